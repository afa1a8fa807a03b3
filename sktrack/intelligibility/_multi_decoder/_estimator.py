"""The speech reception threshold from EEG."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut, LeaveOneOut, check_cv
from sklearn.pipeline import Pipeline
from sklearn.svm import SVR
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import check_is_fitted

from ..._core import Array, check_number, check_option, check_weights, warn
from ..._input import Listener, as_floats
from ...exceptions import ValidityWarning
from .._cohort import as_listeners, check_srt
from .._regressor import ListenerRegressor, tracking_step, with_weight
from .._scoring import check_confidence, describe_targets, r_squared
from ._baseline import BaselineAdjuster, resolve_baseline
from ._erf import ERFTransformer, Scaling, check_centre, check_scaling
from ._search import TOLERANCE, Regression, inner_errors, jackknife_plus
from ._tracking import NeuralTracking


class MultiDecoderSRT(ListenerRegressor):
    """Predict the speech reception threshold (SRT) from the tracking of hundreds of decoders.

    The steps are :class:`NeuralTracking`, :class:`BaselineAdjuster`, :class:`ERFTransformer` and
    a linear support vector regression (libsvm's) whose intercept is not penalised. The width
    ``sigma`` of the error function is chosen by the mean absolute error of an inner
    cross-validation.

    A fitted model holds no EEG. The quiet condition is not used, and need not be recorded.
    ``cross_val_predict(model, listeners, srt, cv=LeaveOneOut())`` is the strict evaluation;
    :func:`evaluate_srt` is the paper's, and much quicker.

    Parameters
    ----------
    tracking : NeuralTracking, optional
        The decoders. None is the paper's 648 configurations.
    baseline_snr : float, optional
        The SNR whose tracking is subtracted, in dB. None is the lowest.
    sigmas : array-like, optional
        The candidates for sigma. None is 1, 2, ..., 10.
    cv : int or splitter, optional
        The inner cross-validation. None leaves out one listener, or with ``groups`` one group.
    mu : float or "block", default=0.0
        The centre of the error function, in z-scores. "block" centres each configuration's own
        values, which undoes the baseline's subtraction; with one SNR beside the baseline it is 0.
    standardize : "table" or bool, default="table"
        How the adjusted values are z-scored. "table" takes one mean and one scale for all, so each
        curve over the SNRs keeps its shape. True scales each column by itself, False not at all.
    C, epsilon : float, default=1.0 and 0.1
        Those of :class:`sklearn.svm.SVR`; ``epsilon`` is in dB.
    memory : path or joblib.Memory, optional
        The cache of ``tracking``, unless it has its own. Set it for cross-validation.
    n_jobs : int, optional
        The number of joblib workers; those of ``tracking`` too, unless it has its own.
    verbose : bool, default=False
        Show progress bars.

    Attributes
    ----------
    pipeline_ : Pipeline
        The fitted steps "tracking", "baseline", "erf" and "svr".
    sigma_ : float
        The chosen sigma.
    sigmas_, cv_errors_ : ndarray of shape (n_sigmas,)
        The candidates, and the inner mean absolute error of each in dB.
    columns_ : DataFrame
        The configuration and SNR of each input of the SVR.
    srt_ : ndarray of shape (n_listeners,)
        The SRTs in ``fit``.
    sample_weight_ : ndarray of shape (n_listeners,) or None
        Their weights.
    expected_value_ : float
        The mean prediction for the listeners in ``fit``, from which SHAP values count.

    References
    ----------
    Sonck, Accou, Francart and Vanthornhout, "A multi-decoder neural tracking method for accurately
    predicting speech intelligibility".

    Examples
    --------
    >>> from sktrack.datasets import make_srt_cohort
    >>> cohort = make_srt_cohort(5, n_channels=8, n_sentences=10, gain=5, random_state=0)
    >>> model = MultiDecoderSRT(NeuralTracking(bands={"delta": (0.5, 4)}, max_lags=[0.25]))
    >>> model.fit(cohort.listeners[1:], cohort.srt[1:]).predict(cohort.listeners[:1]).shape
    (1,)
    >>> list(model.shap_values(by="decoder"))
    ['specific', 'independent']
    """

    def __init__(
        self,
        tracking: NeuralTracking | None = None,
        *,
        baseline_snr: float | None = None,
        sigmas: ArrayLike | None = None,
        cv: Any = None,
        mu: float | Literal["block"] = 0.0,
        standardize: Scaling = "table",
        C: float = 1.0,
        epsilon: float = 0.1,
        memory: Any = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.tracking = tracking
        self.baseline_snr = baseline_snr
        self.sigmas = sigmas
        self.cv = cv
        self.mu = mu
        self.standardize = standardize
        self.C = C
        self.epsilon = epsilon
        self.memory = memory
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self, X: Sequence[Listener], y: ArrayLike, groups: Any = None, sample_weight: Any = None
    ) -> Self:
        """Fit the decoders, sigma and the regression.

        Parameters
        ----------
        X : list of Listener
        y : array-like of shape (n_listeners,)
            The behavioural SRTs in dB.
        groups : array-like of shape (n_listeners,), optional
            For the inner splitter, such as the person of each of several sessions.
        sample_weight : array-like of shape (n_listeners,), optional
            The weight of each SRT, in the regression and in the choice of sigma. Weight 0 equals
            leaving out; all other listeners train the independent decoders alike.

        Returns
        -------
        self
        """
        listeners = as_listeners(X)
        srt = check_srt(y, [listener.id for listener in listeners])
        weights = check_weights(sample_weight, len(srt), "listener")
        if groups is not None:
            groups = np.asarray(groups)
            if len(groups) != len(srt):
                raise ValueError(
                    f"groups has {len(groups)} labels, but X has {len(srt)} listeners."
                )
        listeners, srt, groups, weights = with_weight(listeners, srt, groups, weights=weights)
        as_listeners(listeners, 3, "to choose sigma by cross-validation")
        tracking = tracking_step(self, listeners)
        search = replace(regression_of(self, tracking.snrs, len(srt), groups), weights=weights)

        table = tracking.fit_transform(listeners)  # (n_listeners, n_columns)
        baseline = BaselineAdjuster(tracking.snrs, baseline_snr=self.baseline_snr)
        adjusted = baseline.fit_transform(table)

        errors = inner_errors(
            search,
            np.asarray(adjusted),
            targets=srt[None],
            subsets=[np.arange(len(srt))],
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        ).ravel()
        sigma = float(search.sigmas[errors.argmin()])
        erf = ERFTransformer(
            sigma, mu=search.mu, block_size=search.block_size, standardize=search.standardize
        )
        values = erf.fit_transform(adjusted)
        svr = SVR(kernel="linear", C=search.C, epsilon=search.epsilon, tol=TOLERANCE)
        # The seed is not used, but without one NumPy's global generator is drawn from.
        svr.random_state = 0
        svr.fit(values, srt, weights)

        steps = [("tracking", tracking), ("baseline", baseline), ("erf", erf), ("svr", svr)]
        self.pipeline_ = Pipeline(steps)
        self.expected_value_ = float(svr.predict(values).mean())
        self.sigma_ = sigma
        self.sigmas_ = search.sigmas
        self.cv_errors_ = errors
        self.srt_ = srt
        self.sample_weight_ = weights
        self.columns_ = tracking.columns_.iloc[baseline.kept_].reset_index(drop=True)
        return self

    def predict(self, X: Sequence[Listener]) -> Array:
        """Return the SRT of each listener in dB.

        They need the conditions in noise that ``fit`` had, and a story of any length.
        """
        check_is_fitted(self, "pipeline_")
        values = np.asarray(self.pipeline_[:-1].transform(X))
        return values @ self._weights() + self.pipeline_["svr"].intercept_[0]

    def score(self, X: Sequence[Listener], y: ArrayLike, sample_weight: Any = None) -> float:
        """Return R². For a single listener it takes the variance of the SRTs in ``fit``."""
        predicted = self.predict(X)
        srt = check_srt(y, [listener.id for listener in as_listeners(X)])
        training = describe_targets(self.srt_, self.sample_weight_)
        weights = check_weights(sample_weight, len(srt), "listener")
        return r_squared(srt, predicted, weights, training)

    def get_metadata_routing(self) -> Any:
        """Request ``groups`` whenever the splitter uses them."""
        request = super().get_metadata_routing()
        if request.fit.requests["groups"] is None:
            wanted = get_routing_for_object(self.cv).consumes("split", ["groups"])
            request.fit.add_request(param="groups", alias=bool(wanted))
        return request

    def predict_interval(self, X: Sequence[Listener], confidence: float = 0.9) -> Array:
        """Return a jackknife+ prediction interval for each listener's SRT.

        The regression is refitted without each training listener in turn, at ``sigma_`` and on
        the tracking as it is.

        Parameters
        ----------
        X : list of Listener
            New listeners, from the population of those in ``fit``.
        confidence : float, default=0.9
            The share of SRTs to cover. With n training listeners, anything above n / (n + 1)
            gives an infinite interval and a warning.

        Returns
        -------
        ndarray of shape (n_listeners, 2)
            The lower and upper bound in dB.
        """
        check_is_fitted(self, "pipeline_")
        confidence = check_confidence(confidence)
        erf = self.pipeline_["erf"]
        svr = self.pipeline_["svr"]
        model = Regression(
            sigmas=np.array([erf.sigma]),
            mu=erf.mu,
            block_size=erf.block_size,
            C=svr.C,
            epsilon=svr.epsilon,
            cv=None,
            weights=self.sample_weight_,
            standardize=erf.standardize,
        )
        seen = np.asarray(self._adjusted(None))
        new = np.asarray(self._adjusted(X))
        intervals = jackknife_plus(model, seen, self.srt_, new, confidence)
        if np.isinf(intervals).any():
            warn(
                f"The interval is infinite: {len(seen)} training listeners allow a confidence of "
                f"at most {len(seen) / (len(seen) + 1):.3g}, not {confidence:g}.",
                ValidityWarning,
            )
        return intervals

    def shap_values(
        self, X: Sequence[Listener] | None = None, by: str | Sequence[str] | None = None
    ) -> pd.DataFrame:
        """Return the exact SHAP value, in dB, of each input of the SVR or of groups of them.

        The SVR is linear, so the value of an input is its weight times its distance from the
        training mean. A row sums to the prediction minus ``expected_value_``.

        Parameters
        ----------
        X : list of Listener, optional
            By default the listeners in ``fit``, whose recordings are not needed.
        by : str or list of str, optional
            Columns of ``columns_`` by which to add up the values.

        Returns
        -------
        DataFrame of shape (n_listeners, n_inputs or n_groups)
            Indexed by id. Without ``by``, the column labels are the rows of ``columns_``.
        """
        check_is_fitted(self, "pipeline_")
        if by is None:
            keys = []
        elif isinstance(by, str):
            keys = [by]
        else:
            keys = list(by)
        for key in keys:
            check_option(key, "by", list(self.columns_))
        erf = self.pipeline_["erf"]
        seen = np.asarray(erf.transform(self._adjusted(None)))
        new = np.asarray(erf.transform(self._adjusted(X)))
        if X is None:
            ids = self.pipeline_["tracking"].seen_.ids
        else:
            ids = [listener.id for listener in as_listeners(X)]
        values = pd.DataFrame(
            self._weights() * (new - seen.mean(axis=0)),
            index=pd.Index(ids, name="listener"),
            columns=pd.MultiIndex.from_frame(self.columns_),
        )
        if not keys:
            return values
        return values.T.groupby(level=keys, sort=False).sum().T

    def _weights(self) -> Array:
        # The SVR's methods read private state, which a model file from another version of
        # scikit-learn may lack.
        svr = self.pipeline_["svr"]
        return svr.dual_coef_[0] @ svr.support_vectors_

    def _adjusted(self, X: Sequence[Listener] | None) -> Any:
        """Return the tracking less its baseline; for None, that of the listeners in ``fit``."""
        tracking = self.pipeline_["tracking"]
        baseline = self.pipeline_["baseline"]
        if X is None:
            table = tracking.table_
        else:
            table = tracking.transform(X)
        if hasattr(baseline, "feature_names_in_"):
            table = pd.DataFrame(table, columns=baseline.feature_names_in_)
        return baseline.transform(table)


def regression_of(
    model: MultiDecoderSRT, snrs: Any, n_listeners: int, groups: Array | None = None
) -> Regression:
    """Check the parameters of the steps after tracking, before that takes its minutes."""
    resolve_baseline(model.baseline_snr, snrs)
    block_size = int(np.isfinite(np.unique(snrs)).sum()) - 1  # less quiet and the baseline
    mu = model.mu
    if mu == "block" and block_size == 1:
        mu = 0.0
    check_centre(mu, block_size, block_size)
    given = model.sigmas
    if given is None:
        given = np.arange(1, 11)
    sigmas = np.array(as_floats(given, "sigmas"), dtype=np.float64, ndmin=1)
    if sigmas.ndim != 1 or not sigmas.size or not (np.isfinite(sigmas) & (sigmas > 0)).all():
        raise ValueError(f"sigmas must be a list of numbers above 0, but is {model.sigmas!r}.")
    splitter = _inner_splitter(model.cv, groups)
    next(splitter.split(np.zeros(n_listeners), None, groups))  # fails if listeners are too few
    C = check_number(model.C, "C", above=0)
    epsilon = check_number(model.epsilon, "epsilon", at_least=0)
    scaling = check_scaling(model.standardize)
    return Regression(sigmas, mu, block_size, C, epsilon, splitter, groups, standardize=scaling)


def _inner_splitter(cv: Any, groups: Array | None) -> Any:
    if cv is None and groups is None:
        return LeaveOneOut()
    if cv is None:
        return LeaveOneGroupOut()
    if groups is not None and isinstance(cv, Integral):
        return GroupKFold(cv)
    return check_cv(cv)
