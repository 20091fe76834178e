"""Channels under other conventions, beside derived ones, and checked against the physics."""

from dataclasses import replace

import numpy as np
import pytest

from faultspan.errors import InputError
from faultspan.preprocess._recognition import recognise
from faultspan.recordings import AnalogChannel, Recording
from support.recordings import KM, codes, ends, event_of, files_with, renamed, waves, with_more

ROLES = ["va", "vb", "vc", "ia", "ib", "ic"]


def recognised(names, units=("",), phases=("",)):
    time_s = np.arange(64) / 800
    channels = [
        AnalogChannel(
            name,
            units[n * len(units) // len(names)],
            (n + 1) * np.cos(314 * time_s - 2.1 * n),
            phases[n % len(phases)],
        )
        for n, name in enumerate(names)
    ]
    return recognise(Recording("a", "", "", time_s, channels[::-1]), 50)


@pytest.mark.parametrize(
    "names",
    [
        "VA|VB|VC|IA|IB|IC",
        "Voltage A|Voltage B|Voltage C|Current phase A|Current phase B|Current phase C",
        "UL1|UL2|UL3|IL1|IL2|IL3",
        "U_R|U_S|U_T|I_R|I_S|I_T",
        "VR|VY|VB|IR|IY|IB",
        "V_RN|V_YN|V_BN|I R|I Y|I B",
        "VR|VW|VB|IR|IW|IB",
        "Voltage Red|Voltage Yellow|Voltage Blue|Current Red|Current Yellow|Current Blue",
        "Uu|Uv|Uw|Iu|Iv|Iw",
        "U4|U8|U12|I4|I8|I12",
        "V1|V2|V3|I1|I2|I3",
        "LINE ULA|LINE ULB|LINE ULC|LINE ILA|LINE ILB|LINE ILC",
        "Spannung L1|Spannung L2|Spannung L3|Strom L1|Strom L2|Strom L3",
        "Tensão Fase A|Tensão Fase B|Tensão Fase C|Corrente Fase A|Corrente Fase B|Corrente Fase C",
        "Напряжение фазы А|Напряжение фазы В|Напряжение фазы С|Ток фазы А|Ток фазы В|Ток фазы С",
        "A相电压|B相电压|C相电压|A相电流|B相电流|C相电流",
    ],
)
def test_channel_names_need_no_unit(names):
    assert recognised(names.split("|")) == dict(
        zip(ROLES, ([n] for n in names.split("|")), strict=True)
    )


@pytest.mark.parametrize(
    ("names", "units", "phases"),
    [
        ("BUSA|BUSB|BUSC|BUSA  -X001A|BUSB  -X001B|BUSC  -X001C", ("V", "A"), ("",)),
        ("Ea:1|Ea:2|Ea:3|Is:1|Is:2|Is:3", ("kV", "kA"), ("",)),
        ("ch1|ch2|ch3|ch4|ch5|ch6", ("кВ", "кА"), "ABC"),
        ("ch1|ch2|ch3|ch4|ch5|ch6", ("Volts", "Ampères"), "RYB"),
        ("ch1|ch2|ch3|ch4|ch5|ch6", ("ｋＶ", "安培"), ("L1", "L2", "L3")),
    ],
)
def test_units_and_phase_fields_tell_what_names_do_not(names, units, phases):
    listed = names.split("|")
    assert recognised(listed, units, phases) == dict(zip(ROLES, ([n] for n in listed), strict=True))


@pytest.mark.parametrize(
    "others", ["VS1|VS2", "IN101|IN102|IN103", "U0 mag|U1|U2", "DVA|DVB|DVC", "VAB|VBC|VCA"]
)
def test_other_voltages_stand_aside(others):
    found = recognised(["VA", "VB", "VC", *others.split("|")], ("kV",))
    assert found == {"va": ["VA"], "vb": ["VB"], "vc": ["VC"]}


def test_an_ambiguity_lists_the_candidates():
    with pytest.raises(InputError, match="ia could be IAX or IAW"):
        recognised(["IAW", "IBW", "ICW", "IAX", "IBX", "ICX"], ("A",))


def test_magnitudes_and_harmonics_are_told_by_their_shape():
    near = ends()[0]
    time_s = np.arange(waves(near).shape[1]) / near.rate_hz
    twins = [
        (f"K1 I{p}", "A", np.abs(i) / 4 + i.std())
        for p, i in zip("abc", waves(near)[3:], strict=True)
    ]
    third = [(f"I{p}3", "A", 9 * np.cos(6 * np.pi * near.frequency_hz * time_s)) for p in "ABC"]
    event = event_of(files_with([with_more(near, *twins, *third)]))
    assert (event.fault_type, event.distance_km) == ("AG", pytest.approx(KM, abs=1.5))


def test_red_yellow_and_blue_give_the_right_fault():
    event = event_of(files_with([renamed(ends("C")[0], "VR|VY|VB|IR|IY|IB")]))
    assert (event.fault_type, event.distance_km) == ("CG", pytest.approx(KM, abs=1.5))


def test_voltages_that_are_no_three_phase_set_give_no_distance():
    near = ends()[0]
    analog = [
        (name, unit, waves(near)[0] if name == "VB" else samples)
        for name, unit, samples in near.analog
    ]
    event = event_of(files_with([replace(near, analog=analog)]))
    assert (event.distance_km, "channels-misfit" in codes(event)) == (None, True)


def between_phases(capture, count=3):
    volts = waves(capture)[:3]
    pairs = [
        (name, "V", v)
        for name, v in zip(("UAB", "UBC", "UCA"), volts - np.roll(volts, -1, 0), strict=True)
    ]
    return replace(capture, analog=pairs[:count] + [c for c in capture.analog if c[1] == "A"])


@pytest.mark.parametrize("count", [2, 3])
def test_voltages_between_phases_locate_a_fault_between_phases(count):
    event = event_of(files_with([between_phases(ends("BC", False)[0], count)]))
    assert (event.fault_type, event.distance_km) == ("BC", pytest.approx(KM, abs=1.5))


def test_they_locate_an_earth_fault_from_two_ends_and_claim_little_from_one():
    both = event_of(files_with([between_phases(end) for end in ends()]))
    assert (both.fault_type, both.distance_km) == ("AG", pytest.approx(KM, abs=0.7))
    one = event_of(files_with([between_phases(ends()[0])]))
    assert one.distance_km is None or one.interval_km[0] <= KM <= one.interval_km[1]
    assert "reactance" not in {estimate.method for estimate in one.estimates}
