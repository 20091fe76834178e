"""Remarks that the analysis makes about its input."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """Something that an engineer should know or have checked."""

    code: str
    message: str
    recording: str | None = None
