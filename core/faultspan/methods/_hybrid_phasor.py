"""Two-ended location on a line of overhead and cable sections."""

import cmath


def region_function(
    v_near: complex, i_near: complex, v_far: complex, i_far: complex, surge_ohm: complex
) -> complex:
    """The function whose angle tells on which side of a joint the fault lies.

    Both ends' synchronised positive-sequence phasors are carried to the joint, as if the line were
    healthy. Then

        F = (Um - Un) / (Zc (Im + In))

    Its angle is near +90 degrees if the fault lies beyond the joint, and near -90 if before it.
    Source: the paper of `hybrid_phasor`.

    Args:
        v_near: The voltage at the joint as worked out from the near end, in V.
        i_near: The current that arrives there from the near end, in A.
        v_far: The voltage at the joint as worked out from the far end.
        i_far: The current that arrives there from the far end.
        surge_ohm: The characteristic impedance Zc of the section beyond the joint.
    """
    return (v_near - v_far) / (surge_ohm * (i_near + i_far))


def hybrid_phasor(
    v_near: complex,
    i_near: complex,
    v_far: complex,
    i_far: complex,
    surge_ohm: complex,
    gamma_per_km: complex,
) -> float:
    """Distance in km from the start of the faulted section to the fault.

    At the start of that section the region function equals tanh(γ d), so

        d = Re(artanh(F) / γ)

    It holds for every type of fault and any length, and needs a common clock. With a high fault
    resistance the positive sequence is mostly load, and instrument errors count for more.

    Source: 基于故障区域快速识别的混合线路故障测距新原理 (a principle of fault location on
    hybrid lines, by fast identification of the faulted region).

    Args:
        v_near: The voltage at the section's start as worked out from the near end, in V.
        i_near: The current that arrives there from the near end, in A.
        v_far: The voltage there as worked out from the far end.
        i_far: The current that arrives there from the far end.
        surge_ohm: The section's characteristic impedance, Zc.
        gamma_per_km: Its propagation constant, γ.
    """
    tanh_of_distance = region_function(v_near, i_near, v_far, i_far, surge_ohm)
    return (cmath.atanh(tanh_of_distance) / gamma_per_km).real
