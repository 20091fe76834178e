"""The grid as the analysis sees it: in kilometres and ohms, with routes and towers read in."""

import math
from functools import cached_property
from itertools import combinations, pairwise
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from faultspan import allowances

Name = Annotated[str, Field(min_length=1, max_length=200)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Role = Literal[
    "va",
    "vb",
    "vc",
    "ia",
    "ib",
    "ic",
    "vab",
    "vbc",
    "vca",
    "v_residual",
    "i_residual",
    "i_sheath",
    "ia_reactor",
    "ib_reactor",
    "ic_reactor",
]


StatusRole = Literal["pickup", "trip", "send", "receive", "breaker", "reclose"]
# What an inverter feeds in a fault: a limited current of that sequence too, or none for a time.
FaultResponse = Literal["positive-sequence", "negative-sequence", "ceases"]
HIGHEST_FEEDER_KV = 36.0
REACTOR_CURRENTS = ("ia_reactor", "ib_reactor", "ic_reactor")


_OPEN_END = " (open end of "


def wired_to(node: str) -> str:
    """The node beyond the open switch that a section ends at, or else that node itself."""
    return node.partition(_OPEN_END)[0]


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _lower_case_kind(fields: Any) -> Any:
    has_kind = isinstance(fields, dict) and "kind" in fields
    return fields | {"kind": _lower_case(fields["kind"])} if has_kind else fields


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("should be a time zone such as Europe/Berlin or UTC") from None
    return name


def _in_any_order(phases: Any) -> Any:
    letters = "".join(sorted(phases.strip().upper())) if isinstance(phases, str) else phases
    return "CA" if letters == "AC" else letters


TimeZone = Annotated[Name, AfterValidator(_known_zone)]
Phases = Annotated[Literal["A", "B", "C", "AB", "BC", "CA", "ABC"], BeforeValidator(_in_any_order)]
_Row = tuple[float, float, float]
PhaseMatrix = tuple[_Row, _Row, _Row]  # in the order A, B, C, with zeros for a missing phase


class _Model(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
        validate_by_name=True,
        serialize_by_alias=True,
    )

    @field_validator(
        "clock",
        "earthing",
        "plant",
        "fault_response",
        "distance_unit",
        mode="before",
        check_fields=False,
    )
    @classmethod
    def _any_letter_case(cls, value: Any) -> Any:
        return _lower_case(value)


class Labels(_Model):
    """What a utility calls an asset. None of it bears on an answer."""

    name: Name | None = None
    region: Name | None = None
    owner: Name | None = None
    tags: list[Name] = []
    external_ids: dict[Name, Name] = {}


class _Asset(Labels):
    uid: Annotated[str, Field(min_length=1, max_length=1000)] | None = None  # see `_identity`


class Station(_Asset):
    lat: Latitude | None = None
    lon: Longitude | None = None
    timezone: TimeZone | None = None

    @model_validator(mode="after")
    def _has_both_coordinates(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise ValueError("needs both lat and lon")
        return self


class LineType(_Model):
    kind: Annotated[Literal["overhead", "cable"], BeforeValidator(_lower_case)]
    r1_ohm_km: NotNegative
    x1_ohm_km: Positive
    r0_ohm_km: NotNegative
    x0_ohm_km: Positive
    c1_nf_km: Positive | None = None
    c0_nf_km: Positive | None = None
    rm0_ohm_km: NotNegative | None = None
    xm0_ohm_km: NotNegative | None = None
    cm0_nf_km: NotNegative | None = None
    wave_speed_km_ms: Positive | None = None
    # The 95% bounds on the reactances' errors, once they have been measured or calibrated.
    x1_error_percent: Annotated[float, Field(gt=0, le=50)] | None = None
    x0_error_percent: Annotated[float, Field(gt=0, le=50)] | None = None
    estimated: tuple[
        Literal["z1", "z0"], ...
    ] = ()  # typical values, which stand in for unknown ones
    # What an imported model gave for r1, x1, r0 and x0. It shows what was corrected since.
    imported_ohm_km: tuple[float, float, float, float] | None = None
    # Of a line that is not transposed. They say how its phases differ; the sequences say the mean.
    r_matrix_ohm_km: PhaseMatrix | None = None
    x_matrix_ohm_km: PhaseMatrix | None = None

    @field_validator("r_matrix_ohm_km", "x_matrix_ohm_km")
    @classmethod
    def _is_a_line(cls, matrix: PhaseMatrix | None) -> PhaseMatrix | None:
        for row, column in combinations(range(3), 2) if matrix else ():
            assert matrix is not None
            mutual, selfs = matrix[row][column], matrix[row][row] * matrix[column][column]
            if not math.isclose(mutual, matrix[column][row], rel_tol=1e-3):
                raise ValueError("should be symmetric")
            if min(matrix[row][row], matrix[column][column]) < 0 or mutual**2 > selfs:
                raise ValueError("needs self values that are positive, and above the mutual ones")
        return matrix


class SheathCurve(_Model):
    km: list[NotNegative] = Field(min_length=2)
    first_peak_ka: list[Positive] = Field(min_length=2)

    @model_validator(mode="after")
    def _can_be_inverted(self) -> Self:
        if len(self.km) != len(self.first_peak_ka):
            raise ValueError("km and first_peak_ka differ in length")
        if any(near >= far for near, far in pairwise(self.km)):
            raise ValueError("km must increase")
        steps = [far - near for near, far in pairwise(self.first_peak_ka)]
        if not (all(step < 0 for step in steps) or all(step > 0 for step in steps)):
            raise ValueError("first_peak_ka is not monotone, so one peak would fit several places")
        return self


class Tower(_Model):
    name: Name
    km: float  # of conductor, from the section's start
    lat: Latitude | None = None
    lon: Longitude | None = None


class Section(_Asset):
    id: Name
    from_node: Name = Field(alias="from")
    to_node: Name = Field(alias="to")
    type: Name
    length_km: Annotated[float, Field(gt=0, le=5000)]
    length_is_estimated: bool = False
    sheath_curve: SheathCurve | None = None
    route: list[tuple[Latitude, Longitude]] = []
    towers: list[Tower] = []
    # Of a feeder: a lateral's conductors, which what lies beyond it inherits; and the connected
    # load.
    phases: Phases | None = None
    load_kva: NotNegative | None = None
    doubt: str | None = None  # a sentence on what is wrong with its data, which its events repeat
    # Of a piece of the section that `uid` names: where on that it lies, and which way it runs.
    uid_start_km: NotNegative = 0.0
    uid_reversed: bool = False


class Recorder(_Asset):
    node: Name
    station: str | None = None
    device: str | None = None
    files: str | None = None
    clock: Literal["gps", "free"] = "free"
    circuit: Annotated[int, Field(ge=1, le=2)] = 1
    channels: dict[Role, Annotated[list[Name], Field(min_length=1)]] | None = None
    ratio_error_percent: Annotated[float, Field(gt=0, le=50)] | None = None
    # Primary over secondary. They replace the ratios that the files give.
    vt_ratio: Positive | None = None
    ct_ratio: Positive | None = None
    timezone: TimeZone | None = None  # that its clock shows
    distance_unit: Literal["km", "mi"] | None = None  # of a relay's locations, which seldom say
    status: dict[StatusRole, Annotated[list[Name], Field(min_length=1)]] | None = None
    breaker: Name | None = None  # as the utility calls it

    @property
    def ratio_sigma(self) -> float:
        percent = self.ratio_error_percent
        return percent / 100 / allowances.SIGMAS_IN_95 if percent else float(allowances.RATIO)

    @field_validator("channels", "status", mode="before")
    @classmethod
    def _one_name_or_several(cls, channels: Any) -> Any:
        if not isinstance(channels, dict):
            return channels
        listed = {
            role: names if isinstance(names, list) else [names] for role, names in channels.items()
        }
        return listed or None


class _MayBeAPlant(_Model):
    """Where `plant` is not given, the analysis weighs each kind."""

    plant: Literal["machine", "inverter", "none"] | None = None
    fault_response: FaultResponse | None = None

    @model_validator(mode="after")
    def _only_an_inverter_responds(self) -> Self:
        if self.fault_response and self.plant != "inverter":
            raise ValueError("has a fault_response, so it needs `plant: inverter`")
        return self


class Source(_MayBeAPlant):
    """What the grid does not list: its Thevenin impedances, or the rating of its inverters."""

    r1_ohm: NotNegative | None = None
    x1_ohm: Positive | None = None
    r0_ohm: NotNegative | None = None
    x0_ohm: Positive | None = None
    mva: Positive | None = None

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if self.plant == "inverter" and self.mva is None:
            raise ValueError("needs the inverters' mva")
        if self.plant in (None, "machine") and (self.r1_ohm is None or self.x1_ohm is None):
            raise ValueError("needs r1_ohm and x1_ohm")
        return self

    @property
    def z1_ohm(self) -> complex | None:
        """None where no impedance tells what it feeds."""
        if self.plant in ("inverter", "none"):
            return None
        return complex(self.r1_ohm or 0, self.x1_ohm or 0)

    @property
    def z0_ohm(self) -> complex | None:
        return complex(self.r0_ohm or 0, self.x0_ohm) if self.x0_ohm else None


class SeriesCapacitor(_Model):
    """At an end, it stands between that end's CT and VT and the line."""

    kind: Literal["series-capacitor"]
    node: Name
    x_ohm: Positive


class ShuntReactor(_Model):
    """It stands on the line's side of the CT, and of a capacitor at that end."""

    kind: Literal["shunt-reactor"]
    node: Name
    mvar: Positive  # for three phases, at the line's kv
    neutral_x_ohm: NotNegative = 0.0


class TappedTransformer(_MayBeAPlant):
    kind: Literal["transformer"]
    node: Name
    mva: Positive
    x_percent: Annotated[float, Field(gt=0, le=100)]
    earthed: bool = False  # whether it is a path for zero-sequence current


class Generator(_Model):
    """It feeds a fault through `x_percent`: about 20 for a machine, and 100 for an inverter."""

    kind: Literal["generator"]
    node: Name
    mva: Positive
    x_percent: Annotated[float, Field(gt=0, le=200)] = 20.0


class ShuntCapacitor(_Model):
    """A bank on a feeder. It may be switched in or out at any fault."""

    kind: Literal["shunt-capacitor"]
    node: Name
    mvar: Positive  # of all its phases together, at the line's kv
    phases: Phases = "ABC"
    earthed: bool = True


class Regulator(_Model):
    """It stands at the `from` of its section, and its tap is not recorded."""

    kind: Literal["regulator"]
    node: Name
    section: Name
    range_percent: Annotated[float, Field(gt=0, le=30)] = 10.0  # each way
    target_pu: Annotated[float, Field(ge=0.8, le=1.2)] | None = None  # the voltage that it holds


class SeriesReactor(_Model):
    """It stands at the `from` of its section on a feeder."""

    kind: Literal["series-reactor"]
    node: Name
    section: Name
    x_ohm: Positive
    r_ohm: NotNegative = 0.0


class Switch(Labels):
    """A closed one stands at its section's `from`. An open one stands at its `to`."""

    id: Name
    section: Name
    kind: Annotated[Literal["switch", "recloser", "fuse"], BeforeValidator(_lower_case)] = "switch"
    open: bool = False


class Indicator(_Model):
    """A fault indicator at its section's `from`."""

    id: Name
    section: Name
    sensitive: bool = False  # it can tell the earth faults of a resonant or isolated network


Equipment = Annotated[
    SeriesCapacitor
    | ShuntReactor
    | TappedTransformer
    | Generator
    | ShuntCapacitor
    | Regulator
    | SeriesReactor,
    Field(discriminator="kind"),
    BeforeValidator(_lower_case_kind),
]


class CoupledSection(_Model):
    line: Name
    section: Name


class Coupling(_Model):
    """Sections of one length that run side by side, each from its `from` to its `to`."""

    sections: list[CoupledSection] = Field(min_length=2)
    rm0_ohm_km: NotNegative = 0.0
    xm0_ohm_km: Positive


class DistanceZone(_Model):
    """A mho circle, or a quadrilateral if it has a resistive reach. Its ohms are primary."""

    node: Name
    zone: Name
    reach_ohm: Positive  # along the line's angle
    resistance_ohm: Positive | None = None
    reverse: bool = False
    delay_ms: NotNegative | None = None


class ProtectionLimits(_Model):
    """Slower operations get a finding. A line's own limits come before the grid's."""

    max_breaker_ms: Positive | None = None
    max_pole_spread_ms: Positive | None = None
    max_clearing_ms: Positive | None = None


class Breaker(Labels):
    id: Name  # as the breakers' log calls it
    node: Name
    circuit: Annotated[int, Field(ge=1, le=2)] = 1


class Line(ProtectionLimits, _Asset):
    id: Name
    kv: Positive
    circuits: Annotated[int, Field(ge=1, le=2)] = 1
    earthing: Literal["solid", "low-resistance", "resonant", "isolated"] = "solid"
    feeder: bool | None = None  # whether it has load along it; by default its voltage tells
    switches: list[Switch] = []
    indicators: list[Indicator] = []
    sections: list[Section] = Field(min_length=1)
    recorders: list[Recorder] = []
    breakers: list[Breaker] = []
    circuit_labels: dict[Literal["1", "2"], Labels] = {}
    sources: dict[Name, Source] = {}  # all that lies behind an end, other lines included
    equipment: list[Equipment] = []
    zones: list[DistanceZone] = []
    # Where its nodes are in a model's own plane, which is not in degrees: x east and y north.
    drawing: dict[Name, tuple[float, float]] = {}
    assumed: list[str] = []  # sentences on what a draft or an import could not know

    @property
    def is_feeder(self) -> bool:
        is_usual = self.earthing != "solid" or self.kv <= HIGHEST_FEEDER_KV
        return is_usual if self.feeder is None else self.feeder

    @field_validator("sections")
    @classmethod
    def _ended_at_open_switches(
        cls, sections: list[Section], info: ValidationInfo
    ) -> list[Section]:
        """A section with an open switch gets a node of its own to end at, which breaks its loop."""
        opened = {s.section for s in info.data.get("switches", []) if s.open}

        def ended(section: Section) -> Section:
            node = wired_to(section.to_node)
            node += f"{_OPEN_END}{section.id})" * (section.id in opened)
            return (
                section if node == section.to_node else section.model_copy(update={"to_node": node})
            )

        return [ended(section) for section in sections]


class GridFields(ProtectionLimits):
    """What a grid file holds. Its trees and drawings are made from this, and `Grid` offers them."""

    schema_version: Literal[1] = Field(default=1, alias="schema")
    frequency_hz: Annotated[float, Field(ge=10, le=400)]
    timezone: TimeZone | None = None
    stations: dict[Name, Station] = {}
    line_types: dict[Name, LineType]
    lines: list[Line] = Field(min_length=1)
    couplings: list[Coupling] = []
    infeeds: dict[Name, Source] = {}  # what feeds a bus from outside the listed lines
    history: list[dict[str, Any]] = []  # what was different before; `faultspan.history` reads it
    as_of: Name | None = None  # the instant that it was downloaded for

    @cached_property
    def _cache(self) -> dict[Any, Any]:
        """Look-up tables that other modules derive from this unchanging grid."""
        return {}
