"""The speech reception threshold from the gain of a matched filter."""

from collections.abc import Hashable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from ..._core import ABOVE_CHANCE, Array, check_number, check_weights
from ..._input import Listener, Recording, forget_fit
from ...trf import LaggedMatchedFilter
from .._cohort import as_listeners, check_sfreq, check_srt
from .._regressor import ListenerRegressor, with_weight
from .._scoring import check_confidence, describe_targets, r_squared
from ._adaptive import AdaptiveTest, begin_test
from ._calibration import Calibration, check_range
from ._curves import Gains, Posterior
from ._doubts import warn_of_doubts, warn_of_silence
from ._line import Line, Shift
from ._measure import Measured, measure_listeners
from ._next_snr import snrs_to_choose_from


class GainThresholdSRT(ListenerRegressor):
    r"""Predict the speech reception threshold (SRT) from where the response to speech sets in.

    A :class:`~sktrack.trf.LaggedMatchedFilter` is trained on each listener's story. If there is no
    story, each SNR is scored by a filter trained on the other SNRs. The filter measures the gain
    of the response at each SNR :math:`s`, and all listeners' curves are fitted together:

    .. math::
        g(s) = c \, \Big[f + \frac{1 - f}{1 + e^{-(s - \theta) / w}}\Big].

    Each listener has a threshold :math:`\theta`, a width :math:`w`, a floor :math:`f` and a ceiling
    :math:`c`. The cohort shares their priors, and a sag of the curve far above the threshold. A
    block in which the listener drifted off is tolerated. No listener's fit can fail: weak
    tracking gives a wide interval. Listeners may differ in SNRs and caps.

    A warning names a new listener who shows no tracking, whose gains fit no curve, or whose
    prediction leans on the cohort or lies beyond the SNRs played.

    **All recordings of a listener must be on one scale.** Do not z-score each by itself, as
    :func:`~sktrack.preprocessing.make_sonck_pipeline` does unless it is given ``band=None``.

    Parameters
    ----------
    sfreq : float or None
        The rate of all recordings in Hz. None takes it from their Raw objects.
    estimator : LaggedMatchedFilter, optional
        The filter, for other lags than the default's 0 to 0.4 s.
    srt_range : (low, high), optional
        Where the SRTs of new listeners may lie, in dB. By default they are expected to be like the
        cohort's, which draws a patient towards normal hearing. With a range, any SRT in it is as
        likely as any other. It can be set on a fitted model, without a new ``fit``.
    n_jobs : int, optional
        The number of listeners to work on at once.
    verbose : bool
        Show a progress bar.

    Attributes
    ----------
    gains_ : DataFrame
        The ``listener``, ``snr``, ``gain`` and ``se`` of each condition in ``fit``.
    curves_ : DataFrame
        The first table of :meth:`curves`, for the listeners in ``fit``.
    width_ : float
        The cohort's median width in dB.
    floor_, sag_ : float
        The share of the ceiling that is left far below the threshold, and that is lost far above.
    slope_, intercept_ : float
        The line from thresholds to SRTs; 1 and 0 without ``srt``. With ``srt_range`` it is not
        used, and the SRT is the threshold plus the cohort's offset between the two.

    See Also
    --------
    AdaptiveTest : Measures a new listener in less time; see :meth:`start_test`.
    sktrack.viz.GainCurveDisplay : A listener's gains, curve and interval.

    Examples
    --------
    >>> from sktrack import GainThresholdSRT
    >>> from sktrack.datasets import make_srt_cohort
    >>> cohort = make_srt_cohort(6, n_channels=4, n_sentences=10, gain=3, random_state=0)
    >>> model = GainThresholdSRT().fit(cohort.listeners[1:], cohort.srt[1:])
    >>> model.predict_interval(cohort.listeners[:1]).shape
    (1, 2)
    """

    _inner = "estimator"

    __metadata_request__fit: ClassVar = {"listeners": UNUSED, "srt": UNUSED}
    __metadata_request__predict: ClassVar = {"listeners": UNUSED}
    __metadata_request__score: ClassVar = {"listeners": UNUSED, "srt": UNUSED}

    def __init__(
        self,
        sfreq: float | None = 64,
        *,
        estimator: LaggedMatchedFilter | None = None,
        srt_range: tuple[float, float] | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.sfreq = sfreq
        self.estimator = estimator
        self.srt_range = srt_range
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self, listeners: Sequence[Listener], srt: ArrayLike | None = None, sample_weight: Any = None
    ) -> Self:
        """Fit the cohort's curves and, with ``srt``, the line from thresholds to SRTs.

        Parameters
        ----------
        listeners : list of Listener
        srt : array-like of shape (n_listeners,), optional
            The behavioural SRTs in dB, of at least 3 listeners. Without them, ``predict`` returns
            the neural threshold.
        sample_weight : array-like of shape (n_listeners,), optional
            The weight of each listener. Weight 0 equals leaving out.

        Returns
        -------
        self
        """
        forget_fit(self)
        check_range(self.srt_range, "srt_range")
        cohort = as_listeners(listeners)
        known = None
        if srt is not None:
            known = check_srt(srt, [listener.id for listener in cohort])
        weights = check_weights(sample_weight, len(cohort), "listener")
        cohort, known, weights = with_weight(cohort, known, weights=weights)
        if known is not None:
            as_listeners(cohort, 3, "for a line to the SRTs")
        if all(snr == np.inf for listener in cohort for snr in listener.conditions):
            raise ValueError("Every condition is in quiet. A threshold needs some in noise.")
        self.sfreq_ = check_sfreq(self.sfreq, cohort)

        measured = self._measure(cohort)
        calibration = Calibration.of(measured.tables, known, weights)
        self._shared = calibration.shared
        self._scale_errors = np.array([table["scale_error"].mean() for table in measured.tables])
        self._srt = known
        self._weights = weights
        self._line = None
        self.slope_ = 1.0
        self.intercept_ = 0.0
        if isinstance(calibration.link, Line):
            self._line = calibration.link
            self.slope_ = self._line.slope
            self.intercept_ = self._line.intercept
        self.width_ = calibration.best.width
        self.floor_ = calibration.best.floor
        self.sag_ = calibration.best.sag
        self.gains_ = measured.as_one_table()
        self.curves_ = _summary(measured, calibration.infer(Gains.of(measured.tables)), 0.9)
        return self

    def predict(self, listeners: Sequence[Listener]) -> Array:
        """Return each listener's SRT in dB or, if ``fit`` had no SRTs, their neural threshold."""
        calibration = self._calibration()
        found = _infer_and_warn(self._measure(listeners), calibration)
        return calibration.link.predict(found)

    def predict_interval(self, listeners: Sequence[Listener], confidence: float = 0.9) -> Array:
        """Return an interval around what :meth:`predict` gives.

        Parameters
        ----------
        listeners : list of Listener
        confidence : float
            The share of listeners that it should cover, above 0 and below 1.

        Returns
        -------
        ndarray of shape (n_listeners, 2)
            The lower and the upper bound in dB.
        """
        calibration = self._calibration()
        confidence = check_confidence(confidence)
        found = _infer_and_warn(self._measure(listeners), calibration)
        return calibration.link.interval(found, confidence)

    def start_test(
        self,
        story: Recording,
        *,
        width: float = 3.0,
        confidence: float = 0.9,
        max_minutes: float = 10.0,
        snr_range: tuple[float, float] | None = None,
        step: float = 1.0,
        name: Hashable = "new",
    ) -> AdaptiveTest:
        """Begin to measure a new listener adaptively, at the SNRs that say most about their SRT.

        Parameters
        ----------
        story : Recording
            The listener hearing a story in quiet. Their filter is trained on it.
        width, confidence : float
            The test is done when the interval of this confidence is at most ``width`` dB wide.
        max_minutes : float
            It is also done after so many minutes of blocks.
        snr_range : (low, high), optional
            The limits of the SNRs to ask for, in dB. By default they are the cohort's lowest SNR,
            and 10 dB above its highest. They also reach from 3 dB below ``srt_range`` to 10 above.
        step : float
            The SNRs asked for are the low limit plus multiples of this many dB.
        name : str or int
            What messages call the listener.

        Returns
        -------
        AdaptiveTest
        """
        calibration = self._calibration()
        snrs = snrs_to_choose_from(
            check_range(snr_range, "snr_range"),
            check_number(step, "step", at_least=0.1),
            played=self.gains_["snr"].to_numpy(),
            srt_range=check_range(self.srt_range, "srt_range"),
        )
        return begin_test(
            story,
            self._filter(),
            calibration,
            name=name,
            snrs=snrs,
            width=width,
            confidence=confidence,
            max_minutes=max_minutes,
        )

    def score(
        self, listeners: Sequence[Listener], srt: ArrayLike, sample_weight: Any = None
    ) -> float:
        """Return R². For a single listener it takes the variance of the SRTs in ``fit``."""
        predicted = self.predict(listeners)
        known = check_srt(srt, [listener.id for listener in as_listeners(listeners)])
        training = None
        if self._srt is not None:
            training = describe_targets(self._srt, self._weights)
        weights = check_weights(sample_weight, len(known), "listener")
        return r_squared(known, predicted, weights, training)

    def curves(
        self, listeners: Sequence[Listener], confidence: float = 0.9
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Measure listeners once, for all that is known of them.

        Parameters
        ----------
        listeners : list of Listener
        confidence : float
            Of the interval of the neural threshold.

        Returns
        -------
        curves : DataFrame
            A row per listener: the neural ``threshold`` and its interval from ``low`` to ``high``,
            in dB; the ``ceiling``; the ``z`` of tracking at the upper half of their SNRs; and the
            curve's ``width`` in dB and ``floor``.
        gains : DataFrame
            As ``gains_``.
        """
        calibration = self._calibration()
        confidence = check_confidence(confidence)
        measured = self._measure(listeners)
        found = _infer_and_warn(measured, calibration)
        return _summary(measured, found, confidence), measured.as_one_table()

    def leave_one_out(self, confidence: float = 0.9) -> pd.DataFrame:
        """Predict each listener of ``fit`` from a fit to the others, without reading EEG again.

        The predictions are those of ``cross_val_predict`` with ``LeaveOneOut``, since a listener's
        gains depend on no one else.

        Parameters
        ----------
        confidence : float
            Of the intervals.

        Returns
        -------
        DataFrame
            A row per listener: ``predicted``, and its interval from ``low`` to ``high``, in dB.
        """
        check_is_fitted(self)
        confidence = check_confidence(confidence)
        srt_range = check_range(self.srt_range, "srt_range")
        tables = self._cohort_tables()
        fewest = 2
        if self._srt is not None:
            fewest = 4
        if len(tables) < fewest:
            raise ValueError(
                f"Leaving one out needs {fewest} listeners, but fit saw {len(tables)}."
            )
        rows = []
        for index, table in enumerate(tables):
            others = tables[:index] + tables[index + 1 :]
            srt = _without(self._srt, index)
            weights = _without(self._weights, index)
            calibration = Calibration.of(others, srt, weights)
            calibration = calibration.expecting(srt_range, others, srt, weights)
            found = calibration.infer(Gains.of_one(table))
            low, high = calibration.link.interval(found, confidence)[0]
            rows.append([calibration.link.predict(found)[0], low, high])
        return pd.DataFrame(rows, self.curves_.index, ["predicted", "low", "high"])

    def _calibration(self) -> Calibration:
        """Return what ``fit`` has learned, for the listeners that ``srt_range`` now describes."""
        check_is_fitted(self)
        srt_range = check_range(self.srt_range, "srt_range")
        of_cohort = Calibration(self._shared, self._line or Shift())
        return of_cohort.expecting(srt_range, self._cohort_tables(), self._srt, self._weights)

    def _cohort_tables(self) -> list[pd.DataFrame]:
        tables = []
        by_listener = self.gains_.groupby("listener", sort=False, dropna=False)
        for (_, table), scale_error in zip(by_listener, self._scale_errors, strict=True):
            tables.append(table.assign(scale_error=scale_error))
        return tables

    def _filter(self) -> LaggedMatchedFilter:
        """Return an unfitted matched filter at the rate of the recordings."""
        given = self.estimator
        if given is None:
            given = self._default_inner()
        if not isinstance(given, LaggedMatchedFilter):
            raise TypeError(f"estimator must be a LaggedMatchedFilter or None, but is {given!r}.")
        if given.sfreq not in (None, self.sfreq_):
            raise ValueError(f"sfreq is {self.sfreq_} Hz, but the estimator's is {given.sfreq}.")
        return clone(given).set_params(sfreq=self.sfreq_)

    def _measure(self, listeners: Sequence[Listener]) -> Measured:
        estimator = self._filter()
        measured = measure_listeners(as_listeners(listeners), estimator, self.n_jobs, self.verbose)
        for index, z in enumerate(measured.z):
            if z < ABOVE_CHANCE and not measured.crosstalk[index]:
                warn_of_silence(measured.ids[index], z)
        return measured

    def _default_inner(self) -> LaggedMatchedFilter:
        return LaggedMatchedFilter()

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "curves_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        return tags


def _infer_and_warn(measured: Measured, calibration: Calibration) -> Posterior:
    """Return new listeners' thresholds, and name those who track but should not be trusted."""
    found = calibration.infer(Gains.of(measured.tables))
    for index, threshold in enumerate(found.mean):
        # The others have had a warning that says more.
        if measured.z[index] >= ABOVE_CHANCE and not measured.crosstalk[index]:
            warn_of_doubts(measured.ids[index], measured.tables[index], threshold, calibration)
    return found


def _summary(measured: Measured, found: Posterior, confidence: float) -> pd.DataFrame:
    low, high = found.interval(confidence).T
    columns = {
        "threshold": found.mean,
        "low": low,
        "high": high,
        "ceiling": found.ceilings,
        "z": measured.z,
        "width": found.widths,
        "floor": found.floors,
    }
    return pd.DataFrame(columns, pd.Index(measured.ids, name="listener"))


def _without(values: Array | None, index: int) -> Array | None:
    if values is None:
        return None
    return np.delete(values, index)
