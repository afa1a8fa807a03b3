"""Removing blinks and other marked artefacts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.utils import Tags

from .._core import (
    Array,
    Signals,
    blas_for,
    channel_statistics,
    check_count,
    check_memory,
    check_number,
    check_option,
    warn,
)
from .._input import (
    MARKED,
    PAUSE,
    Flags,
    Trials,
    check_signals,
    check_unmarked,
    eeg_inside,
    holds_samples,
    map_samples,
    signals_to_fit,
    spans_of,
    stretches_of,
    typed_samples,
)
from ..exceptions import ValidityWarning
from ._base import ChannelKeeper
from ._blinks import find_blinks
from ._masks import BLINK, cleanable, open_artefacts, read_mask, rename_cleaned, unmark
from ._wiener_solver import WienerSolution, solve_wiener, stacked_covariance, subtract_artefact


class MultichannelWienerFilter(ChannelKeeper):
    r"""Remove blinks, or any marked artefact, with a multichannel Wiener filter.

    Let :math:`y(t)` stack the channels at the delays ``-n_delays`` to ``n_delays``, with
    covariance :math:`R_a` during artefacts and :math:`R_c` elsewhere. With the eigenvectors
    :math:`V` of :math:`R_a v = \lambda R_c v`, the artefact is estimated as

    .. math:: \hat d(t) = V^{-\top} \operatorname{diag}\left(
              \max\left(0, \frac{\lambda - 1}{\lambda}\right)\right) V^\top y(t),

    and its rows at delay zero are subtracted. High-pass filter the data first. They may be
    rank-deficient. Memory does not grow with the product of delays and length.

    An annotation such as ``BAD_blink`` that the filter has learned from comes back as
    ``CLEANED_blink``, so that later steps use the cleaned samples. Other marks stay.

    Parameters
    ----------
    sfreq : float or None
        The sampling rate in Hz. None takes it from an MNE object.
    n_delays : int
        The number of samples of delay each way. 0 gives a spatial filter.
    rank : "positive" or int
        Use all eigenvalues above 1, or at most this many of the largest of them.
    blink_channels : str, int, or a sequence of them, optional
        Where to look for blinks without a mask. By default, in the EOG channels, Fp1, Fpz, Fp2,
        AF7 and AF8; failing those in other frontal channels; failing those, as in an array, in
        the one channel with the largest deflections.
    threshold : float
        A blink exceeds this many robust standard deviations of its channel, between 1 and 10 Hz.
        The 0.25 s on each side count as artefact too.

    Attributes
    ----------
    coef_ : ndarray of shape (n_channels, n_channels, 2 * n_delays + 1)
        ``coef_[i, j, k]`` weighs channel ``j`` at ``t + k - n_delays`` in the artefact of channel
        ``i`` at ``t``.
    mean_ : ndarray of shape (n_channels,)
        The training mean, which the estimate ignores.
    eigenvalues_ : ndarray
        The generalised eigenvalues, descending: one per dimension that the data span.
    rank_ : int
        The number of them in use.
    mask_ : ndarray of bool, shape (n_times,), or one such per trial
        The training samples that counted as artefact.
    blink_channels_ : list
        The channels in which blinks were sought; empty if a mask or annotations gave them.
    cleaned_ : list of str or None
        The descriptions of the marks that ``transform`` lifts. None stands for all that mention
        "blink" or "EOG".

    References
    ----------
    Somers, Francart and Bertrand (2018), "A generic EEG artifact removal algorithm based on the
    multi-channel Wiener filter".

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack.preprocessing import MultichannelWienerFilter
    >>> eeg = np.random.default_rng(0).standard_normal((6400, 4))
    >>> blinks = 50 * np.exp(-(((np.arange(6400) % 320 - 160) / 5) ** 2))
    >>> dirty = eeg + np.outer(blinks, [1.0, 0.6, 0.3, 0.1])
    >>> cleaned = MultichannelWienerFilter(sfreq=64).fit_transform(dirty)
    >>> bool(dirty.max() > 50), bool(cleaned.max() < 5)
    (True, True)
    """

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        n_delays: int = 3,
        rank: str | int = "positive",
        blink_channels: str | int | Sequence[str | int] | None = None,
        threshold: float = 5.0,
    ) -> None:
        self.sfreq = sfreq
        self.n_delays = n_delays
        self.rank = rank
        self.blink_channels = blink_channels
        self.threshold = threshold

    def fit(self, X: Signals, y: Any = None, mask: Any = None) -> Self:
        """Learn the filter from the samples with and without artefacts.

        Parameters
        ----------
        X : trials or continuous data
            The recording. Samples that are marked as bad are not used, unless ``mask`` calls them
            artefacts.
        y : ignored
            Accepted for pipelines.
        mask : array, mne.Annotations, str or list of str, optional
            The artefacts. An array has a value per sample, and a row per trial: true for artefact,
            false for clean, NaN for neither. A string selects the annotations of ``X`` that start
            with it. None uses the annotations that mention "blink" or "EOG", and without any,
            finds blinks in ``blink_channels``.
        """
        if holds_samples(X):
            if mask is not None and not isinstance(mask, str) and not isinstance(mask[0], str):
                raise TypeError("With listeners or pairs, mask must name annotations, or be None.")
            X = typed_samples(X)[:1]
            self._sample_mask = mask
        source = check_signals(self, signals_to_fit(self, X, pooled=True))
        n_delays, max_rank = self._check_parameters(source)
        source, marks, cleaned = self._mark(source, mask)
        used = [(mark == 1) & source.usable(index) for index, mark in enumerate(marks)]
        self.mask_ = replace(source, flags=None).arrange([own[None] for own in used], squeeze=True)

        # From here on each unmarked stretch is a trial, so that no delay reaches into a mark.
        stretches = source.unmarked()
        marks = [marks[index][start:stop] for index, start, stop in source.stretches()]
        artefact = [mark == 1 for mark in marks]
        clean = [mark == 0 for mark in marks]
        self.mean_, _ = channel_statistics(stretches)

        n_channels = source.n_channels
        n_taps = 2 * n_delays + 1
        if self._has_enough(artefact, clean, n_channels * n_taps):
            r_artefact = stacked_covariance(stretches, artefact, self.mean_, n_delays)
            r_clean = stacked_covariance(stretches, clean, self.mean_, n_delays)
            with blas_for(len(r_clean)):
                solution = solve_wiener(r_artefact, r_clean, n_delays, max_rank)
        else:
            solution = WienerSolution(np.zeros((n_channels, n_channels, n_taps)), np.empty(0), 0)
        self.coef_ = solution.weights
        self.eigenvalues_ = solution.eigenvalues
        self.rank_ = solution.rank
        self.cleaned_: list[str] | None = cleaned if solution.rank else []
        return self

    def transform(self, X: Signals) -> Signals:
        """Return ``X`` without its artefacts, in the same form.

        Each listener or pair is cleaned by a filter that is fitted to its own EEG, since heads and
        caps differ.
        """
        if holds_samples(X):
            mask = getattr(self, "_sample_mask", None)
            return map_samples(
                X, lambda one: clone(self).fit(eeg_inside([one]), mask=mask).transform, learned=True
            )
        source = check_signals(self, X, reset=False)
        if self.cleaned_ is None:
            cleaned = cleanable(source, BLINK.search)
        else:
            cleaned = cleanable(source, self.cleaned_.__contains__)
        source = unmark(source, cleaned)
        output = source.like([self._subtract(t, source.flags_of(i)) for i, t in enumerate(source)])
        rename_cleaned(output, cleaned)
        return output

    @np.errstate(invalid="ignore", over="ignore")  # of what is marked
    def _subtract(self, trial: Array, flags: Flags) -> Array:
        """Clean each stretch and each marked span by itself. A pause stays as it is."""
        if flags is None:
            return subtract_artefact(trial, self.coef_, self.mean_)
        output = trial.copy()
        marked_spans = spans_of(flags & (MARKED | PAUSE) == MARKED)
        for start, stop in stretches_of(flags, len(flags)) + marked_spans:
            output[:, start:stop] = subtract_artefact(trial[:, start:stop], self.coef_, self.mean_)
        return output

    def _check_parameters(self, source: Trials) -> tuple[int, int | None]:
        n_delays = check_count(self.n_delays, "n_delays", at_least=0)
        check_number(self.threshold, "threshold", above=0)
        size = source.n_channels * (2 * n_delays + 1)
        what = f"A Wiener filter of {source.n_channels} channels with n_delays={n_delays}"
        check_memory(64 * size**2, what, "Lower n_delays, which counts samples.")
        shortest = source.lengths.min()
        if shortest <= 2 * n_delays:
            raise ValueError(
                f"X has a trial of {shortest} samples (n_samples={shortest}), which is shorter "
                f"than the {2 * n_delays + 1} delays. Use longer trials, or lower n_delays."
            )
        if isinstance(self.rank, str):
            check_option(self.rank, "rank", ("positive",))
            return n_delays, None
        return n_delays, check_count(self.rank, "rank")

    def _mark(self, source: Trials, mask: Any) -> tuple[Trials, list[Array], list[str]]:
        """Return the data with their artefacts unmarked, those, and their descriptions."""
        marks = read_mask(source, mask)
        self.blink_channels_: list[Any] = []
        if marks is None:
            check_unmarked(source)
            marks, self.blink_channels_ = find_blinks(source, self.blink_channels, self.threshold)
            return source, marks, []
        source, cleaned = open_artefacts(source, mask, marks)
        check_unmarked(source)
        return source, marks, cleaned

    def _has_enough(self, artefact: list[Array], clean: list[Array], size: int) -> bool:
        """Tell whether there is anything to learn, for a stack of ``size`` rows."""
        n_artefact = sum(np.count_nonzero(mask) for mask in artefact)
        n_clean = sum(np.count_nonzero(mask) for mask in clean)
        if not n_artefact:
            cause = "mask marks no sample as artefact"
            if self.blink_channels_:
                cause = f"No blink was found in {self.blink_channels_} (see threshold and mask)"
            warn(f"{cause}, so the filter leaves the data as they are.")
            return False
        if n_clean <= size:
            raise ValueError(
                f"Only {n_clean} samples are clean, against {n_artefact} of artefact, but "
                f"n_features={self.n_features_in_} channels with their delays need over {size}. "
                "Check that the mask is true for artefacts, use more data, or lower n_delays."
            )
        if n_artefact < size:
            warn(
                f"Only {n_artefact} samples are marked as artefact, for {size} delayed channels, "
                "so the filter will remove brain signal too. Use more data, or lower n_delays or "
                "rank.",
                ValidityWarning,
            )
        return True

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
