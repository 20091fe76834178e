"""Observations of every kind, people's decisions as rows of their own, and circuits' signs.

The columns of an event's standing are worked out afresh after any upgrade, so this only moves what
they were made from.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

_SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_JSON = sa.JSON(none_as_null=True)
_IMPORT, _UPGRADE, _RECORDING = "the import", "the upgrade", "a later recording"
_SAID_OUT, _SAID_BACK = "said that the line is out", "ended the outage"
_EPOCH, _NEVER, _EARLIEST = datetime(1970, 1, 1), datetime(9000, 1, 1), datetime(1981, 1, 1)
_MOST_AHEAD = timedelta(hours=14, minutes=5)
_AT_ONCE = 500
_Row = dict[str, Any]


def upgrade() -> None:
    _create_tables()
    found = sa.MetaData()
    found.reflect(op.get_bind())
    tables = found.tables
    _move_strokes(tables)
    _note_how_recordings_came(tables)
    _move_decisions(tables)
    _note_own_members(tables)
    op.drop_table("strokes")
    for name in ("in_service", "corrections", "operated", "choice"):
        op.drop_column("events", name)


def _column(name: str, kind: Any = None, nullable: bool = False) -> sa.Column[Any]:
    return sa.Column(name, sa.Text() if kind is None else kind, nullable=nullable)


def _optional(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [_column(name, kind, nullable=True) for name in names]


def _of_event(table: str) -> list[Any]:
    return [
        _column("event_id"),
        sa.ForeignKeyConstraint(["event_id"], ["events.id"], name=f"fk_{table}_event_id"),
    ]


def _create_tables() -> None:
    for table, column in (
        ("events", sa.Column("kind", sa.Text(), nullable=False, server_default="fault")),
        ("events", sa.Column("is_out", sa.Boolean(), nullable=False, server_default=sa.false())),
        *(("events", column) for column in _optional(_JSON, "lines_out", "own_members")),
        (
            "recordings",
            sa.Column("came_live", sa.Boolean(), nullable=False, server_default=sa.true()),
        ),
        ("recordings", _column("received_at", sa.DateTime(), nullable=True)),
        ("recordings", _column("bad_rows", _JSON, nullable=True)),
    ):
        op.add_column(table, column)
    op.create_table(
        "observations",
        *map(_column, ("id", "kind")),
        _column("stated", _JSON),
        _column("time", sa.DateTime()),
        _column("is_deleted", sa.Boolean()),
        *_optional(sa.Integer(), "grid_id", "circuit"),
        *_optional(sa.Text(), "line", "node", "sign", "pinned_to"),
        *_optional(sa.Double(), "lat", "lon"),
        sa.PrimaryKeyConstraint("id", name="pk_observations"),
    )
    op.create_table(
        "sources",
        *map(_column, ("table_id", "observation_id")),
        sa.PrimaryKeyConstraint("table_id", "observation_id", name="pk_sources"),
    )
    op.create_table(
        "citations",
        *_of_event("citations"),
        _column("observation_id"),
        sa.PrimaryKeyConstraint("event_id", "observation_id", name="pk_citations"),
    )
    op.create_table(
        "decisions",
        _column("id", _SERIAL),
        *_of_event("decisions"),
        *map(_column, ("kind", "text", "author")),
        _column("said", _JSON),
        _column("created_at", sa.DateTime()),
        *_optional(_JSON, "places"),
        *_optional(sa.Text(), "recording_id", "taken_back_by"),
        *_optional(sa.DateTime(), "taken_back_at"),
        sa.PrimaryKeyConstraint("id", name="pk_decisions"),
    )
    op.create_table(
        "signs",
        _column("id", _SERIAL),
        *_of_event("signs"),
        *map(_column, ("line", "kind")),
        _column("circuit", sa.Integer()),
        _column("time", sa.DateTime()),
        *_optional(sa.Text(), "author", "written_off_by", "outage", "ended_by"),
        *_optional(sa.DateTime(), "ended_at", "settled_at"),
        sa.PrimaryKeyConstraint("id", name="pk_signs"),
    )
    op.drop_index("ix_events_by_outage", "events")
    op.create_index("ix_events_by_outage", "events", ["is_out", "time"])
    op.drop_index("ix_recordings_state_batch", "recordings")
    for table, *columns in (
        ("events", "merged_into"),
        ("recordings", "state", "batch", "name", "id"),
        ("observations", "kind", "time"),
        ("observations", "line", "circuit", "time"),
        ("observations", "pinned_to"),
        ("sources", "observation_id"),
        ("citations", "observation_id"),
        ("decisions", "event_id"),
        ("decisions", "recording_id"),
        ("signs", "event_id"),
        ("signs", "line", "circuit", "time"),
        ("signs", "line", "circuit", "settled_at"),
        ("signs", "settled_at"),
    ):
        op.create_index(f"ix_{table}_{'_'.join(columns)}", table, columns)


def _in_parts(query: sa.Select[Any]) -> Iterator[list[_Row]]:
    rows = op.get_bind().execute(query).mappings()
    for part in rows.partitions(_AT_ONCE):
        yield [dict(row) for row in part]


def _insert(table: sa.Table, rows: list[_Row]) -> None:
    names = [column.name for column in table.columns if column is not table.autoincrement_column]
    for column in table.columns:
        if isinstance(column.type, sa.JSON):  # as reflected, it would store None as JSON's null
            column.type.none_as_null = True
    if rows:
        op.get_bind().execute(sa.insert(table), [{n: row.get(n) for n in names} for row in rows])


def _ns(time: datetime) -> int:
    return (time - _EPOCH) // timedelta(microseconds=1) * 1000


def _observations(tables: Any, rows: list[tuple[_Row, list[Any]]]) -> None:
    """Each with its values in the order that its id is made from, so that it is known again."""
    for row, values in rows:
        stated_ns = row["stated"]["stated_ns"]
        digest = hashlib.sha256(repr([row["kind"], stated_ns, *values]).casefold().encode())
        row["id"] = f"t{stated_ns // 10**9 + 2**34:09x}{digest.hexdigest()[:16]}"
        row["stated"]["kind"], row["is_deleted"] = row["kind"], False
    distinct = {row["id"]: row for row, _ in rows}
    _insert(tables["observations"], list(distinct.values()))
    _insert(tables["sources"], [{"table_id": _UPGRADE, "observation_id": key} for key in distinct])


def _move_strokes(tables: Any) -> None:
    for part in _in_parts(sa.select(tables["strokes"])):
        rows = []
        for stroke in part:
            stated = {name: stroke[name] for name in ("lat", "lon", "peak_ka")}
            values = [*stated.values(), False, None, None, None]
            stated["stated_ns"] = _ns(stroke["time"])
            place = {name: stroke[name] for name in ("time", "lat", "lon")}
            rows.append(({"kind": "stroke", "stated": stated, **place}, values))
        _observations(tables, rows)


def _note_how_recordings_came(tables: Any) -> None:
    """An event is history if it has nothing else in it, which must hold of just the same ones."""
    recordings, files, uploads, members, events = (
        tables[name] for name in ("recordings", "files", "uploads", "members", "events")
    )
    sent = (files.c.recording_id == recordings.c.id) & (uploads.c.id == files.c.upload_id)
    first = sa.select(sa.func.min(uploads.c.created_at)).where(sent).scalar_subquery()
    was_imported = (events.c.status_by == _IMPORT) | (events.c.restored_by == _IMPORT)
    is_in = (members.c.recording_id == recordings.c.id) & (events.c.id == members.c.event_id)
    came_live = sa.case(
        (sa.exists().where(is_in, was_imported), False),
        (sa.exists().where(is_in, events.c.revision > 0), True),
        else_=sa.exists().where(sent, uploads.c.lane == "live"),
    )
    op.execute(sa.update(recordings).values(received_at=first, came_live=came_live))


def _move_decisions(tables: Any) -> None:
    events, changes, revisions, members = (
        tables[name] for name in ("events", "changes", "revisions", "members")
    )
    bind = op.get_bind()
    for part in _in_parts(sa.select(events).order_by(events.c.id)):
        log, held = defaultdict(list), defaultdict(set)
        subjects = [f"event {event['id']}" for event in part]
        listed = sa.select(changes).where(changes.c.subject.in_(subjects)).order_by(changes.c.id)
        for change in bind.execute(listed).mappings():
            log[change["subject"].removeprefix("event ")].append(dict(change))
        ids = [event["id"] for event in part]
        for key, recording in bind.execute(
            sa.select(members.c.event_id, members.c.recording_id).where(members.c.event_id.in_(ids))
        ):
            held[key].add(recording)
        is_latest = (revisions.c.event_id == events.c.id) & (
            revisions.c.number == events.c.revision
        )
        answers = {
            key: json.loads(result)
            for key, result in bind.execute(
                sa.select(events.c.id, revisions.c.result).where(is_latest, events.c.id.in_(ids))
            )
        }
        decisions, signs, reports = list[_Row](), list[_Row](), list[tuple[_Row, list[Any]]]()
        for event in part:
            key, answer = event["id"], answers.get(event["id"], {})
            if (
                event["time"]
                and not _EARLIEST <= event["time"] <= event["updated_at"] + _MOST_AHEAD
            ):
                bind.execute(sa.update(events).where(events.c.id == key).values(time=None))
                event["time"] = None
            made = [
                *_status_and_patrols(tables, event, log[key]),
                *_corrections_and_choice(event, log[key], held[key]),
                *_words_on_the_line(event, answer, log[key]),
            ]
            made.sort(key=lambda decision: decision["created_at"])
            decisions += [{"event_id": key, **decision} for decision in made]
            if event["time"] and held[key]:
                signs += [{"event_id": key, **sign} for sign in _signs(event, answer)]
            reports += _device_reports(event) if not event["merged_into"] else []
        _insert(tables["decisions"], decisions)
        _insert(tables["signs"], signs)
        _observations(tables, reports)


def _note_own_members(tables: Any) -> None:
    """Of the events in a merge, so that it can be undone: what each held before, by its answers."""
    events, revisions, members = (tables[name] for name in ("events", "revisions", "members"))
    bind, absorbed = op.get_bind(), defaultdict(list)
    merged = sa.select(events.c.id, events.c.merged_into).where(events.c.merged_into.is_not(None))
    heir_of: dict[str, str] = {row.id: row.merged_into for row in bind.execute(merged)}
    for key, heir in heir_of.items():
        while heir in heir_of:
            heir = heir_of[heir]
        absorbed[heir].append(key)

    def answers(key: str) -> list[dict[str, str | None]]:
        """The newest first: each recording, with the answer's line if it is on that."""
        own = sa.select(revisions.c.result).where(revisions.c.event_id == key)
        results = map(json.loads, bind.scalars(own.order_by(revisions.c.number.desc())))
        return [
            {
                source["id"]: result["line"]
                if result["line"] in dict(source["positions"])
                else None
                for source in result.get("evidence", {}).get("recordings", [])
            }
            for result in results
        ]

    for heir, others in absorbed.items():
        listed = sa.select(members.c.recording_id, members.c.sighting)
        held = bind.execute(listed.where(members.c.event_id == heir)).all()
        history = {key: answers(key) for key in (heir, *others)}
        for key, own in history.items():
            theirs = {r for other in others if other != key for a in history[other][-1:] for r in a}
            before = next((answer for answer in own if theirs.isdisjoint(answer)), {})
            kept = [
                [recording, n, before[recording]] for recording, n in held if recording in before
            ]
            bind.execute(sa.update(events).where(events.c.id == key).values(own_members=kept))


def _made(kind: str, said: _Row, text: str, author: str, at: datetime, **more: Any) -> _Row:
    return {"kind": kind, "said": said, "text": text, "author": author, "created_at": at, **more}


def _last(log: list[_Row], start: str) -> _Row | None:
    return next((change for change in reversed(log) if change["action"].startswith(start)), None)


def _status_and_patrols(tables: Any, event: _Row, log: list[_Row]) -> Iterator[_Row]:
    """A merge copied them to its heir. They stay with the event that they were made about."""
    events = tables["events"]
    absorbed = []
    if event["patrol_author"] or event["status_by"] not in (None, _IMPORT, _UPGRADE):
        query = sa.select(events).where(events.c.merged_into == event["id"])
        absorbed = list(op.get_bind().execute(query).mappings())
    reported = _last(log, "recorded the patrol's finding")
    status_at = event["status_at"] or event["updated_at"]
    if event["patrol_author"] and (reported or not any(e["patrol_author"] for e in absorbed)):
        said = {name: event[f"patrol_{name}"] for name in ("line", "section", "cause", "note")}
        said["distance_km"] = event["patrol_km"]
        if (said["cause"] or "").strip().casefold() == "nothing found":
            said |= {"cause": None, "nothing_found": True}
        said = {name: value for name, value in said.items() if value is not None}
        place = {"line": None, "section": None}
        place |= {name: said[name] for name in ("line", "section", "distance_km") if name in said}
        text = reported["action"] if reported else "recorded the patrol's finding"
        at = min(reported["created_at"], status_at) if reported else status_at
        yield _made("patrol", said, text, event["patrol_author"], at, places=[place])
    is_copied = any(e["status_at"] == event["status_at"] for e in absorbed)
    has_more_than_a_note = event["patrol_km"] is not None or event["patrol_cause"]
    is_by_patrol = (
        event["status"] == "found"
        and has_more_than_a_note
        and not _last(log, "set its status to found")
    )
    if event["status_by"] not in (None, _IMPORT) and not is_copied and not is_by_patrol:
        text = f"set its status to {event['status']}"
        yield _made("status", {"status": event["status"]}, text, event["status_by"], status_at)


def _corrections_and_choice(event: _Row, log: list[_Row], held: set[str]) -> Iterator[_Row]:
    change = _last(log, "corrected") or {"author": _UPGRADE, "created_at": event["updated_at"]}
    for key, said in (event["corrections"] or {}).items():
        if key in held or not (held or event["merged_into"]):  # else its new event has a copy
            text = "excluded a recording" if said.get("excluded") else "corrected a recording"
            yield _made(
                "correction", said, text, change["author"], change["created_at"], recording_id=key
            )
    if said := event["choice"]:
        chosen = _last(log, "chose candidate")
        text = chosen["action"] if chosen else f"chose a candidate: {said['reason']}"
        yield _made(
            "choice",
            said,
            text,
            said["author"],
            chosen["created_at"] if chosen else event["updated_at"],
        )


def _words_on_the_line(event: _Row, answer: _Row, log: list[_Row]) -> Iterator[_Row]:
    places = [{"line": event["line"], "circuit": n} for n in answer.get("circuits") or [1]]
    if not event["line"]:
        return
    for number, change in enumerate(c for c in log if c["action"] in (_SAID_OUT, _SAID_BACK)):
        at = max(change["created_at"], (event["time"] or _EPOCH) + timedelta(seconds=number + 2))
        said = {
            "line_is": "out" if change["action"] == _SAID_OUT else "in-service",
            "at": at.isoformat(),
        }
        yield _made(
            "line", said, change["action"], change["author"], change["created_at"], places=places
        )
    if event["restored_by"] == _UPGRADE:
        at = event["status_at"] or event["updated_at"]
        yield _made(
            "line", {"line_is": "in-service"}, "ended any outage", _UPGRADE, at, places=places
        )


def _signs(event: _Row, answer: _Row) -> Iterator[_Row]:
    """Format 3 knew load by its line and not by its circuit, so it goes to the first."""

    def sign(line: str, circuit: int, kind: str, after_s: float = 0) -> _Row:
        time = event["time"] + timedelta(seconds=after_s)
        settled_at = _NEVER if kind == "tripped" else None
        return {
            "line": line,
            "circuit": circuit,
            "kind": kind,
            "time": time,
            "settled_at": settled_at,
        }

    yield from (sign(line, 1, "loaded") for line in event["in_service"] or [])
    if not (event["verdict"] and event["line"]):
        return
    steps = [step for step in answer.get("sequence", []) if step["line"] == answer["line"]]
    has_opened = any(step["kind"] in ("opened", "contact-open") for step in steps)
    last_s = max((step["time_ms"] / 1e3 for step in steps), default=1.0)
    for circuit in answer.get("circuits") or [1]:
        yield sign(event["line"], circuit, "faulted")
        if has_opened or event["reclose"] == "successful":
            yield sign(event["line"], circuit, "tripped")
        if event["reclose"] == "successful" or (has_opened and event["reclose"] == "failed"):
            kind = "reclosed" if event["reclose"] == "successful" else "locked-out"
            yield sign(event["line"], circuit, kind, last_s)
        if event["restored_by"] == _RECORDING and circuit > 1:
            after_s = (event["restored_at"] - event["time"]).total_seconds()
            if event["restored_at"] <= event["updated_at"] + _MOST_AHEAD:
                yield sign(event["line"], circuit, "loaded", after_s)


def _device_reports(event: _Row) -> Iterator[tuple[_Row, list[Any]]]:
    """A renamed line is listed under each of its names. Those that a grid lacks say nothing."""
    for line, states in (event["operated"] or {}).items():
        for device, operated in states.items():
            stated = {"device": device, "operated": operated, "line": line, "event": event["id"]}
            row = {"kind": "device", "time": event["updated_at"], "grid_id": event["grid_id"]}
            row |= {"line": line, "pinned_to": event["id"]}
            values = list(stated.values())
            yield (
                row | {"stated": stated | {"stated_ns": _ns(event["updated_at"]), "is_utc": True}},
                values,
            )
