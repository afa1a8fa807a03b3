"""The steps of boosting, compiled. Both searches take the steps of an exhaustive one.

A *column* x is one feature at one lag, smoothed by the basis. With r the residual of the training
rows, a step adds ``d = +-delta * x`` to the prediction, for the column and sign that gain most
(David, Mesgarani and Shamma, 2007). The gain, which is the fall of the error, is::

    l2:   2 r . d - d . d
    l1:   s . d - 2 sum(max(0, s d - |r|))          with s the signs of r

For l2, products of the columns are all that is needed. For l1, ``s . d`` bounds the gain, and
changes only where a sign does. The sum, the *overshoot*, counts only the rows *near* zero, which
one step can carry across it.

A search returns how many steps, with their signs, it took on each column. All compiled code is in
this one file, because numba's cache does not notice a change in a function that another file holds.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._core import Array, compiled
from ._design import Columns

# Sums may be reordered, which lets them use vector instructions.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}
_compiled = compiled(**_OPTIONS)
# These can be called from compiled code only, and compile in half the time.
_inner = compiled(**_OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True)

# Less than this much of delta per row is rounding. Such a gain is none, and such a difference is
# a tie, which the first column wins. Impulses give true ties often.
_ROUNDING = 1e-11
# Rows are handled in chunks that stay in the first-level cache.
_CHUNK = 1024
# Rows within this many deltas of zero give most of an overshoot, so they are summed first.
_NEAREST = 2.5
# Times a word with one byte of 1, this has the position of that byte in its top byte.
_BYTE_POSITIONS = np.uint64(0x0001020304050607)

#: Verdicts on a step. Any other is the number of steps to undo.
_GO_ON = 0
_STOP = -1


@_inner
def _steps_to_undo(path: Any, owner: Array, selective: int) -> int:
    """Judge the last of the steps (column, sign, validation error); ``path[0]`` is the start.

    Return _GO_ON, _STOP, or how many steps to undo before freezing the step's feature.
    """
    last = len(path) - 1
    column, _, error = path[last]
    if last < 2 or error <= path[last - 1][2]:
        return _GO_ON
    if selective == 0:
        return _STOP if last > 10 and error > path[last - 2][2] else _GO_ON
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
    return _GO_ON


@_inner
def _freeze(active: Array, owner: Array, feature: int) -> None:
    for column in range(len(active)):
        if owner[column] == feature:
            active[column] = False


@_inner
def _keep_steps(path: Any, counts: Array) -> None:
    for column in range(len(counts)):
        counts[column] = 0
    for step in range(1, len(path)):
        counts[path[step][0]] += path[step][1]


@_inner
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
    # A column's gain is 2 delta (|slope| - cost). ``held`` is the slope on the validation part.
    slope = np.zeros(n_columns)
    cost = np.zeros(n_columns)
    held = cross[validation].copy()
    for part in training:
        for column in range(n_columns):
            slope[column] += cross[part, column]
            cost[column] += delta / 2 * grams[part, column, column]
    counts = np.zeros(n_columns, np.int64)
    active = np.ones(n_columns, np.bool_)
    path = [(0, 0, 0.0)]
    lowest = 0.0
    tie = _ROUNDING * n_rows
    while True:
        column = -1
        gain = 0.0
        for candidate in range(n_columns):
            if abs(slope[candidate]) - cost[candidate] > gain + tie and active[candidate]:
                column = candidate
                gain = abs(slope[candidate]) - cost[candidate]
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
        if undo == _STOP:
            return counts
        if undo:
            _freeze(active, owner, owner[column])
        for _ in range(undo):
            column, sign, _ = path.pop()
            _move_l2(grams, training, validation, column, -sign * delta, slope, held)


@_inner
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


class _Training(NamedTuple):
    """The state of an l1 search on its training rows."""

    segments: Array  # (n_segments, 2): the start and stop of the rows
    residual: Array  # (n_rows,)
    cross: Array  # (n_features, n_lags): the lagged features times the signs of the residual
    active: Array  # (n_features,): False once a feature is frozen
    steps: Any  # a list of (column, sign)
    #: The first ``n_near[0]`` entries describe the rows near zero: their index, the sign of their
    #: residual, and its size in deltas. The last two are multiplied by the row's weight.
    n_near: Array
    rows: Array
    signs: Array
    margins: Array


class _Validation(NamedTuple):
    """The state of one run on its validation rows."""

    segments: Array
    residual: Array
    path: Any  # a list of (column, sign, error), of which the first is the start
    lowest: Array  # the lowest error so far, as one element
    counts: Array  # (n_columns,): the steps that gave it


class Scratch(NamedTuple):
    """Room for the l1 searches of one thread. Fresh memory would cost as much as several steps."""

    column: Array
    flags: Array
    words: Array
    places: Array
    rows: Array
    #: These are for two states of :class:`_Training`.
    residuals: Array
    near_rows: Array
    near_signs: Array
    near_margins: Array


def new_scratch(n_rows: int) -> Scratch:
    """Allocate room for targets of so many rows."""
    n_words = (n_rows + 7) // 8
    return Scratch(
        column=np.empty(n_rows),
        flags=np.zeros(8 * n_words, np.uint8),
        words=np.empty(n_words + 1, np.uint64),
        places=np.empty(n_words + 1, np.uint32),
        rows=np.empty(n_rows + 1, np.uint32),
        residuals=np.empty((2, n_rows)),
        near_rows=np.empty((2, n_rows), np.uint32),
        near_signs=np.empty((2, n_rows)),
        near_margins=np.empty((2, n_rows)),
    )


@_compiled
def search_l1(
    columns: Columns,
    target: Array,
    cross: Array,
    segments: Array,
    held: tuple[Array, Array],
    n_runs: int,
    delta: float,
    selective: int,
    scratch: Scratch,
) -> tuple[Array, Array]:
    """Boost on the absolute error, in one or two runs, each with the validation rows ``held``.

    ``cross`` is that of :class:`_Training`, at the start. The runs share their training
    ``segments``, so they take their steps together until they judge one differently. Returns the
    steps of the first run and of the last.
    """
    training = _start_training(columns, target, cross, segments, delta, scratch)
    # No two sets of rows overlap, so all can keep their residual in one array.
    runs = []
    for k in range(n_runs):
        _copy_rows(target, training.residual, held[k])
        runs.append(_start_validation(columns, training.residual, held[k], scratch))
    verdicts = np.empty(n_runs, np.int64)
    while True:
        column, sign = _best_step(columns, training)
        for k, run in enumerate(runs):
            verdicts[k] = _judge(columns, run, column, sign, delta, selective, scratch)
        if verdicts[0] == _STOP or verdicts[-1] != verdicts[0]:
            break
        _obey(columns, training, column, sign, verdicts[0], delta, scratch)

    for k, run in enumerate(runs):
        if verdicts[k] != _STOP:
            own = training if k == len(runs) - 1 else _copy_of(training, scratch)
            _finish(columns, own, run, column, sign, verdicts[k], delta, selective, scratch)
    return runs[0].counts, runs[-1].counts


@_inner
def _finish(
    columns: Columns,
    training: _Training,
    run: _Validation,
    column: int,
    sign: int,
    verdict: int,
    delta: float,
    selective: int,
    scratch: Scratch,
) -> None:
    """Go on with one run, from its verdict on a step."""
    while verdict != _STOP:
        _obey(columns, training, column, sign, verdict, delta, scratch)
        column, sign = _best_step(columns, training)
        verdict = _judge(columns, run, column, sign, delta, selective, scratch)


@_inner
def _copy_rows(source: Array, copy: Array, segments: Array) -> None:
    for start, stop in segments:
        for row in range(np.uint64(start), np.uint64(stop)):
            copy[row] = source[row]


@_inner
def _start_training(
    columns: Columns, target: Array, cross: Array, segments: Array, delta: float, scratch: Scratch
) -> _Training:
    _copy_rows(target, scratch.residuals[0], segments)
    training = _Training(
        segments,
        scratch.residuals[0],
        cross.copy(),
        np.ones(len(cross), np.bool_),
        [(0, 0) for _ in range(0)],  # empty, but of a type that numba knows
        np.zeros(1, np.int64),
        scratch.near_rows[0],
        scratch.near_signs[0],
        scratch.near_margins[0],
    )
    _move_training(columns, training, len(columns.owner) // 2, 0.0, delta, scratch)
    return training


@_inner
def _copy_of(training: _Training, scratch: Scratch) -> _Training:
    """Return a state that can go on by itself, in the second half of the scratch."""
    copy = _Training(
        training.segments,
        scratch.residuals[1],
        training.cross.copy(),
        training.active.copy(),
        training.steps.copy(),
        training.n_near.copy(),
        scratch.near_rows[1],
        scratch.near_signs[1],
        scratch.near_margins[1],
    )
    _copy_rows(training.residual, copy.residual, training.segments)
    for i in range(training.n_near[0]):
        copy.rows[i] = training.rows[i]
        copy.signs[i] = training.signs[i]
        copy.margins[i] = training.margins[i]
    return copy


@_inner
def _start_validation(
    columns: Columns, residual: Array, segments: Array, scratch: Scratch
) -> _Validation:
    error = _move_validation(columns, segments, residual, len(columns.owner) // 2, 0.0, scratch)
    counts = np.zeros(len(columns.owner), np.int64)
    lowest = np.empty(1)
    lowest[0] = error
    return _Validation(segments, residual, [(0, 0, error)], lowest, counts)


@_inner
def _judge(
    columns: Columns,
    run: _Validation,
    column: int,
    sign: int,
    delta: float,
    selective: int,
    scratch: Scratch,
) -> int:
    """Try a step on the validation rows, and return the verdict. What is to be undone, is."""
    if column < 0:
        return _STOP
    tie = _ROUNDING * len(run.residual) * delta
    error = _move_validation(columns, run.segments, run.residual, column, sign * delta, scratch)
    if abs(error - run.path[-1][2]) < tie:
        error = run.path[-1][2]
    run.path.append((column, sign, error))
    if error < run.lowest[0] - tie:
        run.lowest[0] = error
        _keep_steps(run.path, run.counts)
    verdict = _steps_to_undo(run.path, columns.owner, selective)
    for _ in range(verdict):
        column, sign, _ = run.path.pop()
        _move_validation(columns, run.segments, run.residual, column, -sign * delta, scratch)
    return verdict


@_inner
def _obey(
    columns: Columns,
    training: _Training,
    column: int,
    sign: int,
    verdict: int,
    delta: float,
    scratch: Scratch,
) -> None:
    """Take a step on the training rows or, if it was refused, undo those that go with it."""
    if verdict == _GO_ON:
        training.steps.append((column, sign))
        _move_training(columns, training, column, sign * delta, delta, scratch)
        return
    training.active[columns.owner[column]] = False
    for _ in range(verdict - 1):
        column, sign = training.steps.pop()
        _move_training(columns, training, column, -sign * delta, delta, scratch)


@_inner
def _values_of(columns: Columns, column: int, segments: Array, room: Array) -> Array:
    """Return a column by row. One whose window is cut off is built in ``room``, on these rows."""
    if columns.whole[column]:
        return columns.smoothed[columns.owner[column], columns.offset[column] :]
    for start, stop in segments:
        for row in range(start, stop):
            room[row] = 0.0
        _add_column(columns, column, 1.0, start, room[start:stop])
    return room


@_inner
def _add_column(columns: Columns, column: int, scale: float, start: int, total: Array) -> None:
    """Add a multiple of a column, from row ``start`` on."""
    first = start + columns.offset[column]
    if columns.whole[column]:
        _add_scaled(total, scale, columns.smoothed[columns.owner[column], first:])
    else:
        signal = columns.signals[columns.owner[column]]
        for tap in range(columns.width[column]):
            _add_scaled(total, scale * columns.taps[column, tap], signal[first + tap :])


@_inner
def _move_validation(
    columns: Columns, segments: Array, residual: Array, column: int, step: float, scratch: Scratch
) -> float:
    """Take a step, and return the error."""
    values = _values_of(columns, column, segments, scratch.column)
    weights = columns.weights
    error = 0.0
    for start, stop in segments:
        # Unsigned indices spare numba a test for negative ones, which would rule out vectors.
        rows = range(np.uint64(start), np.uint64(stop))
        if len(weights):
            for row in rows:
                residual[row] -= step * values[row]
                error += weights[row] * abs(residual[row])
        else:
            for row in rows:
                residual[row] -= step * values[row]
                error += abs(residual[row])
    return error


@_inner
def _move_training(
    columns: Columns, training: _Training, column: int, step: float, delta: float, scratch: Scratch
) -> None:
    """Take a step, follow the signs that it changed, and find the rows that are now near zero."""
    values = _values_of(columns, column, training.segments, scratch.column)
    residual = training.residual
    reach = columns.reach
    flags = scratch.flags
    for start, stop in training.segments:
        for row in range(np.uint64(start), np.uint64(stop)):
            moved = residual[row] - step * values[row]
            residual[row] = moved
            flags[row] = abs(moved) <= delta * reach[row]
    _follow_signs(columns, training, scratch.rows)
    n_near = _flagged_rows(training.segments, scratch)
    _describe_near(training, scratch.rows[:n_near], columns.weights, delta)


@_inner
def _follow_signs(columns: Columns, training: _Training, room: Array) -> None:
    """Update ``cross`` for the rows that were near zero, and have crossed it."""
    rows, signs, residual = training.rows, training.signs, training.residual
    # Here and below, an entry is always written and only counted if wanted: a branch is slower.
    n_crossed = np.uint64(0)
    for i in range(training.n_near[0]):
        room[n_crossed] = i
        n_crossed += np.uint64((residual[rows[i]] >= 0) != (signs[i] > 0))

    crossed = room[:n_crossed]
    for feature in range(len(training.cross)):
        if training.active[feature]:
            _add_windows(training.cross[feature], columns.signals[feature], crossed, rows, signs)


@_inner
def _add_windows(total: Array, signal: Array, crossed: Array, rows: Array, signs: Array) -> None:
    """Subtract twice the old sign times the lags of each row that crossed, four rows at a time."""
    n_lags = np.uint64(len(total))
    n_in_fours = len(crossed) - len(crossed) % 4
    for k in range(0, n_in_fours, 4):
        a, b, c, d = crossed[k : k + 4]
        row_a = rows[a]
        row_b = rows[b]
        row_c = rows[c]
        row_d = rows[d]
        sign_a = signs[a]
        sign_b = signs[b]
        sign_c = signs[c]
        sign_d = signs[d]
        for lag in range(n_lags):
            first_two = sign_a * signal[row_a + lag] + sign_b * signal[row_b + lag]
            last_two = sign_c * signal[row_c + lag] + sign_d * signal[row_d + lag]
            total[lag] -= 2 * (first_two + last_two)
    for a in crossed[n_in_fours:]:
        _add_scaled(total, -2 * signs[a], signal[rows[a] :])


@_inner
def _flagged_rows(segments: Array, scratch: Scratch) -> int:
    """List the flagged rows in ``scratch.rows``, and return their number.

    Few are flagged, so the flags are read as words of eight.
    """
    words, places, rows = scratch.words, scratch.places, scratch.rows
    all_words = scratch.flags.view(np.uint64)
    n_words = np.uint64(0)
    for start, stop in segments:
        for place in range(np.uint64(start // 8), np.uint64((stop + 7) // 8)):
            word = all_words[place]
            all_words[place] = 0  # the next segment may share this word
            words[n_words] = word
            places[n_words] = 8 * place
            n_words += np.uint64(word != 0)

    # Each round takes the lowest flag out of every word, and keeps the words that have more.
    n_rows = 0
    while n_words:
        n_left = np.uint64(0)
        for k in range(n_words):
            word = words[k]
            rest = word & (word - np.uint64(1))
            rows[n_rows] = places[k] + ((word ^ rest) * _BYTE_POSITIONS >> np.uint64(56))
            n_rows += 1
            words[n_left] = rest
            places[n_left] = places[k]
            n_left += np.uint64(rest != 0)
        n_words = n_left
    return n_rows


@_inner
def _describe_near(training: _Training, near: Array, weights: Array, delta: float) -> None:
    """Note the sign and the margin of each row that is near zero, the nearest first."""
    rows, signs, margins = training.rows, training.signs, training.margins
    residual = training.residual
    training.n_near[0] = len(near)
    front = np.uint64(0)
    back = np.uint64(max(len(near) - 1, 0))
    for row in near:
        value = residual[row]
        is_nearest = abs(value) < _NEAREST * delta
        place = front if is_nearest else back
        rows[place] = row
        margins[place] = value
        front += np.uint64(is_nearest)
        back -= np.uint64(not is_nearest)
    for i in range(len(near)):
        signs[i] = 1.0 if margins[i] >= 0 else -1.0
        margins[i] = abs(margins[i]) / delta
    if len(weights):  # a row's share of every gain is linear in these two
        for i in range(len(near)):
            signs[i] *= weights[rows[i]]
            margins[i] *= weights[rows[i]]


@_inner
def _slopes(columns: Columns, training: _Training) -> Array:
    """Return ``s . x`` of each column, by smoothing ``cross``. That of a frozen column is 0."""
    owner, offset, width, taps = columns.owner, columns.offset, columns.width, columns.taps
    cross, active = training.cross, training.active
    slopes = np.zeros(len(owner))
    for column in range(len(owner)):
        if active[owner[column]]:
            feature = np.uint64(owner[column])
            first = np.uint64(offset[column])
            total = 0.0
            for tap in range(np.uint64(width[column])):
                total += taps[column, tap] * cross[feature, first + tap]
            slopes[column] = total
    return slopes


@_inner
def _best_step(columns: Columns, training: _Training) -> tuple[int, int]:
    """Return the first of the columns with the largest gain, or -1 if none gains, and its sign."""
    slopes = _slopes(columns, training)
    tie = _ROUNDING * len(training.residual)
    best = -1
    gain = 0.0
    sign = 0
    # Columns are tried from the largest bound down, until no bound reaches the best gain.
    untried = np.empty(len(slopes), np.int64)
    for column in range(len(slopes)):
        untried[column] = column
    n_untried = len(untried)
    while n_untried:
        top = 0
        for k in range(n_untried):
            if abs(slopes[untried[k]]) > abs(slopes[untried[top]]):
                top = k
        column = untried[top]
        rival = gain - tie if column < best else gain + tie
        if abs(slopes[column]) > rival:
            found = _gain_l1(columns, training, column, slopes[column], rival)
            if found > rival:
                best = column
                gain = found
                sign = 1 if slopes[column] > 0 else -1
        n_kept = 0
        for k in range(n_untried):
            if k != top and abs(slopes[untried[k]]) > max(gain - tie, tie):
                untried[n_kept] = untried[k]
                n_kept += 1
        n_untried = n_kept
    return best, sign


@_inner
def _gain_l1(
    columns: Columns, training: _Training, column: int, slope: float, rival: float
) -> float:
    """Return a column's gain over delta, or anything below ``rival`` once it cannot reach that."""
    rows, signs, margins = training.rows, training.signs, training.margins
    smoothed = columns.smoothed[columns.owner[column], columns.offset[column] :]
    signal = columns.signals[columns.owner[column], columns.offset[column] :]
    taps = columns.taps[column, : columns.width[column]]
    is_whole = columns.whole[column]
    n_near = training.n_near[0]
    sign = 1.0 if slope > 0 else -1.0
    gain = abs(slope)
    for start in range(0, n_near, 64):
        some = range(np.uint64(start), np.uint64(min(start + 64, n_near)))
        overshoot = 0.0
        if is_whole:
            for i in some:
                excess = sign * signs[i] * smoothed[rows[i]] - margins[i]
                overshoot += excess + abs(excess)  # twice the excess, if it is positive
        else:
            for i in some:
                value = 0.0
                for tap in range(len(taps)):
                    value += taps[tap] * signal[rows[i] + tap]
                excess = sign * signs[i] * value - margins[i]
                overshoot += excess + abs(excess)
        gain -= overshoot
        if gain < rival:
            break
    return gain


@_compiled
def prediction_sums(columns: Columns, weights: Array, segments: Array, target: Array) -> Array:
    """Sum a prediction, its square and its product with the target, over rows (start, stop)."""
    total = 0.0
    square = 0.0
    product = 0.0
    for first, last in segments:
        for start in range(first, last, _CHUNK):
            prediction = np.zeros(min(_CHUNK, last - start))
            actual = target[start:]
            for column in range(len(weights)):
                if weights[column]:
                    _add_column(columns, column, weights[column], start, prediction)
            for i in range(len(prediction)):
                share = columns.weights[start + i] if len(columns.weights) else 1.0
                total += share * prediction[i]
                square += share * prediction[i] * prediction[i]
                product += share * prediction[i] * actual[i]
    return np.array([total, square, product])
