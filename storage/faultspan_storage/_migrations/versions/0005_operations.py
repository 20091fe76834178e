"""Breakers' operations are listed, and an engineer can choose among an event's candidates."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("events", sa.Column("reclose", sa.Text(), nullable=True))
    op.add_column("events", sa.Column("choice", sa.JSON(none_as_null=True), nullable=True))
    op.create_table(
        "operations",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("event_id", sa.Text(), nullable=False),
        sa.Column("line", sa.Text(), nullable=False),
        sa.Column("node", sa.Text(), nullable=False),
        sa.Column("circuit", sa.Integer(), nullable=False),
        sa.Column("shot", sa.Integer(), nullable=False),
        sa.Column("time", sa.DateTime(), nullable=True),
        sa.Column("poles", sa.Text(), nullable=False),
        sa.Column("fault_current_a", sa.Double(), nullable=True),
        sa.Column("clearing_ms", sa.Double(), nullable=True),
        sa.Column("breaker_ms", sa.Double(), nullable=True),
        *(sa.Column(f"i2t_{pole}_ka2s", sa.Double(), nullable=False) for pole in "abc"),
        sa.ForeignKeyConstraint(["event_id"], ["events.id"], name="fk_operations_event_id"),
        sa.PrimaryKeyConstraint("id", name="pk_operations"),
    )
    op.create_index("ix_operations_event_id", "operations", ["event_id"])
    op.create_index("ix_operations_line_node", "operations", ["line", "node"])
