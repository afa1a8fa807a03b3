"""Zero-phase filtering."""

import math
from typing import Any

import numpy as np

from .._core import Array, Signals, check_count, check_number, check_option, quiet_mne, warn
from .._input import (
    PAUSE,
    Flags,
    Trials,
    as_floats,
    good_data_channels,
    is_epochs,
    read_flags,
    refuse_gaps,
    runs_of,
)
from ..exceptions import DataQualityWarning, ValidityWarning
from ._base import StatelessTransformer, filtered_channels, loaded_copy, read_rows, write_rows
from ._filters import ZeroPhaseFilter, design_filter, filter_trial

_BLOCK_VALUES = 2**22


class BandPass(StatelessTransformer):
    """Zero-phase band-pass, high-pass or low-pass filter.

    Each trial, and each side of a seam, is filtered by itself, with its ends mirrored about their
    last value. Spans that are marked as bad are bridged first, so that they cannot ring. In MNE
    objects the data channels are filtered, bad ones too. A filter is designed once and then shared
    by all clones. ``transform`` works without ``fit``.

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
        sfreq = self.sfreq
        if sfreq is None:
            sfreq = getattr(self, "sfreq_", None)
        if sfreq is None:
            raise ValueError("sfreq is None. Pass sfreq in Hz, or fit on an MNE object first.")
        sfreq = check_number(sfreq, "sfreq", above=0)
        return self._design(sfreq).gain(np.atleast_1d(np.asarray(freqs, dtype=float)), sfreq)

    def _prepare(self, source: Trials) -> None:
        self.coef_ = self._design(source.rate).coef.copy()

    def _transform(self, source: Trials) -> Signals:
        flags = [source.flags_of(index) for index in range(len(source))]
        self._check_runs(source.name, source.continuous, source.lengths, flags, source.rate)
        return source.like(self._filter(source.data, flags, source.rate))

    def _transform_mne(self, inst: Any, name: str) -> Any:
        if not hasattr(inst, "info"):
            return super()._transform_mne(inst, name)
        output = loaded_copy(inst)
        rate = float(inst.info["sfreq"])
        n_times = len(output.times)
        flags = read_flags(output)
        if not flags:
            raise ValueError(f"{name} has no trials. At least one is required.")
        self._check_runs(name, not is_epochs(inst), np.full(len(flags), n_times), flags, rate)
        good = good_data_channels(inst.info, name)
        channels = filtered_channels(inst.info)
        # A few channels at a time, so that there is never a second copy.
        n_values = len(channels) * len(flags) * n_times
        n_blocks = min(len(channels), math.ceil(n_values / _BLOCK_VALUES))
        for rows in np.array_split(channels, n_blocks):
            data = as_floats(read_rows(output, rows), name)
            _refuse_gaps_in_good(inst, name, data, flags, rows, good)
            write_rows(output, rows, np.asarray(self._filter(data, flags, rate)))
        if self.l_freq or self.h_freq:
            output.info = _filtered_info(output.info, self.l_freq or None, self.h_freq)
        return output

    def _filter(self, trials: Any, flags: list[Flags], rate: float) -> Any:
        design = self._design(rate)
        if isinstance(trials, np.ndarray) and all(own is None for own in flags):
            rows = trials.reshape(-1, trials.shape[-1])
            return filter_trial(design, rows, None).reshape(trials.shape)
        return [filter_trial(design, trial, own) for trial, own in zip(trials, flags, strict=True)]

    def _check_runs(
        self, name: str, continuous: bool, lengths: Array, flags: list[Flags], rate: float
    ) -> None:
        """Refuse a trial whose every run is too short, and warn of one in which some are."""
        sizes = list(map(_run_lengths, flags, lengths.tolist()))
        # The worst trial is the one whose longest run is shortest.
        worst = int(np.argmin([max(runs) for runs in sizes]))
        where = name if continuous else f"Trial {worst} of {name}"
        if len(sizes[worst]) > 1:
            where = f"{where}, in its longest concatenated run,"
        self._check_length(where, max(sizes[worst]), rate)

        needed = self._design(rate).shortest
        shortest = min(min(runs) for runs in sizes)
        if shortest < needed:
            warn(
                f"A run between two seams of {name} has {shortest} samples, which is too short for "
                f"this filter: it needs {needed}. That run is distorted; consider marking it BAD_.",
                DataQualityWarning,
            )

    def _design(self, sfreq: float) -> ZeroPhaseFilter:
        check_option(self.method, "method", ("fir", "butterworth", "least_squares"))
        low = _edge(self.l_freq, "l_freq", sfreq)
        high = _edge(self.h_freq, "h_freq", sfreq)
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
            if design.is_fir:
                advice += ", or use method='butterworth'"
            raise ValueError(
                f"{found} this filter: it needs {design.shortest} samples "
                f"({design.shortest / rate:.3g} s), not n_samples={n_times}. {advice}."
            )
        lowest = self.l_freq or self.h_freq
        if lowest and n_times < rate / lowest / 2:
            warn(
                f"{found} an edge at {lowest:g} Hz: it holds less than half a cycle. {advice}.",
                ValidityWarning,
            )


def _run_lengths(flags: Flags, n_times: int) -> list[int]:
    """Return the lengths of the runs that are filtered. Pauses are not."""
    if flags is None:
        return [n_times]
    lengths = [stop - start for start, stop in runs_of(flags, n_times) if not flags[start] & PAUSE]
    return lengths or [n_times]


def _refuse_gaps_in_good(
    inst: Any, name: str, data: Array, flags: list[Flags], rows: Array, good: Array
) -> None:
    """Refuse unmarked NaN in the channels ``rows`` of an MNE object, except in bad ones."""
    is_good = np.isin(rows, good)
    names = [inst.ch_names[row] for row in rows[is_good]]
    for index, (trial, own) in enumerate(zip(data, flags, strict=True)):
        where = f"Trial {index} of {name}" if is_epochs(inst) else name
        if not is_good.all():
            trial = trial[is_good]
        refuse_gaps(trial, own, names, where)


def _filtered_info(info: Any, low: float | None, high: float | None) -> Any:
    """Copy an Info with the new pass band, which MNE lets only ``filter`` set."""
    import mne

    with quiet_mne():
        stand_in = mne.io.RawArray(np.zeros((info["nchan"], 16)), info.copy())
        cheap = {"order": 1, "ftype": "butter", "output": "sos", "padlen": 0}
        return stand_in.filter(low, high, "all", method="iir", iir_params=cheap).info


def _edge(value: float | None, name: str, sfreq: float) -> float | None:
    """Return an edge of the band in Hz, or None if that side is open."""
    if value is None:
        return None
    if name == "l_freq" and check_number(value, name, at_least=0) == 0:
        return None
    edge = check_number(value, name, above=0)
    if edge >= sfreq / 2:
        raise ValueError(
            f"{name} is {edge:g} Hz, but must be below the Nyquist frequency, {sfreq / 2:g} Hz. "
            "Lower it, or pass None to leave that side open."
        )
    return edge
