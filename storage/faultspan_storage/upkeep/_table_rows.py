"""What deleting a table of observations does to its rows."""

from sqlalchemy import exists, select, update
from sqlalchemy.orm import Session, aliased

from faultspan_storage._installation import Installation, in_chunks
from faultspan_storage.events import standing
from faultspan_storage.events.observed import note_changed
from faultspan_storage.tables import ObservationRow, RecordingRow, SourceRow


def held_by(session: Session, table_ids: list[str]) -> list[str]:
    held = select(SourceRow.observation_id).where(SourceRow.table_id.in_(table_ids))
    return sorted(set(session.scalars(held)))


def orphans_of(session: Session, deleted_ids: list[str]) -> list[str]:
    """The rows of these tables that no other holds, unless that is deleted too."""
    other = aliased(SourceRow)
    is_deleted = exists().where(RecordingRow.id == other.table_id, RecordingRow.state == "deleted")
    is_elsewhere = exists().where(other.observation_id == SourceRow.observation_id, ~is_deleted)
    orphans = select(SourceRow.observation_id).where(
        SourceRow.table_id.in_(deleted_ids), ~is_elsewhere
    )
    return sorted(set(session.scalars(orphans)))


def mark_deleted(site: Installation, session: Session, ids: list[str], is_deleted: bool) -> None:
    """Or brings them back. Those of the ids that are no observation's are passed over."""
    standing.hold(session)
    for chunk in in_chunks(ids):
        changing = ObservationRow.id.in_(chunk) & (ObservationRow.is_deleted != is_deleted)
        if (
            rows := session.execute(select(ObservationRow.__table__).where(changing))
            .mappings()
            .all()
        ):
            session.execute(update(ObservationRow).where(changing).values(is_deleted=is_deleted))
            note_changed(site, session, rows, "live" if is_deleted else "history")
