"""The short-circuit study, against the textbook's closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from faultspan import Grid
from faultspan.grid import Place, trees
from faultspan.network._short_circuit import Study
from faultspan.signals import POSITIVE, ZERO

LINE_OHM = {POSITIVE: 5 + 40j, ZERO: 30 + 120j}
MUTUAL_OHM = {POSITIVE: 0, ZERO: 20 + 60j}
NEAR_OHM, FAR_OHM = {POSITIVE: 1 + 10j, ZERO: 2 + 15j}, {POSITIVE: 3 + 25j, ZERO: 1 + 8j}
SHARES, SEQUENCES = st.floats(0.01, 0.99), st.sampled_from([POSITIVE, ZERO])


def ohms(by_sequence, unit="ohm", per=1):
    z1, z0 = by_sequence[POSITIVE] / per, by_sequence[ZERO] / per
    parts = {"r1": z1.real, "x1": z1.imag, "r0": z0.real, "x0": z0.imag}
    return {f"{name}_{unit}": value for name, value in parts.items()}


def response(sequence, share, circuits=1, far_ohm=FAR_OHM, nf_km=1e-7):
    mutual = {"rm0_ohm_km": 0.2, "xm0_ohm_km": 0.6} if circuits == 2 else {}
    mutual |= {"c1_nf_km": nf_km, "c0_nf_km": nf_km}
    section = {"id": "s", "from": "M", "to": "N", "type": "t", "length_km": 100}
    grid = Grid.model_validate(
        {
            "frequency_hz": 50,
            "line_types": {"t": {"kind": "overhead", **ohms(LINE_OHM, "ohm_km", 100), **mutual}},
            "lines": [{"id": "L", "kv": 220, "circuits": circuits, "sections": [section]}],
            "infeeds": {"M": ohms(NEAR_OHM), "N": ohms(far_ohm)},
        }
    )
    cts = [("L", node, circuit + 1) for circuit in range(circuits) for node in "MN"]
    network = Study(grid, trees(grid)["L"]).network(sequence)
    return network.response([Place("s", 100 * share)], 1, cts, ["M", "N"])


def in_parallel(one, other):
    return one * other / (one + other)


@given(SEQUENCES, SHARES)
def test_two_sources_feed_a_fault_in_parallel(sequence, m):
    near = NEAR_OHM[sequence] + m * LINE_OHM[sequence]
    far = FAR_OHM[sequence] + (1 - m) * LINE_OHM[sequence]
    found = response(sequence, m)
    assert found.thevenin_ohm[0] == pytest.approx(in_parallel(near, far), rel=1e-5)
    assert found.shares[:, 0] == pytest.approx([far / (near + far), near / (near + far)], rel=1e-5)


@given(SEQUENCES, SHARES)
def test_a_long_line_obeys_the_telegraph_equations(sequence, m):
    siemens = 2j * np.pi * 50 * 200e-9 * 100
    angle, surge_ohm = np.sqrt(LINE_OHM[sequence] * siemens), np.sqrt(LINE_OHM[sequence] / siemens)

    def towards(source_ohm, share):
        """The impedance from the fault, and the source's share of the current on that way."""
        cosh, sinh = np.cosh(share * angle), np.sinh(share * angle)
        gain = cosh + source_ohm / surge_ohm * sinh
        return (source_ohm * cosh + surge_ohm * sinh) / gain, 1 / gain

    (near, at_m), (far, at_n) = towards(NEAR_OHM[sequence], m), towards(FAR_OHM[sequence], 1 - m)
    found = response(sequence, m, nf_km=200)
    assert found.thevenin_ohm[0] == pytest.approx(in_parallel(near, far), rel=1e-5)
    expected = np.array([at_m * far, at_n * near]) / (near + far)
    assert found.shares[:, 0] == pytest.approx(expected, rel=1e-5)


@given(SEQUENCES, SHARES)
def test_a_double_circuit_is_its_common_and_its_circulating_network(sequence, m):
    """The first has both circuits in parallel. The second is shorted at both buses."""
    common, circulating = ((LINE_OHM[sequence] + way * MUTUAL_OHM[sequence]) / 2 for way in (1, -1))
    near, far = NEAR_OHM[sequence] + m * common, FAR_OHM[sequence] + (1 - m) * common
    found, from_near = response(sequence, m, circuits=2), far / (near + far)
    expected_ohm = in_parallel(near, far) + m * (1 - m) * circulating
    assert found.thevenin_ohm[0] == pytest.approx(expected_ohm, rel=1e-5)
    expected = [(from_near + (1 - m)) / 2, (from_near - (1 - m)) / 2]
    assert found.shares[[0, 2], 0] == pytest.approx(expected, abs=1e-5)


@given(SEQUENCES, SHARES)
def test_adding_to_a_source_gives_the_network_with_that_source(sequence, m):
    found = response(sequence, m).with_more_source(1, 1 / FAR_OHM[sequence])
    expected = response(sequence, m, far_ohm={key: ohm / 2 for key, ohm in FAR_OHM.items()})
    assert found.thevenin_ohm == pytest.approx(expected.thevenin_ohm, rel=1e-5)
    assert found.shares == pytest.approx(expected.shares, abs=1e-5)
