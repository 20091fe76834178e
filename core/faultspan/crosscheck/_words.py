"""An event in a sentence."""

from faultspan.common import iso_to_ns, time_text, to_datetime
from faultspan.crosscheck._parts import Candidate
from faultspan.crosscheck._result import Event, first_node, places_to_search
from faultspan.grid import KM_PER_MILE
from faultspan.identify import Kind

_MOST_NAMED = 3  # ends, or further candidates, in a sentence
_LIKELY = 0.5
_MAY_BE_CABLE = "It may be in cable or on overhead line: treat it as in cable."
KIND_NAMES: dict[Kind, str] = {
    "fault": "fault",
    "trip": "trip",
    "trip-without-fault": "trip with no fault",
    "open-conductor": "open conductor",
}
_MEDIA = {
    "overhead": "It is on overhead line.",
    "cable": "It is in cable: do not re-energise.",
    "near-joint": "It is too near a joint to tell cable from overhead line: treat it as in cable.",
}


def length(km: float, miles: bool = False, unit: bool = True) -> str:
    return f"{km / KM_PER_MILE if miles else km:.2f}" + (" mi" if miles else " km") * unit


def interval(bounds_km: tuple[float, float], miles: bool = False) -> str:
    return f"{length(bounds_km[0], miles, unit=False)} to {length(bounds_km[1], miles)}"


def event_time(event: Event, milliseconds: bool = False) -> str:
    instant_ns = iso_to_ns(event.time or "")
    if instant_ns is None:
        return "undated"
    return time_text(to_datetime(instant_ns), event.timezone, milliseconds)


def distances_from_ends(event: Event) -> list[tuple[str, float]]:
    """The first node comes first. JSON keeps no order in a mapping, so none is relied on."""
    first = first_node(event)
    return sorted(event.distance_from_km.items(), key=lambda item: (item[0] != first, item[0]))


def candidate_text(candidate: Candidate, miles: bool = False) -> str:
    if candidate.bus:
        return f"bus {candidate.bus}, or just beyond it ({candidate.probability:.0%})"
    span = f", {candidate.span}" if candidate.span else ""
    span += f", beyond {candidate.switch}" if candidate.switch else ""
    return (
        f"{interval(candidate.interval_km, miles)} from {candidate.first_node} on line "
        f"{candidate.line}, section {candidate.section}{span} ({candidate.probability:.0%})"
    )


def _search(event: Event, miles: bool) -> str:
    first, *others = places_to_search(event)
    text = f"Search {interval(first.interval_km, miles)} from {first_node(event)}"
    if (first.line, first.section) != (event.line, event.section):
        text = f"Search {interval(first.interval_km, miles)} from {first.first_node}"
        text += f" on line {first.line}, section {first.section}"
    text += f", beyond {first.switch}" + "," * bool(others) if first.switch else ""
    if not others:
        return f"{text}. {_MEDIA.get(event.medium or '', '')}"
    further = "; then ".join(candidate_text(other, miles) for other in others[:_MOST_NAMED])
    unnamed = ""
    if rest := others[_MOST_NAMED:]:
        unnamed = f"; then {len(rest)} {'more' if event.search else 'less likely'} place"
        unnamed += "s" if rest[1:] else ""
    medium = _MAY_BE_CABLE if event.medium == "near-joint" else _MEDIA.get(event.medium or "", "")
    return f"{text} first ({first.probability:.0%}); then {further}{unnamed}. {medium}"


def _is_spread(event: Event) -> bool:
    """Over a feeder, with no place that is likely, and none that a person put first."""
    if not event.search or any(c.bus for c in event.candidates):
        return False
    first, *others = (c.probability for c in event.candidates)
    return len(others) > _MOST_NAMED and max(others) <= first < _LIKELY


def _search_by_switch(event: Event, miles: bool) -> str:
    if not event.search[1:]:  # no switch parts the places
        return _search(event, miles)
    steps = []
    for step in event.search[:_MOST_NAMED]:
        where = f"beyond {step.switch}" if step.switch else "before any switch"
        where += f" on line {step.line}" if step.line != event.line else ""
        chance = f"{step.probability:.0%}" if step.probability >= 0.01 else "under 1%"
        steps.append(f"{where} ({length(step.length_km, miles)} of line, {chance})")
    if rest := event.search[_MOST_NAMED:]:
        steps.append(f"the other {length(sum(step.length_km for step in rest), miles)}")
    medium = _MAY_BE_CABLE if event.medium == "near-joint" else _MEDIA.get(event.medium or "", "")
    return f"Search {'; then '.join(steps)}. {medium}"


def summary(event: Event, miles: bool = False) -> str:
    kind = "Earth" if event.fault_type == "G" else event.fault_type
    fault = f"{kind} fault" if kind else "Fault"
    fault = fault if event.kind == "fault" else KIND_NAMES[event.kind].capitalize()
    why = f"{event.verdict.capitalize()}: {event.reason}."
    if event.kind == "open-conductor":
        why += " It may be live and within the public's reach."
    if event.kind == "trip-without-fault":
        why = "There is nothing to patrol. Have its protection checked."
    if event.verdict == "external":
        where = f"on the busbar at {event.bus}" if event.bus else "outside the recorded lines"
        where += ", or beyond it" if event.bus and not event.on_busbar else ""
        alternatives = "; then ".join(
            candidate_text(c, miles) for c in event.candidates[1 : 1 + _MOST_NAMED]
        )
        further = f"If it is not there, search {alternatives}. " if alternatives else ""
        return f"{fault} {where}. {further}{why}"
    if event.distance_km is None or event.interval_km is None:
        return (
            f"{fault} on line {event.line}. {why}"
            if event.line
            else f"{fault} on an unknown line. {why}"
        )
    if stretch := next((f.message for f in event.findings if f.code == "stretch-only"), None):
        return f"{fault} on line {event.line}. {stretch} {_search(event, miles)} {why}"
    if event.is_vague:
        vague = "The evidence gives little more than the line."
        why = why if event.verdict == "disputed" else ""
        return f"{fault} on line {event.line}. {vague} {_search(event, miles)} {why}".strip()
    if _is_spread(event):
        return (
            f"{fault} on line {event.line}, in one of {len(event.candidates)} places "
            f"{interval(event.interval_km, miles)} from {first_node(event)}. "
            f"{_search_by_switch(event, miles)} {why}"
        )
    named = distances_from_ends(event)
    named = named[:1] if len(named) > _MOST_NAMED else named
    ends = " and ".join(f"{length(km, miles)} from {end}" for end, km in named)
    span = f", {event.span}" if event.span else ""
    where = f"{fault} on line {event.line}, section {event.section}, {ends}{span}."
    return f"{where} {_search(event, miles)} {why}"
