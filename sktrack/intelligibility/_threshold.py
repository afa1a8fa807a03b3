"""The SRT as the midpoint of a sigmoid through one decoder's tracking."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core import Array, check_number, check_option, check_weights, warn
from .._input import Listener
from ..exceptions import ValidityWarning
from ._cohort import as_listeners, check_srt, usual_features
from ._logistic import fit_logistic
from ._multi_decoder._grid import PAPER_BANDS
from ._multi_decoder._tracking import NeuralTracking
from ._regressor import ListenerRegressor, tracking_step, with_weight
from ._scoring import describe_targets, r_squared


class CorrelationThresholdSRT(ListenerRegressor):
    r"""Estimate the SRT as the midpoint of a sigmoid through tracking against SNR.

    This is the method that :class:`MultiDecoderSRT` replaces. For each listener,

    .. math:: r(s) = \gamma + \frac{\lambda - \gamma}{1 + e^{-k (s - s_0)}}

    is fitted by least squares to the conditions in noise, of which there must be four. The fit
    has failed if the curve does not rise, if its midpoint :math:`s_0` is outside the SNRs, or if
    it explains too little. The prediction is then NaN, with a warning.

    Parameters
    ----------
    tracking : NeuralTracking, optional
        The decoder; several are averaged. None is a specific story decoder for the delta band
        with lags to 0.25 s, at 64 Hz.
    feature : str, optional
        The speech feature. None is "envelope", or the first if there is none of that name.
    min_r2 : float, default=0.5
        The share of the variance over SNRs that the curve must explain.
    calibrate : bool, default=False
        Map midpoints to SRTs by a straight line, learned in ``fit``. Otherwise the midpoint is
        the estimate, and ``fit`` needs no SRTs.
    memory, n_jobs, verbose
        As in :class:`MultiDecoderSRT`.

    Attributes
    ----------
    tracking_ : NeuralTracking
        The fitted decoders.
    curves_ : DataFrame
        The output of :meth:`curves` for the listeners in ``fit``.
    slope_, intercept_ : float
        The line from midpoint to SRT; 1 and 0 without ``calibrate``.

    References
    ----------
    Vanthornhout, Decruy, Wouters, Simon and Francart (2018), "Speech intelligibility predicted
    from neural entrainment of the speech envelope", as Sonck et al. describe it.

    Examples
    --------
    >>> from sktrack.datasets import make_srt_cohort
    >>> cohort = make_srt_cohort(2, n_channels=8, gain=3, random_state=0)
    >>> list(CorrelationThresholdSRT().fit(cohort.listeners).curves_)
    ['midpoint', 'slope', 'floor', 'ceiling', 'r2', 'failed', 'reason']
    """

    def __init__(
        self,
        tracking: NeuralTracking | None = None,
        *,
        feature: str | None = None,
        min_r2: float = 0.5,
        calibrate: bool = False,
        memory: Any = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.tracking = tracking
        self.feature = feature
        self.min_r2 = min_r2
        self.calibrate = calibrate
        self.memory = memory
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self, X: Sequence[Listener], y: ArrayLike | None = None, sample_weight: Any = None
    ) -> Self:
        """Fit the decoders and sigmoids of a list of listeners; ``calibrate`` needs their SRTs.

        ``sample_weight`` weighs each listener in the calibration. Weight 0 equals leaving out.
        """
        listeners = as_listeners(X)
        ids = [listener.id for listener in listeners]
        check_number(self.min_r2, "min_r2", at_least=0, at_most=1)
        calibrate = check_option(self.calibrate, "calibrate", (True, False))
        srt = None
        if calibrate or y is not None:
            srt = check_srt(y, ids)
        weights = check_weights(sample_weight, len(ids), "listener")
        listeners, ids, srt, weights = with_weight(listeners, ids, srt, weights=weights)
        tracking = tracking_step(self, listeners)
        snrs = np.asarray(tracking.snrs)
        if len(snrs) < 4:
            raise ValueError(
                f"A sigmoid has 4 parameters, but the conditions in noise are {snrs.tolist()}. "
                "Record at least 4 SNRs."
            )
        feature = self._choose_feature(usual_features(listeners))
        self.tracking_ = tracking.fit(listeners)
        self.feature_ = feature
        self.curves_ = self._fit_curves(tracking.table_, ids)
        self.slope_, self.intercept_ = 1.0, 0.0
        if calibrate and srt is not None:
            self.slope_, self.intercept_ = _calibrate(self.curves_, srt, weights)
        self._targets = None
        if srt is not None:
            self._targets = describe_targets(srt, weights)
        return self

    def curves(self, X: Sequence[Listener]) -> pd.DataFrame:
        """Fit each listener's sigmoid.

        Returns
        -------
        DataFrame
            By id: the ``midpoint`` in dB (NaN if the fit ``failed``, with a ``reason``), the
            ``slope`` there in r per dB, the ``floor``, the ``ceiling``, and the explained ``r2``.
        """
        check_is_fitted(self, "slope_")
        table = np.asarray(self.tracking_.transform(X))
        return self._fit_curves(table, [listener.id for listener in as_listeners(X)])

    def predict(self, X: Sequence[Listener]) -> Array:
        """Return the SRT of each listener in dB; NaN, with a warning, where the fit failed."""
        curves = self.curves(X)
        for name, reason in curves.loc[curves["failed"], "reason"].items():
            message = f"The sigmoid fit failed for listener {name!r}, whose SRT is NaN: {reason}."
            warn(message, ValidityWarning)
        return self.intercept_ + self.slope_ * curves["midpoint"].to_numpy()

    def score(self, X: Sequence[Listener], y: ArrayLike, sample_weight: Any = None) -> float:
        """Return R², with the mean of ``y`` standing in for each failed fit.

        For a single listener, the mean and the variance are those of the SRTs in ``fit``.
        """
        predicted = self.predict(X)
        srt = check_srt(y, [listener.id for listener in as_listeners(X)])
        weights = check_weights(sample_weight, len(srt), "listener")
        scored = describe_targets(srt, weights)
        guess = scored.mean
        if scored.variance < 1e-20 and self._targets is not None:
            guess = self._targets.mean
        predicted = np.where(np.isnan(predicted), guess, predicted)
        return r_squared(srt, predicted, weights, self._targets)

    def _choose_feature(self, features: list[str]) -> str | None:
        if self.feature is not None:
            return check_option(self.feature, "feature", features)
        if "envelope" in features:
            return "envelope"
        return next(iter(features), None)  # tracking refuses recordings without any

    def _default_inner(self) -> NeuralTracking:
        return NeuralTracking(
            bands={"delta": PAPER_BANDS["delta"]},
            max_lags=[0.25],
            training=("story",),
            decoders=("specific",),
        )

    def _fit_curves(self, table: Array, ids: list[Any]) -> pd.DataFrame:
        snrs = np.array(self.tracking_.grid_.snrs)
        chosen = table[:, self.tracking_.columns_["feature"] == self.feature_]
        # The SNR varies fastest, so this averages over the decoders: (n_listeners, n_snrs).
        means = chosen.reshape(len(table), -1, len(snrs)).mean(axis=1)
        rows = [fit_threshold(snrs, r, self.min_r2) for r in means]
        return pd.DataFrame(rows, index=pd.Index(ids, name="listener"))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.calibrate
        return tags


def fit_threshold(snrs: Array, r: Array, min_r2: float) -> dict[str, Any]:
    """Fit a sigmoid to the tracking at ascending SNRs, and judge the fit."""
    # Unbounded, the asymptotes of a nearly straight line run off, and take the midpoint along.
    margin = np.ptp(r)
    curve = fit_logistic(snrs, r, limits=(r.min() - margin, r.max() + margin))
    explained = float(r2_score(r, curve(snrs))) if margin else 0.0
    reason = ""
    if curve.slope <= 0:
        reason = "tracking does not rise with SNR"
    elif not snrs[0] <= curve.midpoint <= snrs[-1]:
        reason = f"the midpoint, {curve.midpoint:.1f} dB, is outside the SNRs"
    elif explained < min_r2:
        reason = f"the curve explains only {explained:.0%} of the variance"
    return {
        "midpoint": np.nan if reason else curve.midpoint,
        "slope": curve.slope,
        "floor": curve.floor,
        "ceiling": curve.ceiling,
        "r2": explained,
        "failed": bool(reason),
        "reason": reason,
    }


def _calibrate(curves: pd.DataFrame, srt: Array, weights: Array | None) -> tuple[float, float]:
    fitted = ~curves["failed"].to_numpy()
    if curves["midpoint"].nunique() < 2:
        raise ValueError(
            "Too few listeners: calibrate=True needs two different midpoints, but there are "
            f"{len(srt)} listeners, and the fit failed for {list(curves.index[~fitted])}."
        )
    roots = None
    if weights is not None:
        roots = np.sqrt(weights[fitted])  # polyfit weighs the errors, not their squares
    slope, intercept = np.polyfit(curves["midpoint"][fitted], srt[fitted], 1, w=roots)
    return float(slope), float(intercept)
