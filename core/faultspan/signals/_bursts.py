"""Finds the bursts of travelling waves in a recording, and roughly where each begins."""

import numpy as np

from faultspan.signals._phasors import Real, moving_mean

LEAD_S = 1.5e-3  # the first front can precede the largest by a long line's travel time
_LENGTH_S = 3e-3
_STEP_WIDTH_S = 8e-6
_BURST_OVER_NOISE = 6.0
_FIRST_FRONT_OVER_NOISE = 9.0
_FIRST_FRONT_SHARES = (0.08, 0.6)  # of the burst's largest step: at least, and at most
# A front may take this long to build up. What comes later still is its echoes, which even where
# they coincide are not three times as high; so a smaller pulse that far ahead is a stray one.
_BUILD_UP_S = 200e-6
_FAR_AHEAD_SHARE = 1 / 3
_CALM_SHARE = 0.1  # of that step
_MAX_BURSTS = 16
BLOCK_SAMPLES = 2**16
_QUIET_QUANTILE = 0.25


def _quiet_level(values: Real, block: int) -> float:
    """The RMS of the quieter blocks: most of a short record may be full of waves."""
    blocks = (
        values[: len(values) // block * block].reshape(-1, block)
        if len(values) >= block
        else values[None]
    )
    return float(np.sqrt(np.quantile(np.vecdot(blocks, blocks) / blocks.shape[1], _QUIET_QUANTILE)))


def _step_sizes(modes: Real, width: int) -> Real:
    """A long recording is taken in blocks, whose working copies stay small."""
    overlap = 14 * width - 2
    sizes = np.empty(modes.shape[1] - overlap)
    for start in range(0, len(sizes), BLOCK_SAMPLES):
        block = modes[:, start : start + BLOCK_SAMPLES + overlap]
        sizes[start : start + BLOCK_SAMPLES] = _step_sizes_of_block(block, width)
    return sizes


def _step_sizes_of_block(modes: Real, width: int) -> Real:
    level = moving_mean(modes, width)
    step = level[:, width:] - level[:, :-width]
    # Less the slope a little earlier, so that the power frequency drops out.
    trend = moving_mean(step, 8 * width)[:, : -4 * width]
    return np.asarray(np.linalg.norm(step[:, 12 * width - 1 :] - trend, axis=0))


def find_bursts(modes: Real, rate_hz: float) -> list[tuple[int, float]]:
    """The sample at which each burst begins, and its strength; strongest first."""
    pooled = max(int(rate_hz * 1e-6), 1)
    coarse = modes
    if pooled > 1:
        coarse = modes[:, : modes.shape[1] // pooled * pooled].reshape(2, -1, pooled).mean(axis=2)
    coarse_hz = rate_hz / pooled
    width = max(round(_STEP_WIDTH_S * coarse_hz), 2)
    if coarse.shape[1] < 30 * width:
        return []
    size = _step_sizes(coarse, width)
    noise = max(_quiet_level(size, 25 * width), 1e-5 * float(size.max()), 1e-30)
    lead, length = round(LEAD_S * coarse_hz), round(_LENGTH_S * coarse_hz)
    bursts: list[tuple[int, float]] = []
    while len(bursts) < _MAX_BURSTS and size.max() > _BURST_OVER_NOISE * noise:
        peak = int(size.argmax())
        earliest = max(peak - lead, 0)
        least, most = (share * size[peak] for share in _FIRST_FRONT_SHARES)
        is_far_ahead = np.arange(earliest, peak + 1) < peak - _BUILD_UP_S * coarse_hz
        threshold = np.maximum(
            np.where(is_far_ahead, _FAR_AHEAD_SHARE * size[peak], least),
            min(most, _FIRST_FRONT_OVER_NOISE * noise),
        )
        first = earliest + int(np.argmax(size[earliest : peak + 1] >= threshold))
        bursts.append(((first + 14 * width - 1) * pooled, float(size[peak] / noise)))
        # The burst lasts until it has died down, or is lost in the noise.
        calm_level = max(_CALM_SHARE * size[peak], _BURST_OVER_NOISE * noise)
        calm = np.flatnonzero(moving_mean(size[peak : peak + 8 * length] > calm_level, length) == 0)
        size[earliest : peak + length + (int(calm[0]) if len(calm) else 0)] = 0
    return bursts
