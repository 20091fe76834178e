"""Every allowance for error, with its cause and its source. docs/allowances.md is made from these.

A size is one standard deviation, unless it is a chance or odds. An allowance depends only on what
causes it: a CT's class says nothing of a wave's timing, or of how even a line is.
"""

import math
from typing import Self

_REAL = "Set on the real faults"
_SIMULATED = "Set on simulated faults"
_JUDGED = "Judgement"
_STATED = "The grid file's default"

SIGMAS_IN_95 = 1.96  # a normal error's 95% bound, in standard deviations
WIDTH_IN_SIGMAS = 2.5  # of the flat stretch that has a normal peak's height and area


class Allowance(float):
    """A number that knows why it is what it is."""

    unit: str
    cause: str
    source: str

    def __new__(cls, size: float, unit: str = "", cause: str = "", source: str = "") -> Self:
        allowance = super().__new__(cls, size)
        allowance.unit, allowance.cause, allowance.source = unit, cause, source
        return allowance


# Instruments and clocks
RATIO = Allowance(
    0.03 / SIGMAS_IN_95,
    "share",
    "A protection-class VT's or CT's ratio and angle, unless the grid gives its class",
    _STATED,
)
FAULT_LEVEL = Allowance(
    0.6, "share of the class error", "A transformer errs differently in a fault than at load", _REAL
)
WRONG_RATIO = Allowance(
    0.3, "share", "A wrong tap, shorted turns or a second earth in the wiring", _JUDGED
)
WRONG_RATIO_CHANCE = Allowance(
    0.01, "chance", "That one end's VTs or CTs have such a ratio", _JUDGED
)
SATURATED_CT = Allowance(0.3, "share", "A saturated CT gives too little current", _JUDGED)
LEFT_OUT_SAMPLES = Allowance(
    0.5, "share of the correction", "A phasor is fitted without its spoiled samples", _SIMULATED
)
GUESSED_SCALE = Allowance(
    0.2, "share", "A file's currents may be scaled as RMS, where its voltages are", _JUDGED
)
SUMMARY_CURRENT = Allowance(
    0.015, "share", "A magnitude was taken while the offset decayed", _SIMULATED
)
CURRENT_NOISE_A = Allowance(10.0, "A", "Noise, and the charging current before the fault", _JUDGED)
GPS_ANGLE_RAD = Allowance(
    math.radians(0.3), "rad", "Devices on GPS have unlike anti-alias filters", _JUDGED
)
FREE_ANGLE_RAD = Allowance(
    0.5, "rad", "A free clock is known only by the flow before the fault", _JUDGED
)
MODEL_FLOOR = Allowance(
    0.001,
    "share",
    "What the network's model leaves out, of the line's drop and its currents",
    _SIMULATED,
)
PHASORS_FLOOR = Allowance(
    0.01,
    "chance",
    "A ratio, a phase or a length was entered wrongly, and the flows do not show it",
    _JUDGED,
)

# Lines
LINE_R1 = Allowance(0.08, "share", "A conductor's temperature", _JUDGED)
LINE_X1 = Allowance(
    0.02, "share", "Towers' geometry and sag, unless the type gives `x1_error_percent`", _JUDGED
)
LINE_R0 = Allowance(
    0.15, "share", "The earth's resistivity, and the earth wires; also between circuits", _JUDGED
)
LINE_X0 = Allowance(
    0.07, "share", "The same, for the reactance, unless the type gives `x0_error_percent`", _JUDGED
)
NEUTRAL_X0 = Allowance(
    0.03,
    "share",
    "The same, where a neutral conductor takes most of the return current from the earth",
    "By Carson's equations, for a threefold error in the resistivity",
)
MATRIX_ASYMMETRY = Allowance(
    0.3, "share of the usual", "A phase matrix leaves only the poles' differences unknown", _JUDGED
)
LINE_C1 = Allowance(0.04, "share", "A conductor's height, and a cable's insulation", _JUDGED)
LINE_C0 = Allowance(0.07, "share", "The same, for the zero sequence", _JUDGED)
GUESSED_CAPACITANCE = Allowance(
    0.2, "share", "It is worked out from the reactance and a usual speed", _JUDGED
)
GUESSED_RESISTANCE = Allowance(0.5, "share", "A typical value stands in for the line's", _JUDGED)
GUESSED_X1 = Allowance(
    0.35 / SIGMAS_IN_95,
    "share",
    "The same, for the reactance, or for a length worked out from one",
    _JUDGED,
)
GUESSED_X0 = Allowance(0.5 / SIGMAS_IN_95, "share", "The same, for the zero sequence", _JUDGED)
UNEQUAL_SELF_X = Allowance(
    0.012, "share of x1", "An untransposed line's phases hang at unlike heights", _JUDGED
)
UNEQUAL_MUTUAL_X = Allowance(
    0.04, "share of x1", "An untransposed line's phases are unequally far apart", _JUDGED
)
UNEQUAL_CABLE_X = Allowance(0.01, "share of x1", "Single-core cables lie flat", _JUDGED)
PARTIAL_TRANSPOSITION = Allowance(
    0.075,
    "share of x1",
    "A line is transposed as a whole, but its part up to the fault is not",
    _REAL,
)
INDUCED_VOLTAGE = Allowance(
    0.05,
    "share of the zero-sequence drop",
    "Unlisted lines alongside, up to the fault",
    _REAL,
)
EARTH_POTENTIAL_OHM = Allowance(
    0.6, "Ω", "The zero sequence raises the station's earth, which its VTs measure against", _JUDGED
)
UNLISTED_NEIGHBOUR = Allowance(
    0.3, "share of the zero-sequence drop", "An unlisted circuit on the same towers", _JUDGED
)
UNLISTED_NEIGHBOUR_CHANCE = Allowance(0.1, "chance", "That there is such a circuit", _JUDGED)
UNEVEN_IMPEDANCE = Allowance(
    0.007,
    "share of the line, at its middle",
    "Towers and soil change along an overhead line",
    _REAL,
)
UNEVEN_CONDUCTOR = Allowance(
    0.002,
    "share of the line, at its middle",
    "Sag and slope make the conductor longer than the route, unevenly",
    _REAL,
)
ONE_END = Allowance(
    0.7,
    "share of the fit's own error",
    "From one end, real errors are a quarter larger than those worked out",
    _REAL,
)
FORMULA_ONE_END = Allowance(
    0.07,
    "share of the line",
    "A single-ended formula, where no fit of the network can check it",
    _REAL,
)
FORMULA_BOTH_ENDS = Allowance(0.02, "share of the line", "A two-ended formula, likewise", _REAL)

# Sources
LISTED_SOURCE = Allowance(
    0.12, "logarithm", "A planning model is of another day's switching", _JUDGED
)
LISTED_EARTHING = Allowance(
    0.4,
    "logarithm",
    "Its zero sequence depends on which transformers are earthed that day",
    _JUDGED,
)
LISTED_SOURCE_RAD = Allowance(math.radians(1.5), "rad", "The same, for the angle", _JUDGED)
WRONG_SOURCE_CHANCE = Allowance(
    0.05,
    "chance",
    "That a listed infeed is far off, as when its main generator is out",
    _JUDGED,
)
UNLISTED_INFEED_CHANCE = Allowance(
    0.3, "chance", "That a bus between listed infeeds has one too, which is not listed", _JUDGED
)
ASSUMED_SOURCE = Allowance(
    1.0, "logarithm", "An unlisted source is taken to be like the local one", _JUDGED
)
ASSUMED_SOURCE_RAD = Allowance(math.radians(4), "rad", "The same, for the angle", _JUDGED)
VOLTAGE_BEFORE = Allowance(
    0.035, "per unit", "The voltage before a fault, where none was recorded", _JUDGED
)
INVERTER_CHANCE = Allowance(
    0.15, "chance", "That a source is a plant of inverters, where the grid does not say", _JUDGED
)
RIDES_THROUGH_CHANCE = Allowance(
    0.2, "chance", "That a sag is too shallow to stop inverters that are listed as ceasing", _JUDGED
)
INVERTER_CURRENT = Allowance(
    0.6,
    "share of the rating",
    "An inverter's control sets its current's angle, within its limit",
    _JUDGED,
)
INVERTER_NEGATIVE = Allowance(
    0.7, "logarithm", "The gain with which it answers a negative-sequence voltage", _JUDGED
)
INVERTER_NEGATIVE_RAD = Allowance(math.radians(8), "rad", "The same, for the angle", _JUDGED)
INVERTER_LEAKAGE = Allowance(
    0.02,
    "share of the rating",
    "Its filters and its control pass some of a current that it holds at zero",
    _JUDGED,
)
GENERATOR_RUNNING = Allowance(
    0.35, "share", "A listed machine may be stopped, and its current decays", _JUDGED
)
UNLISTED_GENERATION_CHANCE = Allowance(
    0.1, "chance", "That a feeder or a tap has machines that the grid does not list", _JUDGED
)

# Equipment and load
LISTED_CAPACITOR = Allowance(
    0.02, "share", "A series capacitor's tolerance, and the weather", _JUDGED
)
TRANSIENT_CHARGE = Allowance(
    0.08,
    "share",
    "In a transient, a bank's charge is worked out from the current at an end",
    _SIMULATED,
)
GUESSED_CAPACITOR = Allowance(
    0.4, "logarithm", "An unlisted one is taken to be of a usual size", _JUDGED
)
UNLISTED_CAPACITOR_CHANCE = Allowance(
    0.05, "chance", "That a line of 100 km has one. It grows with the square of the length", _JUDGED
)
RINGING_ODDS = Allowance(
    10.0,
    "odds",
    "For such a capacitor, where the currents swing below the power frequency",
    _JUDGED,
)
CAPACITOR_WITHOUT_RINGING = Allowance(
    0.3,
    "chance",
    "That its currents show no ringing, as when its varistor conducts or it is bypassed",
    _SIMULATED,
)
IN_SERVICE_WITHOUT_RINGING = Allowance(
    0.1, "chance", "The same, against that, for one that stays wholly in service", _SIMULATED
)
LISTED_REACTOR = Allowance(0.02, "share", "A reactor's tolerance", _JUDGED)
LISTED_NEUTRAL_REACTOR = Allowance(0.06, "share", "The same, for its neutral", _JUDGED)
UNLISTED_REACTOR = Allowance(
    0.25, "share of the charging", "Reactors take up to about 40% of it at each end", _JUDGED
)
UNLISTED_NEUTRAL_REACTOR = Allowance(
    0.1, "share of the charging", "A neutral reactor lessens that in the zero sequence", _JUDGED
)
UNLISTED_REACTOR_CHANCE = Allowance(
    0.05, "chance", "That a line has reactors that the grid does not list", _JUDGED
)
TAPPED_ACTIVE_LOAD = Allowance(
    0.3, "share of the rating", "A tapped transformer's load is not recorded", _JUDGED
)
TAPPED_REACTIVE_LOAD = Allowance(
    0.2, "share of the rating", "The same, for its reactive part", _JUDGED
)
TAPPED_MOTORS = Allowance(
    0.4, "share of the rating", "Motors answer a sag unlike a fixed impedance", _JUDGED
)
TAPPED_EARTHING = Allowance(
    0.12, "share", "A core's zero-sequence reactance is below its nameplate's", _JUDGED
)
FEEDER_LOAD_SPREAD = Allowance(
    0.4, "share of the load", "Only a feeder's whole load is measured", _JUDGED
)
LISTED_LOAD = Allowance(
    0.6, "share", "One customer takes more or less than the grid lists, at any moment", _JUDGED
)
SAG_AT_LOADS = Allowance(
    0.3, "share of the fault's sag", "A feeder's load may lie before the fault or beyond", _JUDGED
)
LOAD_DIVERSITY = Allowance(
    0.2, "share", "Homes and works in different parts of a feeder peak at different times", _JUDGED
)
FEEDER_MOTORS = Allowance(
    0.3,
    "share of the load",
    "Motors and electronics answer a sag unlike a fixed impedance",
    _JUDGED,
)
BANK_SWITCHED = Allowance(
    0.4, "share", "A feeder's capacitor bank is switched by the time of day or the load", _JUDGED
)
REGULATED_TAP = Allowance(
    0.01, "per unit", "A regulator's band, and the load's drop on the way to it", _JUDGED
)
UNKNOWN_TAP = Allowance(
    0.5, "share of the range", "A regulator's target, or the voltage before it, is unknown", _JUDGED
)
FEEDER_CAPACITANCE = Allowance(
    0.3, "share", "Switching changes a feeder's capacitance to earth", _JUDGED
)
FEEDER_LOSSES = Allowance(
    0.012, "share of the susceptance", "A healthy feeder's leakage, and its CT's angle", _JUDGED
)
COIL_DETUNING = Allowance(
    0.2, "share of the susceptance", "An arc-suppression coil is tuned off resonance", _JUDGED
)

# The fault
FAULT_ANGLE_RAD = Allowance(
    math.radians(1.5), "rad", "Arcs and tower footings are not quite pure resistance", _JUDGED
)
PHASE_LOOP_ANGLE_RAD = Allowance(
    math.radians(12), "rad", "The arcs of a fault to earth from two phases are not alike", _JUDGED
)
NEGATIVE_RESISTANCE = Allowance(
    0.05, "share of the line's drop", "Errors can make a fault seem to give out power", _JUDGED
)
TO_NEUTRAL_CHANCE = Allowance(
    0.5,
    "chance",
    "That an earth fault is an arc to the neutral conductor, where there is one",
    _JUDGED,
)
HAD_BEGUN_CHANCE = Allowance(
    0.02, "chance", "That it drew current before the trigger, as through a tree", _JUDGED
)
BUSBAR_KM = Allowance(3.0, "km", "A busbar fails about as often as this much line", _JUDGED)
BEHIND_A_WAVE = Allowance(
    0.6,
    "odds",
    "That one end's wave came from the lines behind that end, against from its own",
    _JUDGED,
)
BEYOND_A_WAVE = Allowance(0.3, "odds", "The same, for the lines beyond another end", _JUDGED)
BEHIND_AN_IDLE_END = Allowance(
    0.6, "odds", "That a fault is behind an end that carried no current, against ahead", _JUDGED
)
LOST_CURRENT_ODDS = Allowance(
    1e7,
    "odds",
    "For a line that loses current between its ends, as only a failed CT would mimic that",
    _JUDGED,
)
WAVE_INSIDE_ODDS = Allowance(3000.0, "odds", "For one whose wave set out between its ends", _JUDGED)
AHEAD_ODDS = Allowance(
    100.0,
    "odds",
    "For what lies in the direction of the fault's current, or of a sheath's",
    _JUDGED,
)
TRIPPED_ODDS = Allowance(
    30.0, "odds", "For a line whose breaker opened, against one that nobody watched", _JUDGED
)
OVERREACH_CHANCE = Allowance(
    0.1, "chance", "That a line trips for a fault on its far bus, or just beyond", _JUDGED
)
SUMMARY_ODDS = Allowance(
    10.0, "odds", "For one whose relay wrote a summary, which some do on a pickup", _JUDGED
)
STAYED_CLOSED_ODDS = Allowance(
    0.05,
    "odds",
    "For one that stayed closed, as its breaker or its relay would have had to fail",
    _JUDGED,
)

# Waves
GPS_S = Allowance(
    1.5e-07, "s", "A receiver's error, and unequal lengths of secondary wiring", _JUDGED
)
CLOCK_SLIP_S = Allowance(
    3e-05,
    "s",
    "A clock that says GPS has drifted, or a stray pulse was taken for the front",
    _JUDGED,
)
CLOCK_SLIP_CHANCE = Allowance(0.02, "chance", "That first arrivals have slipped so", _JUDGED)
FRONT_KM = Allowance(0.153, "km", "Couplers and wiring shape a front", _REAL)
FRONT_SAMPLING = Allowance(0.08, "samples", "A front is timed between two samples", _SIMULATED)
FRONT_RISE = Allowance(0.25, "share of the rise", "Losses round a front", _REAL)
FRONT_TOE = Allowance(0.2, "share of the toe", "A gap breaks down over some microseconds", _REAL)
FRONT_SEQUEL = Allowance(
    0.125, "share of the gap", "A second edge follows the first closely", _REAL
)
CHOSEN_FRONT_S = Allowance(3e-07, "s", "An engineer sets a front with a cursor", _JUDGED)
OVERHEAD_SPEED = Allowance(0.002, "share", "A given speed varies with sag", _JUDGED)
GUESSED_OVERHEAD_SPEED = Allowance(
    0.005, "share", "A usual speed stands in for the line's", _JUDGED
)
CABLE_SPEED = Allowance(
    0.02, "share", "A given speed varies with frequency and temperature", _JUDGED
)
GUESSED_CABLE_SPEED = Allowance(
    0.2, "share", "It is worked out from the power-frequency constants", _JUDGED
)
BUS_DELAY_S = Allowance(
    8e-07, "s", "A bus's capacitance and its length hold an echo back", _SIMULATED
)
ECHO_ROUNDING = Allowance(
    0.001, "share of the delay", "Losses round an echo, which then seems late", _SIMULATED
)
FIRST_ARRIVALS_FLOOR = Allowance(
    0.01, "chance", "A clock had lost its lock, or the pulses are not the fault's", _JUDGED
)
ECHOES_FLOOR = Allowance(0.02, "chance", "Both ends' echoes are a neighbouring line's", _JUDGED)
ONE_END_ECHOES_FLOOR = Allowance(0.04, "chance", "The same, from one end", _JUDGED)
FAINT_ECHOES_FLOOR = Allowance(
    0.6,
    "chance",
    "Faint echoes, and one end's among joints, often fit a wrong place best",
    _SIMULATED,
)

# Other evidence
CURRENTS_FLOOR = Allowance(
    0.02,
    "chance",
    "With currents alone: the sources were switched quite otherwise, or a CT is wrong",
    _JUDGED,
)
RELAY_LINE = Allowance(
    0.02, "share of the line", "A relay knows its line only by its settings", _JUDGED
)
RELAY_DISTANCE = Allowance(
    0.07, "share of the distance", "The far end's infeed misleads a relay", _JUDGED
)
RELAY_FLOOR = Allowance(
    0.04, "chance", "Its settings are in another unit, or are another line's", _JUDGED
)
SHEATH_PEAK = Allowance(
    0.05,
    "share",
    "Resistance, the point on wave and the day's source move a sheath current's peak",
    _JUDGED,
)
SHEATH_NOT_SOLID_CHANCE = Allowance(
    0.4, "chance", "That the fault is not the solid one that the curve was made for", _JUDGED
)
CT_AT_CHARGING_CURRENT = Allowance(
    0.04, "share", "A protection CT errs more at a few percent of its rating", _JUDGED
)
CT_CROSSTALK = Allowance(
    0.002, "share of the load", "The loaded phases leak into an open phase's channel", _JUDGED
)
OPEN_PHASE_FLOOR = Allowance(
    0.02, "chance", "That an open conductor's current is not only charging current", _JUDGED
)
SHEATH_FLOOR = Allowance(
    0.02, "chance", "The curve was made for another earthing of the sheath", _JUDGED
)
STROKE_FLOOR = Allowance(
    0.04,
    "chance",
    "A flash may touch the ground in several places, and not all are reported",
    _JUDGED,
)
LIGHTNING_ODDS = Allowance(
    0.4, "odds", "That an overhead fault is lightning's, before any stroke is known", _JUDGED
)
OWN_LOCATOR_FLOOR = Allowance(
    0.05, "chance", "Nothing is known of how often a user's locator is wrong altogether", _JUDGED
)
PATROL_KM = Allowance(0.05, "km", "A patrol names a tower or a span", _JUDGED)

# For all evidence
TAIL_DEGREES = Allowance(
    10.0, "degrees of freedom", "Real errors have the long tails of Student's t", _REAL
)
MISFIT_LIMIT = Allowance(
    1.5,
    "ratio",
    "Data that fit so much worse than these allowances explain have some other cause",
    _SIMULATED,
)
