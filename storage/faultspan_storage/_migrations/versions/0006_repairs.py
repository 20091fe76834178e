"""Events go from new to closed, lines have outages, and the map has layers."""

from datetime import UTC, datetime, timedelta

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    for column in (
        sa.Column("resistance_ohm", sa.Double()),
        sa.Column("status", sa.Text(), nullable=False, server_default="new"),
        *(sa.Column(name, sa.Text()) for name in ("status_by", "outage", "restored_by")),
        *(sa.Column(name, sa.DateTime()) for name in ("status_at", "restored_at")),
        sa.Column("in_service", sa.JSON(none_as_null=True)),
    ):
        op.add_column("events", column)  # type: ignore[arg-type]
    place = ["line", "section", "bus", "verdict", "distance_km", "time", "kv", "fault_type"]
    op.create_index("ix_events_by_place", "events", [*place, "status", "id"])
    op.create_index("ix_events_by_status", "events", ["status", "time"])
    op.create_index("ix_events_by_outage", "events", ["outage", "restored_by", "line"])
    op.create_table(
        "layers",
        sa.Column("id", sa.Integer(), nullable=False),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("name", "shapes", "author")),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_layers"),
        sa.UniqueConstraint("name", name="uq_layers_name"),
    )
    # Years of faults must not come up as new on the wall screen. The last week's stay open.
    now = datetime.now(UTC).replace(tzinfo=None)
    op.execute(
        sa.text(
            "UPDATE events SET status = 'closed', status_by = 'the upgrade', status_at = :now, "
            "restored_by = 'the upgrade' "
            "WHERE revision > 0 AND (time IS NULL OR time < :since OR patrol_author IS NOT NULL)"
        ).bindparams(now=now, since=now - timedelta(days=7))
    )
