"""The published methods of fault location, one to a file: plain numbers in, a distance out.

Phasors are RMS, in V and A, and current is positive into the line. Distances are in km from the
end whose measurements come first. The single-ended methods all follow from the loop equation

    V = d z1 I + Rf If

and differ in what they take for the fault current If, which one end cannot measure.
"""

from faultspan.methods._double_circuit import double_circuit_unsynchronised
from faultspan.methods._earth_fault import charge_capacitance_f, neutral_admittance_s
from faultspan.methods._eriksson import eriksson, novosel
from faultspan.methods._gradient import gradient_amplitude, gradient_relative
from faultspan.methods._hybrid_phasor import hybrid_phasor, region_function
from faultspan.methods._loop import earth_loop, phase_loop
from faultspan.methods._negative_sequence import two_ended_negative_sequence
from faultspan.methods._reactance import reactance
from faultspan.methods._rl_differential import is_metallic, rl_differential
from faultspan.methods._sheath_current import sheath_current
from faultspan.methods._takagi import modified_takagi, takagi
from faultspan.methods._waves import wave_combined, wave_double_ended, wave_single_ended

__all__ = [
    "charge_capacitance_f",
    "double_circuit_unsynchronised",
    "earth_loop",
    "eriksson",
    "gradient_amplitude",
    "gradient_relative",
    "hybrid_phasor",
    "is_metallic",
    "modified_takagi",
    "neutral_admittance_s",
    "novosel",
    "phase_loop",
    "reactance",
    "region_function",
    "rl_differential",
    "sheath_current",
    "takagi",
    "two_ended_negative_sequence",
    "wave_combined",
    "wave_double_ended",
    "wave_single_ended",
]
