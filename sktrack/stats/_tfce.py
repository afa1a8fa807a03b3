"""Paired tests over sensors or sources, with threshold-free cluster enhancement."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import Bunch

from .._core import Array, Seed, check_count, check_number, make_rng, parallel_map
from .._input import (
    Channels,
    Trials,
    as_floats,
    as_trials,
    is_mne,
    is_sequence,
    match_channels,
    source_estimate,
)
from ._adjacency import adjacency_of, warn_unless_mirrored
from ._tables import check_alternative, standardized

# The integral ends here, because t is infinite where listeners agree exactly.
_HIGHEST_T = 50.0
_N_BATCHES = 50


def paired_tfce_test(
    a: Any,
    b: Any = None,
    *,
    adjacency: Any = None,
    alternative: str = "two-sided",
    n_permutations: int = 10_000,
    step: float = 0.1,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Bunch:
    r"""Compare two conditions of the same listeners at every sensor or source.

    The paired t of each point is enhanced by the extent :math:`e` of its cluster at each height,
    :math:`\int_0^t e(h)^{1/2} h^2 \, dh`. The null distribution is that of the largest such value
    when listeners' conditions are swapped at random, so the p-values are corrected for all points.

    Parameters
    ----------
    a, b : array, or list of mne.Evoked or source estimates
        One map per listener: (n_listeners, n_channels), or (n_listeners, n_channels, n_times) to
        form clusters over time too. Without ``b``, ``a`` is tested against zero.
    adjacency : mne.Info, mne.SourceSpaces, matrix or False, optional
        Which channels are neighbours; False for none. A source space is restricted to the vertices
        of the estimates. Only Evoked objects need none.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` tests whether ``a`` exceeds ``b``.
    n_permutations : int
        If there are fewer possible ones, the test uses them all.
    step : float
        The distance between heights, in units of t.
    random_state : int or Generator, optional
    n_jobs : int, optional
    verbose : bool
        Show a progress bar.

    Returns
    -------
    Bunch
        ``t`` and the corrected ``p``, shaped as one listener's map; ``t_max``, the most extreme t
        in the tested direction; ``pvalue``, the smallest p; and ``t_map``, which is ``t`` as an MNE
        object if the maps were, and else None. Maps of one time point give 1-D arrays.

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack.stats import paired_tfce_test
    >>> before, after = np.random.default_rng(0).standard_normal((2, 8, 6))
    >>> after[:, :2] += 4
    >>> chain = np.eye(6, k=1)
    >>> paired_tfce_test(after, before, adjacency=chain, alternative="greater").p < 0.05
    array([ True,  True, False, False, False, False])
    """
    check_alternative(alternative)
    check_count(n_permutations, "n_permutations", at_least=2)
    check_number(step, "step", above=0)
    maps = _as_maps(a, "a")
    difference = maps.stacked().astype(float)
    if b is not None:
        difference -= _paired_with(maps, _as_maps(b, "b"))
    neighbours = adjacency_of(adjacency, maps.channels)
    sign, two_sided = -1 if alternative == "less" else 1, alternative == "two-sided"
    flips = _sign_flips(len(difference), n_permutations, two_sided, make_rng(random_state))
    flat = sign * difference.reshape(len(difference), -1)
    test = flat, _over_time(neighbours, difference.shape[2]), float(step), two_sided
    batches = np.array_split(flips, min(len(flips), _N_BATCHES))
    options: dict[str, Any] = {"n_jobs": n_jobs, "verbose": verbose, "total": len(batches)}
    maxima = parallel_map(_maxima, ((*test, own) for own in batches), prefer="threads", **options)
    null, observed = np.sort(np.concatenate(list(maxima))), next(_scores(*test, flips))
    # Maps that are equal but for rounding tie.
    p = 1 - np.searchsorted(null, observed - 1e-9 * observed.max()) / len(null)
    t = _t_values(difference)
    t_max = t.flat[(np.abs(t) if alternative == "two-sided" else sign * t).argmax()]
    shape = t.shape if t.shape[1] > 1 else -1
    result = Bunch(t=t.reshape(shape), p=p.reshape(shape), t_map=_to_mne(t, maps))
    return Bunch(**result, t_max=float(t_max), pvalue=float(p.min()))


def lateralization_test(
    maps: Any, mirrored: Any = None, *, adjacency: Any, **options: Any
) -> Bunch:
    """Compare the left hemisphere with the right one, on matched vertices.

    Parameters
    ----------
    maps : list of mne.SourceEstimate
        One map per listener, on a symmetric brain such as ``fsaverage_sym``.
    mirrored : list of mne.SourceEstimate, optional
        The same maps with the hemispheres exchanged, by :func:`mne.compute_source_morph` with
        ``xhemi=True``. Leave it out only if a vertex number means the same place in both
        hemispheres, which it does not on FreeSurfer's brains.
    adjacency : mne.SourceSpaces, matrix or False
        The source space of ``maps``, or a matrix over all their sources.
    **options
        Further arguments of :func:`paired_tfce_test`.

    Returns
    -------
    Bunch
        That of :func:`paired_tfce_test` for left minus right, on the left hemisphere's vertices
        that have a match. ``t_map`` lists them.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> from sktrack.stats import lateralization_test
    >>> values = np.random.default_rng(0).standard_normal((9, 6, 1))
    >>> values[:, 3] += 5
    >>> maps = [mne.SourceEstimate(v, [[0, 1, 2], [0, 1, 2]], 0, 1) for v in values]
    >>> result = lateralization_test(maps, adjacency=False)
    >>> result.p < 0.01, result.t_max < 0
    (array([ True, False, False]), True)
    """
    own = _as_maps(maps, "maps")
    other = own if mirrored is None else _as_maps(mirrored, "mirrored")
    for trials in (own, other):
        if trials.channels.space != "surface":
            raise TypeError(
                f"{trials.name} must be a list of mne.SourceEstimate, one per listener."
            )
    left = (own.channels.vertices or [])[0]
    side = (other.channels.vertices or [])[mirrored is None]
    matched, ours, theirs = np.intersect1d(left, side, return_indices=True)
    if not matched.size:
        raise ValueError(
            "The two hemispheres have no vertex in common. Morph the maps to a symmetric brain, "
            "and pass their mirror images as mirrored."
        )
    if mirrored is None:
        theirs = theirs + len(left)
        warn_unless_mirrored(adjacency, matched)
    neighbours = adjacency_of(adjacency, own.channels)[ours][:, ours]
    channels = replace(own.channels, count=len(matched), vertices=[matched, matched[:0]])
    a = replace(own, data=own.stacked()[:, ours], channels=channels)
    b = replace(other, data=other.stacked()[:, theirs], channels=channels)
    return paired_tfce_test(a, b, adjacency=neighbours, **options)


def _as_maps(data: Any, name: str) -> Trials:
    if not isinstance(data, Trials) and not (is_sequence(data) and any(map(is_mne, data))):
        if is_mne(data):
            raise TypeError(f"{name} is one MNE object. Pass a list with one map per listener.")
        data = as_floats(data, name)
        if data.ndim not in (2, 3):
            raise ValueError(
                f"{name} has shape {data.shape}. Pass (n_listeners, n_channels), or "
                "(n_listeners, n_channels, n_times)."
            )
        data = np.atleast_3d(data)
    maps = as_trials(data, name)
    if not maps.intact.all():
        raise ValueError(
            f"Map {maps.intact.argmin()} of {name} has a span marked as bad, or a seam, but the "
            "test needs every listener at every point. Pass averages, or leave that map out."
        )
    if len(maps) < 2:
        raise ValueError(f"{name} has {len(maps)} listener, but the test needs at least 2.")
    return maps


def _paired_with(a: Trials, b: Trials) -> Array:
    shapes = [(len(maps), *maps[0].shape) for maps in (a, b)]
    if shapes[0] != shapes[1]:
        raise ValueError(
            f"{a.name} has (n_listeners, n_channels, n_times) = {shapes[0]}, but {b.name} has "
            f"{shapes[1]}. Pass the same listeners, channels and times in both."
        )
    b = match_channels(b, a.channels, a.name)
    timed = a.sfreq and b.sfreq and shapes[0][2] > 1
    if timed and not np.allclose([a.tmin or 0, a.rate], [b.tmin or 0, b.rate]):
        raise ValueError(f"{a.name} and {b.name} have different times. Crop or resample them.")
    return b.stacked()


def _t_values(differences: Array) -> Array:
    """Return the one-sample t, which is 0 where all listeners have 0, as boosting often gives."""
    error = differences.std(axis=0, ddof=1) / np.sqrt(len(differences))
    return standardized(differences.mean(axis=0), error)


def _over_time(neighbours: sparse.csr_array, n_times: int) -> sparse.csr_array:
    """Join each point to its neighbours at the same time, and to itself just before and after."""
    chain = sparse.eye_array(n_times, k=1) + sparse.eye_array(n_times, k=-1)
    across = sparse.kron(neighbours, sparse.eye_array(n_times))
    graph = sparse.csr_array(across + sparse.kron(sparse.eye_array(neighbours.shape[0]), chain))
    graph.eliminate_zeros()
    return graph


def _sign_flips(n_listeners: int, count: int, two_sided: bool, rng: np.random.Generator) -> Array:
    """Return all distinct flips if there are at most ``count``. The first changes nothing."""
    # Flipping everyone gives the same two-sided map, so the last listener need not flip.
    if (n_distinct := 2 ** (n_listeners - two_sided)) <= count:
        return 1 - 2 * (np.arange(n_distinct)[:, None] >> np.arange(n_listeners) & 1)
    return np.vstack([np.ones(n_listeners), rng.choice([1, -1], (count - 1, n_listeners))])


def _scores(flat: Array, graph: Any, step: float, two_sided: bool, flips: Array) -> Iterator[Array]:
    """Yield the enhanced map under each flip of the listeners' signs."""
    from ._enhance import enhance

    n, squares = len(flat), (flat**2).sum(axis=0)
    for signs in flips:
        mean = np.einsum("l,lp->p", signs, flat) / n
        error = np.sqrt((squares - n * mean**2).clip(0) / (n * (n - 1)))
        t = standardized(mean, error).clip(-_HIGHEST_T, _HIGHEST_T)
        yield enhance(t, graph, step) + (enhance(-t, graph, step) if two_sided else 0)


def _maxima(*arguments: Any) -> list[float]:
    return [scores.max() for scores in _scores(*arguments)]


def _to_mne(values: Array, maps: Trials) -> Any:
    import mne

    channels: Channels = maps.channels
    if channels.space:
        return source_estimate(values.copy(), channels, maps.tmin or 0.0, 1 / maps.rate)
    if channels.info:
        return mne.EvokedArray(values.copy(), channels.info, maps.tmin, "t", verbose="error")
    return None
