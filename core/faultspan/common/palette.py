"""The colours of every drawing, after Okabe and Ito, which the colour-blind can tell apart."""

from typing import NamedTuple

BLUE, GREEN, AMBER, VERMILION = "#1f87cf", "#00a078", "#e69f00", "#e5621a"
PINK, GREY = "#cc79a7", "#8a93a0"


class Sign(NamedTuple):
    colour: str
    shape: str  # so that no verdict is told by its colour alone
    letter: str


VERDICT_SIGNS = {
    "confirmed": Sign(BLUE, "circle", "●"),
    "probable": Sign(GREEN, "diamond", "◆"),
    "disputed": Sign(AMBER, "triangle-up", "▲"),
    "unlocated": Sign(PINK, "x", "✖"),
    "external": Sign(GREY, "square", "■"),
}

TO_SEARCH, FAULT, FOUND = AMBER, VERMILION, GREEN
USED, SET_ASIDE = BLUE, GREY  # of estimates
