"""Import, reprocessing and live faults, through `faultspan serve`."""

import itertools
import json
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from statistics import median

import numpy as np
import psutil
import yaml
from sqlalchemy import event as sql_event

from benchmarks.grids import large_grid
from benchmarks.measure import on_all_cores, seconds, show
from faultspan.grid import load_grid
from faultspan.grid._load import grid_as_plain
from faultspan.pipeline._processes import all_cores
from faultspan.simulate import Fault, capture_fault, comtrade_pair, record, save
from faultspan_storage._settings import Settings
from faultspan_workers._broker import redis_client
from support.bench import Bench
from support.faults import files_of, on_day, random_faults, scaled, world_of, write_grid
from support.processes import FAULTSPAN, Process, run, serving, wait_until

WORLD = world_of("Coast", "Valley")
_DAYS_APART = 0.0371  # 27 faults a day


def _write(folder, fault):
    save(record(WORLD, fault), folder)


def _history(folder, count, first_day=0):
    faults = random_faults(WORLD, np.random.default_rng(count), count, first_day, _DAYS_APART)
    on_all_cores(partial(_write, folder), faults)
    return folder


def _family(api):
    return [parent := psutil.Process(api.process.popen.pid), *parent.children(recursive=True)]


def used_cpu_s(api):
    return sum(sum(process.cpu_times()[:2]) for process in _family(api))


def _worker_peak_mb(api):
    peaks = []
    for process in _family(api):
        with suppress(OSError), open(f"/proc/{process.pid}/status") as status:
            peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
            peaks += [peak * 1024 / 1e6] * ("worker" in process.cmdline())
    return max(peaks)


def _import_s(api, folder):
    return seconds(lambda: run("import", "--url", api.url, folder, "--wait").check_returncode())


def _change_grid(api, grid):
    api.send({"g.json": json.dumps(grid_as_plain(grid)).encode()}, "/grid")


def _reprocess_s(api):
    def whole():
        key = api.http.post("/api/v1/runs", json={"outdated": True}).json()["id"]
        wait_until(lambda: api.get(f"/runs/{key}")["state"] == "finished", 3600, 0.05)

    return seconds(whole)


def live_s(api, days):
    times = []
    for day in days:
        upload = api.send(record(WORLD, on_day(Fault("Coast", "s1", 20), day)))
        times.append(seconds(lambda key=upload: api.wait_for(key, pause_s=0.02)))
        time.sleep(0.3)
    return median(times)


def importing(folder, options):
    count, grid = options.events, write_grid(WORLD.grid, folder / "grid.yaml")
    files = _history(folder / "in", count)
    local_s = seconds(lambda: run("locate", "--grid", grid, files, "--json").check_returncode())
    with serving(folder, "--grid", grid) as api:
        time.sleep(3)
        cpu_s, platform_s = used_cpu_s(api), _import_s(api, files)
        cpu_s = used_cpu_s(api) - cpu_s
        assert api.get("/events")["total"] == count
        show(
            f"throughput of importing {count} events over that of `locate`",
            local_s / platform_s,
            0.7,
            basis=f"{platform_s:.0f} s against {local_s:.0f} s",
        )
        raw = sum(path.stat().st_size for path in files.iterdir())
        objects = sum(
            path.stat().st_size for path in (folder / "data/objects").rglob("*") if path.is_file()
        )
        commands = redis_client(Settings(data=folder / "data")).info("commandstats")
        for what, total in {
            "recordings": len(list(files.glob("*.cfg"))),
            "CPU ms": cpu_s * 1e3,
            "messages": commands["cmdstat_lpush"]["calls"],
            "raw kB": raw / 1e3,
            "kB of preprocessed records": (objects - raw) / 1e3,
            "kB in the database": (folder / "data/faultspan.sqlite").stat().st_size / 1e3,
        }.items():
            show(f"{what} for an event", total / count)
        idle_s = live_s(api, range(-30, -20))
        _change_grid(api, scaled(WORLD.grid, "flat-220", x1_ohm_km=1.02))
        api.http.post("/api/v1/runs", json={})
        time.sleep(1)
        busy_s = live_s(api, range(-20, -10))
        assert api.get("/runs")["runs"][0]["state"] == "running"
        show(
            "a live event's time during a reprocessing over its idle time",
            busy_s / idle_s,
            at_most=2,
            basis=f"{busy_s:.2f} s against {idle_s:.2f} s",
        )
    _statements(folder)


def _fleet(folder, options):
    """A grid file and recordings: those of `fleet`, or else simulated ones."""
    suite = options.cases / "fleet"
    if suite.exists():
        return suite / "grid.yaml", suite / "recordings"
    return write_grid(WORLD.grid, folder / "grid.yaml"), _history(folder / "in", 60)


def storm(folder, options):
    """Each file is a live upload of its own, and is sent as soon as the last has been taken."""
    grid, files = _fleet(folder, options)
    paths = sorted(path for path in files.rglob("*") if path.is_file())
    locating = partial(run, "locate", "--grid", grid, files, "--json")
    local_s, events = seconds(locating, 3), len(json.loads(locating().stdout)["events"])

    def send_each(api):
        for path in paths:
            api.send({path.relative_to(files).as_posix(): path.read_bytes()})
        wait_until(lambda: not api.open_jobs(), 600, 0.2)

    with serving(folder, "--grid", grid) as api:
        time.sleep(3)
        storm_s = seconds(partial(send_each, api))
        assert api.get("/events")["total"] == events
    show(
        f"{len(paths)} files sent one to an upload, over `locate`",
        storm_s / local_s,
        at_most=3,
        basis=f"{storm_s:.1f} s against {local_s:.1f} s",
    )


def _statements(folder):
    bench, statements = Bench(folder / "counted").set_grid(WORLD.grid), itertools.count()
    files = files_of(WORLD, random_faults(WORLD, np.random.default_rng(0), 40, 0, _DAYS_APART))
    sql_event.listen(bench.site.engine, "before_cursor_execute", lambda *_: next(statements))
    bench.send("/uploads", files, history=True)
    while any(bench.step(kind) for kind in ("unpack", "preprocess")):
        pass
    grouping_s = seconds(lambda: bench.step("group"))
    while bench.step("analyse"):
        pass
    show("SQL statements for an event", next(statements) / 40)
    show("ms of grouping for an event", grouping_s * 1e3 / 40)


def workers(folder, _):
    files = _history(folder / "in", 300)
    grid = write_grid(WORLD.grid, folder / "grid.yaml")
    times = []
    for processes in (1, 2):
        (folder / str(processes)).mkdir()
        with serving(folder / str(processes), "--grid", grid, "--processes", processes) as api:
            time.sleep(3)
            times.append(_import_s(api, files))
    show(
        f"two worker processes against one, on {all_cores()} cores",
        times[0] / times[1],
        1.7,
        basis=f"{times[1]:.1f} s against {times[0]:.1f} s",
    )


def among_many_lines(folder, options):
    grid_file, files = _fleet(folder, options)
    small = load_grid(grid_file)
    times = []
    for number, grid in enumerate((small, large_grid(small)) * 3):
        (own := folder / str(number)).mkdir()
        (own / "grid.json").write_text(json.dumps(grid_as_plain(grid)))
        with serving(own, "--grid", own / "grid.json") as api:
            time.sleep(3)
            times.append(_import_s(api, files))
    small_s, large_s = np.median(np.reshape(times, (-1, 2)), axis=0)
    basis = f"{large_s:.1f} s against {small_s:.1f} s"
    show(
        "time among 2,000 more lines, over that on the small grid",
        large_s / small_s,
        at_most=2,
        basis=basis,
    )


def _write_wave_sized(folder, fault):
    """Wave files as long as a real recorder's: 585,000 samples, in ASCII."""
    for n, capture in enumerate(capture_fault(world_of("Ridge"), fault)):
        if capture.rate_hz == 1e6:
            noise = np.random.default_rng(n).normal(0, 1, 585_000)
            analog = [
                (name, unit, np.pad(v, (581_000, 0), "edge") + noise)
                for name, unit, v in capture.analog
            ]
            capture = replace(capture, analog=analog, start_ns=capture.start_ns - 581_000_000)
        save(
            dict(
                zip(
                    (f"{fault.time_ns}-{n}.{kind}" for kind in ("cfg", "dat")),
                    comtrade_pair(capture, True),
                    strict=True,
                )
            ),
            folder,
        )


def reprocessing(folder, _):
    world = world_of("Ridge")
    on_all_cores(
        partial(_write_wave_sized, folder / "in"),
        random_faults(world, np.random.default_rng(0), 32),
    )
    with serving(folder, "--grid", write_grid(world.grid, folder / "grid.yaml")) as api:
        time.sleep(3)
        first_s = _import_s(api, folder / "in")
        _change_grid(api, scaled(world.grid, "flat-220", wave_speed_km_ms=0.995))
        again_s = _reprocess_s(api)
        assert api.get("/runs/1")["moved"] > 24
    show(
        "times as fast as the first import, on wave-sized files",
        first_s / again_s,
        5,
        basis=f"{again_s:.1f} s against {first_s:.1f} s",
    )


def _copies(files, days):
    """The same faults on other days: to the platform they are new, and they cost no simulation."""
    for day in days:
        stamp = f"{np.datetime64('2020-01-01') + day}".split("-")[::-1]
        dated = {
            name: content.replace(b"13/01/2026", "/".join(stamp).encode())
            for name, content in files.items()
        }
        yield {f"{day}/{name}": content for name, content in dated.items()}


def _load(api, day, first, last):
    for at in range(first, last, 4):
        api.send(
            {n: c for files in _copies(day, range(at, at + 4)) for n, c in files.items()},
            history=True,
        )
    wait_until(lambda: not api.open_jobs(), 3600, 0.1)


def scale(folder, _):
    """All 10,000 are really imported. They are one-ended, which leaves the database the larger
    share."""
    world = world_of("Pass")
    day = files_of(world, random_faults(world, np.random.default_rng(0), 25, 12.02, _DAYS_APART))
    grid = write_grid(world.grid, folder / "grid.yaml")
    for name in ("small", "large"):
        (folder / name).mkdir()
    with (
        serving(folder / "small", "--grid", grid) as small,
        serving(folder / "large", "--grid", grid) as large,
    ):
        _load(small, day, 0, 40)
        _load(large, day, 0, 400)
        assert [api.get("/events")["total"] for api in (small, large)] == [1000, 10_000]
        # In turns, so that a machine whose speed drifts is the same to both.
        turns = [
            [seconds(partial(_load, api, day, at, at + 4)) for api in (small, large)]
            for at in range(400, 428, 4)
        ]
        small_mb, large_mb = _worker_peak_mb(small), _worker_peak_mb(large)
    small_s, large_s = np.sum(turns, axis=0)
    show(
        "time for an event at 10,000 events over that at 1,000",
        large_s / small_s,
        at_most=1.25,
        basis=f"700 events in {large_s:.1f} s against {small_s:.1f} s",
    )
    show(
        "a worker's peak memory then, over that at 1,000",
        large_mb / small_mb,
        at_most=1.1,
        basis=f"{large_mb:.0f} MB against {small_mb:.0f} MB",
    )


def watching(folder, _):
    """The platform has all the files already, as after a restart of `watch`."""
    pair = list(record(world_of("Pass"), Fault("Pass", "s1", 20)).values())
    files = {
        f"bay {n % 50}/{n}.{kind}": data
        for n in range(10_000)
        for kind, data in zip(("cfg", "dat"), pair, strict=True)
    }
    with serving(folder, "--grid", write_grid(world_of("Pass").grid, folder / "grid.yaml")) as api:
        _import_s(api, drop := save(files, folder / "drop"))
        watcher = Process([*FAULTSPAN, "watch", drop, "--url", api.url], folder / "watch.log")
        try:
            process = psutil.Process(watcher.popen.pid)
            time.sleep(15)
            wait_until(lambda: process.cpu_percent(5) < 20, 600)
            show(
                "% of a core that `watch` takes, idle on 10,000 pairs",
                process.cpu_percent(60),
                at_most=5,
            )
        finally:
            watcher.kill()


def memory(folder, options):
    suite = options.cases / "field/utility"
    if not suite.exists():
        print(f"        {suite} is not there")
        return
    with serving(folder, "--grid", suite / "grid.yaml") as api:
        assert yaml.safe_load(
            run("upload", "--url", api.url, suite / "recordings", "--wait", "--json").stdout
        )["events"]
        show("a worker's peak MB on the utility files", _worker_peak_mb(api), at_most=400)
