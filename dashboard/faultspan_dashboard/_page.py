"""What a page is to the frame."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar
from urllib.parse import urlencode

Updates = dict[Any, dict[str, Any]]  # new properties, by component id


@dataclass
class Page(ABC):
    """All that it shows follows from its URL."""

    subject: str  # the path after the page's name
    query: dict[str, str]
    keeps_itself_current: ClassVar[bool] = False  # and needs no pulse from the frame

    @abstractmethod
    def layout(self) -> Any: ...

    def state(self) -> str | None:
        """Text that differs whenever the page should be brought up to date; None for never."""
        return None

    def updates(self, shown: str) -> Updates:
        return {"page": {"children": self.layout()}}

    def search(self, **changes: object) -> str:
        """This page's query with some values changed, or dropped with None."""
        return "?" + urlencode(
            {key: value for key, value in (self.query | changes).items() if value is not None}
        )
