"""Simulated faults, and the library's answer to them."""

import tempfile
from dataclasses import replace
from pathlib import Path

import yaml

import faultspan
from faultspan.grid._load import grid_as_plain
from faultspan.simulate import (
    Fault,
    Flaws,
    capture_fault,
    comtrade_pair,
    demo_world,
    random_fault,
    record,
    save,
)

DAY_NS = 86_400 * 10**9
START_NS = Fault("", "", 0).time_ns


def world_of(*line_ids, **flaws):
    """Some lines of the demo grid, and flaws by station for the devices there."""
    world = demo_world()
    grid = changed(
        world.grid,
        lambda plain: plain.update(
            lines=[line for line in plain["lines"] if line["id"] in line_ids]
        ),
    )
    devices = {
        f"{r.station}/{r.device}": flaws[r.station]
        for line in grid.lines
        for r in line.recorders
        if r.station in flaws
    }
    return replace(world, grid=grid, flaws=devices)


def changed(grid, change):
    plain = grid_as_plain(grid)
    change(plain)
    return faultspan.Grid.model_validate(plain)


def scaled(grid, line_type, **factors):
    def scale(plain):
        fields = plain["line_types"][line_type]
        fields.update({name: fields[name] * factor for name, factor in factors.items()})

    return changed(grid, scale)


def without(world, *devices):
    return replace(world, flaws=world.flaws | dict.fromkeys(devices, Flaws(silent=True)))


def no_waves(world):
    recorders = (
        r for line in world.grid.lines for r in line.recorders if r.device in world.wave_devices
    )
    return without(world, *(f"{r.station}/{r.device}" for r in recorders))


def on_day(fault, day):
    return replace(fault, time_ns=START_NS + round(day * DAY_NS))


def random_faults(world, random, count, first_day=0, days_apart=1.37):
    lines = [line.id for line in world.grid.lines]
    return [
        on_day(random_fault(world, random, lines[n % len(lines)]), first_day + days_apart * n)
        for n in range(count)
    ]


def files_of(world, faults):
    return {name: data for fault in faults for name, data in record(world, fault).items()}


def part(files, word):
    return {name: content for name, content in files.items() if word in name}


def locate_files(grid, files, **options):
    with tempfile.TemporaryDirectory() as folder:
        return faultspan.locate(grid, [save(files, Path(folder))], **options)


def located(world, fault, grid=None):
    result = locate_files(grid or world.grid, record(world, fault))
    assert not result.rejected
    (event,) = result.events
    return event


def estimates(event, method):
    found = [estimate for estimate in event.estimates if estimate.method == method]
    assert found, event.not_run.get(method)
    return found


def findings(event, code):
    return [finding for finding in event.findings if finding.code == code]


def holds(event, km):
    return event.interval_km[0] <= km <= event.interval_km[1]


def write_grid(grid, path):
    path.write_text(yaml.safe_dump(grid_as_plain(grid)))
    return path


def as_files(captures):
    return {
        f"{n}.{kind}": part
        for n, c in enumerate(captures)
        for kind, part in zip(("cfg", "dat"), comtrade_pair(c), strict=True)
    }


def steady(world, fault, device="", dead=()):
    """A manual trigger on the fault's line, at its time. The `dead` channels show nothing."""
    capture = next(each for each in capture_fault(world, fault) if device in each.device)
    before = int(0.95 * (capture.trigger_ns - capture.start_ns) / 1e9 * capture.rate_hz)
    analog = [
        (name, unit, values[:before] * (name not in dead)) for name, unit, values in capture.analog
    ]
    return as_files([replace(capture, analog=analog, status=[], trigger_ns=capture.start_ns)])
