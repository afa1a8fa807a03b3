"""The activity of a speech network as a few features that do not know the future."""

import math
import os
import tempfile
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, Self

import numpy as np
from sklearn.utils import Tags, validation
from tqdm.auto import tqdm

from .._core import Array, Signals, check_count, check_number
from .._input import SoundTransformer, Trials, as_sounds
from ._encoder import Encoder
from ._windows import FRAME_RATE, LOWEST_RATE, Windows, at_rate


class SpeechEmbeddings(SoundTransformer):
    """A layer of Whisper's encoder or of wav2vec2, reduced to a few components.

    These networks look at all of a clip at once. Their frames then tell what comes seconds later,
    and a TRF seems to show that the brain predicts. Here the network sees only a sliding window of
    the past: no sample of the output depends on sound more than ``lookahead`` seconds after it.

    ``fit`` learns the principal components of the layer. This needs the extra ``language``.

    Parameters
    ----------
    sfreq : float
        The sampling rate of the sounds, in Hz.
    sfreq_out : float
        The sampling rate of the output. The networks themselves give 50 frames a second.
    model : str or Path
        A Whisper or wav2vec2 model: its name on the Hugging Face hub, or a folder.
    layer : int
        0 is the input to the first transformer layer, 1 its output, and so on. -1 is the last.
    n_components : int
        The number of channels of the output. Each has unit variance in the frames seen at ``fit``.
    window : float
        How many seconds of sound the network sees at a time. The cost grows with it.
    lookahead : float
        How many seconds the output may see ahead, resampling included. Halving it about doubles
        the cost, because the window slides in smaller steps.
    device : str
        Where torch runs the model, such as ``"cuda"``.
    memory : path or joblib.Memory, optional
        A cache of the layer's frames, by content. With it the network hears each sound only once,
        across folds, listeners and values of ``n_components``. An hour takes 0.7 MB for each unit
        of the layer.
    verbose : bool
        Show a progress bar.

    Attributes
    ----------
    components_ : ndarray, shape (n_components, n_units)
        The principal axes of the layer.
    explained_variance_, explained_variance_ratio_ : ndarray, shape (n_components,)
        The variance along each, and its share of the total.
    mean_ : ndarray, shape (n_places, n_units)
        The mean frame at each of the places in the window from which frames are taken.

    Notes
    -----
    Each window is scaled to its own peak, so the output does not depend on the level of the sound.

    Examples
    --------
    >>> from sktrack import io, speech
    >>> audio, sfreq = io.read_audio("story.wav")  # doctest: +SKIP
    >>> embeddings = speech.SpeechEmbeddings(sfreq, 64, n_components=5)  # doctest: +SKIP
    >>> trials = embeddings.fit_transform([audio])  # doctest: +SKIP
    """

    def __init__(
        self,
        sfreq: float | None,
        sfreq_out: float = 64,
        *,
        model: str | os.PathLike[str] = "openai/whisper-base",
        layer: int = -1,
        n_components: int = 10,
        window: float = 4.0,
        lookahead: float = 0.25,
        device: str = "cpu",
        memory: Any = None,
        verbose: bool = False,
    ) -> None:
        self.sfreq = sfreq
        self.sfreq_out = sfreq_out
        self.model = model
        self.layer = layer
        self.n_components = n_components
        self.window = window
        self.lookahead = lookahead
        self.device = device
        self.memory = memory
        self.verbose = verbose

    def fit(self, X: Signals, y: Any = None) -> Self:
        """Learn the principal components of the layer from mono sounds."""
        self._fit(self._check_sounds(X), self._encoder(), self.memory)
        return self

    def transform(self, X: Signals) -> Array:
        """Compute the components of each sound.

        Parameters
        ----------
        X : list of ndarray, or ndarray of shape (n_sounds, 1, n_times) or (n_times,)
            Mono sounds, or a single one.

        Returns
        -------
        ndarray
            Trials of shape (n_components, ceil(n_times * sfreq_out / sfreq)); for a single sound,
            continuous data of shape (n_times_out, n_components).
        """
        validation.check_is_fitted(self)
        return self._transform(self._check_sounds(X), self._encoder(), self.memory)

    def fit_transform(self, X: Signals, y: Any = None) -> Array:
        """Fit, and return the components. The network hears each sound only once."""
        sounds = self._check_sounds(X)
        encoder = self._encoder()
        # The frames wait on disk, since those of an hour would take hundreds of MB of memory.
        with tempfile.TemporaryDirectory() as scratch:
            memory = self.memory or scratch
            self._fit(sounds, encoder, memory)
            return self._transform(sounds, encoder, memory)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return ``embedding_0``, ``embedding_1``, and so on."""
        n_components = check_count(self.n_components, "n_components")
        return np.array([f"embedding_{k}" for k in range(n_components)], dtype=object)

    def _check_sounds(self, X: Signals) -> Trials:
        sounds = as_sounds(X, self.sfreq)
        check_number(sounds.rate, "sfreq", at_least=LOWEST_RATE)
        check_number(self.sfreq_out, "sfreq_out", above=0, at_most=sounds.rate)
        return sounds

    def _encoder(self) -> Encoder:
        window = check_number(self.window, "window (in seconds)", above=0, at_most=60)
        lookahead = check_number(self.lookahead, "lookahead (in seconds)", above=0)
        windows = Windows.within(window, lookahead, self.sfreq_out)
        return Encoder(self.model, self.layer, windows, self.device)

    def _fit(self, sounds: Trials, encoder: Encoder, memory: Any) -> None:
        n_components = check_count(self.n_components, "n_components")
        if n_components > encoder.width:
            raise ValueError(
                f"n_components is {n_components}, but the layer has only {encoder.width} units."
            )
        with self._bar(sounds, "Learning components") as bar:
            every = (_blocks(encoder, sound[0], sounds.rate, memory, bar) for sound in sounds)
            mean, covariance = _moments(chain.from_iterable(every))

        variances, axes = np.linalg.eigh(covariance)
        variances = variances[::-1][:n_components]
        axes = axes.T[::-1][:n_components]
        # The frames are float32, so a variance far below their size is rounding.
        if variances[-1] <= 1e-10 * np.mean(mean**2):
            raise ValueError(
                f"The sounds in X are too short or too uniform for {n_components} components. "
                "Fit on more speech, or lower n_components."
            )
        # The sign of an axis is arbitrary. Its largest weight is made positive.
        largest = axes[np.arange(n_components), np.abs(axes).argmax(axis=1)]
        self.components_ = axes * np.sign(largest)[:, None]
        self.explained_variance_ = variances.copy()
        self.explained_variance_ratio_ = variances / np.trace(covariance)
        self.mean_ = mean

    def _transform(self, sounds: Trials, encoder: Encoder, memory: Any) -> Array:
        weights = self.components_.T / np.sqrt(self.explained_variance_)  # (n_units, n_components)
        trials = []
        with self._bar(sounds, "Embedding") as bar:
            for (sound,) in sounds:
                scores = []
                for block in _blocks(encoder, sound, sounds.rate, memory, bar):
                    if block.shape[1:] != self.mean_.shape:
                        raise ValueError("The parameters have changed since fit. Fit again.")
                    centred = (block - self.mean_).reshape(-1, encoder.width)
                    scores.append((centred @ weights).astype(sounds.dtype))
                n_times = math.ceil(len(sound) * self.sfreq_out / sounds.rate - 1e-9)
                trials.append(at_rate(np.concatenate(scores), self.sfreq_out, n_times))
        return sounds.arrange(trials)

    def _bar(self, sounds: Trials, label: str) -> tqdm:
        seconds = math.ceil(sounds.lengths.sum() / sounds.rate)
        return tqdm(total=seconds, desc=label, unit="s", unit_scale=True, disable=not self.verbose)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = True
        return tags


def _blocks(
    encoder: Encoder, sound: Array, sfreq: float, memory: Any, bar: tqdm
) -> Iterator[Array]:
    if isinstance(memory, os.PathLike):
        memory = os.fspath(memory)
    for block in encoder.blocks(sound, sfreq, validation.check_memory(memory)):
        yield block
        n_windows, step, _ = block.shape
        bar.update(min(n_windows * step / FRAME_RATE, bar.total - bar.n))


def _moments(blocks: Iterable[Array]) -> tuple[Array, Array]:
    """Return the mean frame at each place (step, n_units), and the covariance around those means.

    A frame tells its place in the window. With one mean for all places, the features would carry a
    rhythm at the rate of the windows, near that of syllables.
    """
    n_windows = 0
    sums: Any = 0.0
    products: Any = 0.0
    for block in blocks:  # (n_windows, step, n_units)
        frames = block.reshape(-1, block.shape[-1]).astype(float)
        n_windows += len(block)
        sums += block.sum(axis=0, dtype=float)
        products += frames.T @ frames
    mean = sums / n_windows
    covariance = (products / n_windows - mean.T @ mean) / len(mean)
    return mean, covariance
