"""The grid as a user of the library holds it."""

from datetime import datetime
from typing import TYPE_CHECKING, Any

from faultspan.grid._plot import plot_grid
from faultspan.grid._schema import GridFields

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Grid(GridFields):
    """A validated grid. Make one with `load_grid`."""

    def at(self, instant: datetime | str | None) -> "Grid":
        """The grid of one instant, which is in UTC unless it says otherwise. None is now."""
        from faultspan.history import grid_at

        return grid_at(self, instant) if self.history else self

    def __repr__(self) -> str:
        km = sum(section.length_km for line in self.lines for section in line.sections)
        levels = ", ".join(
            f"{kv:g}" for kv in sorted({line.kv for line in self.lines}, reverse=True)
        )
        recorders = sum(len(line.recorders) for line in self.lines)
        return (
            f"<Grid at {self.frequency_hz:g} Hz: {len(self.lines):,} lines of {levels} kV, "
            f"{km:,.0f} "
            f"km in all, with {recorders:,} recorder entries>"
        )

    __str__ = __repr__

    def to_pandas(self) -> "DataFrame":
        """A row for each section, with its line's voltage and its type's impedances."""
        import pandas as pd

        data = {"kind", "r1_ohm_km", "x1_ohm_km", "r0_ohm_km", "x0_ohm_km", "c1_nf_km", "c0_nf_km"}
        return pd.DataFrame(
            {"line": line.id, "kv": line.kv, "section": section.id}
            | section.model_dump(include={"from_node", "to_node", "type", "length_km"})
            | self.line_types[section.type].model_dump(include=data)
            for line in self.lines
            for section in line.sections
        )

    def plot(self) -> "Figure":
        """A map, or a one-line diagram where there are no coordinates."""
        return plot_grid(self)


def with_fields(grid: Grid, **fields: Any) -> Grid:
    """Unchecked. Unlike a copy, it has none of the look-up tables of the first."""
    return Grid.model_construct(**dict(grid, **fields))
