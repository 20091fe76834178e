"""An OpenDSS model. The engine works out each line's matrices, whichever way they were given."""

import math
import re
from collections import defaultdict
from typing import Any

import numpy as np

from faultspan.errors import InputError
from faultspan.files import NamedFile, decode_text, is_number
from faultspan.models._dss_script import Command, commands_of, named_file
from faultspan.models._files import ModelFiles
from faultspan.models._model import (
    BASE_MVA,
    OPEN,
    Branch,
    Bus,
    Connection,
    Model,
    Source,
    Switch,
    Transformer,
    Winding,
    on_earth,
    per_unit,
    series_link,
    star_of,
)
from faultspan.signals import Complex

# No property of these classes starts a program or writes a file.
_FOR_THE_ENGINE = {
    *("circuit", "vsource", "line", "linecode", "linegeometry", "linespacing", "wiredata"),
    *("cndata", "tsdata", "transformer", "xfmrcode", "reactor"),
}
_SAFE_SETTINGS = ("defaultbasefrequency", "earthmodel")
_GUARDS = {"fuse": "fuse", "recloser": "recloser", "relay": "switch"}
_GENERATORS = {"generator": 20.0, "pvsystem": 100.0, "storage": 100.0}  # x, in percent
_OWN_READING = {"load", *_GUARDS, *_GENERATORS}
_KM_PER_UNIT = {1: 1.609344, 2: 0.3048, 3: 1.0, 4: 1e-3, 5: 0.3048e-3, 6: 2.54e-5, 7: 1e-5, 8: 1e-6}
_LATERAL_MUTUAL_SHARE = 0.4  # of its self impedance; any share gives a lone phase's own loop
_SAME_LEVEL = 0.2  # a transformer within this is a regulator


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
    def __init__(self, engine: Any, files: ModelFiles, commands: list[Command]) -> None:
        self._engine = engine
        self._own: dict[str, dict[str, str]] = defaultdict(
            dict
        )  # objects that the engine never sees
        self._places: dict[str, str] = {}
        self.model = Model("OpenDSS", 60.0)
        for command in commands:
            self._define(command)
        if not any(command.kind == "circuit" for command in commands):
            raise InputError(
                f"{commands[0].file if commands else 'The script'}: it defines no circuit"
            )
        self._run("makebuslist", commands[-1].place)
        self._run("buildy", commands[-1].place)
        self.model.frequency_hz = engine.Solution.Frequency()
        self.model.buses = {name: Bus(name, 0.0) for name in engine.Circuit.AllBusNames()}
        self._steps: dict[str, list[tuple[str, float]]] = defaultdict(list)  # to a bus, by a ratio
        self._add_lines()
        self._add_transformers()
        self._add_sources()
        self._add_own_objects()
        for command in commands:
            if command.verb in ("buscoords", "latlongcoords") and (
                file := named_file(files, command)
            ):
                self._add_points(file, is_lat_first=command.verb == "latlongcoords")

    def _run(self, text: str, place: str) -> None:
        try:
            self._engine.Text.Command(text)
        except Exception as error:  # the engine's own type cannot be named without the extra
            raise InputError(f"{place}: {' '.join(str(error).split())[:300]}") from None

    def _define(self, command: Command) -> None:
        if command.verb == "set":
            for name, value in command.properties.items():
                if name in _SAFE_SETTINGS and re.fullmatch(r"[\w.]+", value):
                    self._run(f"set {name}={value}", command.place)
        elif command.kind in _OWN_READING:
            like = self._own.get(f"{command.kind}.{command.properties.get('like', '').lower()}", {})
            self._own[command.target] |= (
                like | command.properties | ({"enabled": "no"} if command.verb == "disable" else {})
            )
            self._places.setdefault(command.target, command.place)
        elif command.kind in _FOR_THE_ENGINE:
            if re.search(r"file\s*=|\"", command.target) or re.search(
                r"file\s*=", command.text, re.IGNORECASE
            ):
                raise InputError(
                    f"{command.place}: values from a file are not read; write them in the script"
                )
            # Further lines on a new circuit describe its source.
            is_source = command.kind == "circuit" and command.verb == "edit"
            target = "vsource.source" if is_source else command.target
            self._run(f'{command.verb} "{target}" {command.text}', command.place)
        elif command.verb == "new":
            self.model.left_out[f"{command.kind} objects"].append(command.target.partition(".")[2])

    def _buses(self) -> list[str]:
        return [name.partition(".")[0].lower() for name in self._engine.CktElement.BusNames()]

    def _join(self, one: str, other: str, ratio: float = 1.0) -> None:
        self._steps[one].append((other, ratio))
        self._steps[other].append((one, 1 / ratio))

    @np.errstate(all="ignore")
    def _add_lines(self) -> None:
        lines, element, model = self._engine.Lines, self._engine.CktElement, self.model
        model.left_out["out of service"] += sorted(
            set(lines.AllNames()) - {line.Name() for line in lines} - {"NONE"}
        )
        for line in lines:
            name, (near, far), count = line.Name(), self._buses(), line.Phases()
            opened = [bool(element.IsOpen(terminal, 0)) for terminal in (1, 2)]
            self._join(near, far)
            if line.IsSwitch():
                model.switches.append(Switch(name, (near, far), any(opened)))
                continue
            nodes, length = element.NodeOrder()[:count], line.Length()
            phases = [n for n, node in enumerate(nodes) if 1 <= node <= 3]
            if not phases:
                model.left_out["neutral conductors"].append(name)
                continue
            series = (np.array(line.RMatrix()) + 1j * np.array(line.XMatrix())).reshape(
                count, count
            )
            if len(phases) < count:  # neutral conductors are at earth, and are reduced away
                series = np.linalg.inv(np.linalg.inv(series)[np.ix_(phases, phases)])
            shunt = np.array(line.CMatrix()).reshape(count, count)[np.ix_(phases, phases)]
            z1, z0 = _sequences(series * length, _LATERAL_MUTUAL_SHARE)
            c1, c0 = (max(c.real, 0) or None for c in _sequences(shunt * length, 0.0))
            km_per_unit = _KM_PER_UNIT.get(int(line.Units())) or self._unit_of_code(line.LineCode())
            near, far = (
                model.behind_open_switch(bus, name) if is_open else bus
                for bus, is_open in zip((near, far), opened, strict=True)
            )
            for bus, original in zip((near, far), self._buses(), strict=True):
                self._join(bus, original)
            model.branches.append(
                Branch(
                    name,
                    (near, far),
                    z1,
                    z0,
                    c1,
                    c0,
                    km_per_unit and length * km_per_unit,
                    type_name=line.LineCode() or line.Geometry(),
                    phases="".join(sorted({"ABC"[nodes[n] - 1] for n in phases})),
                )
            )

    def _unit_of_code(self, code: str) -> float | None:
        """A length with no unit is in that of its line code."""
        if not code:
            return None
        active = self._engine.CktElement.Name()
        self._engine.LineCodes.Name(code)
        unit = int(self._engine.LineCodes.Units())
        self._engine.Circuit.SetActiveElement(active)
        return _KM_PER_UNIT.get(unit)

    def _add_transformers(self) -> None:
        for found in self._engine.Transformers:
            buses, is_three_phase, windings = (
                self._buses(),
                self._engine.CktElement.NumPhases() == 3,
                [],
            )
            for number in range(1, found.NumWindings() + 1):
                found.Wdg(number)
                connection: Connection = "delta" if found.IsDelta() else "earthed"
                windings.append((found.kV(), found.kVA() / 1e3, found.R(), connection))
            (kv, mva, r_percent, _), (other_kv, *_) = windings[:2]
            if not (mva > 0 and all(each[0] > 0 for each in windings)):
                raise InputError(f"transformer {found.Name()} needs a kV and a kVA above zero")
            for bus, winding in zip(buses[1:], windings[1:], strict=True):
                self._join(buses[0], bus, winding[0] / kv)
            if math.isclose(kv, other_kv, rel_tol=_SAME_LEVEL):
                self.model.switches.append(Switch(found.Name(), (buses[0], buses[1]), kind="link"))
                continue
            reactances = [found.Xhl(), found.Xlt(), found.Xht()]
            between = [complex(2 * r_percent, x) / 100 * BASE_MVA / mva for x in reactances]
            legs = star_of(*between) if len(buses) == 3 else [between[0] / 2] * len(buses)
            star = [
                Winding(bus, leg, leg, each[3] if is_three_phase else "unearthed")
                for bus, leg, each in zip(buses, legs, windings, strict=True)
            ]
            self.model.transformers.append(Transformer(star, mva))

    def _add_sources(self) -> None:
        """Each bus takes its voltage from the source, through the transformers' ratios."""
        buses, value, reached = self.model.buses, self._engine.Properties.Value, []
        reactors = [(self._buses(), complex(r.R(), r.X()), r.kvar()) for r in self._engine.Reactors]
        for (near, *far), _, _ in reactors:
            self._join(near, far[0] if far else near)
        for source in self._engine.Vsources:
            bus, kv = self._buses()[0], source.BasekV()
            z1_pu, z0_pu = (
                per_unit(complex(float(value(f"R{n}")), float(value(f"X{n}"))), kv) for n in "10"
            )
            self.model.sources.append(Source(bus, z1_pu, z0_pu))
            buses[bus].kv = kv
            reached.append(bus)
        for bus in reached:
            for other, ratio in self._steps[bus]:
                if not buses[other].kv:
                    buses[other].kv = round(buses[bus].kv * ratio, 4)
                    reached.append(other)
        for (near, *far), z_ohm, kvar in reactors:
            if far and far[0] != near and buses[near].kv:
                z_pu = per_unit(z_ohm, buses[near].kv)
                self.model.transformers.append(series_link((near, far[0]), z_pu, z_pu))
            else:
                buses[near].reactor_mvar += kvar / 1e3

    def _add_own_objects(self) -> None:
        guarded: dict[str, Branch | Switch] = {
            f"line.{each.name}": each for each in self.model.branches
        }
        guarded |= {
            f"line.{each.name}": each for each in self.model.switches if each.kind == "switch"
        }
        for target, values in self._own.items():
            kind, _, name = target.partition(".")
            bus = values.get("bus1", "").partition(".")[0].lower()
            line = guarded.get(values.get("switchedobj", values.get("monitoredobj", "")).lower())
            if values.get("enabled", "yes")[:1].lower() in "nf":
                continue
            if isinstance(line, Switch):
                line.kind = _GUARDS.get(kind, line.kind)
            elif line and kind in _GUARDS:
                line.guard = name, _GUARDS[kind]
            elif kind in _GUARDS or bus not in self.model.buses:
                self.model.left_out[f"{kind} objects on no line"].append(name)
            elif kind == "load":
                self.model.buses[bus].load_kva += self._kva(target)
            elif mva := self._kva(target) / 1e3:
                self.model.sources.append(
                    Source(bus, 1j * _GENERATORS[kind] / 100 * BASE_MVA / mva, OPEN, mva)
                )

    def _kva(self, target: str) -> float:
        values = self._own[target]
        try:
            kw, kvar, kva = (float(values.get(name, 0)) for name in ("kw", "kvar", "kva"))
        except ValueError:
            kw = kvar = kva = math.nan
        if not math.isfinite(kw + kvar + kva):
            self.model.left_out["ratings that are no plain numbers"].append(self._places[target])
            return 0.0
        return abs(kva) or math.hypot(kw, kvar)

    def _add_points(self, file: NamedFile, is_lat_first: bool) -> None:
        for line in decode_text(file.read()).split("\n"):
            name, *cells = re.split(r"[\s,]+", line.strip())
            if (
                name.lower() in self.model.buses
                and len(cells) >= 2
                and all(map(is_number, cells[:2]))
            ):
                x, y = (float(cell) for cell in cells[:2])
                self.model.buses[name.lower()].point = (
                    on_earth(x, y) if is_lat_first else on_earth(y, x)
                )


def _sequences(matrix: Complex, lone_mutual_share: float) -> tuple[complex, complex]:
    """Positive and zero, as if the line were transposed."""
    count, own = len(matrix), complex(np.trace(matrix)) / len(matrix)
    mutual = (
        (complex(matrix.sum()) - own * count) / (count**2 - count)
        if count > 1
        else 1j * own.imag * lone_mutual_share
    )
    return own - mutual, own + 2 * mutual
