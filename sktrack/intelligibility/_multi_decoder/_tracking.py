"""Neural tracking by hundreds of decoders."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags, validation

from ..._core import Array, check_memory, check_number
from ..._input import Channels, Listener, warn_of_listeners
from .._cohort import (
    CheckedListener,
    as_listeners,
    check_listener,
    check_sfreq,
    common_channels,
    refuse_other_conditions,
    usual_features,
    usual_order,
    usual_snrs,
    warn_of_no_tracking,
)
from .._prepared import Band
from ._grid import Grid, check_bands, check_choices, check_max_lags, check_snrs
from ._measure import Runner
from ._seen import SeenListeners, fingerprints, refuse_twins


class NeuralTracking(TransformerMixin, BaseEstimator):
    r"""Correlate speech with its reconstruction from EEG, for every decoder and SNR.

    Each recording, or each run between its seams, is filtered and z-scored whole. Spans that are
    marked as bad are bridged for the filter, and then left out. A decoder is a ridge regression
    without an intercept, from the EEG at :math:`t, \dots, t + L` (zero past the end) to a speech
    feature at :math:`t`, over the samples inside sentences:

    .. math:: w = (X^\top X + \alpha I)^{-1} X^\top y

    It is trained on the story or on one condition, of the listener ("specific") or of all other
    listeners ("independent"), and scored on one condition. Specific matrix decoders leave one
    sentence out; the reconstructions are joined and correlated once.

    ``fit`` learns the independent decoders. A listener whom it saw is recognised by content, and
    is always scored by decoders that exclude them. A listener whose tracking is not above chance
    draws a warning. So does one whose recordings look faulty, for example because the sound has
    leaked into the EEG.

    Parameters
    ----------
    sfreq : float or None, default=64
        The sampling rate of all recordings, in Hz. None takes it from Raw objects.
    bands : dict of str to (low, high) or None, optional
        Pass bands in Hz; a band that is None is not filtered. The default is the paper's: delta
        (0.5, 4), theta (4, 8) and broadband (0.5, 30).
    max_lags : array-like, optional
        The largest lag :math:`L` of each window, in seconds. The default is the paper's 27
        windows, 5/64 to 31/64.
    training : sequence of {"story", "matrix"}
        What the decoders are trained on.
    decoders : sequence of {"specific", "independent"}
        Whose data they are trained on.
    alpha : float or "auto", default="auto"
        The penalty, above 0. "auto" is the largest diagonal entry of the centred lagged
        covariance of each training set. One value serves all its windows and sentence folds.
    snrs : array-like, optional
        The conditions to use. By default all are, and every listener must have the same.
    memory : path or joblib.Memory, optional
        A cache, by content. An interrupted run resumes from it, and cross-validation does the
        work that belongs to one listener only once.
    n_jobs : int, optional
        The number of joblib workers. A task holds the recordings of one listener.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    columns_ : DataFrame of shape (n_columns, 6)
        The ``training``, ``decoder``, ``feature``, ``band``, ``max_lag`` (seconds) and ``snr`` of
        each column. The last varies fastest; lags and SNRs ascend.
    decoders_ : ndarray of shape (n_training_sets, n_weights) or None
        The independent decoders, packed.
    table_ : ndarray of shape (n_listeners, n_columns)
        The tracking of the listeners in ``fit``.
    z_scores_ : ndarray of shape (n_listeners,)
        How far their mean tracking at the upper half of the SNRs is above that of shifted speech,
        in standard deviations.

    References
    ----------
    Sonck, Accou, Francart and Vanthornhout, "A multi-decoder neural tracking method for accurately
    predicting speech intelligibility".

    Examples
    --------
    >>> from sktrack.datasets import make_srt_cohort
    >>> cohort = make_srt_cohort(3, n_channels=8, n_sentences=10, gain=5, random_state=0)
    >>> tracking = NeuralTracking(bands={"delta": (0.5, 4)}, max_lags=[0.125, 0.25])
    >>> tracking.fit_transform(cohort.listeners).shape
    (3, 112)
    >>> list(tracking.columns_)
    ['training', 'decoder', 'feature', 'band', 'max_lag', 'snr']
    """

    def __init__(
        self,
        sfreq: float | None = 64,
        *,
        bands: Mapping[str, Band] | None = None,
        max_lags: Sequence[float] | Array | None = None,
        training: Sequence[str] = ("story", "matrix"),
        decoders: Sequence[str] = ("specific", "independent"),
        alpha: float | str = "auto",
        snrs: Sequence[float] | Array | None = None,
        memory: Any = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.sfreq = sfreq
        self.bands = bands
        self.max_lags = max_lags
        self.training = training
        self.decoders = decoders
        self.alpha = alpha
        self.snrs = snrs
        self.memory = memory
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Sequence[Listener], y: Any = None) -> Self:
        """Learn the independent decoders from a list of listeners, and score each of them."""
        runner, cohort = self._plan(X)
        grid = runner.grid
        channels = common_channels(cohort)
        _check_size(grid, channels)
        if "independent" in grid.decoders:
            refuse_twins(cohort)
        warn_of_faults(as_listeners(X), cohort, grid)
        results, self.decoders_ = runner.fit(cohort)
        ids = [listener.id for listener in cohort]
        prints = np.array([fingerprints(listener) for listener in cohort])
        self.seen_ = SeenListeners(ids, prints, results.r, results.z_scores())
        self.grid_ = grid
        self.channels_in_ = channels
        self.columns_ = grid.columns()
        # How the recordings were read; transform must read them in the same way.
        self._projects = True
        self._fingerprints_skip_marks = True
        warn_of_no_tracking(ids, self.z_scores_)
        return self

    def fit_transform(self, X: Sequence[Listener], y: Any = None) -> Array:
        """Fit, and return the table of shape (n_listeners, n_columns)."""
        return self.fit(X).table_

    def transform(self, X: Sequence[Listener]) -> Array:
        """Return the tracking of a list of listeners, of shape (n_listeners, n_columns)."""
        validation.check_is_fitted(self, "seen_")
        grid = self.grid_
        seen = self.seen_
        runner = self._runner(grid)
        listeners = as_listeners(X)
        story = "story" in grid.training and "specific" in grid.decoders
        order = self.channels_in_
        if not order.names:
            order = usual_order(listeners)
        cohort = self._check(
            listeners,
            runner,
            story,
            order,
            project=self._projects,
            fingerprint_skips_marks=self._fingerprints_skip_marks,
        )
        common_channels(cohort, self.channels_in_)

        # A listener of fit keeps their row, which the decoders of the others gave.
        r = np.empty((len(cohort), *grid.shape))
        z_scores = np.empty(len(cohort))
        new = []
        for index, listener in enumerate(cohort):
            row = seen.find(listener)
            if row is None:
                new.append(index)
            else:
                r[index] = seen.r[row]
                z_scores[index] = seen.z_scores[row]

        new_cohort = [cohort[index] for index in new]
        warn_of_faults([listeners[index] for index in new], new_cohort, grid)
        results = runner.apply(new_cohort, self.decoders_)
        r[new] = results.r
        z_scores[new] = results.z_scores()
        if "independent" in grid.decoders:
            for index in new:
                seen.exclude(cohort[index], r[index], grid.decoders.index("independent"))
        warn_of_no_tracking([listener.id for listener in cohort], z_scores)
        return r.reshape(len(r), -1)

    @property
    def table_(self) -> Array:
        """The tracking of the listeners in ``fit``."""
        return self.seen_.r.reshape(len(self.seen_.r), -1).copy()

    @property
    def z_scores_(self) -> Array:
        """How far each listener in ``fit`` tracks above chance."""
        return self.seen_.z_scores

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return names such as ``story_specific_envelope_delta_250ms_-9.5dB``."""
        validation.check_is_fitted(self, "seen_")
        names = [
            f"{c.training}_{c.decoder}_{c.feature}_{c.band}_{1000 * c.max_lag:.4g}ms_{c.snr:g}dB"
            for c in self.columns_.itertuples()
        ]
        return np.array(names, dtype=object)

    def _plan(self, X: Any) -> tuple[Runner, list[CheckedListener]]:
        """Check the parameters and the listeners, before any long work."""
        decoders = check_choices(self.decoders, "decoders", ("specific", "independent"))
        if "independent" in decoders:
            listeners = as_listeners(X, 2, "for independent decoders")
        else:
            listeners = as_listeners(X)
        sfreq = check_sfreq(self.sfreq, listeners)
        snrs = self.snrs
        if snrs is None:
            snrs = usual_snrs(listeners)
        grid = Grid(
            training=check_choices(self.training, "training", ("story", "matrix")),
            decoders=decoders,
            features=tuple(usual_features(listeners)),
            bands=check_bands(self.bands, sfreq),
            max_lags=check_max_lags(self.max_lags, sfreq),
            snrs=check_snrs(snrs),
            sfreq=sfreq,
        )
        runner = self._runner(grid)
        cohort = self._check(listeners, runner, "story" in grid.training, usual_order(listeners))
        return runner, cohort

    def _runner(self, grid: Grid) -> Runner:
        if isinstance(self.alpha, str) and self.alpha != "auto":
            raise ValueError(f"alpha must be 'auto' or a number above 0, but is {self.alpha!r}.")
        alpha = None
        if not isinstance(self.alpha, str):
            alpha = check_number(self.alpha, "alpha", above=0)
        memory = self.memory
        if isinstance(memory, os.PathLike):
            memory = os.fspath(memory)
        if memory is not None:
            memory = validation.check_memory(memory)
        return Runner(grid, alpha, memory, self.n_jobs, self.verbose)

    def _check(
        self,
        listeners: list[Listener],
        runner: Runner,
        story: bool,
        order: Channels,
        **reading: bool,
    ) -> list[CheckedListener]:
        """Check the recordings in use. ``reading`` holds options of ``check_recording``."""
        grid = runner.grid
        if self.snrs is None:
            refuse_other_conditions(listeners, grid.snrs)
        cohort = [
            check_listener(
                listener,
                grid.snrs,
                story=story,
                features=grid.features,
                sfreq=grid.sfreq,
                n_lags=grid.max_lags[-1] + 1,
                order=order,
                hashed=runner.memory is not None,
                **reading,
            )
            for listener in listeners
        ]
        if "matrix" in grid.training and "specific" in grid.decoders:
            for listener in cohort:
                _require_two_sentences(listener)
        return cohort

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags


def warn_of_faults(listeners: list[Listener], cohort: list[CheckedListener], grid: Grid) -> None:
    """Warn, by listener, of crosstalk and other faults in the recordings that are in use.

    ``cohort`` holds the same listeners, checked.
    """
    for listener, checked in zip(listeners, cohort, strict=True):
        conditions = listener.conditions
        used = replace(
            listener,
            conditions={snr: conditions[snr] for snr in conditions if float(snr) in grid.snrs},
        )
        if checked.story is None:
            used = replace(used, story=None)
        # Each channel is z-scored, so its size does no harm.
        warn_of_listeners([used], grid.sfreq, withstands=("large_channel",))


def _require_two_sentences(listener: CheckedListener) -> None:
    for recording in listener.conditions:
        if recording.n_sentences < 2:
            raise ValueError(
                f"Specific matrix decoders leave one sentence out, but {recording.name} has "
                "only one that is unmarked. Pass at least 2 sentences to its Recording."
            )


def _check_size(grid: Grid, channels: Channels) -> None:
    n_lags = grid.max_lags[-1] + 1
    check_memory(
        4 * 8 * (channels.count * n_lags) ** 2,
        f"A decoder of {channels.count} channels and {n_lags} lags",
        "Resample to 64 Hz, shorten max_lags, or use fewer channels.",
    )
