"""Each published method on a circuit that can be worked through by hand, or on its paper's
numbers."""

import cmath
import math

import numpy as np
import pytest

from faultspan import methods

Z1, Z0, LENGTH_KM = 0.05 + 0.4j, 0.3 + 1.2j, 100


def two_sources(km, fault_ohm, local_ohm, remote_ohm, load_a=300):
    """One loop between two sources, by superposition: V and I at each end, before and during."""
    v_near, v_far = 100e3, 100e3 - load_a * Z1 * LENGTH_KM
    behind_ohm, ahead_ohm = local_ohm + km * Z1, remote_ohm + (LENGTH_KM - km) * Z1
    share = ahead_ohm / (behind_ohm + ahead_ohm)
    fault_a = (v_near - load_a * Z1 * km) / (share * behind_ohm + fault_ohm)
    near = (v_near, v_near - local_ohm * share * fault_a), (load_a, load_a + share * fault_a)
    far_a = (1 - share) * fault_a
    return near, ((v_far, v_far - remote_ohm * far_a), (-load_a, far_a - load_a))


def near_loop(*circuit, **options):
    (v, i), _ = two_sources(*circuit, **options)
    return v[1], i[1], i[1] - i[0]


def test_the_earth_loop_measures_the_positive_sequence_impedance():
    """With current in one phase alone, its voltage is (2 Z1 + Z0) / 3 times the current."""
    v, i = methods.earth_loop(30 * (2 * Z1 + Z0) / 3 * 1000, 1000, 1000, Z1, Z0)
    assert v / i == pytest.approx(30 * Z1)


def test_the_phase_loop_is_the_difference():
    assert methods.phase_loop([5 + 1j, 2], [3j, -3j]) == (3 + 1j, 6j)


def test_reactance():
    assert methods.reactance((1.5 + 12j + 8) * 2000, 2000, Z1) == pytest.approx(30)


def test_takagi_is_exact_in_a_homogeneous_network_where_reactance_is_not():
    v, i, change = near_loop(40, 25, 50 * Z1, 90 * Z1)
    assert methods.takagi(v, i, change, Z1) == pytest.approx(40)
    assert abs(methods.reactance(v, i, Z1) - 40) > 1


def test_modified_takagi_with_the_network_s_angle():
    local_ohm, remote_ohm = 1 + 20j, 20 + 30j
    v, i, change = near_loop(40, 25, local_ohm, remote_ohm)
    tilt_rad = cmath.phase((local_ohm + 100 * Z1 + remote_ohm) / (60 * Z1 + remote_ohm))
    assert methods.modified_takagi(v, i, change, Z1, tilt_rad) == pytest.approx(40)
    assert abs(methods.modified_takagi(v, i, change, Z1) - 40) > 1


@pytest.mark.parametrize("km", [5, 40, 90])
def test_eriksson_with_sources_of_any_angle(km):
    sources_ohm = 1 + 20j, 20 + 30j
    assert methods.eriksson(
        *near_loop(km, 10, *sources_ohm), Z1, 100, *sources_ohm
    ) == pytest.approx(km)


def test_novosel_with_a_load_at_the_far_end():
    load_ohm, local_ohm = 250 + 80j, 1 + 20j
    prefault_ohm = 100 * Z1 + load_ohm
    loop = near_loop(40, 25, local_ohm, load_ohm, load_a=100e3 / prefault_ohm)
    assert methods.novosel(*loop, Z1, 100, local_ohm, prefault_ohm) == pytest.approx(40)


@pytest.mark.parametrize("clock_rad", [0, 2.0])
def test_two_ended_negative_sequence_on_any_clock(clock_rad):
    (v_near, i_near), (v_far, i_far) = two_sources(63, 40, 1 + 20j, 20 + 30j, load_a=0)
    turn = cmath.rect(1, clock_rad)
    changes = v_near[1] - v_near[0], i_near[1], turn * (v_far[1] - v_far[0]), turn * i_far[1]
    assert methods.two_ended_negative_sequence(*changes, Z1, 100) == pytest.approx(63)


SURGE_OHM, GAMMA_PER_KM = 370 - 20j, 6e-5 + 1.08e-3j


def away_from_the_fault(v, i, km):
    """At an end, given the fault's voltage and the current that arrives there from that end."""
    cosh, sinh = cmath.cosh(GAMMA_PER_KM * km), cmath.sinh(GAMMA_PER_KM * km)
    return v * cosh + SURGE_OHM * i * sinh, i * cosh + v / SURGE_OHM * sinh


@pytest.mark.parametrize(("km", "angle_deg"), [(25, 87), (-25, -93)])
def test_the_region_function_and_its_distance(km, angle_deg):
    v_near, i_near = away_from_the_fault(50e3, 2000 - 900j, km)
    v_far, i_far = away_from_the_fault(50e3, -(700 - 500j), km)
    at_joint = v_near, i_near, v_far, -i_far
    assert math.degrees(
        cmath.phase(methods.region_function(*at_joint, SURGE_OHM))
    ) == pytest.approx(angle_deg, abs=0.5)
    assert methods.hybrid_phasor(*at_joint, SURGE_OHM, GAMMA_PER_KM) == pytest.approx(km)


def test_double_circuit_on_any_clock():
    def end(before_a, during_a, km, turn):
        states = (
            away_from_the_fault(290e3, before_a, km),
            away_from_the_fault(140e3 - 30e3j, during_a, km),
        )
        return [tuple(turn * state[n] for state in states) for n in (0, 1)]

    near, far = end(400, 900 - 3000j, 70, 1), end(-400, -100 - 1500j, 230, cmath.rect(1, 1.1))
    assert methods.double_circuit_unsynchronised(
        *near, *far, SURGE_OHM, GAMMA_PER_KM, 300
    ) == pytest.approx(70)


def test_the_gradient_paper_s_two_forms():
    assert methods.gradient_amplitude([0, 3, 6], [3889, 4103, 4388], [4611, 4611]) == pytest.approx(
        8.82, abs=0.02
    )
    upstream, downstream = [3889 + 1j * v for v in (0, 595, 1189)], [3889 + 1586j] * 2
    assert methods.gradient_relative([0, 3, 6], upstream, downstream) == pytest.approx(
        8.00, abs=0.02
    )


def test_one_point_upstream_needs_the_slope():
    assert methods.gradient_amplitude([2], [4000], [4300], slope_v_km=100) == pytest.approx(5)
    with pytest.raises(ValueError, match="slope_v_km"):
        methods.gradient_amplitude([2], [4000], [4300])


@pytest.mark.parametrize(("fault_ohm", "metallic"), [(0, True), (15, False)])
def test_the_r_l_series_is_flat_only_for_a_metallic_fault(fault_ohm, metallic):
    angle = np.arange(80) * math.tau / 40
    i = np.sin(angle)
    u = (30 * 0.05 + fault_ohm) * i + 30 * 0.4 * np.cos(angle)
    series_km = methods.rl_differential(u, i, i, 0.05, 0.4, 40)
    assert methods.is_metallic(series_km, 100) == metallic
    assert (np.nanmax(np.abs(series_km - 30)) < 1e-6) == metallic


def test_sheath_current():
    assert methods.sheath_current(9, [0, 2, 6], [14, 10, 6]) == pytest.approx(3)


HYBRID = [13, 6, 10], [300e3, 190e3, 300e3]


def test_waves_on_a_uniform_line():
    assert methods.wave_double_ended(100e-6, 300e-6, [120], [300e3]) == pytest.approx(30)
    assert methods.wave_single_ended(200e-6, [120], [300e3]) == pytest.approx(30)


def test_a_wave_slows_down_in_cable():
    assert methods.wave_single_ended(2 * (13 / 300e3 + 2 / 190e3), *HYBRID) == pytest.approx(15)


@pytest.mark.parametrize(
    ("times_us", "km"), [((13, 39, 94), 3.9), ((52, 73, 53), 14.995), ((96, 117, 9), 25.85)]
)
def test_the_combined_wave_paper_s_rows(times_us, km):
    assert methods.wave_combined(*(t * 1e-6 for t in times_us), *HYBRID) == pytest.approx(
        km, abs=0.005
    )
