"""The order in which a crew searches a feeder, and the device to look at before it sets out."""

from collections import defaultdict
from collections.abc import Collection, Mapping

from faultspan.crosscheck._parts import Candidate, DeviceToCheck, SearchStep, patrol_km
from faultspan.grid import Tree
from faultspan.identify import reporting_devices

_SHORTEST_VISIT_KM = 0.05  # getting to a stretch costs as much as walking this far
_THIN_SHARE = 0.5  # of the mean chance per km
_LEAST_SPLIT = 0.1  # a device with less of the chance on one side of it is not worth the visit


def _chance_per_km(candidates: list[Candidate]) -> float:
    return sum(c.probability for c in candidates) / (patrol_km(candidates) + _SHORTEST_VISIT_KM)


def order_of_search(candidates: list[Candidate], is_chosen: bool = False) -> list[SearchStep]:
    """By chance per km, which finds the fault soonest. A person's choice stays the first."""
    by_switch: dict[tuple[str, str | None, bool], list[int]] = defaultdict(list)
    own = [(number, c) for number, c in enumerate(candidates) if not c.bus]
    # A switch's unlikely stretches wait for a second visit.
    thin = _THIN_SHARE * sum(c.probability for _, c in own) / (patrol_km(candidates) + 1e-9)
    for number, candidate in own:
        is_thin = candidate.probability < thin * patrol_km([candidate])
        by_switch[candidate.line, candidate.switch, is_thin].append(number)

    def rank(numbers: list[int]) -> tuple[bool, float]:
        return is_chosen and 0 in numbers, _chance_per_km([candidates[n] for n in numbers])

    steps = []
    for (line, switch, _), numbers in by_switch.items():
        visited = [candidates[n] for n in numbers]
        numbers.sort(key=lambda n: rank([n]), reverse=True)
        probability = round(sum(c.probability for c in visited), 4)
        steps.append(SearchStep(line, switch, numbers, round(patrol_km(visited), 4), probability))
    return sorted(steps, key=lambda step: rank(step.candidates), reverse=True)


def device_to_check(
    tree: Tree, candidates: list[Candidate], reported: Collection[str]
) -> DeviceToCheck | None:
    """Of those that have not been reported: the one that leaves the least to patrol, on average."""
    own = [c for c in candidates if c.line == tree.line.id and not c.bus]
    devices = {key: found for key, found in reporting_devices(tree).items() if key not in reported}
    if not devices or not (whole := sum(c.probability for c in candidates)):
        return None
    chances, lengths_km = _by_section(tree, own)
    chance_beyond, km_beyond = tree.summed_beyond(chances), tree.summed_beyond(lengths_km)
    options = [
        DeviceToCheck(
            tree.line.id, key, kind, section, round(share, 4), round(km_beyond[section], 4)
        )
        for key, (kind, section) in devices.items()
        if _LEAST_SPLIT < (share := chance_beyond[section] / whole) < 1 - _LEAST_SPLIT
    ]
    whole_km = patrol_km(candidates)

    def left_km(device: DeviceToCheck) -> float:
        elsewhere_km = whole_km - device.beyond_km
        return device.probability * device.beyond_km + (1 - device.probability) * elsewhere_km

    return min(options, key=left_km, default=None)


def _by_section(
    tree: Tree, candidates: list[Candidate]
) -> tuple[Mapping[str, float], Mapping[str, float]]:
    """The chance and the length to patrol. A candidate's chance is spread evenly along it."""
    chances, lengths_km = defaultdict[str, float](float), defaultdict[str, float](float)
    for candidate in candidates:
        low_km, high_km = candidate.interval_km
        for key in candidate.sections:
            start_km, end_km = tree.span_km(key)
            km = max(min(end_km, high_km) - max(start_km, low_km), 0.0)
            lengths_km[key] += km
            chances[key] += candidate.probability * (km / (high_km - low_km) if km else 0)
    return chances, lengths_km
