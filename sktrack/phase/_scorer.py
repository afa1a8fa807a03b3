"""Phase locking of EEG to the speech envelope in one listening condition."""

from dataclasses import replace
from itertools import product
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import WARN
from sklearn.utils.validation import check_is_fitted

from .._core import (
    Array,
    Seed,
    Signals,
    check_count,
    check_number,
    check_option,
    check_weights,
    make_rng,
)
from .._input import (
    Trials,
    check_paired,
    draw_mismatches,
    find_epochs,
    forget_fit,
    holds_samples,
    read_pairs,
)
from ._channels import check_one_envelope, resolve_picks
from ._conditions import check_comparable, measure_conditions
from ._locking import Locking, measure_locking
from ._pairing import Pairing
from ._phasors import Analysis
from ._statistics import bootstrap_interval, env_neural, p_values, z_scores

# The fitted attributes that do not depend on what was measured.
_SHARED = {
    *("channels_in_", "channels_out_", "n_features_in_", "feature_names_in_", "_projects"),
    *("sfreq_", "picks_", "ch_names_", "n_times_", "freqs_", "bands_", "band_edges_"),
}


class PLVScorer(TransformerMixin, BaseEstimator):
    r"""Measure how strongly EEG is phase-locked to the speech envelope, and sum it to ENVneural.

    With :math:`X` the envelope and :math:`Y` the EEG of epoch :math:`n`, the long-term
    phase-locking value (PLV) over :math:`K` tapers and the multi-resolution PLV over the
    :math:`M(f)` windows of a wavelet are

    .. math::

        \mathrm{PLV}(f) = \frac{1}{KN} \sum_k \Big| \sum_n
            e^{j(\angle X_{kn}(f) - \angle Y_{kn}(f))} \Big|, \qquad
        \mathrm{PLV}^{mr}(f) = \frac{1}{M(f) N} \Big| \sum_m \sum_n
            e^{j(\angle X_{mn}(f) - \angle Y_{mn}(f))} \Big|.

    In octave-wide bands, half an octave apart, each is z-scored against mismatched pairs of EEG
    and envelope. With :math:`f_b` the centre of band :math:`b`,

    .. math::

        \mathrm{ENV_{neural}} = \sum_b \sqrt{f_b} \, [\max(z_b, 0) + \max(z^{mr}_b, 0)]
            \Big/ \sum_b \sqrt{f_b}.

    ``fit(eeg, envelopes)`` measures one condition. As a step of a pipeline, a sample is a pair
    ``(eeg_trials, envelope_trials)``, and :meth:`transform` gives a row of z-scores for each.

    Parameters
    ----------
    sfreq : float, optional
        The sampling rate in Hz. None takes it from an MNE object.
    n_tapers : int, default=5
        The number :math:`K` of Slepian tapers, of time-half-bandwidth :math:`(K + 1) / 2`.
    n_permutations : int, default=128
        The number of mismatched pairings in the null.
    picks : str, int, slice or sequence, optional
        The channels to analyse, by name, type or index. None means all. In an MNE object an index
        counts every channel, unlike elsewhere in sktrack, where it counts the good data channels.
    epoch_duration : float, optional
        Cut each trial, from its start, into as many whole epochs of this many seconds as it
        holds. None takes trials of equal length as they are. Epochs that touch a span marked as
        bad are left out, and a seam starts a new trial.
    shuffle : {"stimulus", "epoch"}, default="stimulus"
        "stimulus" finds the repeats of each envelope and gives all of them the same wrong one.
        "epoch", the paper's choice, moves each epoch on its own, which finds locking that is not
        there if stimuli repeat.
    multiband : bool, default=False
        Take several envelopes per trial, such as those of cochlear bands, and average their PLVs.
        All get the same mismatches, so the null is that of the average.
    fmin : float, default=1.0
        The centre of the lowest band, in Hz.
    fmax : float, default=400.0
        Where the bands end, in Hz. Bands that would reach above ``sfreq / 2`` are left out.
    n_cycles : float, default=7.0
        The cycles of each Morlet wavelet. Its windows are that long, and do not overlap.
    wavelet_fmin : float, default=7.0
        The multi-resolution PLV is measured in bands whose centre is at least this, in Hz.
    n_bootstraps : int, default=200
        How many random halves of the stimuli give the interval. 0 leaves the interval NaN.
    confidence : float, default=0.95
        The level of the interval.
    random_state : int, Generator or None, default=None
        Fixes the null and the bootstrap.
    n_jobs : int, optional
        How many blocks of channels, each of about 0.5 GB, are analysed at once.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    freqs_ : ndarray of shape (n_freqs,)
        The FFT frequencies of an epoch, from 0 to ``sfreq / 2``.
    plv_ : ndarray of shape (n_channels, n_freqs)
        The long-term PLV. It is 0 in a flat channel.
    bands_ : ndarray of shape (n_bands,)
        The centres of the bands in Hz.
    band_edges_ : ndarray of shape (n_bands, 2)
        Their lower and upper edges.
    band_plv_ : ndarray of shape (2, n_channels, n_bands)
        The long-term and the multi-resolution PLV, NaN in bands that one does not cover.
    null_mean_, null_std_ : ndarray of shape (2, n_channels, n_bands)
        The mean and the standard deviation of ``band_plv_`` over mismatched pairings.
    z_, p_ : ndarray of shape (2, n_channels, n_bands)
        The z-scores, and one-sided permutation p-values without correction for the many bands.
    env_neural_ : ndarray of shape (n_channels,)
        ENVneural. The cut at zero keeps it between about 0.4 and 0.8 where nothing is locked.
    env_neural_interval_ : ndarray of shape (n_channels, 2)
        Its bootstrap interval.
    picks_ : ndarray of shape (n_channels,)
        The indices of the analysed channels among the good data channels.
    ch_names_ : list of str or None
        Their names.
    n_epochs_, n_times_ : int
        The number of epochs, and of samples in each.
    n_stimuli_ : int
        The number of different stimuli; with ``shuffle="epoch"``, of epochs.
    n_permutations_ : int
        The size of the null: less than ``n_permutations`` if no more mismatches exist.

    See Also
    --------
    ENVNeuralTransformer : ENVneural of several conditions, against a common null.

    References
    ----------
    Viswanathan, Bharadwaj, Shinn-Cunningham and Heinz (2021). Modulation masking and fine
    structure shape neural envelope coding to predict speech intelligibility across diverse
    listening conditions.

    Examples
    --------
    Only the first of two channels follows the envelope:

    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> envelopes, eeg = rng.random((40, 160)), rng.standard_normal((40, 2, 160))
    >>> eeg[:, 0] += 2 * envelopes
    >>> scorer = PLVScorer(sfreq=64, random_state=0).fit(eeg, envelopes)
    >>> scorer.env_neural_ > 3
    array([ True, False])
    """

    #: A phase is the same whatever the size of its channel or of its epoch.
    withstands = "large_channel", "changed_channel", "offset", "artefacts"

    __metadata_request__fit: ClassVar = {"sample_weight": WARN}

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        n_tapers: int = 5,
        n_permutations: int = 128,
        picks: Any = None,
        epoch_duration: float | None = None,
        shuffle: Literal["stimulus", "epoch"] = "stimulus",
        multiband: bool = False,
        fmin: float = 1.0,
        fmax: float = 400.0,
        n_cycles: float = 7.0,
        wavelet_fmin: float = 7.0,
        n_bootstraps: int = 200,
        confidence: float = 0.95,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.sfreq = sfreq
        self.n_tapers = n_tapers
        self.n_permutations = n_permutations
        self.picks = picks
        self.epoch_duration = epoch_duration
        self.shuffle = shuffle
        self.multiband = multiband
        self.fmin = fmin
        self.fmax = fmax
        self.n_cycles = n_cycles
        self.wavelet_fmin = wavelet_fmin
        self.n_bootstraps = n_bootstraps
        self.confidence = confidence
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Signals, y: Signals = None, sample_weight: ArrayLike | None = None) -> Self:
        """Measure the phase locking of one condition.

        Parameters
        ----------
        X : trials, or a sequence of (eeg_trials, envelope_trials)
            The EEG, (n_trials, n_channels, n_times) or any other form of trials. Continuous data
            need ``epoch_duration``. Of pairs, only the channels and bands are noted.
        y : one-channel trials
            The envelope of the target speech in each trial; with ``multiband``, several. Ignored
            beside pairs.
        sample_weight : array-like of shape (n_trials,), optional
            The weight of each trial's phasors, in the PLV and in its null. Ignored beside pairs.

        Returns
        -------
        self
        """
        forget_fit(self)
        if holds_samples(X):
            return self._note_columns(measure_conditions(self, read_pairs(X, "speech")[:1])[0])
        eeg, envelope, weights = _weighted(*check_paired(self, X, y), sample_weight)
        n_bootstraps = check_count(self.n_bootstraps, "n_bootstraps", at_least=0)
        confidence = check_number(self.confidence, "confidence", above=0, at_most=1)
        self.picks_ = resolve_picks(self.picks, eeg)
        rng = make_rng(self.random_state)
        names = eeg.channels.names
        self.ch_names_ = [names[index] for index in self.picks_] if names else None
        analysis, pairing, plv = self._measure(eeg, envelope, weights, n_bootstraps, rng)
        self.n_epochs_, self.n_times_ = len(pairing.labels), analysis.n_times
        self.n_permutations_, self.n_stimuli_ = pairing.mismatches.shape
        self.freqs_, self.plv_ = analysis.freqs, plv.spectrum
        self.bands_, self.band_edges_ = analysis.centres, analysis.edges
        self.band_plv_, self.null_mean_, self.null_std_ = plv.observed, plv.null_mean, plv.null_std
        self.z_ = z_scores(plv.observed, plv.null_mean, plv.null_std)
        self.p_ = p_values(plv.observed, plv.null)
        self.env_neural_ = env_neural(self.z_, self.bands_)
        self.env_neural_interval_ = bootstrap_interval(plv, self.bands_, confidence, rng)
        return self

    def fit_transform(self, X: Any, y: Any = None, sample_weight: Any = None) -> Array:
        """Do as ``fit(X).transform(X)`` for pairs, measuring each only once."""
        scorers = measure_conditions(self, X)
        forget_fit(self)
        return self._note_columns(scorers[0])._rows(scorers, "condition 0")

    def transform(self, X: Any) -> Array:
        """Return the z-scores of each pair, against its own null.

        Parameters
        ----------
        X : sequence of (eeg_trials, envelope_trials)
            The listeners or conditions, with the channels and the rate seen at ``fit``. A z-score
            grows with the number of trials, so give each about equally many.

        Returns
        -------
        ndarray of shape (n_pairs, n_columns)
            By channel, then measure, then band, less the bands that a measure does not cover.
        """
        check_is_fitted(self, "bands_")
        return self._rows(measure_conditions(self, X, self), "the data at fit")

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return names such as ``Cz_plv_4Hz`` and, for the wavelets, ``Cz_mrplv_8Hz``."""
        check_is_fitted(self, "bands_")
        channels = self.ch_names_ or [f"x{index}" for index in self.picks_]
        measures = []
        for analysis, band in np.argwhere(self._covered_bands()):
            measures.append(f"{('plv', 'mrplv')[analysis]}_{self.bands_[band]:.4g}Hz")
        names = [f"{channel}_{measure}" for channel, measure in product(channels, measures)]
        return np.array(names, dtype=object)

    def _note_columns(self, measured: "PLVScorer") -> Self:
        """Take over from a fit to one pair what all rows share, and none of its results."""
        for name in _SHARED & vars(measured).keys():
            setattr(self, name, getattr(measured, name))
        self._covered = measured._covered_bands()
        return self

    def _covered_bands(self) -> Array:
        return np.isfinite(self.z_[:, 0]) if hasattr(self, "z_") else self._covered

    def _rows(self, scorers: list["PLVScorer"], reference: str) -> Array:
        check_comparable(scorers, self, reference)
        covered = self._covered_bands()
        for index, scorer in enumerate(scorers):
            if not np.array_equal(scorer._covered_bands(), covered):
                raise ValueError(
                    f"Condition {index} has epochs of {scorer.n_times_} samples and {reference} of "
                    f"{self.n_times_}, which resolve other bands. Set epoch_duration."
                )
        return np.array([scorer.z_.transpose(1, 0, 2)[:, covered].ravel() for scorer in scorers])

    def score(self, X: Signals, y: Signals = None, sample_weight: ArrayLike | None = None) -> float:
        """Return ENVneural of these data against their own null, averaged over the channels.

        The null of ``fit`` is not used, because the floor of a PLV depends on the number of trials.

        Parameters
        ----------
        X, y : trials
            EEG and envelopes, with the channels and the rate seen at ``fit``. ``X`` may hold pairs
            of them instead, whose scores are averaged.
        sample_weight : array-like of shape (n_trials,) or (n_pairs,), optional
            The weight of each trial's phasors, in the PLV and in its null; or of each pair.

        Returns
        -------
        float
        """
        if holds_samples(X):
            check_is_fitted(self, "bands_")
            scores = [scorer.env_neural_.mean() for scorer in measure_conditions(self, X, self)]
            return float(
                np.average(scores, weights=check_weights(sample_weight, len(scores), "pair"))
            )
        eeg, envelope, weights = _weighted(*check_paired(self, X, y, reset=False), sample_weight)
        analysis, _, plv = self._measure(eeg, envelope, weights, 0, make_rng(self.random_state))
        z = z_scores(plv.observed, plv.null_mean, plv.null_std)
        return float(env_neural(z, analysis.centres).mean())

    def _measure(
        self,
        eeg: Trials,
        envelope: Trials,
        weights: Array | None,
        n_bootstraps: int,
        rng: np.random.Generator,
    ) -> tuple[Analysis, Pairing, Locking]:
        n_permutations = check_count(self.n_permutations, "n_permutations", at_least=2)
        shuffle = check_option(self.shuffle, "shuffle", ("stimulus", "epoch"))
        if not check_option(self.multiband, "multiband", (True, False)):
            check_one_envelope(envelope)
        if not (eeg.origins and envelope.origins):  # else each pair has been checked by itself
            eeg.check_same_start()
        segments = find_epochs(eeg, self.epoch_duration)
        epochs = list(eeg.cut(segments))
        envelopes = list(envelope.cut(segments))
        analysis = Analysis.of(
            epochs[0].shape[1],
            eeg.rate,
            n_tapers=self.n_tapers,
            fmin=self.fmin,
            fmax=self.fmax,
            n_cycles=self.n_cycles,
            wavelet_fmin=self.wavelet_fmin,
        )
        labels, mismatches = draw_mismatches(envelopes, n_permutations, rng, shuffle=shuffle)
        if weights is None:
            weights = np.ones(len(epochs))
        else:
            weights = weights[[trial for trial, _, _ in segments]]
        pairing = Pairing.draw(labels, weights, mismatches, n_bootstraps, rng)
        plv = measure_locking(
            epochs, envelopes, self.picks_, analysis, pairing, self.n_jobs, self.verbose
        )
        return analysis, pairing, plv

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        tags.target_tags.required = True
        return tags


def _weighted(eeg: Trials, envelope: Trials, given: Any) -> tuple[Trials, Trials, Array | None]:
    """Leave out the trials of weight 0."""
    if (weights := check_weights(given, len(eeg))) is None:
        return eeg, envelope, None
    kept = np.flatnonzero(weights)
    # With its original, an index in picks still counts the channels of the MNE object.
    return replace(eeg.take(kept), original=eeg.original), envelope.take(kept), weights[kept]
