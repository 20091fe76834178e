"""An event keeps what was reported of its feeder's indicators, fuses and reclosers."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("events", sa.Column("operated", sa.JSON(none_as_null=True), nullable=True))
