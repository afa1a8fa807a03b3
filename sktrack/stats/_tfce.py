"""Tests over sensors or sources, with threshold-free cluster enhancement."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._core import Array, Seed, check_count, check_option, make_rng
from .._input import Trials, as_floats, as_trials, is_mne, is_sequence, match_channels
from ._adjacency import adjacency_of, warn_unless_mirrored
from ._t_maps import Exchanges, GivenMaps, SignFlips, Tfce


def paired_tfce_test(
    a: Any,
    b: Any = None,
    *,
    adjacency: Any = None,
    alternative: str = "two-sided",
    n_permutations: int = 10_000,
    step: float = 0.1,
    nan_policy: str = "raise",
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
    nan_policy : {"raise", "omit"}
        With ``"omit"``, arrays may hold NaN where a listener lacks a channel. Each point is then
        tested on the listeners who have it, and has a t of 0 if they are fewer than two.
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
    maps = _as_maps(a, "a", nan_policy)
    difference = maps.stacked().astype(float)
    if b is not None:
        other = _as_maps(b, "b", nan_policy)
        difference -= _like(maps, other, paired=True)
    tfce = Tfce.of(maps, adjacency, alternative, step)
    check_count(n_permutations, "n_permutations", at_least=2)
    draws = SignFlips.of(difference, n_permutations, tfce.two_sided, make_rng(random_state))
    return tfce.test(draws, n_jobs, verbose)


def two_sample_tfce_test(
    a: Any,
    b: Any,
    *,
    adjacency: Any = None,
    alternative: str = "two-sided",
    n_permutations: int = 10_000,
    step: float = 0.1,
    nan_policy: str = "raise",
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Bunch:
    """Compare two groups of listeners at every sensor or source.

    Welch's t of each point is enhanced by its cluster, as in :func:`paired_tfce_test`. The null
    distribution is that of the largest such value when listeners are dealt into the two groups at
    random, so the p-values are corrected for all points.

    Parameters
    ----------
    a, b : array, or list of mne.Evoked or source estimates
        One map per listener: (n_listeners, n_channels), or (n_listeners, n_channels, n_times) to
        form clusters over time too. The groups may differ in size.
    adjacency : mne.Info, mne.SourceSpaces, matrix or False, optional
        Which channels are neighbours; False for none. Only Evoked objects need none.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` tests whether ``a`` exceeds ``b``.
    n_permutations : int
        If there are fewer possible ones, the test uses them all.
    step : float
        The distance between heights, in units of t.
    nan_policy : {"raise", "omit"}
        With ``"omit"``, arrays may hold NaN where a listener lacks a channel. Each point is then
        tested on the listeners who have it, and has a t of 0 if they are fewer than two.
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
    >>> from sktrack.stats import two_sample_tfce_test
    >>> maps = np.random.default_rng(0).standard_normal((13, 4))
    >>> maps[:6, :2] += 4
    >>> two_sample_tfce_test(maps[:6], maps[6:], adjacency=np.eye(4, k=1)).p < 0.05
    array([ True,  True, False, False])
    """
    maps = _as_maps(a, "a", nan_policy)
    other = _like(maps, _as_maps(b, "b", nan_policy), paired=False)
    tfce = Tfce.of(maps, adjacency, alternative, step)
    check_count(n_permutations, "n_permutations", at_least=2)
    draws = Exchanges.of(maps.stacked(), other, n_permutations, make_rng(random_state))
    return tfce.test(draws, n_jobs, verbose)


def tfce_test(
    maps: Any,
    *,
    adjacency: Any = None,
    alternative: str = "two-sided",
    step: float = 0.1,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Bunch:
    """Test a map of t or z against the maps that a null hypothesis of your own gives.

    Each map is enhanced as in :func:`paired_tfce_test`. The p of a point is the share of the maps
    whose largest enhanced value reaches the one observed there, so it is corrected for all points.

    Parameters
    ----------
    maps : array, or list of mne.Evoked or source estimates
        The observed map first, and then those of the null: (1 + n_null, n_channels), or
        (1 + n_null, n_channels, n_times) to form clusters over time too.
    adjacency : mne.Info, mne.SourceSpaces, matrix or False, optional
        Which channels are neighbours; False for none. Only Evoked objects need none.
    alternative : {"two-sided", "greater", "less"}
        The sign to look for.
    step : float
        The distance between heights, in the unit of the maps.
    n_jobs : int, optional
    verbose : bool
        Show a progress bar.

    Returns
    -------
    Bunch
        ``t``, which is the observed map, and the corrected ``p``; ``t_max``, the most extreme value
        in the tested direction; ``pvalue``, the smallest p; and ``t_map``, which is ``t`` as an MNE
        object if the maps were, and else None.

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack.stats import tfce_test
    >>> z = np.random.default_rng(0).standard_normal((200, 4))
    >>> z[0, :2] += 5
    >>> tfce_test(z, adjacency=np.eye(4, k=1)).p < 0.05
    array([ True,  True, False, False])
    """
    checked = _as_maps(maps, "maps")
    tfce = Tfce.of(checked, adjacency, alternative, step)
    draws = GivenMaps(checked.stacked().astype(float, copy=False).reshape(len(checked), -1))
    return tfce.test(draws, n_jobs, verbose)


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


def _as_maps(data: Any, name: str, nan_policy: str = "raise") -> Trials:
    check_option(nan_policy, "nan_policy", ("raise", "omit"))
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
    if nan_policy == "omit" and isinstance(data, np.ndarray):
        checked = as_trials(np.where(np.isnan(data), 0.0, data), name)
        data = replace(checked, data=data)
    maps = as_trials(data, name)
    if not maps.intact.all():
        raise ValueError(
            f"Map {maps.intact.argmin()} of {name} has a span marked as bad, or a seam, but the "
            "test needs every listener at every point. Pass averages, or leave that map out."
        )
    if len(maps) < 2:
        raise ValueError(f"{name} has {len(maps)} listener, but the test needs at least 2.")
    return maps


def _like(a: Trials, b: Trials, *, paired: bool) -> Array:
    """Return the maps of ``b``, which must have the channels and times of ``a``."""
    shape_a = (len(a), *a[0].shape)
    shape_b = (len(b), *b[0].shape)
    if shape_a[1:] != shape_b[1:] or (paired and len(a) != len(b)):
        same = "channels and times"
        if paired:
            same = "listeners, channels and times"
        raise ValueError(
            f"{a.name} has (n_listeners, n_channels, n_times) = {shape_a}, but {b.name} has "
            f"{shape_b}. Pass the same {same} in both."
        )
    b = match_channels(b, a.channels, a.name)
    timed = a.sfreq and b.sfreq and shape_a[2] > 1
    if timed and not np.allclose([a.tmin or 0, a.rate], [b.tmin or 0, b.rate]):
        raise ValueError(f"{a.name} and {b.name} have different times. Crop or resample them.")
    return b.stacked()
