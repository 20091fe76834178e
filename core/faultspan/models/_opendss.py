"""An OpenDSS model: its lines, transformers, reactors, capacitors and sources."""

import math
import re
from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from faultspan.errors import InputError
from faultspan.files import NamedFile, decode_text, is_number
from faultspan.grid import HIGHEST_FEEDER_KV
from faultspan.models._dss_engine import STAND_IN, Element, Engine
from faultspan.models._dss_objects import (
    GUARDS,
    add_objects,
    add_points,
    guarded_line,
    is_enabled,
    number_in,
)
from faultspan.models._dss_script import Command, commands_of, named_file
from faultspan.models._files import ModelFiles
from faultspan.models._model import (
    BASE_MVA,
    Bank,
    Branch,
    Bus,
    Connection,
    Model,
    Source,
    Switch,
    Transformer,
    Winding,
    head_of_feeder,
    on_phases,
    per_unit,
    regulator,
    sequences_of,
    series_link,
    stand_in,
    star_of,
)
from faultspan.signals import Complex

_KM_PER_UNIT = {"mi": 1.609344, "kft": 0.3048, "km": 1.0, "m": 1e-3, "me": 1e-3, "ft": 0.3048e-3}
_KM_PER_UNIT |= {"in": 2.54e-5, "cm": 1e-5, "mm": 1e-6}
_SAME_LEVEL = 0.2  # a transformer with a control is a regulator within this
_LONGEST_SWITCH_KM = 0.005
_WAVE_SPEED_KM_S = (40e3, 320e3)  # outside this, a capacitance is the engine's default


def read_opendss(files: ModelFiles) -> Model:
    try:
        import opendssdirect
    except ImportError:
        raise InputError(
            "An OpenDSS model needs the package opendssdirect.py. Install it with "
            "`pip install opendssdirect.py`, or install Faultspan with its extra, `.[opendss]`."
        ) from None
    commands = commands_of(files, _master(files))
    engine = opendssdirect.NewContext()
    engine.Basic.AllowEditor(False)
    try:
        return _Reader(engine, files, commands).model
    finally:
        engine.Basic.ClearAll()


def _master(files: ModelFiles) -> NamedFile:
    scripts = files.of_kind("dss")
    circuit = re.compile(r"^\s*new\s+(object\s*=\s*)?\"?circuit\.", re.IGNORECASE | re.MULTILINE)
    masters = (
        scripts
        if len(scripts) == 1
        else [s for s in scripts if circuit.search(decode_text(s.read()))]
    )
    if len(masters) != 1:
        names = ", ".join(script.name for script in (masters or scripts)[:6])
        raise InputError(
            f"{len(masters)} of the scripts define a circuit ({names}); name the master file"
        )
    return masters[0]


class _Reader:
    def __init__(self, dss: Any, files: ModelFiles, commands: list[Command]) -> None:
        self.model = model = Model("OpenDSS", 60.0)
        self._engine = engine = Engine(dss, model, commands)
        model.frequency_hz, model.name = dss.Solution.Frequency(), dss.Circuit.Name()
        model.buses = {name: Bus(name, 0.0) for name in dss.Circuit.AllBusNames()}
        self._heads = {guarded_line(stated) for stated in self._objects("energymeter")}
        self._switched_off = {
            guarded_line(stated)
            for stated in self._objects(*GUARDS)
            if _state_of(stated).startswith(("o", "t"))
        }
        self._regulator_controls = self._objects("regcontrol")
        self._set_voltages()
        self._neutrals_ohm: dict[str, complex] = {}
        for add, kinds in (
            (self._add_line, ["line"]),
            (self._add_reactor_or_capacitor, ["reactor", "capacitor"]),
            (self._add_transformer, ["transformer", "autotrans"]),
            (self._add_source, ["vsource"]),
        ):
            for element in engine.elements(*kinds):
                with model.unless_odd(), np.errstate(all="ignore"):
                    if any(element.is_open) and element.kind != "line":
                        model.left_out["out of service"].append(element.name)
                    else:
                        add(element)
        add_objects(model, engine.stated, engine.places)
        for command in (c for c in commands if c.verb in ("buscoords", "latlongcoords")):
            if file := named_file(files, command):
                add_points(model, decode_text(file.read()), command.verb == "latlongcoords")
        given = (c.properties for c in commands if c.verb == "setbusxy")
        add_points(
            model, "\n".join(" ".join(p.get(k, "") for k in ("bus", "x", "y")) for p in given)
        )

    def _objects(self, *kinds: str) -> list[dict[str, str]]:
        every = self._engine.stated.items()
        return [own for key, own in every if key.partition(".")[0] in kinds and is_enabled(own)]

    def _controls(self, transformer: Element) -> list[dict[str, str]]:
        return [
            stated
            for stated in self._regulator_controls
            if stated.get("transformer", "").lower() == transformer.name
        ]

    def _is_a_regulator(self, transformer: Element, *kvs: float) -> bool:
        return bool(self._controls(transformer)) and math.isclose(*kvs[:2], rel_tol=_SAME_LEVEL)

    def _numbers(self, name: str) -> list[float]:
        """Of a property that has a value for each winding."""
        return [float(word) for word in re.split(r"[\s,\[\]]+", self._engine.value(name)) if word]

    def _ratings_kv(self, transformer: Element) -> list[float]:
        """Between phases. That of a single winding to neutral is stated across it."""
        is_single = int(self._engine.value("phases")) == 1
        return [
            kv * math.sqrt(3) if is_single and not all(1 <= n <= 3 for n in nodes[:2]) else kv
            for kv, nodes in zip(self._numbers("kvs"), transformer.nodes, strict=False)
        ]

    def _set_voltages(self) -> None:
        """The transformers' ratios give each bus its base. A winding may be rated for a tap, so
        the nominal voltage is the script's nearest voltage base, where it has one."""
        steps: dict[str, list[tuple[str, float | None, float | None]]] = defaultdict(list)
        for element in self._engine.elements("line", "reactor", "capacitor"):
            for near, far in (element.buses[:2], element.buses[1::-1]) if element.buses[1:] else ():
                steps[near].append((far, 1.0, None))
        for element in self._engine.elements("transformer", "autotrans"):
            windings = list(zip(element.buses, self._ratings_kv(element), strict=False))
            for near, near_kv in windings if all(kv > 0 for _, kv in windings) else ():
                for far, kv in windings:
                    is_level = self._is_a_regulator(element, near_kv, kv) or kv == near_kv
                    # A tap changer keeps the nominal voltage, whatever the windings' ratio is.
                    ratio = None if self._controls(element) else kv / near_kv
                    steps[near].append((far, 1.0, None) if is_level else (far, ratio, kv))
        words = re.split(r"[\s,]+", self._engine.stated["set"].get("voltagebases", ""))
        bases = [float(word) for word in words if is_number(word) and float(word) > 0]
        buses, reached = self.model.buses, []
        for source in self._engine.elements("vsource"):
            bus = buses[source.buses[0]]
            bus.kv = bus.base_kv = float(self._engine.value("basekv"))
            reached.append(source.buses[0])
        for near in reached:
            for far, ratio, rated_kv in steps[near]:
                if not buses[far].kv and buses[near].kv > 0:
                    kv = _nominal_kv(rated_kv, bases) if rated_kv else buses[near].kv
                    buses[far].kv = kv
                    buses[far].base_kv = self._base_kv(near) * ratio if ratio else kv
                    reached.append(far)

    def _base_kv(self, bus: str) -> float:
        return self.model.buses[bus].base_kv or 1.0

    def _add_line(self, line: Element) -> None:
        model, value, (near, far) = self.model, self._engine.value, line.buses
        is_open = [line.is_open[0] or line.name in self._switched_off, line.is_open[1]]
        km = self._length_km(line, float(value("length")))
        code = value("linecode") or value("geometry") or value("spacing")
        is_switch = value("switch").lower().startswith(("y", "t"))
        is_short = km is not None and abs(km) <= _LONGEST_SWITCH_KM
        z_ohm, y_siemens = _series_and_shunt(line)
        z1_ohm, _ = sequences_of(z_ohm)
        if not z_ohm.any():
            model.left_out["neutral conductors"].append(line.name)
        elif line.name.endswith(STAND_IN):
            self._add_stand_in(line, z_ohm)
        elif line.name in self._engine.ties and line.name not in self._heads:
            kind = "switch" if any(is_open) else "link"
            model.switches.append(Switch(line.name, (near, far), any(is_open), kind))
            model.left_out["bus ties and jumpers, whose buses are joined"].append(line.name)
        elif (
            line.name in self._heads
            and not any(is_open)
            and (is_switch or is_short or abs(z1_ohm) < 1e-3)
        ):
            model.branches.append(head_of_feeder(line.name, (near, far)))
        elif is_switch and (is_short or not km or not code):
            model.switches.append(Switch(line.name, (near, far), any(is_open)))
        else:
            branch = self._branch(line, z_ohm, y_siemens, is_open, km, code)
            branch.guard = (line.name, "switch") if is_switch else None
            model.branches.append(branch)

    def _branch(
        self,
        line: Element,
        z_ohm: Complex,
        y_siemens: Complex,
        is_open: list[bool],
        km: float | None,
        code: str,
    ) -> Branch:
        model = self.model
        z1_ohm, z0_ohm = sequences_of(z_ohm)
        near, far = (
            model.behind_open_switch(bus, line.name) if is_off else bus
            for bus, is_off in zip(line.buses, is_open, strict=True)
        )
        c1_nf, c0_nf = (model.capacitance_nf(y.imag) for y in sequences_of(y_siemens, 0.0))
        if km and c1_nf and z1_ohm.imag > 0:
            seconds = math.sqrt(z1_ohm.imag / (math.tau * model.frequency_hz) * c1_nf * 1e-9)
            if not _WAVE_SPEED_KM_S[0] < km / seconds < _WAVE_SPEED_KM_S[1]:
                c1_nf = c0_nf = None
        branch = Branch(line.name, (near, far), z1_ohm, z0_ohm, c1_nf, c0_nf, km)
        branch.type_name, branch.matrix_ohm = code, z_ohm
        branch.phases = "".join("ABC"[n] for n in np.flatnonzero(z_ohm.diagonal()))
        if not code and not any(name.startswith(("r", "x", "wire")) for name in line.stated):
            branch.doubt = "The model gives no impedance for it, so it has OpenDSS's default."
        return branch

    def _add_stand_in(self, line: Element, z_ohm: Complex) -> None:
        every = (own.get("units") for own in self._objects("line", "linecode"))
        usual = Counter(filter(None, every)).most_common(1)
        stated = {"units": usual[0][0] if usual else ""} | line.stated
        km = self._length_km(replace(line, stated=stated), float(stated["length"]))
        phases = "".join("ABC"[n] for n in np.flatnonzero(z_ohm.diagonal()))
        if km and self.model.buses[line.buses[0]].kv <= HIGHEST_FEEDER_KV:
            ends = line.buses[0], line.buses[1]
            self.model.branches.append(stand_in(line.name.removesuffix(STAND_IN), ends, km, phases))

    def _length_km(self, line: Element, length: float) -> float | None:
        """The engine forgets a unit when impedances follow it. With none, it is the line code's."""
        code = self._engine.stated.get(f"linecode.{self._engine.value('linecode').lower()}", {})
        for unit in (line.stated.get("units", ""), code.get("units", "")):
            name = next((key for key in (unit[:3], unit[:2]) if key.lower() in _KM_PER_UNIT), "")
            if name:
                return length * _KM_PER_UNIT[name.lower()]
        return None

    def _add_reactor_or_capacitor(self, element: Element) -> None:
        model, (near, *others), nodes = self.model, element.buses, element.nodes[0]
        kv, own = model.buses[near].kv, element.siemens[: len(nodes), : len(nodes)]
        phases = sorted({node for node in nodes if 1 <= node <= 3})
        if not kv or not own.any():
            return
        if not phases:
            self._neutrals_ohm[near] = complex(1 / own[0, 0])
        elif others and others[0] != near:
            z1_ohm, z0_ohm = sequences_of(_series_and_shunt(element)[0], 0.0)
            if z1_ohm.imag < 0:
                model.branches.append(Branch(element.name, (near, others[0]), z1_ohm))
            else:
                z1_pu, z0_pu = (per_unit(z, self._base_kv(near)) for z in (z1_ohm, z0_ohm))
                model.transformers.append(series_link((near, others[0]), z1_pu, z0_pu))
        else:
            turns = np.array([np.exp(-2j * np.pi * n / 3) * (1 <= n <= 3) for n in nodes])
            mvar = float((turns.conj() @ own @ turns).imag) * kv**2 / 3
            is_earthed = bool(others) and not any(element.nodes[1])
            if mvar > 0:
                letters = "".join("ABC"[n - 1] for n in phases)
                model.buses[near].banks.append(Bank(mvar, letters, is_earthed))
            else:
                model.buses[near].reactor_mvar -= mvar

    def _add_transformer(self, element: Element) -> None:
        value, buses, kvs = self._engine.value, element.buses, self._ratings_kv(element)
        mva = self._numbers("kvas")[0] / 1e3
        if not (mva > 0 and min(kvs) > 0):
            raise InputError(
                f"{element.place}: transformer {element.name} needs a kV and a kVA above zero"
            )
        if self._is_a_regulator(element, *kvs):
            self.model.switches.append(self._regulator(element))
            return
        is_auto = element.kind == "autotrans"
        reactances = ("xhx", "xxt", "xht") if is_auto else ("xhl", "xlt", "xht")
        per_percent = BASE_MVA / mva / 100 * (kvs[0] / self._base_kv(buses[0])) ** 2
        r_percent = sum(self._numbers("%rs")[:2])
        between = [complex(r_percent, float(value(x))) * per_percent for x in reactances]
        legs = star_of(*between) if len(buses) == 3 else [between[0] / 2] * len(buses)
        names, windings = re.findall(r"[a-z]+", value("conns").lower()), []
        for number, (bus, leg, name) in enumerate(zip(buses, legs, names, strict=False), 1):
            connection: Connection = "delta" if name == "delta" else "earthed"
            neutral_ohm = self._neutrals_ohm.get(bus, 0j) * bool(element.nodes[number - 1][-1])
            if not is_auto:
                self._engine.dss.Transformers.Name(element.name)
                self._engine.dss.Transformers.Wdg(number)
                r_ohm, x_ohm = float(value("rneut")), float(value("xneut"))
                neutral_ohm = neutral_ohm or complex(r_ohm, x_ohm) * (r_ohm >= 0)
            z0_pu = leg + 3 * per_unit(neutral_ohm, self._base_kv(bus))
            windings.append(Winding(bus, leg, z0_pu, connection))
        self.model.transformers.append(
            Transformer(windings, mva, element.name, int(value("phases")))
        )

    def _regulator(self, element: Element) -> Switch:
        """With line drop compensation, the voltage that it holds depends on the load."""
        near, far = element.buses[:2]
        controls = self._controls(element)
        target_pu, kv = None, self.model.buses[far].kv
        if kv and not any(
            is_number(text := controls[0].get(part, "0")) and float(text) for part in "rx"
        ):
            volts = (number_in(controls[0], "vreg") or 120) * (
                number_in(controls[0], "ptratio") or 60
            )
            to_earth_pu, between_pu = volts * math.sqrt(3) / kv / 1e3, volts / kv / 1e3
            target_pu = min(to_earth_pu, between_pu, key=lambda pu: abs(pu - 1))
        highest = float(self._engine.value("maxtap"))
        return regulator(element.name, (near, far), 100 * (highest - 1), target_pu)

    def _add_source(self, source: Element) -> None:
        value, bus = self._engine.value, source.buses[0]
        z1_pu, z0_pu = (
            per_unit(complex(float(value(f"R{n}")), float(value(f"X{n}"))), self._base_kv(bus))
            for n in "10"
        )
        self.model.sources.append(Source(bus, z1_pu, z0_pu))


def _state_of(control: dict[str, str]) -> str:
    return next(
        (control[key].lower() for key in ("state", "action", "normal") if key in control), ""
    )


def _nominal_kv(rated_kv: float, bases: list[float]) -> float:
    nearest = min(bases, key=lambda base: abs(math.log(base / rated_kv)), default=0.0)
    return (
        nearest if math.isclose(nearest, rated_kv, rel_tol=_SAME_LEVEL / 2) else round(rated_kv, 3)
    )


def _series_and_shunt(element: Element) -> tuple[Complex, Complex]:
    """Its whole Z and Y by phase, from its pi. Conductors on other nodes are neutrals, at earth."""
    nodes, count = element.nodes[0], len(element.nodes[0])
    kept = [n for n, node in enumerate(nodes) if 1 <= node <= 3]
    phases, own = [nodes[n] - 1 for n in kept], np.ix_(kept, kept)
    series = -element.siemens[:count, count:]
    shunt = 2 * (element.siemens[:count, :count] - series)
    try:
        z_ohm = np.linalg.inv(series[own])
    except np.linalg.LinAlgError:
        z_ohm = np.full((len(kept),) * 2, np.nan)
    if not np.isfinite(z_ohm).all() or not np.isfinite(shunt).all():
        raise InputError(f"{element.place}: {element.kind} {element.name} has no finite impedance")
    return on_phases(np.asarray((z_ohm + z_ohm.T) / 2, complex), phases), on_phases(
        shunt[own], phases
    )
