"""The simulator against results that can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from faultspan.simulate import Circuit, Fault, Infeed, capture_fault, record, run_fault
from support.equipment import capacitor, coupled_world, long_world, reactor, with_recorder
from support.faults import world_of


def test_an_earth_faults_current_is_that_of_the_sequence_networks():
    world = replace(world_of("Pass"), infeeds={"Eastmoor": Infeed(2 + 20j, 3 + 25j)})
    (capture,) = capture_fault(world, Fault("Pass", "s1", 30, resistance_ohm=10, cycles=8))
    loop_ohm = 2 * (2 + 20j + 30 * (0.06 + 0.41j)) + (3 + 25j + 30 * (0.28 + 1.15j)) + 3 * 10
    current = capture.analog[3][2]
    assert current[10 * 32 : 12 * 32].std() == pytest.approx(
        3 * 220e3 / np.sqrt(3) / abs(loop_ohm), rel=0.003
    )
    assert np.abs(current[-32:]).max() < 2


def test_a_wave_arrives_when_and_as_high_as_it_should():
    near, far = (
        c
        for c in capture_fault(
            world_of("Ridge"), Fault("Ridge", "s1", 20, "AB", False, 0.01, inception_deg=0)
        )
        if c.rate_hz == 1e6
    )
    steps = [np.abs(np.diff(capture.analog[0][2])) for capture in (near, far)]
    first = [int(np.argmax(step > 50)) for step in steps]
    assert first[1] - first[0] == pytest.approx((96 - 2 * 20) / 0.297, abs=1.5)
    # The bus's capacitance doubles the current for a moment, which the recorder's filter rounds
    # off.
    incident_a = 220e3 * np.sqrt(2) / 2 / (1 / (297e3 * 8.9e-9))
    assert (
        0.7 * incident_a < np.ptp(near.analog[0][2][first[0] - 3 : first[0] + 8]) < 2 * incident_a
    )


def test_the_same_seed_gives_the_same_files():
    world, fault = world_of("Coast"), Fault("Coast", "s1", 20)
    assert record(world, fault, 1) == record(world, fault, 1) != record(world, fault, 2)


def radial(world):
    return replace(world, infeeds={"West": Infeed(1 + 20j, 1 + 20j)}, noise_share=0)


def rms(capture, name, first_cycle, cycles=2):
    samples = next(values for channel, _, values in capture.analog if channel == name)
    return samples[first_cycle * 64 : (first_cycle + cycles) * 64].std()


@pytest.mark.parametrize(("bypass_cycles", "x_ohm"), [(None, 20 + 30 - 32), (0.3, 20 + 30)])
def test_a_capacitor_takes_its_ohms_off_the_loop_until_it_is_bypassed(bypass_cycles, x_ohm):
    fault = Fault("Long", "s1", 100, "ABC", False, 20, cycles=14, bypass_cycles=bypass_cycles)
    capture = capture_fault(radial(long_world(capacitor("West"))), fault)[0]
    loop_ohm = complex(1 + 2.5 + 10, x_ohm)
    assert rms(capture, "IA", 16) == pytest.approx(400e3 / np.sqrt(3) / abs(loop_ohm), rel=0.03)


def test_a_varistor_holds_the_capacitors_voltage_at_its_knee():
    world = radial(long_world(capacitor("West")))
    fault = Fault("Long", "s1", 100, "ABC", False, 1, varistor_ka=3)
    circuit = Circuit(world, fault)
    states, (bank,) = run_fault(world, circuit, fault).states, circuit.banks
    assert np.abs(states[:, bank.near] - states[:, bank.far]).max() == pytest.approx(
        3e3 * np.sqrt(2) * 32, rel=0.1
    )


def test_a_reactor_draws_its_rating():
    channels = {"va": "VA", "ia_reactor": "RA", "ib_reactor": "RB", "ic_reactor": "RC"}
    world = with_recorder(radial(long_world(reactor("West"))), 0, channels=channels)
    capture = capture_fault(world, Fault("Long", "s1", 100))[0]
    assert rms(capture, "VA", 1) / rms(capture, "RA", 1) == pytest.approx(400**2 / 60, rel=1e-3)


def test_an_earth_fault_drives_current_round_a_coupled_line():
    world = coupled_world()
    captures = capture_fault(world, Fault("Upper", "s3", 60, cycles=8))
    upper, lower = (
        sum(values for name, _, values in capture.analog if name[0] == "I")[10 * 64 : 12 * 64].std()
        for capture in captures
        if capture.station in ("West", "North")
    )
    loop_ohm = 69 * (0.3 + 1.25j) + (1 + 8j) + (1 + 11j)
    assert lower / upper == pytest.approx(abs(45 * (0.2 + 0.72j) / loop_ohm), rel=0.02)
