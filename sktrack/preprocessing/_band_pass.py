"""Zero-phase filtering."""

import warnings
from itertools import pairwise
from typing import Any

import numpy as np

from .._core import Array, Signals, check_count, check_number, check_option
from .._input import Trials, good_data_channels, is_raw
from ._annotations import seams
from ._base import StatelessTransformer, loaded_copy, refuse_gaps
from ._filters import ZeroPhaseFilter, design_filter


class BandPass(StatelessTransformer):
    """Zero-phase band-pass, high-pass or low-pass filter.

    Each trial, and each run of a concatenated Raw, is filtered by itself, with its ends mirrored
    about their last value. A filter is designed once and then shared by all clones. ``transform``
    works without ``fit``.

    Parameters
    ----------
    l_freq, h_freq : float or None
        The lower and upper edge in Hz. None leaves that side open. The FIR filters pass the
        edges in full; a Butterworth filter halves the amplitude there.
    sfreq : float or None
        The sampling rate in Hz. None takes it from an MNE object.
    method : {"fir", "butterworth", "least_squares"}
        ``"fir"`` is MNE's default filter, that of :meth:`mne.io.Raw.filter`. ``"butterworth"``
        runs forwards and backwards, and also suits short trials. ``"least_squares"`` is the FIR
        filter of Sonck et al., with less than 1 dB of ripple and more than 80 dB of attenuation
        beyond transition bands of ``6.4 * sfreq / order`` Hz.
    order : int or None
        The order of one Butterworth pass as :func:`scipy.signal.butter` counts it (None is 4), or
        of the least-squares filter (None is 2000). MNE chooses the length of its own filter.

    Attributes
    ----------
    coef_ : ndarray of shape (n_taps,) or (n_sections, 6)
        The FIR taps, or the second-order sections of the Butterworth filter.
    sfreq_ : float
        The sampling rate.

    References
    ----------
    Sonck, Accou, Francart and Vanthornhout, "A multi-decoder neural tracking method for accurately
    predicting speech intelligibility".

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack.preprocessing import BandPass
    >>> theta = BandPass(4, 8, sfreq=64, method="least_squares")
    >>> theta.transform(np.zeros((2, 8, 3200))).shape
    (2, 8, 3200)
    >>> theta.frequency_response([3.5, 6.0, 8.5]).round(4)
    array([0., 1., 0.])
    """

    def __init__(
        self,
        l_freq: float | None = None,
        h_freq: float | None = None,
        sfreq: float | None = None,
        *,
        method: str = "fir",
        order: int | None = None,
    ) -> None:
        self.l_freq = l_freq
        self.h_freq = h_freq
        self.sfreq = sfreq
        self.method = method
        self.order = order

    def frequency_response(self, freqs: Array) -> Array:
        """Return the amplitude gain at ``freqs``, in Hz; for Butterworth, that of both passes."""
        sfreq = getattr(self, "sfreq_", None) if self.sfreq is None else self.sfreq
        if sfreq is None:
            raise ValueError("sfreq is None. Pass sfreq in Hz, or fit on an MNE object first.")
        sfreq = check_number(sfreq, "sfreq", above=0)
        return self._design(sfreq).gain(np.atleast_1d(np.asarray(freqs, dtype=float)), sfreq)

    def _prepare(self, source: Trials) -> None:
        self.coef_ = self._design(source.rate).coef.copy()

    def _transform(self, source: Trials) -> Signals:
        design = self._design(source.rate)
        index = int(source.lengths.argmin())
        where = source.name if source.continuous else f"Trial {index} of {source.name}"
        self._check_length(where, source.lengths[index], source.rate)
        if isinstance(source.data, np.ndarray):
            rows = source.data.reshape(-1, source.data.shape[-1])
            return source.like(design.apply(rows).reshape(source.data.shape))
        return source.like([design.apply(trial) for trial in source])

    def _transform_mne(self, inst: Any, name: str) -> Any:
        output = (
            self._filter_raw(inst, name) if is_raw(inst) else super()._transform_mne(inst, name)
        )
        if hasattr(output, "info") and (self.l_freq or self.h_freq):
            output.info = _filtered_info(output.info, self.l_freq or None, self.h_freq)
        return output

    def _filter_raw(self, raw: Any, name: str) -> Any:
        """Filter within one copy, a channel at a time, and each concatenated run by itself."""
        rate, edges = float(raw.info["sfreq"]), seams(raw)
        where = name if len(edges) == 2 else f"A concatenated run of {name}"
        self._check_length(where, np.diff(edges).min(), rate)
        design, output = self._design(rate), loaded_copy(raw)
        for channel in good_data_channels(raw.info, name):
            for start, stop in pairwise(edges):
                samples = output.get_data([channel], start, stop)
                refuse_gaps(samples, [raw.ch_names[channel]], name, start)
                output[[channel], start:stop] = design.apply(samples)
        return output

    def _design(self, sfreq: float) -> ZeroPhaseFilter:
        check_option(self.method, "method", ("fir", "butterworth", "least_squares"))
        low, high = _edge(self.l_freq, "l_freq", sfreq), _edge(self.h_freq, "h_freq", sfreq)
        if low is not None and high is not None and low >= high:
            raise ValueError(f"l_freq ({low:g}) must be below h_freq ({high:g}). Swap them.")
        order = None if self.order is None else check_count(self.order, "order")
        if order and self.method == "fir":
            raise ValueError(
                f"order is {order}, but method='fir' chooses its own length. Leave order as None, "
                "or use method='butterworth' or 'least_squares'."
            )
        return design_filter(self.method, low, high, sfreq, order)

    def _check_length(self, where: str, n_times: int, rate: float) -> None:
        design = self._design(rate)
        found = f"{where} has {n_times} samples ({n_times / rate:.3g} s), which is too short for"
        advice = "Filter the recording before cutting it into trials"
        if n_times < design.shortest:
            other = ", or use method='butterworth'" if design.coef.ndim == 1 else ""
            raise ValueError(
                f"{found} this filter: it needs {design.shortest} samples "
                f"({design.shortest / rate:.3g} s), not n_samples={n_times}. {advice}{other}."
            )
        if (lowest := self.l_freq or self.h_freq) and n_times < rate / lowest / 2:
            warnings.warn(
                f"{found} an edge at {lowest:g} Hz: it holds less than half a cycle. {advice}.",
                stacklevel=4,
            )


def _filtered_info(info: Any, low: float | None, high: float | None) -> Any:
    """Copy an Info with the new pass band, which MNE lets only ``filter`` set."""
    import mne

    with mne.use_log_level("error"):
        stand_in = mne.io.RawArray(np.zeros((info["nchan"], 16)), info.copy())
        cheap = {"order": 1, "ftype": "butter", "output": "sos", "padlen": 0}
        return stand_in.filter(low, high, "all", method="iir", iir_params=cheap).info


def _edge(value: float | None, name: str, sfreq: float) -> float | None:
    if value is None or (name == "l_freq" and check_number(value, name, at_least=0) == 0):
        return None
    edge = check_number(value, name, above=0)
    if edge >= sfreq / 2:
        raise ValueError(
            f"{name} is {edge:g} Hz, but must be below the Nyquist frequency, {sfreq / 2:g} Hz. "
            "Lower it, or pass None to leave that side open."
        )
    return edge
