"""Cerebro-acoustic coherence.

This module is also the worked example of the page on writing an estimator: it uses public names
alone, so it would run unchanged outside sktrack.

With X_n(f) and Y_n(f) the windowed spectra of the EEG and of the envelope in epoch n, the
magnitude-squared coherence is

    C(f) = |sum_n X_n conj(Y_n)|^2 / (sum_n |X_n|^2 * sum_n |Y_n|^2).

Spectra have the shape (n_epochs, n_channels, n_freqs).
"""

from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import WARN
from sklearn.utils.validation import check_is_fitted

from sktrack.base import (
    Trials,
    check_paired,
    draw_mismatches,
    find_epochs,
    holds_pairs,
    read_pairs,
)

Array = NDArray[Any]
# Coherence is at most 1, so a null that spreads less than this varies only by rounding.
_ROUNDING = 1e-12


class _Measured(NamedTuple):
    freqs: Array  # (n_freqs,)
    coherence: Array  # (n_channels, n_freqs)
    z: Array  # as coherence
    p: Array  # as coherence
    n_epochs: int


class CoherenceScorer(TransformerMixin, BaseEstimator):
    r"""Measure the coherence between EEG and the speech envelope, and test it against mismatches.

    With :math:`X_n` and :math:`Y_n` the spectra of the EEG and of the envelope in epoch :math:`n`,

    .. math::

        C(f) = \frac{|\sum_n X_n(f) Y_n^*(f)|^2}{\sum_n |X_n(f)|^2 \sum_n |Y_n(f)|^2}.

    That is :func:`scipy.signal.coherence` with the epochs as segments. Coherence is above zero by
    chance, and more so with fewer epochs. So compare conditions by ``z_``, which holds it against
    pairings of each epoch with speech that was not heard.

    ``fit(eeg, envelopes)`` measures one condition. As a step of a pipeline, a sample is a pair
    ``(eeg_trials, envelope_trials)``, and :meth:`transform` gives a row of z-scores for each.

    Parameters
    ----------
    sfreq : float, optional
        The sampling rate in Hz. None takes it from an MNE object.
    epoch_duration : float, optional
        Cut each trial, from its start, into as many whole epochs of this many seconds as it holds.
        None takes trials of equal length as they are. Epochs that touch a mark are left out. The
        null needs ten or more epochs of different speech.
    window : str or tuple
        The taper of each epoch, as for :func:`scipy.signal.get_window`.
    fmin, fmax : float
        The band in Hz that :meth:`score` and :meth:`transform` average over.
    picks : str, int, slice or sequence, optional
        The channels to analyse, by name, type or index. None means all.
    n_permutations : int
        The number of mismatched pairings in the null. All repeats of a stimulus get the same wrong
        one.
    random_state : int or Generator, optional
        Fixes the null.

    Attributes
    ----------
    freqs_ : ndarray of shape (n_freqs,)
        The FFT frequencies of an epoch, from 0 to ``sfreq / 2``.
    coherence_ : ndarray of shape (n_channels, n_freqs)
        From 0 to 1. It is 0 in a flat channel.
    z_, p_ : ndarray of shape (n_channels, n_freqs)
        The z-scores, and one-sided permutation p-values without correction for their number. The
        null is skewed, so take p-values from ``p_``, not from a normal table.
    picks_ : ndarray of shape (n_channels,)
        The indices of the analysed channels among the good data channels.
    ch_names_ : list of str or None
        Their names.
    n_epochs_ : int

    See Also
    --------
    PLVScorer : The same from phases alone, which loud epochs cannot dominate.

    Examples
    --------
    Only the first of two channels follows the envelope:

    >>> import numpy as np
    >>> from sktrack import CoherenceScorer
    >>> rng = np.random.default_rng(0)
    >>> envelopes, eeg = rng.random((40, 128)), rng.standard_normal((40, 2, 128))
    >>> eeg[:, 0] += 2 * envelopes
    >>> scorer = CoherenceScorer(sfreq=64, random_state=0).fit(eeg, envelopes)
    >>> scorer.z_.mean(axis=1) > 3
    array([ True, False])
    """

    #: Each channel is centred and normalised by itself, so these faults draw no warning.
    withstands = "large_channel", "changed_channel", "offset"

    __metadata_request__fit: ClassVar = {"sample_weight": WARN}

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        epoch_duration: float | None = None,
        window: Any = "hann",
        fmin: float = 1.0,
        fmax: float = 8.0,
        picks: Any = None,
        n_permutations: int = 128,
        random_state: Any = None,
    ) -> None:
        self.sfreq = sfreq
        self.epoch_duration = epoch_duration
        self.window = window
        self.fmin = fmin
        self.fmax = fmax
        self.picks = picks
        self.n_permutations = n_permutations
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Measure the coherence of one condition.

        Parameters
        ----------
        X : trials, or a sequence of (eeg_trials, envelope_trials)
            The EEG. Continuous data need ``epoch_duration``. Of pairs, the first is measured, and
            sets the channels and the rate that all must have.
        y : one-channel trials
            The envelope of the speech in each trial. Ignored beside pairs.
        sample_weight : array-like of shape (n_trials,), optional
            The weight of each trial's spectra. Weight 0 equals leaving out. Ignored beside pairs.

        Returns
        -------
        self
        """
        if holds_pairs(X):
            X, y = read_pairs(X, "speech")[0]
            sample_weight = None
        eeg, envelope = check_paired(self, X, y)
        chosen = slice(None) if self.picks is None else self.picks
        self.picks_ = np.array(eeg.channels.pick(chosen, "picks"))
        if not len(self.picks_):
            raise ValueError("picks names no channel. Pass None for all.")
        self.ch_names_ = None
        if eeg.channels.names:
            self.ch_names_ = [eeg.channels.names[index] for index in self.picks_]

        measured = self._measure(eeg, envelope, sample_weight)
        self.freqs_ = measured.freqs
        self.coherence_ = measured.coherence
        self.z_ = measured.z
        self.p_ = measured.p
        self.n_epochs_ = measured.n_epochs
        return self

    def transform(self, X: Any) -> Array:
        """Return each channel's mean z from ``fmin`` to ``fmax``, for each pair.

        Parameters
        ----------
        X : sequence of (eeg_trials, envelope_trials)
            The listeners or conditions, with the channels and the rate seen at ``fit``. A z-score
            grows with the number of epochs, so give each about equally many.

        Returns
        -------
        ndarray of shape (n_pairs, n_channels)
        """
        check_is_fitted(self, "z_")
        rows = []
        for index, (eeg, envelope) in enumerate(read_pairs(X, "speech")):
            try:
                rows.append(self._band_z(eeg, envelope, None))
            except ValueError as error:
                raise ValueError(f"Pair {index} (X is its EEG, y its speech): {error}") from error
        return np.array(rows)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the mean z of these data against their own null, from ``fmin`` to ``fmax``.

        Parameters
        ----------
        X, y : trials
            EEG and envelopes, with the channels and the rate seen at ``fit``. ``X`` may hold pairs
            of them instead, whose scores are averaged.
        sample_weight : array-like of shape (n_trials,) or (n_pairs,), optional
            The weight of each trial's spectra, or of each pair.

        Returns
        -------
        float
        """
        if not holds_pairs(X):
            return float(self._band_z(X, y, sample_weight).mean())
        scores = self.transform(X).mean(axis=1)
        return float(np.average(scores, weights=_check_weights(sample_weight, len(scores))))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return ``coherence_z_`` and the channel's name or index, for each column."""
        check_is_fitted(self, "z_")
        channels = self.ch_names_ or self.picks_
        return np.array([f"coherence_z_{channel}" for channel in channels], dtype=object)

    def _band_z(self, X: Any, y: Any, sample_weight: Any) -> Array:
        measured = self._measure(*check_paired(self, X, y, reset=False), sample_weight)
        in_band = (measured.freqs >= self.fmin) & (measured.freqs <= self.fmax)
        if not in_band.any():
            raise ValueError(
                f"No frequency of an epoch lies from fmin={self.fmin:g} to fmax={self.fmax:g} Hz. "
                "Widen the band, or use longer epochs."
            )
        return measured.z[:, in_band].mean(axis=1)

    def _measure(self, eeg: Trials, envelope: Trials, sample_weight: Any) -> _Measured:
        if envelope.n_channels != 1:
            raise ValueError(
                f"y has {envelope.n_channels} channels, but must be one envelope per trial. Sum "
                "the bands, or analyse one feature at a time."
            )
        weights = _check_weights(sample_weight, len(eeg))
        kept = np.flatnonzero(weights)
        eeg = eeg.take(kept)
        envelope = envelope.take(kept)
        weights = weights[kept]

        eeg.check_same_start()
        epochs = find_epochs(eeg, self.epoch_duration)
        weights = weights[[trial for trial, _, _ in epochs]]
        eeg = eeg.cut(epochs).pick(self.picks_.tolist())
        envelope = envelope.cut(epochs)
        labels, mismatches = draw_mismatches(envelope, self.n_permutations, self.random_state)

        brain = _spectra(eeg, self.window)
        speech = _spectra(envelope, self.window)[:, 0]
        coherence = _coherence(brain, speech, weights)
        null = _mismatched_coherence(brain, speech, weights, labels, mismatches)

        spread = null.std(axis=0, ddof=1)
        z = (coherence - null.mean(axis=0)) / np.where(spread < _ROUNDING, np.inf, spread)
        p = (1 + (null >= coherence - _ROUNDING).sum(axis=0)) / (1 + len(null))
        freqs = fft.rfftfreq(eeg.lengths[0], 1 / eeg.rate)
        return _Measured(freqs, coherence, z, p, len(epochs))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "z_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        tags.target_tags.required = True
        return tags


def _spectra(epochs: Trials, window: Any) -> Array:
    """Return the spectra of the centred and tapered epochs."""
    data = np.array(list(epochs), dtype=float)
    # Going through the first sample leaves exact zeros of a flat channel.
    data -= data[..., :1].copy()
    data -= data.mean(axis=-1, keepdims=True)
    return fft.rfft(data * signal.get_window(window, data.shape[-1]))


def _coherence(brain: Array, speech: Array, weights: Array) -> Array:
    cross = np.einsum("n,ncf,nf->cf", weights, brain, speech.conj())
    return _normalise(cross, _power(brain, weights), _power(speech, weights))


def _mismatched_coherence(
    brain: Array, speech: Array, weights: Array, labels: Array, mismatches: Array
) -> Array:
    """Return the coherence of each wrong pairing, as (n_permutations, n_channels, n_freqs)."""
    # All repeats get the same wrong stimulus, so their EEG can be summed beforehand.
    n_stimuli = mismatches.shape[1]
    responses = np.zeros((n_stimuli, *brain.shape[1:]), complex)
    np.add.at(responses, labels, weights[:, None, None] * brain)
    stimulus_weights = np.bincount(labels, weights)
    stimuli = speech[np.unique(labels, return_index=True)[1]]

    brain_power = _power(brain, weights)
    null = []
    for wrong in mismatches:
        cross = np.einsum("scf,sf->cf", responses, stimuli[wrong].conj())
        null.append(_normalise(cross, brain_power, _power(stimuli[wrong], stimulus_weights)))
    return np.array(null)


def _power(spectra: Array, weights: Array) -> Array:
    return np.tensordot(weights, np.abs(spectra) ** 2, axes=1)


def _normalise(cross: Array, brain_power: Array, speech_power: Array) -> Array:
    power = brain_power * speech_power
    return np.divide(np.abs(cross) ** 2, power, out=np.zeros(power.shape), where=power > 0)


def _check_weights(sample_weight: Any, count: int) -> Array:
    if sample_weight is None:
        return np.ones(count)
    weights = np.asarray(sample_weight, dtype=float)
    are_valid = np.isfinite(weights).all() and (weights >= 0).all() and weights.any()
    if weights.shape != (count,) or not are_valid:
        raise ValueError(
            f"sample_weight must hold {count} finite weights, one per sample, none negative and "
            f"not all zero, but is {sample_weight!r}."
        )
    return weights
