"""The steps of boosting, compiled. Both searches take the steps of an exhaustive one.

A *column* is one feature at one lag, smoothed by the basis. A search returns how many steps, with
their signs, it took on each column. All compiled code is in this one file, because numba's cache
does not notice a change in a function that another file holds.
"""

from typing import Any

import numpy as np

from ..._core import Array, compiled
from ._design import Columns

# Sums may be reordered, which lets them use vector instructions.
_compiled = compiled(error_model="numpy", fastmath={"reassoc", "contract"})

# Less than this much of delta per row is rounding. Such a gain is none, and such a difference is
# a tie, which the first column wins. Impulses give true ties often.
_ROUNDING = 1e-11
# Rows are handled in chunks that stay in the first-level cache.
_CHUNK = 1024


@_compiled
def _steps_to_undo(path: Any, owner: Array, selective: int) -> int:
    """Judge the last of the steps (column, sign, validation error); ``path[0]`` is the start.

    Return 0 to go on, -1 to stop, or how many steps to undo before freezing the step's feature.
    """
    last = len(path) - 1
    column, _, error = path[last]
    if last < 2 or error <= path[last - 1][2]:
        return 0
    if selective == 0:
        return -1 if last > 10 and error > path[last - 2][2] else 0
    strikes = 0
    for step in range(last, 0, -1):
        if path[step][2] > error:
            break
        if owner[path[step][0]] == owner[column]:
            if path[step][2] <= path[step - 1][2]:
                break
            strikes += 1
            if strikes == selective:
                return last - step + 1
    return 0


@_compiled
def _freeze(active: Array, owner: Array, feature: int) -> None:
    for column in range(len(active)):
        if owner[column] == feature:
            active[column] = False


@_compiled
def _keep_steps(path: Any, counts: Array) -> None:
    for column in range(len(counts)):
        counts[column] = 0
    for step in range(1, len(path)):
        counts[path[step][0]] += path[step][1]


@_compiled
def _add_scaled(total: Array, scale: float, values: Array) -> None:
    for i in range(len(total)):
        total[i] += scale * values[i]


@_compiled
def search_l2(
    grams: Array,
    cross: Array,
    training: Array,
    validation: int,
    n_rows: int,
    owner: Array,
    delta: float,
    selective: int,
) -> Array:
    """Boost on the squared error, from products alone.

    ``grams`` (n_parts, n_columns, n_columns) and ``cross`` (n_parts, n_columns) hold the columns'
    products with each other and with the target. ``training`` lists parts.
    """
    n_columns = len(owner)
    slope, cost, held = np.zeros(n_columns), np.zeros(n_columns), cross[validation].copy()
    for part in training:
        for column in range(n_columns):
            slope[column] += cross[part, column]
            cost[column] += delta / 2 * grams[part, column, column]
    counts, active = np.zeros(n_columns, np.int64), np.ones(n_columns, np.bool_)
    path, lowest, tie = [(0, 0, 0.0)], 0.0, _ROUNDING * n_rows
    while True:
        column, gain = -1, 0.0
        for candidate in range(n_columns):
            if abs(slope[candidate]) - cost[candidate] > gain + tie and active[candidate]:
                column, gain = candidate, abs(slope[candidate]) - cost[candidate]
        if column < 0:
            return counts
        sign = 1 if slope[column] > 0 else -1
        change = delta * grams[validation, column, column] - 2 * sign * held[column]
        path.append((column, sign, path[-1][2] + delta * change))
        _move_l2(grams, training, validation, column, sign * delta, slope, held)
        if path[-1][2] < lowest:
            lowest = path[-1][2]
            _keep_steps(path, counts)
        undo = _steps_to_undo(path, owner, selective)
        if undo < 0:
            return counts
        if undo:
            _freeze(active, owner, owner[column])
        for _ in range(undo):
            column, sign, _ = path.pop()
            _move_l2(grams, training, validation, column, -sign * delta, slope, held)


@_compiled
def _move_l2(
    grams: Array,
    training: Array,
    validation: int,
    column: int,
    step: float,
    slope: Array,
    held: Array,
) -> None:
    for part in training:
        _add_scaled(slope, -step, grams[part, column])
    _add_scaled(held, -step, grams[validation, column])


@_compiled
def search_l1(
    columns: Columns,
    target: Array,
    cross: Array,
    training: Array,
    validation: Array,
    delta: float,
    selective: int,
) -> Array:
    """Boost on the absolute error.

    With ``s`` the signs of the residual ``r``, adding ``d = step * x`` lowers the error by
    ``s . d - 2 sum(max(0, s d - |r|))``. The first term bounds the gain, and changes only where a
    sign does. The second counts only the rows *near* zero, which one step can carry across it.

    ``training`` and ``validation`` hold rows (start, stop). ``cross``, of shape
    (n_features, n_lags), holds the products of the lagged features with the training signs.
    """
    owner = columns.owner
    residual, cross = target.copy(), cross.copy()
    flags = np.zeros((len(target) + 7) // 8 * 8, np.uint8)
    rows, signs = np.empty(len(target), np.uint32), np.empty(len(target))
    margins, slope = np.empty(len(target)), np.empty(len(owner))
    counts, active = np.zeros(len(owner), np.int64), np.ones(len(owner), np.bool_)
    tie = _ROUNDING * len(target)

    # A step of size zero measures the start.
    column, sign, undo, n_near = 0, 0, 0, 0
    path, lowest = [(0, 0, 0.0) for _ in range(0)], np.inf
    while True:
        error = _move_l1(
            columns, column, sign * delta, delta, training, validation, residual, flags
        )
        _follow_signs(columns.signals, residual, rows[:n_near], signs, cross)
        n_near = _collect_near(flags, residual, columns.weights, delta, rows, signs, margins)
        if undo:
            undo -= 1
        else:
            if len(path) and abs(error - path[-1][2]) < tie * delta:
                error = path[-1][2]
            path.append((column, sign, error))
            if error < lowest - tie * delta:
                lowest = error
                _keep_steps(path, counts)
            undo = _steps_to_undo(path, owner, selective)
            if undo < 0:
                return counts
            if undo:
                _freeze(active, owner, owner[column])
        if undo:
            column, sign, _ = path.pop()
            sign = -sign
            continue
        _smooth_cross(columns, cross, active, slope)
        column = _best_l1(columns, slope, tie, rows[:n_near], signs, margins)
        if column < 0:
            return counts
        sign = 1 if slope[column] > 0 else -1


@_compiled
def _add_column(columns: Columns, column: int, scale: float, start: int, total: Array) -> None:
    """Add a multiple of a column, from row ``start`` on."""
    first = start + columns.offset[column]
    if columns.whole[column]:
        _add_scaled(total, scale, columns.smoothed[columns.owner[column], first:])
    else:
        signal = columns.signals[columns.owner[column]]
        for tap in range(columns.width[column]):
            _add_scaled(total, scale * columns.taps[column, tap], signal[first + tap :])


@_compiled
def _move_l1(
    columns: Columns,
    column: int,
    step: float,
    delta: float,
    training: Array,
    validation: Array,
    residual: Array,
    flags: Array,
) -> float:
    """Take a step, flag the training rows that are now near zero, return the validation error."""
    for first, last in training:
        for start in range(first, last, _CHUNK):
            stop = min(start + _CHUNK, last)
            chunk, reach, near = residual[start:stop], columns.reach[start:stop], flags[start:stop]
            _add_column(columns, column, -step, start, chunk)
            for i in range(len(chunk)):
                near[i] = abs(chunk[i]) <= delta * reach[i]
    error = 0.0
    for first, last in validation:
        for start in range(first, last, _CHUNK):
            chunk = residual[start : min(start + _CHUNK, last)]
            _add_column(columns, column, -step, start, chunk)
            if len(columns.weights):
                weights = columns.weights[start:]
                for i in range(len(chunk)):
                    error += weights[i] * abs(chunk[i])
            else:
                for i in range(len(chunk)):
                    error += abs(chunk[i])
    return error


@_compiled
def _follow_signs(signals: Array, residual: Array, rows: Array, signs: Array, cross: Array) -> None:
    for i in range(len(rows)):
        row = rows[i]
        if (residual[row] >= 0) != (signs[i] > 0):
            for feature in range(len(cross)):
                _add_scaled(cross[feature], -2 * signs[i], signals[feature, row:])


@_compiled
def _collect_near(
    flags: Array,
    residual: Array,
    weights: Array,
    delta: float,
    rows: Array,
    signs: Array,
    margins: Array,
) -> int:
    count, words = 0, flags.view(np.uint64)
    for word in range(len(words)):
        if words[word]:
            for row in range(8 * word, 8 * word + 8):
                rows[count] = row
                count += flags[row]
    for i in range(count):
        value = residual[rows[i]]
        signs[i], margins[i] = 1.0 if value >= 0 else -1.0, abs(value) / delta
        if len(weights):  # a row's share of every gain is linear in these two
            signs[i] *= weights[rows[i]]
            margins[i] *= weights[rows[i]]
    return count


@_compiled
def _smooth_cross(columns: Columns, cross: Array, active: Array, slope: Array) -> None:
    for column in range(len(slope)):
        total = 0.0
        if active[column]:
            lagged = cross[columns.owner[column], columns.offset[column] :]
            for tap in range(columns.width[column]):
                total += columns.taps[column, tap] * lagged[tap]
        slope[column] = total


@_compiled
def _best_l1(
    columns: Columns, slope: Array, tie: float, rows: Array, signs: Array, margins: Array
) -> int:
    """Return the first of the columns with the largest gain, or -1 if none gains."""
    top = 0
    for column in range(len(slope)):
        if abs(slope[column]) > abs(slope[top]):
            top = column
    best, gain = -1, 0.0
    # The largest bound goes first: its gain rules out most of the others.
    for turn in range(-1, len(slope)):
        column = top if turn < 0 else turn
        rival = gain - tie if column < best else gain + tie
        if abs(slope[column]) > rival and turn != top:
            found = _gain_l1(columns, column, slope[column], rival, rows, signs, margins)
            if found > rival:
                best, gain = column, found
    return best


@_compiled
def _gain_l1(
    columns: Columns,
    column: int,
    slope: float,
    rival: float,
    rows: Array,
    signs: Array,
    margins: Array,
) -> float:
    """Return a column's gain over delta, or anything below ``rival`` once it cannot reach that."""
    feature, offset = columns.owner[column], columns.offset[column]
    smoothed, signal = columns.smoothed[feature, offset:], columns.signals[feature, offset:]
    gain, sign = abs(slope), 1.0 if slope > 0 else -1.0
    for start in range(0, len(rows), 128):
        some, side, margin = rows[start : start + 128], signs[start:], margins[start:]
        overshoot = 0.0
        if columns.whole[column]:
            for i in range(len(some)):
                excess = sign * side[i] * smoothed[some[i]] - margin[i]
                overshoot += excess + abs(excess)
        else:
            for i in range(len(some)):
                value = 0.0
                for tap in range(columns.width[column]):
                    value += columns.taps[column, tap] * signal[some[i] + tap]
                excess = sign * side[i] * value - margin[i]
                overshoot += excess + abs(excess)
        gain -= overshoot
        if gain < rival:
            break
    return gain


@_compiled
def prediction_sums(columns: Columns, weights: Array, segments: Array, target: Array) -> Array:
    """Sum a prediction, its square and its product with the target, over rows (start, stop)."""
    total, square, product = 0.0, 0.0, 0.0
    for first, last in segments:
        for start in range(first, last, _CHUNK):
            prediction, actual = np.zeros(min(_CHUNK, last - start)), target[start:]
            for column in range(len(weights)):
                if weights[column]:
                    _add_column(columns, column, weights[column], start, prediction)
            for i in range(len(prediction)):
                share = columns.weights[start + i] if len(columns.weights) else 1.0
                total += share * prediction[i]
                square += share * prediction[i] * prediction[i]
                product += share * prediction[i] * actual[i]
    return np.array([total, square, product])
