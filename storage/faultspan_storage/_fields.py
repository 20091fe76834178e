"""Types of fields that requests and answers share."""

from datetime import datetime
from typing import Annotated

from pydantic import AfterValidator, Field, PlainSerializer, WithJsonSchema


def _storable(text: str) -> str:
    if "\x00" in text or text.encode("utf-8", "ignore").decode() != text:
        raise ValueError("holds a character that cannot be stored")
    return text


Words = Annotated[str, Field(max_length=2000), AfterValidator(_storable)]
Utc = Annotated[
    datetime,
    PlainSerializer(lambda moment: f"{moment.isoformat()}Z", when_used="json"),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]
