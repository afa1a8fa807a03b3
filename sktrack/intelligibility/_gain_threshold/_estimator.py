"""The speech reception threshold from the gain of a matched filter."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from ..._core import Array, check_weights, parallel_map
from ..._input import Listener, forget_fit
from ...trf import LaggedMatchedFilter
from .._cohort import as_listeners, check_sfreq, check_srt, warn_of_no_tracking
from .._regressor import ListenerRegressor, with_weight
from .._scoring import check_confidence, describe_targets, r_squared
from ._curves import Gains, Posterior, describe, fit_cohort, infer
from ._line import Line
from ._measure import measure_gains, tracking_z


class GainThresholdSRT(ListenerRegressor):
    r"""Predict the speech reception threshold (SRT) from where the response to speech sets in.

    A :class:`~sktrack.trf.LaggedMatchedFilter` is trained on each listener's story, or without one
    on their other conditions, and measures the gain of the response at each SNR :math:`s`. All
    listeners' curves are fitted together:

    .. math::
        g(s) = c \, \Big[f + \frac{1 - f}{1 + e^{-(s - \theta) / w}}\Big].

    Each listener has a threshold :math:`\theta` and a ceiling :math:`c`. The cohort shares the
    width :math:`w`, the floor :math:`f`, and the prior on both. No listener's fit can fail: weak
    tracking gives a wide interval, and none a warning. Listeners may differ in SNRs and caps.

    Parameters
    ----------
    sfreq : float or None
        The rate of all recordings in Hz. None takes it from their Raw objects.
    estimator : LaggedMatchedFilter, optional
        The filter, for other lags than the default's 0 to 0.4 s.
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
    width_, floor_ : float
        The width in dB, and the floor as a share of the ceiling.
    slope_, intercept_ : float
        The line from thresholds to SRTs; 1 and 0 without ``srt``.

    See Also
    --------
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
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.sfreq = sfreq
        self.estimator = estimator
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
        cohort = as_listeners(listeners)
        known = None if srt is None else check_srt(srt, [listener.id for listener in cohort])
        weights = check_weights(sample_weight, len(cohort), "listener")
        cohort, known, weights = with_weight(cohort, known, weights=weights)
        if known is not None:
            as_listeners(cohort, 3, "for a line to the SRTs")
        if all(snr == np.inf for listener in cohort for snr in listener.conditions):
            raise ValueError("Every condition is in quiet. A threshold needs some in noise.")
        self.sfreq_ = check_sfreq(self.sfreq, cohort)
        tables = self._measure(cohort)
        self._shared, self._line, found = _learn(tables, known, weights)
        self._srt, self._weights = known, weights
        _, _, self.width_, self.floor_, *_ = map(float, describe(self._shared[0]))
        self.slope_, self.intercept_ = 1.0, 0.0
        if self._line is not None:
            self.slope_, self.intercept_ = self._line.slope, self._line.intercept
        self.gains_, self.curves_ = _long(cohort, tables), _summary(cohort, tables, found)
        return self

    def predict(self, listeners: Sequence[Listener]) -> Array:
        """Return each listener's SRT in dB or, if ``fit`` had no SRTs, their neural threshold."""
        check_is_fitted(self)
        return self.intercept_ + self.slope_ * self._infer(self._measure(listeners)).mean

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
        check_is_fitted(self)
        confidence = check_confidence(confidence)
        return _interval(self._line, self._infer(self._measure(listeners)), confidence)

    def score(
        self, listeners: Sequence[Listener], srt: ArrayLike, sample_weight: Any = None
    ) -> float:
        """Return R². For a single listener it takes the variance of the SRTs in ``fit``."""
        predicted = self.predict(listeners)
        known = check_srt(srt, [listener.id for listener in as_listeners(listeners)])
        training = None if self._srt is None else describe_targets(self._srt, self._weights)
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
            in dB; the ``ceiling``; and the ``z`` of tracking at the upper half of their SNRs.
        gains : DataFrame
            As ``gains_``.
        """
        check_is_fitted(self)
        confidence, cohort = check_confidence(confidence), as_listeners(listeners)
        tables = self._measure(cohort)
        return _summary(cohort, tables, self._infer(tables), confidence), _long(cohort, tables)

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
        confidence, rows = check_confidence(confidence), []
        tables = [self.gains_[self.gains_["listener"] == name] for name in self.curves_.index]
        if len(tables) < (fewest := 2 if self._srt is None else 4):
            raise ValueError(
                f"Leaving one out needs {fewest} listeners, but fit saw {len(tables)}."
            )
        for index, table in enumerate(tables):
            rest = (v if v is None else np.delete(v, index) for v in (self._srt, self._weights))
            shared, line, _ = _learn(tables[:index] + tables[index + 1 :], *rest)
            found = infer(shared, Gains.of([table]))
            predicted = found.mean if line is None else line(found.mean)
            rows.append([*predicted, *_interval(line, found, confidence)[0]])
        return pd.DataFrame(rows, self.curves_.index, ["predicted", "low", "high"])

    def _measure(self, listeners: Sequence[Listener]) -> list[pd.DataFrame]:
        given = self._default_inner() if self.estimator is None else self.estimator
        if not isinstance(given, LaggedMatchedFilter):
            raise TypeError(f"estimator must be a LaggedMatchedFilter or None, but is {given!r}.")
        if given.sfreq not in (None, self.sfreq_):
            raise ValueError(f"sfreq is {self.sfreq_} Hz, but the estimator's is {given.sfreq}.")
        cohort, estimator = as_listeners(listeners), clone(given).set_params(sfreq=self.sfreq_)
        options: dict[str, Any] = {"n_jobs": self.n_jobs, "verbose": self.verbose}
        tasks = ((listener, estimator) for listener in cohort)
        tables = list(
            parallel_map(measure_gains, tasks, total=len(cohort), label="Listeners", **options)
        )
        warn_of_no_tracking([listener.id for listener in cohort], map(tracking_z, cohort, tables))
        return tables

    def _infer(self, tables: list[pd.DataFrame]) -> Posterior:
        return infer(self._shared, Gains.of(tables))

    def _default_inner(self) -> LaggedMatchedFilter:
        return LaggedMatchedFilter()

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "curves_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        return tags


def _learn(
    tables: list[pd.DataFrame], srt: Array | None, weights: Array | None
) -> tuple[Array, Line | None, Posterior]:
    gains = Gains.of(tables)
    found = infer(shared := fit_cohort(gains, weights), gains)
    return shared, None if srt is None else Line.of(found.mean, found.variance, srt, weights), found


def _interval(line: Line | None, found: Posterior, confidence: float) -> Array:
    if line is None:
        return found.quantiles(np.array([1 - confidence, 1 + confidence]) / 2)
    margins = line.margins(found.mean, found.variance, confidence)
    return line(found.mean)[:, None] + np.outer(margins, [-1, 1])


def _long(cohort: list[Listener], tables: list[pd.DataFrame]) -> pd.DataFrame:
    joined = pd.concat(tables, ignore_index=True)
    joined.insert(
        0, "listener", [x.id for x, t in zip(cohort, tables, strict=True) for _ in t.index]
    )
    return joined


def _summary(
    cohort: list[Listener], tables: list[pd.DataFrame], found: Posterior, confidence: float = 0.9
) -> pd.DataFrame:
    low, high = _interval(None, found, confidence).T
    columns = {"threshold": found.mean, "low": low, "high": high, "ceiling": found.ceilings}
    index = pd.Index([listener.id for listener in cohort], name="listener")
    return pd.DataFrame(columns | {"z": list(map(tracking_z, cohort, tables))}, index)
