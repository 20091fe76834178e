"""Values that are not the primary volts and amperes that they seem."""

import math

import pytest

from support.recordings import KM, codes, ends, event_of, files_with, renamed, waves

NAMES = "VA|VB|VC|IA|IB|IC"


def is_voltage(cells):
    return cells[1][0] == "V"


def scaled(volts, amperes, units="V V V A A A"):
    return renamed(ends()[0], NAMES, units, [volts] * 3 + [amperes] * 3)


def test_rms_scaled_waveforms_at_one_end_agree_with_the_other():
    plain = event_of(files_with(ends()))
    event = event_of(files_with([scaled(1 / math.sqrt(2), 1 / math.sqrt(2)), ends()[1]]))
    assert (event.verdict, event.distance_km) == (
        plain.verdict,
        pytest.approx(plain.distance_km, abs=0.02),
    )
    assert codes(event) & {"rescaled", "ratio-mismatch"} == {"rescaled"}


def test_a_wrong_vt_ratio_that_looks_like_rms_scaling_stays_within_the_interval():
    event = event_of(files_with([scaled(1 / math.sqrt(2), 1)]))
    assert event.interval_km[0] <= KM <= event.interval_km[1]


@pytest.mark.parametrize(
    ("factors", "voltage", "current"),
    [
        ((1 / 1100, 1 / 600), ["V/kV", "110", "100", "S"], ["A", "600", "1", "S"]),
        ((1 / 1100, 1 / 600), ["V", "110", "100", "S"], ["A/kA", "0.6", "1", "S"]),
        ((1 / 1100, 1 / 120), ["110kV/100V", "1", "1", "S"], ["A (600/5)", "1", "1", "S"]),
        ((1 / 1100, 1 / 120), ["V", "110000", "100", "P"], ["A", "600", "5", "P"]),
        ((1, 1), ["V", "110000", "100", "S"], ["A", "600", "5", "S"]),
    ],
    ids=["unit pair", "primary in kV", "ratio in the unit", "called primary", "called secondary"],
)
def test_ratios_as_devices_write_them(factors, voltage, current):
    def fields(cells):
        cells[4], *cells[10:] = voltage if is_voltage(cells) else current

    assert event_of(files_with([scaled(*factors)], fields)).distance_km == pytest.approx(
        KM, abs=1.5
    )


def table(volts, amperes):
    near = ends()[0]
    rows = [f"station,{near.station}", f"device,{near.device}", "time," + NAMES.replace("|", ",")]
    for n, sample in enumerate(waves(scaled(volts, amperes)).T):
        rows.append(",".join(f"{value:.7g}" for value in (n / near.rate_hz, *sample)))
    return {"run.csv": "\n".join(rows).encode()}


@pytest.mark.parametrize(("volts", "amperes"), [(1, 1), (1e-3, 1), (1e-3, 1e-3)])
def test_a_table_with_no_units(volts, amperes):
    assert event_of(table(volts, amperes)).distance_km == pytest.approx(KM, abs=1.5)


@pytest.mark.parametrize(
    ("volts", "amperes"), [(1, 1e-3), (1e-5, 1e-3)], ids=["V with kA or A", "per unit"]
)
def test_an_unknown_scale_gives_no_distance(volts, amperes):
    event = event_of(table(volts, amperes))
    assert (event.verdict, event.distance_km) == ("unlocated", None)
    assert "unknown-scale" in codes(event)
