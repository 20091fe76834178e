"""Lays what a model has changed since its last import over the grid that people made of it."""

from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from faultspan.errors import GridError
from faultspan.grid import Grid, Ground, grid_as_plain, grid_from_plain, line_uid
from faultspan.history._assets import Key, Plain, assets_of, keyed, with_nodes_renamed
from faultspan.history._differences import step_words
from faultspan.history._history import History
from faultspan.history._matching import identified
from faultspan.history._states import ALWAYS, State
from faultspan.history._values import Step, steps_between, value_at, with_steps

_MOST_NAMED = 8
_Assets = dict[Key, Plain | None]


@dataclass(frozen=True)
class Merged:
    grid: Grid
    remarks: list[str]  # on what the model changed, and whether that was taken


def with_edits_kept(last_model: Grid, standing: Grid, model: Grid) -> Merged:
    """Where both changed one value, what a person entered holds."""
    last_model = identified(last_model, standing.lines)
    model = identified(model, last_model.lines, standing.lines)
    base, ours, theirs = map(assets_of, (last_model, standing, model))
    # All three get the same names for their buses: a person's, and else the new model's.
    by_people, by_model = (Ground(last_model, each).renamed_nodes() for each in (standing, model))
    overruled = {by_model.get(old, old): new for old, new in by_people.items()}
    base, theirs = _renamed(base, by_model | by_people), _renamed(theirs, overruled)
    ours = _renamed(ours, {old: new for old, new in by_model.items() if old not in by_people})
    merged, remarks = dict(ours), [f"{old} is now {new}." for old, new in by_model.items()]
    for key in {**base, **theirs}:
        asset, said = _merged(key, base.get(key), ours.get(key), theirs.get(key))
        remarks += said
        if asset is not ours.get(key):
            merged[key] = asset
    for key in _used_line_types(merged):
        merged[key] = merged.get(key) or ours.get(key) or theirs.get(key)
    remarks += _what_differs(merged, theirs)
    order = [line_uid(line) for line in (*standing.lines, *model.lines)]
    try:
        return Merged(_grid(merged, order), remarks)
    except GridError as error:
        advice = "that was entered, and no longer fits. Mend it, or have the model replace edits"
        raise GridError("the model", [f"{cause}; {advice}" for cause in error.problems]) from None


def _merged(
    key: Key, base: Plain | None, ours: Plain | None, theirs: Plain | None
) -> tuple[Plain | None, list[str]]:
    """One asset, and remarks on it. It is `ours` itself if nothing of the model is taken."""
    nested = keyed(ours) if ours else ours
    about, taken, remarks = nested or keyed(theirs or base or {}), [], []
    for step in steps_between(base, theirs):
        if value_at(nested, step.path) == step.new or step.path[-1:] == ("uid",):
            continue
        if _is_edited(ours, base, step):
            words = step_words(key, about, step)
            remarks.append(f"{words} in the model. What was entered is kept.")
        else:
            taken.append(step)
            if key[0] == "lines" or step.path:
                remarks.append(f"{step_words(key, about, step)}.")
    return _with_surveys_fitted(ours, with_steps(nested, taken)) if taken else ours, remarks


def _used_line_types(assets: _Assets) -> set[Key]:
    lines = (own for key, own in assets.items() if own and key[0] == "lines")
    return {("line_types", section["type"]) for line in lines for section in line["sections"]}


def _what_differs(merged: _Assets, theirs: _Assets) -> list[str]:
    differing = [own["id"] for k, own in merged.items() if own and _differs(theirs.get(k), own)]
    if not differing:
        return []
    names = ", ".join(differing[:_MOST_NAMED])
    if differing[_MOST_NAMED:]:
        names += f" and {len(differing) - _MOST_NAMED:,} more"
    return [f"What was entered differs from the model, and is kept, on: {names}."]


def _differs(modelled: Plain | None, line: Plain) -> bool:
    steps = steps_between(modelled, line) if modelled and "sections" in line else []
    return any(step.path[-1] in ("kv", "length_km", "type") for step in steps)


def _renamed(assets: _Assets, names: dict[str, str]) -> _Assets:
    return {
        (kind, names.get(name, name) if kind in ("stations", "infeeds") else name): (
            with_nodes_renamed(plain, names) if plain and names and kind == "lines" else plain
        )
        for (kind, name), plain in assets.items()
    }


def _is_edited(ours: Plain | None, base: Plain | None, step: Step) -> bool:
    """A line that the model drops stays if anything was entered on it, but a section goes."""
    if not step.path:
        return ours != base
    nested = ours and keyed(ours)
    if not isinstance(value_at(nested, step.path[:-1]), dict):
        return True
    if step.path[0] == "sections" and not step.path[2:]:
        return step.old is None and value_at(nested, step.path) is not None
    return bool(value_at(nested, step.path) != step.old)


def _with_surveys_fitted(before: Plain | None, line: Plain | None) -> Plain | None:
    """Towers stay on the ground where the model has stretched or turned their section."""
    if not (before and line and "sections" in line):
        return line
    was = {(s["uid"], s.get("uid_start_km")): s for s in before["sections"]}

    def fitted(section: Plain) -> Plain:
        old = was.get((section["uid"], section.get("uid_start_km")))
        if not (old and old.get("towers")):
            return section
        is_turned = old.get("uid_reversed") != section.get("uid_reversed")
        stretch = section["length_km"] / old["length_km"]
        towers: list[Any] = [
            t | {"km": (old["length_km"] - t["km"] if is_turned else t["km"]) * stretch}
            for t in old["towers"]
        ]
        return section | {"towers": towers[::-1] if is_turned else towers}

    return line | {"sections": list(map(fitted, line["sections"]))}


def _grid(assets: _Assets, order: list[str]) -> Grid:
    timelines = {key: [State(key[0], ALWAYS, plain)] for key, plain in assets.items()}
    try:
        plain = grid_as_plain(History(timelines, list(dict.fromkeys(order))).at(ALWAYS))
    except ValidationError as error:
        raise GridError("the model", [error.errors()[0]["msg"]]) from None
    return grid_from_plain("the model", plain)
