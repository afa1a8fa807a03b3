"""Running a network over a sound so that no frame sees far into its future.

The network gives a frame every 20 ms. It is run on a window that slides by ``step`` frames, and of
each window only ``step`` frames near the end are kept:

    |----------------- past -----------------|-- step --|- margin -|
                                               are kept

So the first kept frame sees ``step + margin`` frames ahead, and the last sees ``margin``.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.signal import resample_poly

from .._core import Array
from ._waveform import MODEL_RATE, model_ratio

FRAME_RATE = 50
FRAME = MODEL_RATE // FRAME_RATE
#: The lowest rate of a sound.
LOWEST_RATE = 4000
# The filter that resamples a sound reaches ten samples of the lower rate either way.
_FILTER_REACH = 10 / LOWEST_RATE


@dataclass(frozen=True)
class Windows:
    """The parts of a window, in frames."""

    length: int
    step: int
    margin: int

    @classmethod
    def within(cls, window: float, lookahead: float, sfreq_out: float) -> Self:
        """Take the longest step that, with both resamplings, stays within a look-ahead."""
        for_resampling = _FILTER_REACH + _half_width(sfreq_out)
        n_ahead = math.floor((lookahead - for_resampling) * FRAME_RATE + 1e-9)
        if n_ahead < 1:
            raise ValueError(
                f"lookahead is {lookahead:g} s, but at sfreq_out={sfreq_out:g} it must be at least "
                f"{for_resampling + 1 / FRAME_RATE:.4f} s. Raise either."
            )
        length = round(window * FRAME_RATE)
        if length <= n_ahead:
            raise ValueError(
                f"window is {window:g} s, which leaves no past beside lookahead={lookahead:g}. "
                "Both are in seconds."
            )
        # The last frames of a window are unlike the rest, as the sound seems to end there.
        margin = n_ahead // 4
        return cls(length, n_ahead - margin, margin)

    @property
    def past(self) -> int:
        """The number of frames before those that are kept."""
        return self.length - self.step - self.margin


def excerpt(sound: Array, sfreq: float, start: int, stop: int) -> Array:
    """Return samples of a sound as it is at the models' rate, with zeros outside it.

    Only what they need is resampled, so that no copy of a long sound is made.
    """
    ratio = model_ratio(sfreq)
    up = ratio.numerator
    down = ratio.denominator
    # Every ``down`` samples of the sound give ``up`` new ones: take whole such cycles.
    reach = math.ceil(_FILTER_REACH * MODEL_RATE)
    first_cycle = (start - reach) // up
    last_cycle = (stop + reach) // up + 1

    places = np.arange(first_cycle * down, last_cycle * down)
    inside = (places >= 0) & (places < len(sound))
    padded = np.zeros(len(places))
    padded[inside] = sound[places[inside]]

    resampled = resample_poly(padded, up, down)
    offset = first_cycle * up
    return resampled[start - offset : stop - offset].astype(np.float32)


def _half_width(sfreq_out: float) -> float:
    return 1 / min(sfreq_out, FRAME_RATE)


def at_rate(frames: Array, sfreq_out: float, n_times: int) -> Array:
    """Resample frames (n_frames, n_channels) to (n_channels, n_times), without delay.

    Each sample is a mean of the frames around it, weighted by a triangle. Above the frames' rate
    that is linear interpolation. A sharper filter would reach further into the future.
    """
    half_width = _half_width(sfreq_out) * FRAME_RATE  # in frames
    centres = np.arange(n_times) * FRAME_RATE / sfreq_out
    first = np.floor(centres - half_width).astype(int) + 1

    total = np.zeros((frames.shape[1], n_times), frames.dtype)
    total_weight = np.zeros(n_times)
    for shift in range(math.ceil(2 * half_width)):
        index = first + shift
        weight = np.maximum(1 - np.abs(index - centres) / half_width, 0)
        neighbours = index.clip(0, len(frames) - 1)
        for channel, values in zip(total, frames.T, strict=True):
            channel += weight * values[neighbours]
        total_weight += weight
    total /= total_weight
    return total
