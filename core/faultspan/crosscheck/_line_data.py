"""What it means for an answer that some of its line's data were estimated or assumed."""

from collections.abc import Mapping
from dataclasses import replace

from faultspan.common import Finding
from faultspan.crosscheck._parts import Candidate
from faultspan.crosscheck._verdict import Conclusion, is_narrow
from faultspan.grid import (
    ESTIMATED_LENGTH_SHARE,
    Grid,
    Tree,
    estimates_of,
    has_line_data,
    once_per_tree,
    trees,
)
from faultspan.identify import Region

_MOST_DOUBTS = 3


def line_data_findings(grid: Grid, region: Region, line_id: str) -> list[Finding]:
    line = trees(grid)[line_id].line
    assumed = [Finding("assumed", sentence) for sentence in line.assumed]
    if not has_line_data(grid, line):
        message = (
            f"A distance needs the data of line {line_id}. Give `locate` --z1, --z0 and "
            "--length-km, or enter them in the grid file."
        )
        return [Finding("no-line-data", " ".join([*_seen(region, line_id), message])), *assumed]
    if estimates := estimates_of(grid, line):
        message = " ".join([*estimates, "The interval is wider for that."])
        return [Finding("estimated-line-data", message), *assumed]
    return assumed


def doubt_findings(lines: Mapping[str, Tree], candidates: list[Candidate]) -> list[Finding]:
    """Of the sections that a candidate lies on, or that its distance was counted along."""
    doubts: dict[str, str] = {}
    for candidate in (c for c in candidates if _has_doubts(lines[c.line]) and not c.bus):
        tree = lines[candidate.line]
        # Both ends of a line measure, so all of it counts. A feeder's branches do not.
        last = tree.sections[candidate.sections[-1]].to_node
        way = tree.path_to(last) if tree.is_feeder else tree.line.sections
        doubts |= {section.id: section.doubt for section in way if section.doubt}
    sentences = [f"Section {key}: {doubt}" for key, doubt in doubts.items()]
    if len(sentences) > _MOST_DOUBTS:
        sentences[_MOST_DOUBTS:] = [f"{len(doubts) - _MOST_DOUBTS} more sections are in doubt."]
    return [Finding("doubtful-line-data", " ".join(sentences))] if doubts else []


@once_per_tree
def _has_doubts(tree: Tree) -> bool:
    return any(section.doubt for section in tree.line.sections)


def _seen(region: Region, line_id: str) -> list[str]:
    return [
        f"At {end.node}, up to {end.largest_amperes:,.0f} A flowed for "
        f"{end.duration_s * 1e3:.0f} ms."
        for phasor_set in region.phasor_sets[:1]
        for end in phasor_set.on_line(line_id).terminals
        if end.circuits
    ]


@once_per_tree
def _has_guessed_length(tree: Tree) -> bool:
    return any(section.length_is_estimated for section in tree.line.sections)


def with_estimated_lengths(grid: Grid, conclusion: Conclusion) -> Conclusion:
    """The methods find a share of a line. Where its length is a guess, so is every km of it."""
    lines, candidates = trees(grid), []
    if not any(_has_guessed_length(lines[key]) for key in {c.line for c in conclusion.candidates}):
        return conclusion
    for candidate in conclusion.candidates:
        tree, (low_km, high_km) = lines[candidate.line], candidate.interval_km
        guessed_km = sum(
            min(section.length_km, max(high_km - tree.node_km[section.from_node], 0))
            for section in tree.route_through(candidate.section)
            if section.length_is_estimated and not candidate.bus
        )
        margin_km = round(ESTIMATED_LENGTH_SHARE * guessed_km, 4)
        widened = (max(low_km - margin_km, 0.0), high_km + margin_km)
        # On a branched feeder the ohms name the sections, whatever their lengths are.
        if margin_km and not (tree.is_feeder and tree.is_branched):
            route = tree.route_through(candidate.sections[-1])
            sections = [section.id for section in route]
            candidate = replace(candidate, interval_km=widened, sections=sections)
        candidates.append(candidate)
    if conclusion.verdict == "confirmed" and not is_narrow(
        candidates, lines[candidates[0].line].length_km
    ):
        reason = "the evidence agrees, but the line's length is an estimate"
        conclusion = replace(conclusion, verdict="probable", reason=reason)
    return replace(conclusion, candidates=candidates)
