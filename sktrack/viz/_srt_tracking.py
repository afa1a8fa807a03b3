"""Pictures of what goes into a multi-decoder prediction: its inputs, and their SHAP values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._core import Array, also_named, check_option, ignoring_warnings
from .._input import descend
from ..exceptions import DataQualityWarning
from ..intelligibility import Listener, MultiDecoderSRT, NeuralTracking
from ._labels import add_legend, keep_text, name_ticks
from ._panels import make_panels

_CONFIGURATION = ["training", "decoder", "feature", "band", "max_lag"]


class TrackingVectorDisplay:
    """One listener's way from tracking to the inputs of the SVR (figure 3 of Sonck et al.).

    If the listener also heard sentences in quiet, the first panel shows that condition, although
    the model does not use it. Only subject-specific decoders have this point, since the model
    keeps no independent ones for quiet.

    Parameters
    ----------
    tracking : DataFrame
        The ``columns_`` of :class:`~sktrack.intelligibility.NeuralTracking`, with a ``value``. An
        optional column ``quiet`` holds the value of the same configuration in quiet, or NaN.
    adjusted : DataFrame
        The ``columns_`` of the model, with the ``value`` less the baseline, and its ``erf``.

    Attributes
    ----------
    figure_ : matplotlib figure
    axes_ : ndarray of 4 matplotlib axes
        One configuration before and after the baseline is subtracted, and a stretch of the whole
        vector before and after the error function.

    Examples
    --------
    >>> from sktrack import MultiDecoderSRT, NeuralTracking
    >>> from sktrack.datasets import make_srt_cohort
    >>> cohort = make_srt_cohort(3, n_channels=4, n_sentences=5, gain=9, random_state=0)
    >>> model = MultiDecoderSRT(NeuralTracking(bands={"all": None}, max_lags=[0.25]))
    >>> model = model.fit(cohort.listeners, cohort.srt)
    >>> display = TrackingVectorDisplay.from_estimator(model, cohort.listeners[0])
    """

    def __init__(self, tracking: pd.DataFrame, adjusted: pd.DataFrame) -> None:
        self.tracking = tracking
        self.adjusted = adjusted

    @classmethod
    @also_named(ax="axes")
    def from_estimator(
        cls,
        estimator: MultiDecoderSRT,
        listener: Listener,
        *,
        configuration: Mapping[str, Any] | None = None,
        axes: Any = None,
    ) -> Self:
        """Draw a listener's values under a fitted model; for the options see :meth:`plot`."""
        check_is_fitted(estimator)
        estimator, (listener,), _ = descend(estimator, [listener], None)
        steps = estimator.pipeline_
        table = steps["tracking"].transform([listener])
        adjusted = steps["baseline"].transform(table)
        values = {"value": np.ravel(adjusted), "erf": np.ravel(steps["erf"].transform(adjusted))}
        tracking = steps["tracking"].columns_.assign(value=np.ravel(table))
        if np.inf in listener.conditions:
            quiet = _tracking_in_quiet(steps["tracking"], listener)
            tracking = tracking.merge(quiet, how="left", on=_CONFIGURATION)
        display = cls(tracking, estimator.columns_.assign(**values))
        return display.plot(configuration=configuration, axes=axes)

    @also_named(ax="axes")
    def plot(self, *, configuration: Mapping[str, Any] | None = None, axes: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        configuration : dict, optional
            Such as ``{"band": "theta", "max_lag": 0.25}``. Of the configurations that match, the
            one with the highest tracking is shown, among up to 11 neighbours.
        ax, axes : 4 matplotlib axes, optional
            Where to draw.
        """
        n_snrs = self.tracking["snr"].nunique()
        chosen = self._choose(configuration or {}) // n_snrs
        width = n_snrs - 1
        self.figure_, self.axes_ = make_panels(axes, (2, 2), (9, 5.5))
        raw = self.tracking[chosen * n_snrs : (chosen + 1) * n_snrs]
        adjusted = self.adjusted[chosen * width : (chosen + 1) * width]
        c = raw.iloc[0]
        name = f"{c.training}, {c.decoder}, {c.feature}, {c.band}, {1000 * c.max_lag:.0f} ms"
        panels = (raw, name, "tracking (r)"), (adjusted, "Less the baseline", "adjusted r")
        for ax, (frame, title, label) in zip(self.axes_, panels, strict=False):
            ax.axhline(0, color="0.7", linewidth=0.8)
            ax.plot(frame["snr"], frame["value"], "o-", color="C1")
            ax.set(title=title, xlabel="SNR (dB)", ylabel=label, xticks=raw["snr"])
        baseline = raw[~raw["snr"].isin(adjusted["snr"])]
        self.axes_[0].plot(baseline["snr"], baseline["value"], "ks", label="baseline")
        if np.isfinite(c.get("quiet", np.nan)):
            _draw_quiet(self.axes_[0], raw["snr"].to_numpy(), c["quiet"])
        self.axes_[0].legend(frameon=False)
        self.axes_[1].set(xlim=self.axes_[0].get_xlim())
        self._draw_vector(self.axes_[2], "value", chosen, width)
        self._draw_vector(self.axes_[3], "erf", chosen, width)
        self.axes_[2].set(title="Configurations side by side", ylabel="adjusted r")
        self.axes_[3].set(title="After the error function", ylabel="input of the SVR")
        add_legend(self.axes_[2], frameon=True)
        keep_text(self.axes_)
        return self

    def _choose(self, configuration: Mapping[str, Any]) -> int:
        rows = self.tracking.reset_index(drop=True)
        for key, value in configuration.items():
            options = rows[check_option(key, "A key of configuration", list(rows)[:5])]
            if key == "max_lag":
                value = options[(options - value).abs().idxmin()]
            rows = rows[options == check_option(value, key, options.unique().tolist())]
        return int(rows["value"].idxmax())

    def _draw_vector(self, ax: Any, column: str, chosen: int, width: int) -> None:
        blocks: Array = self.adjusted[column].to_numpy().reshape(-1, width)
        first = max(0, min(chosen - 5, len(blocks) - 12))
        for index in range(first, min(first + 12, len(blocks))):
            x = index * width + np.arange(width)
            style = {"color": "C1", "label": "shown above"} if index == chosen else {"color": "C0"}
            ax.plot(x, blocks[index], ".-", **style)
            if index % 2:
                ax.axvspan(x[0] - 0.5, x[-1] + 0.5, color="0.92", linewidth=0)
        ax.set(xlabel=f"position in the vector of {blocks.size:,} values")


def _tracking_in_quiet(tracking: NeuralTracking, listener: Listener) -> pd.DataFrame:
    """Return the tracking in quiet for each configuration of the listener's own decoders."""
    columns = tracking.columns_
    if "specific" not in set(columns["decoder"]):
        return columns[_CONFIGURATION].drop_duplicates().assign(quiet=np.nan)
    # NeuralTracking takes finite SNRs only, so quiet stands in for the highest.
    highest = columns["snr"].max()
    conditions = {**listener.conditions, highest: listener.conditions[np.inf]}
    del conditions[np.inf]
    own = clone(tracking).set_params(decoders=("specific",), memory=None)
    # The listener's faults have been named once already.
    with ignoring_warnings(category=DataQualityWarning):
        own.fit([replace(listener, conditions=conditions)])
    values = own.columns_.assign(quiet=own.table_[0])
    return values.loc[values["snr"] == highest, [*_CONFIGURATION, "quiet"]]


def _draw_quiet(ax: Any, snrs: Array, value: float) -> None:
    """Add the quiet condition to the right of the SNRs."""
    place = snrs[-1] + 1.5 * np.diff(snrs).mean()
    ax.plot(place, value, "o", color="C1", markerfacecolor="none", label="quiet, not used")
    labels = [f"{snr:g}".replace("-", "−") for snr in snrs]
    ax.set_xticks([*snrs, place], [*labels, "quiet"])


class SHAPDisplay:
    """How much each kind of decoder moves the predicted SRT (figure 5 of Sonck et al.).

    A point is one input of the SVR: its absolute SHAP value, averaged over listeners. It appears
    in every group that it belongs to. A black mark is a group's mean.

    Parameters
    ----------
    values : DataFrame
        The ungrouped output of :meth:`~sktrack.intelligibility.MultiDecoderSRT.shap_values`.

    Attributes
    ----------
    figure_ : matplotlib figure
    axes_ : ndarray of 2 matplotlib axes
        All inputs, and the same groups split by decoder type.

    Examples
    --------
    >>> from sktrack import MultiDecoderSRT, NeuralTracking
    >>> from sktrack.datasets import make_srt_cohort
    >>> cohort = make_srt_cohort(3, n_channels=4, n_sentences=5, gain=9, random_state=0)
    >>> model = MultiDecoderSRT(NeuralTracking(bands={"all": None}, max_lags=[0.25]))
    >>> display = SHAPDisplay.from_estimator(model.fit(cohort.listeners, cohort.srt))
    """

    def __init__(self, values: pd.DataFrame) -> None:
        self.values = values

    @classmethod
    @also_named(ax="axes")
    def from_estimator(
        cls,
        estimator: MultiDecoderSRT,
        X: Sequence[Listener] | None = None,
        *,
        by: str | Sequence[str] | None = None,
        axes: Any = None,
    ) -> Self:
        """Draw the values of some listeners, by default those in ``fit``; see :meth:`plot`."""
        estimator, X, _ = descend(estimator, X, None)
        return cls(estimator.shap_values(X)).plot(by=by, axes=axes)

    @also_named(ax="axes")
    def plot(self, *, by: str | Sequence[str] | None = None, axes: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        by : str or list of str, optional
            The columns of ``columns_`` to group by; by default all. More than three windows are
            pooled into three ranges.
        ax, axes : 2 matplotlib axes, optional
            Where to draw.
        """
        inputs = (1000 * self.values.abs().mean()).rename("size").reset_index()
        keys = list(self.values.columns.names)
        chosen = keys if by is None else by
        if isinstance(chosen, str):
            chosen = [chosen]
        labels = [_labels(inputs[check_option(key, "by", keys)]) for key in chosen]
        self.figure_, self.axes_ = make_panels(axes, (1, 2), (9, 6))
        decoders = inputs["decoder"].unique()
        ticks = {}
        y = 0.0
        for groups in labels:
            for name, group in inputs.groupby(groups, sort=False):
                _strip(self.axes_[0], group["size"], y, 0.3, "0.55")
                for k, decoder in enumerate(decoders):
                    sizes = group.loc[group["decoder"] == decoder, "size"]
                    _strip(self.axes_[1], sizes, y + 0.4 * k - 0.2, 0.15, f"C{k}")
                ticks[y], y = name, y + 1
            y += 0.6
        for ax, title in zip(self.axes_, ("All inputs", "By decoder type"), strict=True):
            name_ticks(ax.yaxis, ticks.values(), list(ticks))
            ax.set(title=title, xlabel="mean |SHAP value| (0.001 dB)", ylim=(y - 0.8, -0.8))
            ax.set_xlim(left=0)
        handles = [self.axes_[1].scatter([], [], color=f"C{k}") for k in range(len(decoders))]
        add_legend(self.axes_[1], zip(handles, decoders, strict=True), frameon=True)
        self.axes_[0].plot([], [], ".", color="0.55", label="one input")
        self.axes_[0].plot([], [], "k|", markersize=10, label="mean")
        add_legend(self.axes_[0], frameon=True)
        return self


def _labels(values: pd.Series) -> pd.Series:
    if values.name == "snr":
        return values.map("{:g} dB".format)
    if values.name != "max_lag":
        return values
    names = {}
    for lags in np.array_split(values.unique(), min(3, values.nunique())):
        ends = dict.fromkeys(f"{1000 * lag:.0f}" for lag in lags[[0, -1]])
        names.update(dict.fromkeys(lags, f"{' to '.join(ends)} ms"))
    return values.map(names)


def _strip(ax: Any, sizes: pd.Series, y: float, height: float, colour: str) -> None:
    if len(sizes):
        jitter = height * (2 * (np.arange(len(sizes)) * 0.618 % 1) - 1)
        alpha = float(np.clip(60 / len(sizes), 0.15, 0.7))
        ax.scatter(sizes, y + jitter, s=7, color=colour, alpha=alpha, linewidths=0, rasterized=True)
        ax.vlines(sizes.mean(), y - 1.2 * height, y + 1.2 * height, color="k")
