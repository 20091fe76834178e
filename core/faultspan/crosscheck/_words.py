"""An event in a sentence."""

from faultspan.crosscheck._result import Event
from faultspan.grid._units import KM_PER_MILE

_MEDIA = {
    "overhead": "It is on overhead line.",
    "cable": "It is in cable: do not re-energise.",
    "near-joint": "It is too near a joint to tell cable from overhead line: treat it as in cable.",
}


def length(km: float, miles: bool = False, unit: bool = True) -> str:
    return f"{km / KM_PER_MILE if miles else km:.2f}" + (" mi" if miles else " km") * unit


def interval(bounds_km: tuple[float, float], miles: bool = False) -> str:
    return f"{length(bounds_km[0], miles, unit=False)} to {length(bounds_km[1], miles)}"


def summary(event: Event, miles: bool = False) -> str:
    kind = "Earth" if event.fault_type == "G" else event.fault_type
    fault = f"{kind} fault" if kind else "Fault"
    why = f"{event.verdict.capitalize()}: {event.reason}."
    if event.verdict == "external":
        return (
            f"{fault} at or beyond bus {event.bus}. {why}"
            if event.bus
            else f"{fault} outside the recorded lines. {why}"
        )
    if event.distance_km is None or event.interval_km is None:
        return (
            f"{fault} on line {event.line}. {why}"
            if event.line
            else f"{fault} on an unknown line. {why}"
        )
    ends = " and ".join(
        f"{length(km, miles)} from {end}" for end, km in event.distance_from_km.items()
    )
    span = f", {event.span}" if event.span else ""
    first_end = next(iter(event.distance_from_km), "")
    where = f"{fault} on line {event.line}, section {event.section}, {ends}{span}."
    return (
        f"{where} Search {interval(event.interval_km, miles)} from {first_end}. "
        f"{_MEDIA.get(event.medium or '', '')} {why}"
    )
