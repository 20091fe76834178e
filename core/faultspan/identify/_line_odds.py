"""How much likelier one line's own recordings make a fault on it."""

from dataclasses import dataclass, field

from faultspan.common import Finding


@dataclass(frozen=True)
class LineOdds:
    """Against a line of which nothing is known. Independent evidence multiplies."""

    odds: float = 1.0  # zero only where physics rules the line out
    toward: list[str] = field(default_factory=list)  # buses in whose direction the fault lies
    away_from: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    # Its buses that the fault may be on or beyond, each with the km of line that is as likely.
    buses_km: dict[str, float] = field(default_factory=dict)
    fed_a: float = 0.0  # the fault current that enters it, or that leaves it between its ends
    loses_current: bool = False
    shows_the_line: bool = False  # else it shows no more than that something happened nearby

    @property
    def is_ruled_out(self) -> bool:
        return self.odds == 0

    def __mul__(self, other: "LineOdds") -> "LineOdds":
        """A bus stays in question only as far as both leave it."""
        own, theirs = (
            each.buses_km if each.buses_km or each.shows_the_line else None
            for each in (self, other)
        )
        if own is None or theirs is None:
            buses_km = own or theirs or {}
        else:
            buses_km = {bus: min(km, theirs[bus]) for bus, km in own.items() if bus in theirs}
        return LineOdds(
            self.odds * other.odds,
            list(dict.fromkeys(self.toward + other.toward)),
            list(dict.fromkeys(self.away_from + other.away_from)),
            self.findings + other.findings,
            buses_km,
            max(self.fed_a, other.fed_a),
            self.loses_current or other.loses_current,
            self.shows_the_line or other.shows_the_line,
        )
