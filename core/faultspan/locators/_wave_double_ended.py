"""Double-ended travelling-wave location: from the difference of the first arrivals."""

import math

from faultspan.identify import could_be_one_wave
from faultspan.locators._evidence import Evidence
from faultspan.locators._likelihood import Likelihood, Peak, peaks_around, plateau
from faultspan.locators._locator import Estimate, NotApplicableError
from faultspan.locators._real_lines import real_wave_errors_km
from faultspan.network import Arrival, Origin, origins, speed_km_s, tail

# A recorder that says GPS may be some microseconds off, as through an antenna cable's delay.
CLOCK_ERROR_S = 20e-6  # the most that is allowed for between two ends
_CLOCK_ERROR_CHANCE = 0.02
_FLOOR = 0.01  # a stray pulse was taken for the front, or a clock had lost its lock
_ADVICE = "Check the recorders' clocks and the wave speed."


def first_origin(evidence: Evidence) -> Origin:
    found = origins(evidence.tree, evidence.suspect.arrivals)
    if not found:
        raise NotApplicableError("needs wavefronts at two ends, both on GPS")
    if not could_be_one_wave(evidence.tree, found[0].first, found[0].second):
        raise NotApplicableError(
            "the ends' wavefronts are further apart in time than the line is long"
        )
    return found[0]


def sources_of_waves(arrivals: list[Arrival]) -> list[tuple[str, str]]:
    return sorted((arrival.node, arrival.recording) for arrival in arrivals)


def locate(evidence: Evidence) -> list[Estimate]:
    tree, origin = evidence.tree, first_origin(evidence)
    place, errors_km = origin.place, real_wave_errors_km(tree, origin.place, origin.errors)
    sigma_km = math.hypot(*errors_km.values())
    off_clock_km = math.hypot(
        sigma_km, CLOCK_ERROR_S / 4 * speed_km_s(tree, tree.sections[place.section])
    )
    peaks = peaks_around(tree, place, sigma_km, "waves")
    peaks += peaks_around(
        tree, place, off_clock_km, "waves", _CLOCK_ERROR_CHANCE * sigma_km / off_clock_km
    )
    peaks += _untimed_branches(evidence, origin, sigma_km)
    return [
        Estimate(
            tree.line.id,
            place,
            errors_km,
            Likelihood([tree.line.id], peaks, _FLOOR),
            "first arrivals",
            sources_of_waves([origin.first, origin.second]),
            remark=f"The mean of {origin.strikes} strikes of the arc."
            if origin.strikes > 1
            else "",
            advice=_ADVICE,
        )
    ]


def _untimed_branches(evidence: Evidence, origin: Origin, sigma_km: float) -> list[Peak]:
    """A wave from a branch with no recorder reaches the others as if it set out from the tap."""
    tree, start = evidence.tree, origin.first.node
    ends = [arrival.node for arrival in evidence.suspect.arrivals if arrival.synchronised]
    timed = {leg.section.id for end in ends for leg in tree.legs(start, end)}
    peaks = {}
    for end in tree.ends:
        untimed = [leg for leg in tree.legs(start, end) if leg.section.id not in timed]
        for leg in untimed:
            apart_km = tree.apart_km(tree.node_place(untimed[0].entry), origin.place)
            peaks[leg.section.id] = plateau(tree, leg.section.id, tail((apart_km / sigma_km) ** 2))
    return list(peaks.values())
