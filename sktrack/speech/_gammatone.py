"""The speech envelope and the auditory spectrogram."""

from typing import Any, Self

import numpy as np

from .._core import (
    Array,
    Signals,
    check_count,
    check_memory,
    check_number,
    check_option,
    space_frequencies,
    tell_apart,
)
from .._input import SoundTransformer, Trials, as_sounds
from ._filterbank import FilterBank


class _Gammatone(SoundTransformer):
    """The filter bank that the envelope and the spectrogram share."""

    def __init__(
        self,
        sfreq: float | None,
        sfreq_out: float = 64,
        *,
        n_bands: int = 28,
        fmin: float = 50,
        fmax: float = 5000,
        spacing: str = "erb",
        rectify: str = "abs",
        compression: float | str | None = 0.6,
        window: float = 0.01,
        floor: float = 2**-15,
        n_jobs: int | None = None,
    ) -> None:
        self.sfreq = sfreq
        self.sfreq_out = sfreq_out
        self.n_bands = n_bands
        self.fmin = fmin
        self.fmax = fmax
        self.spacing = spacing
        self.rectify = rectify
        self.compression = compression
        self.window = window
        self.floor = floor
        self.n_jobs = n_jobs

    def fit(self, X: Signals, y: Any = None) -> Self:
        """Check the sounds and the parameters, and set ``center_frequencies_``."""
        self.sfreq_ = as_sounds(X, self.sfreq).rate
        self.center_frequencies_ = self._bank(self.sfreq_).frequencies
        return self

    def _frequencies(self, sfreq: float) -> Array:
        n_bands = check_count(self.n_bands, "n_bands")
        return space_frequencies(self.fmin, self.fmax, n_bands, self.spacing, sfreq)

    def _bank(self, sfreq: float, combine: str | None = None) -> FilterBank:
        sfreq_out = check_number(self.sfreq_out, "sfreq_out", above=0)
        if sfreq_out > sfreq:
            rate_out, rate = tell_apart(sfreq_out, sfreq)
            raise ValueError(
                f"sfreq_out is {rate_out} Hz, above sfreq, {rate} Hz. sfreq is the rate of "
                "the audio, and sfreq_out that of the EEG."
            )
        return FilterBank(
            sfreq,
            sfreq_out,
            self._frequencies(sfreq),
            check_option(self.rectify, "rectify", ("abs", "hilbert", "rms")),
            _exponent(self.compression),
            check_number(self.window, "window (in seconds)", at_least=0.001, at_most=0.5),
            check_number(self.floor, "floor", above=0),
            combine,
        )

    def _bands(self, sounds: Trials, combine: str | None) -> list[Array]:
        bank = self._bank(sounds.rate, combine)
        if combine is None:
            size = bank.length(sounds.lengths.sum()) * self.n_bands * sounds.dtype.itemsize
            check_memory(size, "The spectrogram", "Lower n_bands or sfreq_out.")
        return bank.apply(sounds, self.n_jobs)


def _exponent(compression: Any) -> float | None:
    if isinstance(compression, str):
        if compression != "log":
            raise ValueError(
                f"compression must be an exponent, 'log' or None, but is {compression!r}."
            )
        return None
    if compression is None:
        return 1.0
    return check_number(compression, "compression", above=0, at_most=2)


class GammatoneSpectrogram(_Gammatone):
    """The envelope of each band of a gammatone filter bank.

    The filters are of fourth order, one equivalent rectangular bandwidth (ERB) wide, and have unit
    gain at their centre frequency. Each band is rectified, compressed, and resampled without delay:
    output sample ``k`` lies at ``k / sfreq_out`` seconds. No value is negative.

    Parameters
    ----------
    sfreq : float
        The sampling rate of the sounds, in Hz.
    sfreq_out : float
        The sampling rate of the output. It need not divide ``sfreq``, or be a whole number.
    n_bands : int
        The number of filters.
    fmin, fmax : float
        The lowest and the highest centre frequency, in Hz.
    spacing : {"erb", "greenwood", "log"}
        The scale on which the centre frequencies are evenly spaced.
    rectify : {"abs", "hilbert", "rms"}
        The magnitude of each sample, the magnitude of the analytic signal, or the root mean square
        in a centred ``window``.
    compression : float, "log" or None
        An exponent; ``"log"`` for ``log(1 + x / floor)``, where ``x`` is the rectified band
        averaged over ``window``; or None, the same as 1.
    window : float
        The length in seconds of the moving average of ``"rms"`` and of ``"log"``.
    floor : float
        The amplitude below which ``"log"`` flattens out. The default is one step of 16-bit audio
        whose full scale is 1, as :func:`sktrack.io.read_audio` gives it.
    n_jobs : int, optional
        The number of threads. The result does not depend on it.

    Attributes
    ----------
    center_frequencies_ : ndarray, shape (n_bands,)
        In Hz, ascending.
    sfreq_ : float
        The sampling rate of the sounds.

    See Also
    --------
    GammatoneEnvelope : The mean of the bands, without holding them in memory.
    AuditoryEdges : The onsets in each band.

    Examples
    --------
    >>> import numpy as np
    >>> tone = np.sin(2 * np.pi * 1000 * np.arange(16000) / 16000)
    >>> spectrogram = GammatoneSpectrogram(16000, 100, n_bands=16)
    >>> bands = spectrogram.fit_transform([tone])[0]
    >>> bands.shape
    (16, 100)
    >>> spectrogram.get_feature_names_out()[bands[:, 50].argmax()]
    'gammatone_1103Hz'
    """

    def transform(self, X: Signals) -> Array:
        """Compute the spectrogram of each sound.

        Parameters
        ----------
        X : list of ndarray, or ndarray of shape (n_sounds, 1, n_times) or (n_times,)
            Mono sounds, or a single one.

        Returns
        -------
        ndarray
            Trials of shape (n_bands, ceil(n_times * sfreq_out / sfreq)); for a single sound,
            continuous data of shape (n_times_out, n_bands).
        """
        sounds = as_sounds(X, self.sfreq)
        return sounds.arrange(self._bands(sounds, None))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name each band by its centre frequency."""
        frequencies = self._frequencies(np.inf)
        for digits in range(10):
            names = [f"gammatone_{frequency:.{digits}f}Hz" for frequency in frequencies]
            if len(set(names)) == len(names):
                break
        return np.array(names, dtype=object)


class GammatoneEnvelope(_Gammatone):
    r"""The speech envelope: the mean over the bands of a :class:`GammatoneSpectrogram`.

    With gammatone filters :math:`g_b`, the defaults give the envelope of Sonck et al. [1]_,

    .. math:: e(t) = \frac{1}{28} \sum_b |(g_b * x)(t)|^{0.6},

    resampled without delay. The envelopes of two other papers are

    - Viswanathan et al. [2]_: ``n_bands=10, fmin=100, fmax=8500, spacing="greenwood",
      rectify="hilbert", compression=None, combine="sum"``;
    - Karunathilake et al. [3]_: ``sfreq_out=1000, n_bands=256, fmin=20, rectify="rms",
      compression="log"``.

    Parameters
    ----------
    sfreq : float
        The sampling rate of the sounds, in Hz.
    sfreq_out : float
        The sampling rate of the output. It need not divide ``sfreq``, or be a whole number.
    n_bands, fmin, fmax, spacing, rectify, compression, window, floor
        The filter bank; see :class:`GammatoneSpectrogram`.
    combine : {"mean", "sum"}
        How the bands become one envelope.
    n_jobs : int, optional
        The number of threads. The result does not depend on it.

    Attributes
    ----------
    center_frequencies_ : ndarray, shape (n_bands,)
        In Hz, ascending.
    sfreq_ : float
        The sampling rate of the sounds.

    References
    ----------
    .. [1] Sonck, Accou, Francart and Vanthornhout. A multi-decoder neural tracking method for
       accurately predicting speech intelligibility.
    .. [2] Viswanathan, Bharadwaj, Shinn-Cunningham and Heinz (2021). Modulation masking and fine
       structure shape neural envelope coding to predict speech intelligibility across diverse
       listening conditions.
    .. [3] Karunathilake, Kulasingham and Simon (2023). Neural tracking measures of speech
       intelligibility: manipulating intelligibility while keeping acoustics unchanged.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> sounds = [rng.standard_normal(32000), rng.standard_normal(48000)]
    >>> [envelope.shape for envelope in GammatoneEnvelope(16000).transform(sounds)]
    [(128,), (192,)]
    """

    def __init__(
        self,
        sfreq: float | None,
        sfreq_out: float = 64,
        *,
        n_bands: int = 28,
        fmin: float = 50,
        fmax: float = 5000,
        spacing: str = "erb",
        rectify: str = "abs",
        compression: float | str | None = 0.6,
        window: float = 0.01,
        floor: float = 2**-15,
        combine: str = "mean",
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            sfreq,
            sfreq_out,
            n_bands=n_bands,
            fmin=fmin,
            fmax=fmax,
            spacing=spacing,
            rectify=rectify,
            compression=compression,
            window=window,
            floor=floor,
            n_jobs=n_jobs,
        )
        self.combine = combine

    def transform(self, X: Signals) -> Array:
        """Compute the envelope of each sound.

        Parameters
        ----------
        X : list of ndarray, or ndarray of shape (n_sounds, 1, n_times) or (n_times,)
            Mono sounds, or a single one.

        Returns
        -------
        ndarray
            In the form of ``X``, with ``ceil(n_times * sfreq_out / sfreq)`` samples per sound.
        """
        sounds = as_sounds(X, self.sfreq)
        envelopes = self._bands(sounds, check_option(self.combine, "combine", ("mean", "sum")))
        return sounds.arrange(envelopes, squeeze=sounds.channels.squeezed)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return ``["envelope"]``."""
        return np.array(["envelope"], dtype=object)
