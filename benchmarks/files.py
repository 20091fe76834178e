"""Reading and locating, against the `comtrade` package."""

import compileall
import os
import subprocess
import sys
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import comtrade
import numpy as np

import faultspan
from benchmarks.measure import seconds, show
from faultspan.files._archives import Rejection
from faultspan.files._text import decode_text
from faultspan.recordings._bundles import parse_parts
from faultspan.recordings._paths import bundles_on_disk, find_file_groups
from faultspan.simulate import Fault, capture_fault, comtrade_pair, demo_world, save
from support.faults import files_of, locate_files, random_faults, world_of, write_grid
from support.processes import FAULTSPAN, run

WORLD = world_of("Ridge")


def peer_seconds(paths, repeats=1):
    warnings.simplefilter("ignore")
    return seconds(
        lambda: [comtrade.load(str(path), use_numpy_arrays=True) for path in paths], repeats
    )


def long_wave(samples):
    """A wave recording with a long, noisy lead."""
    capture = next(c for c in capture_fault(WORLD, Fault("Ridge", "s1", 40)) if c.rate_hz == 1e6)
    noise = np.random.default_rng(0).normal(0, 2, samples)
    analog = [
        (name, unit, np.pad(v, (samples - len(v), 0), "edge") + noise)
        for name, unit, v in capture.analog
    ]
    return replace(capture, analog=analog)


def reading(folder, _):
    cfg, dat = comtrade_pair(long_wave(750_000), as_text=True)
    path = save({"a.cfg": cfg, "a.dat": dat}, folder) / "a.cfg"
    ours, theirs = seconds(lambda: faultspan.read_recordings(path), 7), peer_seconds([path], 3)
    show(
        f"times as fast as the peer on a {len(dat) / 1e6:.0f} MB ASCII wave file",
        theirs / ours,
        10,
        basis=f"{ours:.3f} s against {theirs:.2f} s",
    )


def _cost(work):
    time_s = seconds(work, 3)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([time_s, peak])


def _fresh_cost(work):
    """In a new process: a heap that larger work has warmed would flatter the small file."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_cost, work).result()


def growth(folder, _):
    def pair(samples, as_text):
        files = dict(
            zip(("a.cfg", "a.dat"), comtrade_pair(long_wave(samples), as_text), strict=True)
        )
        return partial(faultspan.locate, WORLD.grid, save(files, folder / f"{samples} {as_text}"))

    def table(samples):
        text = "time,IA,IB\n" + "".join(
            f"{n}e-4,{n % 97}.5,-{n % 89}.25\n" for n in range(samples // 30)
        )
        return partial(parse_parts, "a.csv", {"csv": text.encode()})

    for name, make in {
        "ASCII": lambda n: pair(n, True),
        "binary": lambda n: pair(n, False),
        "CSV": table,
    }.items():
        ratios = _fresh_cost(make(7_500_000)) / _fresh_cost(make(750_000))
        show(f"{name}: time at ten times the size", ratios[0], at_most=12)
        show(f"{name}: memory at ten times the size", ratios[1], at_most=12)
    cfg, dat = comtrade_pair(long_wave(36_000_000))
    (event,) = locate_files(WORLD.grid, {"a.cfg": cfg, "a.dat": dat}).events
    show(
        "MB of a recording that is accepted and analysed",
        len(dat) / 1e6 * len(event.recordings),
        500,
    )


def peak_memory(folder, _):
    cfg, dat = comtrade_pair(long_wave(6_300_000))
    files = save({"a.cfg": cfg, "a.dat": dat}, folder / "in")
    command = [*FAULTSPAN, "locate", "--grid", write_grid(WORLD.grid, folder / "grid.yaml"), files]
    # By a small parent, as a child's peak begins at what its parent held.
    asking = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], capture_output=True, "
        "check=True); print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peak_kb = int(subprocess.check_output([sys.executable, "-c", asking, *map(str, command)]))
    show(
        f"`locate`'s peak memory over the size of an {len(dat) / 1e6:.0f} MB binary recording",
        1024 * peak_kb / len(dat),
        at_most=6,
    )


def _unpacked(suite, folder):
    """The peer reads neither archives nor legacy encodings, so that is done for it, untimed."""
    bundles = (
        b for group in find_file_groups([suite / "recordings"]) for b in bundles_on_disk(group)
    )
    for n, parts in enumerate(b.load() for b in bundles if not isinstance(b, Rejection)):
        if "cfg" in parts:
            yield (
                save(
                    {f"{n}.cfg": decode_text(parts["cfg"]).encode(), f"{n}.dat": parts["dat"]},
                    folder,
                )
                / f"{n}.cfg"
            )


def locating(folder, options):
    for name, bar in (("field/utility", 0.08), ("fleet", 4)):
        suite = options.cases / name
        if not suite.exists():
            print(f"        {suite} is not there")
            continue
        command = ("locate", "--grid", suite / "grid.yaml", suite / "recordings", "--json")
        paths = list(_unpacked(suite, folder / name))
        # In turns, so that a machine whose speed drifts is the same to both.
        turns = [
            (seconds(lambda c=command: run(*c).check_returncode()), peer_seconds(paths, repeats))
            for repeats in ([3] * 7 if name == "fleet" else [1])
        ]
        ours, theirs = sorted(turns, key=lambda pair: pair[0] / pair[1])[len(turns) // 2]
        show(
            f"`locate` on {name} over the peer's loading",
            ours / theirs,
            at_most=bar,
            basis=f"{ours:.2f} s against {theirs:.2f} s",
        )


_RELEASE = "3ecbfc1"
_PACKAGE_FOLDERS = ("core", "storage", "workers", "api", "dashboard", "cli")


def against_the_release(folder, options):
    """`locate` over the last release's, which is taken from the repository's history."""
    archive = subprocess.run(["git", "archive", _RELEASE], capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    released = os.environ | {
        "PYTHONPATH": os.pathsep.join(str(folder / name) for name in _PACKAGE_FOLDERS)
    }
    world = demo_world()
    save(
        files_of(world, random_faults(world, np.random.default_rng(0), 120)),
        folder / "simulated/recordings",
    )
    write_grid(world.grid, folder / "simulated/grid.yaml")
    # Ours is compiled by its installation.
    compileall.compile_dir(folder, quiet=2)
    for suite in (folder / "simulated", options.cases / "fleet", options.cases / "field/utility"):
        if suite.exists():
            command = [
                Path(sys.executable).with_name("faultspan"),
                "locate",
                "--grid",
                suite / "grid.yaml",
                suite / "recordings",
                "--json",
            ]
            turns = [
                [
                    seconds(
                        partial(subprocess.run, command, env=env, capture_output=True, check=True)
                    )
                    for env in (None, released)
                ]
                for _ in range(5)
            ]
            ours, theirs = sorted(turns, key=lambda pair: pair[0] / pair[1])[len(turns) // 2]
            show(
                f"`locate` on {suite.name} over the release's",
                ours / theirs,
                at_most=0.5 if suite.name == "fleet" else 1.0,
                basis=f"{ours:.2f} s against {theirs:.2f} s",
            )
