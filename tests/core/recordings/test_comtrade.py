import comtrade
import numpy as np
import pytest

from faultspan.common._time import to_iso
from faultspan.errors import InputError
from faultspan.recordings._bundles import parse_parts
from faultspan.simulate import Fault, capture_fault, comtrade_pair
from support.comtrade import VALUES, cff, config, data, read
from support.faults import world_of

CURRENT = [6, 16, -24, 36]


def codes(recording):
    return [finding.code for finding in recording.findings]


@pytest.mark.parametrize("kind", ["ASCII", "BINARY", "BINARY32", "FLOAT32"])
@pytest.mark.parametrize("in_one_file", [False, True])
def test_every_data_format(kind, in_one_file):
    cfg, dat = config(kind=kind), data(kind)
    recording = (
        parse_parts("a.cff", {"cff": cff(cfg, dat, kind)}) if in_one_file else read(cfg, dat)
    )
    assert recording.analog[0].values.tolist() == CURRENT
    assert (recording.analog[0].to_primary, recording.analog[1].to_primary) == (120, 1)
    assert recording.status[0].values.tolist() == [False, False, True, True]
    assert recording.time_s.tolist() == [0, 0.001, 0.002, 0.003]
    assert not recording.findings


@pytest.mark.parametrize("year", [1997, 1999, 2000, 2001, 2011, 2013])
def test_the_years_that_devices_write(year):
    recording = read(config(f"Alder,DFR,{year}"))
    assert (recording.station, recording.device) == ("Alder", "DFR")
    assert to_iso(recording.start_ns) == "2021-03-25T10:20:30.123456"


def test_1991_has_short_lines_and_month_first_dates():
    analog = ("1,IA,A,,A,0.5,1,0,-32767,32767", "2,VA,A,,kV,2,0,0,-32767,32767")
    recording = read(config("Alder,7", analog, start="03/04/95,10:20:30.5", tail=()))
    assert to_iso(recording.start_ns) == "1995-03-04T10:20:30.500000"
    assert to_iso(recording.other_start_ns)[:10] == "1995-04-03"
    assert recording.date_is_doubtful


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        ("03/25/2021,10:20:30.000001", "2021-03-25T10:20:30.000001"),
        ("25/03/21,10:20:30", "2021-03-25T10:20:30.000000"),
        ("04/03/2021,10:20:30.123456789", "2021-03-04T10:20:30.123456789"),
        ("25/00/0,10:20:30.0", None),
    ],
)
def test_dates(stated, expected):
    recording = read(config(start=stated))
    assert to_iso(recording.start_ns) == expected
    assert codes(recording) == ([] if expected else ["no-date"])


def test_stamps_beyond_32_bits_in_a_text_file():
    cfg = config(rates=("0", "0,4"), start="25/03/2021,10:20:30.000000000")
    assert read(cfg, data(stamps=(0, 2 * 10**9, 4 * 10**9, 6 * 10**9))).time_s.tolist() == [
        0,
        2,
        4,
        6,
    ]


def test_several_rates():
    assert read(config(rates=("2", "1000,2", "100,4"))).time_s == pytest.approx(
        [0, 0.001, 0.011, 0.021]
    )


def test_time_stamps_alone_with_a_multiplier():
    recording = read(config(rates=("0", "0,4"), tail=("2.5",)), data(stamps=(100, 200, 400, 900)))
    assert recording.time_s == pytest.approx([0, 250e-6, 750e-6, 2000e-6])


@pytest.mark.parametrize(
    ("kind", "marker"),
    [("ASCII", 99999), ("ASCII", ""), ("BINARY", -32768), ("BINARY32", -(2**31))],
)
def test_missing_values(kind, marker):
    values = VALUES.tolist()
    values[1][0] = marker
    np.testing.assert_array_equal(
        read(config(kind=kind), data(kind, values)).analog[0].values, [6, np.nan, -24, 36]
    )


def test_time_code_and_clock_quality():
    locked = read(config("A,B,2013", tail=("1", "-5h30,-5h30", "0,0")))
    unlocked = read(config("A,B,2013", tail=("1", "0,0", "B,0")))
    assert (locked.utc_offset_s, locked.clock_is_precise) == (-19_800, True)
    assert (unlocked.clock_is_precise, codes(unlocked)) == (False, ["clock-unlocked"])


@pytest.mark.parametrize(
    ("station", "encoding"),
    [
        ("São João", "latin-1"),
        ("ПС Северная", "cp1251"),
        ("北京变电站", "gbk"),
        ("Süd", "utf-16"),
        ("Süd", "utf-16-le"),
        ("Süd", "utf-8-sig"),
    ],
)
def test_encodings_in_every_text_part(station, encoding):
    header = f"{station}\r\nFault location: 12.5 km".encode(encoding)
    recording = read(
        config(f"{station},DFR,1999").encode(encoding), data().decode().encode(encoding), header
    )
    assert recording.station == station
    assert recording.analog[0].values.tolist() == CURRENT
    assert [(r.distance, r.unit) for r in recording.relay_locations] == [(12.5, "km")]


def test_a_stray_byte_leaves_utf_8_as_it_is():
    assert (
        read(config("São João Açú,DFR?,1999").encode().replace(b"?", b"\xff")).station
        == "São João Açú"
    )


@pytest.mark.parametrize("padding", [b"\x1a", b"\x00" * 40, b"\x1a" * 40])
@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
def test_trailing_bytes(kind, padding):
    recording = read(config(kind=kind).encode() + padding, data(kind) + padding)
    assert (recording.analog[0].values.tolist(), codes(recording)) == (CURRENT, [])


def test_doubled_line_ends_and_blank_fields():
    analog = ("1,IA,,,A,0.5,1,,,,,,", "2,VA,,,kV,2,,,,,,,")
    recording = read(
        config(analog=analog, frequency="", tail=("",)).replace("\r\n", "\r\r\n\n"),
        data().replace(b"\n", b"\n\n"),
    )
    assert recording.analog[0].values.tolist() == CURRENT


@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
def test_more_or_fewer_samples_than_declared(kind):
    cut = read(config(kind=kind), data(kind)[:-7])
    longer = read(config(kind=kind, rates=("1", "1000,2")), data(kind))
    assert (len(cut.time_s), codes(cut)) == (3, ["sample-count"])
    assert (len(longer.time_s), codes(longer)) == (4, ["sample-count"])


@pytest.mark.parametrize(
    ("cfg", "dat", "message"),
    [
        (
            config().replace("0.5", "half"),
            data(),
            "configuration line 3: the multiplier of IA is 'half'",
        ),
        (config()[:60], data(), "the configuration ends after line 3"),
        (config(), data().replace(b"30", b"x", 1), "data line 2: 'x' is not a number"),
        (config(), b"", "0 whole samples"),
        (config().replace("3,2A", "3,900000000A"), data(), "above the limit of 20,000"),
    ],
)
def test_errors_name_the_place_and_the_cause(cfg, dat, message):
    with pytest.raises(InputError, match=message):
        read(cfg, dat)


def test_a_header_that_claims_a_trillion_samples_allocates_none():
    assert len(read(config(rates=("1", f"1000,{10**12}"))).time_s) == 4


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("as_text", [False, True])
def test_agrees_with_the_comtrade_package(tmp_path, as_text):
    cfg, dat = comtrade_pair(capture_fault(world_of("Coast"), Fault("Coast", "s1", 20))[0], as_text)
    (tmp_path / "a.cfg").write_bytes(cfg)
    (tmp_path / "a.dat").write_bytes(dat)
    theirs, ours = comtrade.load(str(tmp_path / "a.cfg")), read(cfg, dat)
    np.testing.assert_allclose(
        [channel.values for channel in ours.analog], theirs.analog, rtol=1e-6
    )
    assert ours.status[0].values.tolist() == list(map(bool, theirs.status[0]))
