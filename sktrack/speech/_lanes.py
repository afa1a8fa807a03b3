"""Compiled loops that hold one band in each vector lane.

The recursion of a filter cannot be vectorised along time, but it can across bands. Every array
here is float32, with ``LANES`` bands side by side on its last axis.
"""

import numpy as np

from .._core import Array, compiled

LANES = 32
ABS, HILBERT, SQUARE = range(3)

_CHUNK = 128  # samples; a chunk of all lanes stays in the first-level cache
_NEGLIGIBLE = np.float32(1e-15)  # of the peak, which the caller scales to about 1
_compiled = compiled(fastmath={"contract", "nsz"}, error_model="numpy")

# Near-minimax polynomials, highest power first: log2(1 + u) / u for 1 + u within half an octave
# of 1, and 2^u for |u| <= 1/2.
_LOG2 = tuple(
    np.float32(c)
    for c in (0.16818659, -0.26796386, 0.29611957, -0.35952446, 0.4806131, -0.7213602, 1.4426966)
)
_EXP2 = tuple(
    np.float32(c) for c in (0.0013390863, 0.009676032, 0.05550357, 0.24022107, 0.6931472, 1.0000001)
)


@_compiled
def rectified_bands(
    sound: Array, quadrature: Array, filters: Array, mode: int, exponent: float, factor: int
) -> Array:
    """Filter, rectify, compress and decimate, without ever holding the bands at the full rate.

    ``filters`` holds the poles' real parts, their imaginary parts and the gains. The length of
    ``sound`` is a multiple of ``factor``, and row ``m`` of the result lies at sample
    ``(m - 1) * factor``. ``quadrature`` is the sound's Hilbert transform, where ``mode`` needs it.
    """
    weights = _lagrange_weights(factor)
    step = max(_CHUNK // factor, 1) * factor
    rows = _zeros(len(sound) // factor + 3)
    states = _zeros(22).reshape(2, -1)
    first = _zeros(step).ravel()
    second = _zeros(step).ravel()
    for i, value in enumerate(filters.ravel()):
        states[0, 8 * LANES + i] = states[1, 8 * LANES + i] = value
    for start in range(0, len(sound), step):
        chunk = sound[start : start + step]
        _gammatone(chunk, states[0], first)
        if mode == HILBERT:
            _gammatone(quadrature[start : start + step], states[1], second)
            for i in range(len(first)):
                first[i] = np.sqrt(first[i] * first[i] + second[i] * second[i])
        if mode == SQUARE:
            for i in range(len(first)):
                first[i] *= first[i]
        elif exponent == 1:
            for i in range(len(first)):
                first[i] = abs(first[i])
        else:
            _raise_magnitude(first, np.float32(exponent))
        _decimate(first[: len(chunk) * LANES], weights, rows[start // factor :].reshape(-1))
    return rows


@_compiled
def _zeros(n_rows: int) -> Array:
    """Allocate rows that start on a cache line: a vector that straddles two is far slower."""
    memory = np.zeros(n_rows * LANES + 16, np.float32)
    skip = -np.int64(memory.ctypes.data) % 64 // 4
    return memory[skip : skip + n_rows * LANES].reshape(n_rows, LANES)


@_compiled
def _gammatone(sound: Array, state: Array, out: Array) -> None:
    """Run four complex one-pole filters in series, and keep the real part.

    A complex pole is a rotation and a decay, so rounding cannot move it far, as it moves the roots
    of a polynomial. Eight rows of state and three of coefficients share one array, at fixed
    offsets, so that the compiler can see that they do not overlap.
    """
    for t in range(len(sound)):
        sample = sound[t] if abs(sound[t]) > _NEGLIGIBLE else np.float32(0)
        row = out[t * LANES : (t + 1) * LANES]
        for k in range(LANES):
            cos = state[8 * LANES + k]
            sin = state[9 * LANES + k]
            real, imag = sample, np.float32(0)
            for stage in range(0, 8 * LANES, 2 * LANES):
                old_real = state[stage + k]
                old_imag = state[stage + LANES + k]
                real = real + cos * old_real - sin * old_imag
                imag = imag + cos * old_imag + sin * old_real
                state[stage + k], state[stage + LANES + k] = real, imag
            row[k] = real * state[10 * LANES + k]
    # In digital silence the state would decay to denormal numbers, which are slow, and stay there.
    for k in range(8 * LANES):
        state[k] = state[k] if abs(state[k]) > _NEGLIGIBLE else np.float32(0)


@_compiled
def _raise_magnitude(values: Array, exponent: np.float32) -> None:
    """Replace each value by ``|value| ** exponent``; unlike ``pow``, this vectorises."""
    for i in range(len(values)):
        magnitude = abs(values[i])
        bits = np.float32(magnitude).view(np.int32)
        octave = np.int32(np.int32(bits - 0x3F3504F3) >> 23)  # the bits of sqrt(1/2)
        u = np.int32(bits - (octave << 23)).view(np.float32) - np.float32(1)
        log = (np.float32(octave) + u * _polynomial(_LOG2, u)) * exponent
        whole = np.rint(log)
        power = np.float32(_polynomial(_EXP2, log - whole)).view(np.int32)
        result = np.int32(power + (np.int32(whole) << 23)).view(np.float32)
        values[i] = result if (magnitude > 0) & (log > np.float32(-120)) else np.float32(0)


@_compiled
def _polynomial(coefficients: tuple[np.float32, ...], u: np.float32) -> np.float32:
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * u + coefficient
    return total


@_compiled
def _lagrange_weights(factor: int) -> Array:
    """Share each sample among the four rows around it, as cubic interpolation would read them.

    This is flat to fourth order at 0 Hz, and has fourth-order zeros at all that aliases to 0 Hz.
    """
    weights = np.empty((factor, 4), np.float32)
    for i in range(factor):
        u = i / factor
        weights[i, 0] = -u * (u - 1) * (u - 2) / (6 * factor)
        weights[i, 1] = (u + 1) * (u - 1) * (u - 2) / (2 * factor)
        weights[i, 2] = -(u + 1) * u * (u - 2) / (2 * factor)
        weights[i, 3] = (u + 1) * u * (u - 1) / (6 * factor)
    return weights


@_compiled
def _decimate(values: Array, weights: Array, rows: Array) -> None:
    factor = len(weights)
    for frame in range(len(values) // (factor * LANES)):
        near = rows[frame * LANES : (frame + 4) * LANES]
        for i in range(factor):
            row = values[(frame * factor + i) * LANES :]
            a = weights[i, 0]
            b = weights[i, 1]
            c = weights[i, 2]
            d = weights[i, 3]
            for k in range(LANES):
                value = row[k]
                near[k] += a * value
                near[LANES + k] += b * value
                near[2 * LANES + k] += c * value
                near[3 * LANES + k] += d * value


@_compiled
def weighted_means(rows: Array, centres: Array, kernel: Array, reach: float) -> Array:
    """Average the rows around each centre, which may lie between two of them.

    ``kernel`` tabulates the weight at distances from 0 to ``reach`` rows. What rings below zero is
    set to zero, since the rows are magnitudes. Three spare rows must follow the last in reach.
    """
    out = _zeros(len(centres))
    flat = rows.ravel()
    density = (len(kernel) - 1) / reach
    weights = np.zeros(int(2 * reach) + 5, np.float32)
    for n, centre in enumerate(centres):
        first = int(np.ceil(centre - reach))
        count, total = int(np.floor(centre + reach)) + 1 - first, 0.0
        if first < 0 or first + count + 3 > len(rows):
            raise IndexError("The kernel reaches beyond the rows.")
        for m in range(count + 3):
            position = abs(first + m - centre) * density
            below = np.uint32(min(position, len(kernel) - 2))
            weight = kernel[below] + (position - below) * (kernel[below + 1] - kernel[below])
            weights[m] = weight = weight if m < count else 0.0
            total += weight
        mean = out[n]
        # Four rows at a time: the compiler unrolls a smaller loop instead of vectorising it.
        for m in range(0, count, 4):
            a = weights[m]
            b = weights[m + 1]
            c = weights[m + 2]
            d = weights[m + 3]
            four = flat[(first + m) * LANES :]
            for k in range(LANES):
                pair = a * four[k] + b * four[LANES + k]
                mean[k] += pair + c * four[2 * LANES + k] + d * four[3 * LANES + k]
        for k in range(LANES):
            mean[k] = max(mean[k] / np.float32(total), np.float32(0))
    return out
