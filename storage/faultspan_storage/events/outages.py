"""Keeps the signs of each circuit, and the outages that the library works out from them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from functools import cache
from typing import Any

from pydantic import BaseModel, Field
from sqlalchemy import Executable, bindparam, select
from sqlalchemy.orm import Session

from faultspan.standing import (
    SETTLING,
    STARTS,
    Circuit,
    Outage,
    Sign,
    circuit_state,
    outage_from,
    taken_together,
)
from faultspan_storage._fields import Utc
from faultspan_storage._installation import in_chunks
from faultspan_storage.tables import EventRow, ObservationRow, SignRow

NEVER = datetime(9000, 1, 1)
GOES_ON = (SignRow.settled_at == NEVER) & SignRow.ended_by.is_(None)
_FIRST_READ = 32  # signs; most outages end within so many
_LATEST_SIGNS, _ALL = 50, 2**31 - 1

Touched = dict[Circuit, list[datetime]]  # when there are signs that have come or gone


class CircuitNow(BaseModel):
    line: str
    circuit: int
    state: str = Field(
        description="`in-service`, `out`, or `not-seen-back`: it tripped, and no reclose is known"
    )
    since: Utc | None
    event: str | None = Field(description="That put it out. One that was switched out has none")


def sign_rows(session: Session, event_ids: Iterable[str]) -> dict[str, list[SignRow]]:
    found: dict[str, list[SignRow]] = defaultdict(list)
    for chunk in in_chunks(event_ids):
        for row in session.scalars(select(SignRow).where(SignRow.event_id.in_(chunk))):
            found[row.event_id].append(row)
    return found


def as_sign(row: SignRow) -> tuple[Circuit, Sign]:
    sign = Sign(row.time, row.kind, row.event_id, None, row.author, row.written_off_by)  # type: ignore[arg-type]
    return (row.line, row.circuit), sign


def replace_signs(
    session: Session,
    event_id: str,
    stored: list[SignRow],
    wanted: Iterable[tuple[Circuit, Sign]],
    touched: Touched,
) -> None:
    missing = {(circuit, replace(sign, event=event_id)) for circuit, sign in wanted}
    for row in stored:
        if as_sign(row) in missing:
            missing.remove(as_sign(row))
        else:
            touched.setdefault((row.line, row.circuit), []).append(row.time)
            session.delete(row)
    for (line, circuit), sign in missing:
        touched.setdefault((line, circuit), []).append(sign.time)
        session.add(
            SignRow(
                event_id=event_id,
                line=line,
                circuit=circuit,
                time=sign.time,
                kind=sign.kind,
                author=sign.author,
                written_off_by=sign.written_off_by,
                settled_at=NEVER if sign.kind in STARTS else None,
            )
        )


@cache
def _sign_queries(is_from_an_instant: bool) -> list[Executable]:
    """Of the events' signs and the log's. Building them takes longer than running them."""

    def query(table: type[SignRow | ObservationRow], *columns: Any) -> Any:
        own = select(table.time, *columns).limit(bindparam("most"))
        own = own.filter_by(line=bindparam("line"), circuit=bindparam("circuit"))
        if is_from_an_instant:
            return own.where(table.time >= bindparam("since")).order_by(table.time)
        return own.order_by(table.time.desc())

    logged = query(ObservationRow, ObservationRow.sign, ObservationRow.node)
    return [
        query(SignRow, SignRow.kind, SignRow.event_id, SignRow.author, SignRow.written_off_by),
        logged.where(ObservationRow.sign.is_not(None), ~ObservationRow.is_deleted),
    ]


def _signs(
    session: Session, circuit: Circuit, since: datetime | None, most: int | None
) -> list[Sign]:
    """The first so many from an instant on; with no instant, the last."""
    values = {"line": circuit[0], "circuit": circuit[1], "since": since, "most": most or _ALL}
    own, logged = (session.execute(query, values) for query in _sign_queries(bool(since)))
    signs = [Sign(time, kind, event, None, author, by) for time, kind, event, author, by in own]
    signs += [Sign(time, kind, end=node) for time, kind, node in logged]
    return sorted(signs, key=lambda sign: sign.time, reverse=not since)[:most]


def _outage(session: Session, row: SignRow) -> Outage:
    (circuit, start), most = as_sign(row), _FIRST_READ
    while True:
        signs = _signs(session, circuit, start.time - SETTLING, most)
        outage = outage_from(start, signs)
        if len(signs) < most or (outage.ended_at or NEVER) + SETTLING < signs[-1].time:
            return outage
        most *= 4


def work_out(session: Session, touched: Mapping[Circuit, list[datetime]]) -> set[str]:
    """Of the outages that those signs can change. Returns the events of those that did."""
    changed = set()
    for (line, circuit), times in touched.items():
        starts = select(SignRow).filter_by(line=line, circuit=circuit)
        starts = starts.where(SignRow.settled_at >= min(times))
        for row in session.scalars(starts.where(SignRow.time <= max(times) + SETTLING)).all():
            if not any(row.time - SETTLING <= time <= (row.settled_at or NEVER) for time in times):
                continue
            outage = _outage(session, row)
            found = outage.outage_class, outage.ended_by, outage.ended_at
            if found != (row.outage, row.ended_by, row.ended_at):
                row.outage, row.ended_by, row.ended_at = found
                row.settled_at = outage.ended_at + SETTLING if outage.ended_at else NEVER
                changed.add(row.event_id)
    return changed


def as_outage(row: SignRow) -> Outage:
    return Outage(row.event_id, row.time, row.outage, row.ended_by, row.ended_at)  # type: ignore[arg-type]


def outage_of(event: EventRow, signs: list[SignRow]) -> tuple[Outage | None, list[str]]:
    """An event's outage, which is its own line's if that had one, and the lines that are out."""
    starts = [row for row in signs if row.outage]
    outages = [as_outage(row) for row in [r for r in starts if r.line == event.line] or starts]
    lines_out = sorted({row.line for row in starts if not row.ended_by})
    return taken_together(outages) if outages else None, lines_out


def lines_out(session: Session) -> list[str]:
    return sorted(session.scalars(select(SignRow.line).where(GOES_ON).distinct()))


def circuits_now(session: Session, circuits: Iterable[Circuit]) -> list[CircuitNow]:
    found = []
    for line, circuit in sorted(set(circuits)):
        open_starts = select(SignRow.time).filter_by(line=line, circuit=circuit)
        times = list(session.scalars(open_starts.where(GOES_ON)))
        times += [sign.time for sign in _signs(session, (line, circuit), None, _LATEST_SIGNS)]
        signs = _signs(session, (line, circuit), min(times) - SETTLING, None) if times else []
        found.append(CircuitNow(line=line, circuit=circuit, **vars(circuit_state(signs))))
    return found
