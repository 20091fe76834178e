"""Says what an answer rests on, and which recordings are still to be fetched."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from faultspan.common import to_iso
from faultspan.crosscheck import AwaitedRecording, Citation, Event
from faultspan.grid import Grid, trees
from faultspan.observations._kinds import KINDS, by_kind
from faultspan.observations._observation import Observation
from faultspan.preprocess import Header, bindings_of

_MOST_NAMED = 4


def cited(
    grid: Grid,
    event: Event,
    observations: Sequence[Observation],
    records: Mapping[str, Header],
) -> Event:
    """`records` has the header of each of its waveforms."""
    citations = [
        Citation("waveform", s["id"], s["name"], None, s["name"], *_nearest(event, s["positions"]))
        for s in event.evidence.get("recordings", [])
        if not s["excluded"]
    ]
    for kind, own in by_kind(observations):
        event = kind.narrate(grid, own, event)
        citations += [
            Citation(
                kind.kind,
                each.id,
                each.text,
                to_iso(each.instant_ns(grid) // 1000 * 1000),
                each.source or None,
                *_nearest(event, each.positions(grid)),
            )
            for each in kind.worth_citing(grid, own, event)
        ]
    tables = {c.source for c in citations if c.source} - set(event.recordings)
    event = replace(
        event,
        observations=citations,
        recordings=event.recordings + sorted(tables),
        to_fetch=_to_fetch(grid, event, records),
    )
    return replace(event, rests_on=rests_on(event))


def _nearest(event: Event, positions: Sequence[Sequence[object]]) -> tuple[str | None, str | None]:
    """Its line and node: the event's own, if it watches several."""
    listed = sorted(positions, key=lambda position: position[0] != event.line)
    return (str(listed[0][0]), str(listed[0][1])) if listed else (None, None)


def _to_fetch(grid: Grid, event: Event, records: Mapping[str, Header]) -> list[AwaitedRecording]:
    heard = [b.recorder for header in records.values() for b in bindings_of(grid, header)]
    lines = dict.fromkeys([event.line, *(c.line for c in event.candidates if not c.bus)])
    awaited = (
        AwaitedRecording(line, recorder.node, recorder.station, recorder.device)
        for line in filter(None, lines)
        for recorder in trees(grid)[line].line.recorders
        if recorder not in heard
    )
    return list(dict.fromkeys(awaited))


def rests_on(event: Event) -> str:
    """In whole sentences. An event from before observations were cited has its recordings alone."""
    parts = []
    for kind, plural in {
        "waveform": "waveforms",
        **{k: c.plural for k, c in KINDS.items()},
    }.items():
        if own := [citation for citation in event.observations if citation.kind == kind]:
            nodes = _listed(sorted({citation.node for citation in own if citation.node}))
            parts.append(f"{plural} from {nodes}" if nodes else plural)
    if not event.observations and event.recordings:
        parts.append("waveforms")
    sentences = [f"It rests on {', and on '.join(parts)}."] if parts else []
    if event.observations and all(citation.kind != "waveform" for citation in event.observations):
        sentences.append("No waveform has come.")
    names = [
        f"{each.device or 'the recorder'} at {each.station or each.node}" for each in event.to_fetch
    ]
    if names:
        sentences.append(
            f"Recordings are still to be fetched from {_listed(list(dict.fromkeys(names)))}."
        )
    return " ".join(sentences)


def _listed(names: list[str]) -> str:
    if len(names) > _MOST_NAMED + 1:
        names = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
