"""Matplotlib figures for notebooks."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def panels(count: int, height_in: float) -> "tuple[Figure, list[Axes]]":
    """Above each other, on one horizontal axis."""
    from matplotlib import pyplot  # slow to import

    figure, axes = pyplot.subplots(
        count, squeeze=False, sharex=True, figsize=(9, height_in), layout="constrained"
    )
    if "inline" in pyplot.get_backend():  # a notebook would show it twice, as it is returned too
        pyplot.close(figure)
    return figure, list(axes[:, 0])


def literal(name: str) -> str:
    """Matplotlib takes text between dollar signs for a formula."""
    return name.replace("$", r"\$")
