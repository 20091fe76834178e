"""A large feeder from above, with the stretches to search numbered in their order."""

from collections.abc import Callable, Iterable
from xml.etree.ElementTree import Element

from faultspan.crosscheck import Event, picture_of
from faultspan.drawings._labels import label_places
from faultspan.drawings._svg import add, drawing, markup, scale_bar
from faultspan.grid import Plan, runs_by_kind
from faultspan.patrol import middle_on, searched_on

_WIDTH, _HEIGHT, _MARGIN = 420.0, 300.0, 26.0
_LABEL_GAP = 19.0


def _path(runs: Iterable[list[complex]], at: Callable[[complex], complex]) -> str:
    """In whole units, which leaves out what is too small to see."""
    parts = []
    for run in runs:
        first, *others = dict.fromkeys(f"{p.real:.0f} {p.imag:.0f}" for p in map(at, run))
        parts.append(f"M{first}L{' '.join(others or [first])}")
    return "".join(dict.fromkeys(parts))


def feeder_drawing(plan: Plan, event: Event, miles: bool) -> str:
    tree, (low, high) = plan.tree, plan.corners
    extent = high - low + (0.01 + 0.01j)
    per_km = min((_WIDTH - 2 * _MARGIN) / extent.real, (_HEIGHT - 2 * _MARGIN) / extent.imag)

    def at(point: complex) -> complex:
        return complex(_WIDTH, _HEIGHT) / 2 + (point - (low + high) / 2).conjugate() * per_km

    visits = picture_of(event).visits_on(tree.line.id)
    root = drawing("A plan of the feeder", _HEIGHT, viewBox=f"0 0 {_WIDTH:g} {_HEIGHT:g}")
    add(root, "path", "stretch narrow", d=_path(searched_on(plan, visits), at))
    add(root, "path", "wire thin", d=_path(map(plan.along, runs_by_kind(tree)), at))
    head = at(plan.points[tree.root])
    add(root, "rect", x=head.real - 4, y=head.imag - 4, width=8, height=8)
    add(root, "text", "faint", f"■ {tree.root[:40]}", x=2, y=12)
    _numbers(root, {v.number: at(middle_on(plan, v)) for v in visits if v.is_numbered})
    if plan.source == "diagram":
        add(root, "text", "faint", "Not to scale", x=2, y=_HEIGHT - 2)
    else:
        scale_bar(root, _WIDTH, _HEIGHT, per_km, miles)
    if plan.source == "ground":
        add(root, "text", "faint", "↑ N", x=_WIDTH - 2, y=12, text_anchor="end")
    return markup(root)


def _numbers(root: Element, numbered: dict[int, complex]) -> None:
    labels = label_places(list(numbered.values()), _LABEL_GAP)
    for point, label in zip(numbered.values(), labels, strict=True):
        add(root, "line", "leader", x1=point.real, y1=point.imag, x2=label.real, y2=label.imag)
    for number, label in zip(numbered, labels, strict=True):
        add(root, "circle", "badge", cx=label.real, cy=label.imag, r=8.5)
        add(root, "text", "visit strong", str(number), x=label.real, y=label.imag + 4)
