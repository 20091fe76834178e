"""Which way a feeder's fault lies from the devices on it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from faultspan.grid import Tree

# The odds that a fault is beyond a device, if it operated and if it did not. A recloser may clear
# a fault before the fuse blows, and an indicator may be flat or tripped by an earlier fault.
_ODDS = {
    "indicator": (100.0, 0.015),
    "recloser": (200.0, 0.05),
    "fuse": (500.0, 0.5),
}


@dataclass(frozen=True)
class Passage:
    """What one device says about whether the fault is beyond it."""

    name: str
    sections: list[str]  # that begin at it
    odds: float
    recording: str | None = None
    details: dict[str, float] = field(default_factory=dict)


def reporting_devices(tree: Tree) -> dict[str, tuple[str, str]]:
    """The kind and the section of each device whose state can be reported, by its id."""
    found = {i.id: ("indicator", i.section) for i in tree.line.indicators}
    return found | {
        s.id: (s.kind, s.section) for s in tree.line.switches if s.kind in _ODDS and not s.open
    }


def reported_passages(
    tree: Tree, operated: Mapping[str, bool], is_small_current: bool
) -> list[Passage]:
    """A device that needs an overcurrent says nothing by sitting still through a small one."""
    sensitive = {indicator.id for indicator in tree.line.indicators if indicator.sensitive}
    return [
        Passage(key, [section], _ODDS[kind][not operated[key]])
        for key, (kind, section) in reporting_devices(tree).items()
        if key in operated and (operated[key] or not is_small_current or key in sensitive)
    ]


def section_odds(tree: Tree, passages: Iterable[Passage]) -> dict[str, float]:
    odds = dict.fromkeys(tree.sections, 1.0)
    for passage in passages:
        for key in passage.sections:
            odds[key] *= passage.odds
    for section in tree.outwards:
        if section.from_node != tree.root:
            odds[section.id] *= odds[tree.feeding[section.from_node].id]
    return odds
