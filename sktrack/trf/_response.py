"""Handing a model's response to MNE."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core import Array, quiet_mne
from .._input import Channels, good_data_channels, info_at_rate, source_estimate


class ResponseMixin:
    """The export of a forward model's ``coef_``, or of a backward model's ``patterns_``."""

    coef_: Array  # (n_targets, n_features, n_lags)
    patterns_: Array  # as coef_
    times_: Array  # (n_lags,), ascending
    channels_in_: Channels
    channels_out_: Channels
    sfreq_: float
    direction: str

    def to_evoked(self, feature: int | str = 0, info: Any = None) -> Any:
        """Return the response to one stimulus feature, for MNE's plots.

        That is the kernel of a forward model, and the pattern of a backward one.

        Parameters
        ----------
        feature : int or str
            The index or name of the stimulus feature.
        info : mne.Info, optional
            The sensors. Required if the model was fitted on arrays.

        Returns
        -------
        mne.Evoked
        """
        import mne

        response, brain, label = self._response(feature)
        if info is None and brain.info is None:
            raise ValueError(
                "The model was fitted on arrays, so it does not know the sensors. Pass info."
            )
        info = brain.info if info is None else info
        if brain.names and set(brain.names) <= set(info["ch_names"]):
            picks = [info["ch_names"].index(name) for name in brain.names]
        elif len(info["ch_names"]) == brain.count:
            picks = list(range(brain.count))
        elif len(picks := list(good_data_channels(info, "info"))) != brain.count:
            raise ValueError(
                f"info has {len(picks)} good data channels, but the model has {brain.count}. "
                "Pass the info of the recording that it was fitted on."
            )
        with quiet_mne():
            info = mne.pick_info(info, picks)
        if not np.isclose(info["sfreq"], self.sfreq_):
            info = info_at_rate(info, self.sfreq_)
        with quiet_mne():
            return mne.EvokedArray(response, info, self.times_[0], label)

    def to_source_estimate(self, feature: int | str = 0) -> Any:
        """Return the response to one stimulus feature of a model fitted on source estimates.

        Parameters
        ----------
        feature : int or str
            The index or name of the stimulus feature.

        Returns
        -------
        mne.SourceEstimate, mne.VolSourceEstimate or mne.MixedSourceEstimate
        """
        response, brain, _ = self._response(feature)
        return source_estimate(response, brain, self.times_[0], 1 / self.sfreq_)

    def _response(self, feature: int | str) -> tuple[Array, Channels, str]:
        """Return the (n_brain_channels, n_lags) response, those channels and the feature's name."""
        check_is_fitted(self)
        if self.direction == "backward":
            responses = self.patterns_
            stimulus, brain = self.channels_out_, self.channels_in_
        else:
            responses = self.coef_.transpose(1, 0, 2)
            stimulus, brain = self.channels_in_, self.channels_out_
        index = stimulus.index(feature, "feature")
        label = stimulus.names[index] if stimulus.names else f"feature {index}"
        return responses[index].copy(), brain, label
