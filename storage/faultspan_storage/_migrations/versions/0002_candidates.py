"""Lists of events show each one's candidates."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("events", sa.Column("candidates", sa.JSON(none_as_null=True), nullable=True))
