"""One guess at what the grid does not say."""

from dataclasses import dataclass
from typing import Literal

from faultspan.grid import FaultResponse
from faultspan.network._series_capacitor import BankState

PlantKind = Literal["machine"] | FaultResponse  # the latter of inverters


@dataclass(frozen=True)
class Assumptions:
    """They are about the faulted line, and the sources that feed it."""

    line: str = ""
    faulted: tuple[bool, ...] = (True, True, True)  # by phase
    banks: tuple[BankState, ...] = ()  # one for each of its capacitors
    bank_feeds: tuple[str | None, ...] = ()  # the end whose transient current passes each
    has_unlisted_banks: bool = False
    has_unlisted_reactors: bool = False
    has_unlisted_neighbour: bool = False  # another line beside it induces a zero-sequence voltage
    has_unlisted_generation: bool = False  # on a feeder
    had_begun: bool = False  # the fault drew a small current before the trigger, as through a tree
    # The node, "V" or "I", and the phase of an instrument whose ratio may be far off. It may be so
    # in all three phases alike.
    wrong_ratios: tuple[str, str, int] | None = None
    plants: tuple[tuple[str, PlantKind], ...] = ()  # behind some of its ends and taps, by node
    doubts_sources: bool = False  # those that are listed at its ends may be far off
    has_unlisted_infeeds: bool = False  # at a bus between listed ones, for which none is listed

    @property
    def inverters(self) -> list[str]:
        return [node for node, kind in self.plants if kind != "machine"]
