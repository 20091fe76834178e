"""Jobs lose their leases, a chain hands on through the broker, and deletions can be undone."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.drop_table("stages")
    op.drop_index("ix_jobs_token", "jobs")
    op.alter_column("jobs", "token", new_column_name="version")
    op.alter_column("jobs", "ready_at", new_column_name="due_at")
    # No message stands for the open jobs, so all are overdue, and are sent.
    op.execute("UPDATE jobs SET due_at = 0, version = NULL, attempts = 0 WHERE state <> 'failed'")
    # The error of a delivery could quote the mail password.
    if op.get_bind().dialect.name == "sqlite":
        op.execute("PRAGMA secure_delete = ON")
    op.execute(
        "UPDATE jobs SET error = 'it was not delivered' WHERE kind = 'announce' AND "
        "error IS NOT NULL"
    )
    op.create_table(
        "deletions",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("upload_id", sa.Text(), nullable=True),
        sa.Column("recordings", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("members", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("author", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_deletions"),
    )
    op.create_index("ix_deletions_upload_id", "deletions", ["upload_id"])
