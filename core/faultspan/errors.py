"""The errors that Faultspan raises for bad input."""

from collections.abc import Sequence

__all__ = ["FaultspanError", "GridError", "InputError"]


class FaultspanError(Exception):
    """Base of all Faultspan's own errors. The message is written for the user."""


class InputError(FaultspanError):
    """A file cannot be used. The message gives the place in it and the cause."""


class GridError(FaultspanError):
    """A grid is unusable. `problems` lists every cause that was found."""

    def __init__(self, source: str, problems: Sequence[str]) -> None:
        super().__init__(source, list(problems))
        self.source = source
        self.problems = list(problems)

    def __str__(self) -> str:
        return "\n".join(f"{self.source}: {problem}" for problem in self.problems)
