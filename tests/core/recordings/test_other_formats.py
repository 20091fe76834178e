import numpy as np
import pytest

from faultspan.common._time import to_iso
from faultspan.errors import InputError
from faultspan.recordings._bundles import parse_parts
from faultspan.simulate import Fault, capture_fault
from support.comtrade import cev
from support.faults import locate_files, located, world_of

WORLD, FAULT = world_of("Coast"), Fault("Coast", "s1", 17.3, "B", resistance_ohm=5, cycles=6)


def table(text, encoding="utf-8"):
    return parse_parts("a.csv", {"csv": text.encode(encoding)})


@pytest.mark.parametrize(
    ("per_cycle", "filtered"), [(4, True), (8, True), (16, False), (32, False)]
)
def test_event_reports_give_the_phasors_of_the_comtrade_files(per_cycle, filtered):
    files = {f"{c.station}.CEV": cev(c, per_cycle, filtered) for c in capture_fault(WORLD, FAULT)}
    (event,), reference = locate_files(WORLD.grid, files).events, located(WORLD, FAULT)
    for ours, theirs in zip(event.evidence["phasors"], reference.evidence["phasors"], strict=True):
        assert ours["during"][0] == pytest.approx(theirs["during"][0], rel=0.02)
    assert event.distance_km == pytest.approx(17.3, abs=0.3)


def test_a_report_has_its_time_signals_and_own_location():
    recording = parse_parts("a.cev", {"cev": cev(capture_fault(WORLD, FAULT)[0], 4, True)})
    assert to_iso(recording.trigger_ns) == "2026-01-01T00:00:00.000000"
    assert to_iso(recording.start_ns) == "2025-12-31T23:59:59.900000"
    assert (recording.analog[3].name, recording.analog[3].unit) == ("IA", "A")
    assert [(s.name, int(s.values.argmax())) for s in recording.status] == [
        ("TRIP", 20),
        ("52A", 0),
    ]
    assert recording.relay_locations[0].distance == 12.5


@pytest.mark.parametrize(
    "text",
    [
        "time,IA (kA)\n0,1.5\n0.001,-2.25\n",
        "Time [ms]\tIA [kA]\r\n0\t1.5\r\n1\t-2.25\r\n",
        "Export of Monday\n\nt;IA\ns;kA\n0;1,5\n\n0,001;-2,25\n",
        'sep=;\n"TIME (µs)";"IA (kA)"\n0;1,5\n1000;-2,25\n',
        "time,IA (kA),remark\n-,-,-\n0,1.5,start\n0.001,-2.25,\n",
        "timestamp,IA_kA\n2026-01-01 00:00:00.000,1.5\n2026-01-01 00:00:00.001,-2.25\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_tables_as_they_are_exported(text, encoding):
    recording = table(text, encoding)
    (channel,) = recording.analog
    assert (channel.name, channel.unit, channel.values.tolist()) == ("IA", "kA", [1.5, -2.25])
    assert recording.time_s == pytest.approx([0, 0.001])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n", "need a column named time"),
        ("t,IA\n0,1\n#DIV/0!,2\n2,3\n", "row 3, column t: '#DIV/0!' is not a number"),
        ("t,IA\n0,1\n0,2\n", "row 3: time '0' does not follow"),
        ("t,IA\n0,1\n1,oops\n", "row 3, column IA: 'oops' is not a number"),
        ("t;IA\n0;1,234\n1;2,345\n", "row 2, column IA: '1,234' is ambiguous"),
    ],
)
def test_table_errors(text, message):
    with pytest.raises(InputError, match=message):
        table(text)


def test_a_fault_is_located_from_tables():
    files = {}
    for capture in capture_fault(WORLD, FAULT):
        columns = [
            np.arange(len(capture.analog[0][2])) / capture.rate_hz,
            *(values for _, _, values in capture.analog),
        ]
        lines = [
            f"station,{capture.station}",
            f"device,{capture.device}",
            "time," + ",".join(name for name, _, _ in capture.analog),
        ]
        files[f"{capture.station}.csv"] = "\n".join(
            lines + [",".join(map(str, row)) for row in np.array(columns).T]
        ).encode()
    (event,) = locate_files(WORLD.grid, files, one_event=True).events
    assert (event.time, event.distance_km) == (None, pytest.approx(17.3, abs=0.05))
