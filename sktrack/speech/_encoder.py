"""A layer of Whisper's encoder or of wav2vec2, for a sound of any length."""

import math
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core import TORCH_LOCK, Array, check_count, code_digest, require
from ._hub import check_source, load, quiet_transformers
from ._windows import FRAME, FRAME_RATE, Windows, excerpt

# The windows of a block go through the network together, and are cached together.
_FRAMES_PER_BLOCK = 3200
# A frame of wav2vec2 is made of this many samples, starting at its place in the window.
_WAV2VEC2_FIELD = 400


class Encoder:
    """The frames of one layer. The weights are loaded only when the cache lacks a block."""

    def __init__(self, source: Any, layer: Any, windows: Windows, device: str) -> None:
        self._source = check_source(source)
        self._windows = windows
        self._device = device
        self._config = load("AutoConfig", self._source)
        self._is_whisper = self._config.model_type == "whisper"
        self._check_model()

        n_layers = self._config.num_hidden_layers
        layer = check_count(layer, "layer", at_least=-n_layers - 1)
        if layer > n_layers:
            raise ValueError(f"layer is {layer}, but the model has the layers 0 to {n_layers}.")
        self._layer = layer % (n_layers + 1)

    @property
    def width(self) -> int:
        """The number of units in a layer."""
        return int(self._config.hidden_size)

    def _check_model(self) -> None:
        config = self._config
        is_wav2vec2 = config.model_type == "wav2vec2" and math.prod(config.conv_stride) == FRAME
        if not self._is_whisper and not is_wav2vec2:
            raise ValueError(
                f"model is {self._source!r}, of the kind {config.model_type!r}. Pass a Whisper or "
                "wav2vec2 model, such as 'openai/whisper-base' or 'facebook/wav2vec2-base-960h'."
            )
        if self._is_whisper and self._windows.length > config.max_source_positions:
            raise ValueError(
                f"window is {self._windows.length / FRAME_RATE:g} s, but Whisper takes at most "
                f"{config.max_source_positions / FRAME_RATE:g} s."
            )

    def blocks(self, sound: Array, sfreq: float, memory: Any) -> Iterator[Array]:
        """Yield a sound's frames in order, in blocks of shape (n_windows, step, width).

        Frame ``k`` is centred on ``k / 50`` s. The last window may reach beyond the sound.
        """
        windows = self._windows
        n_windows = math.ceil(len(sound) / sfreq * FRAME_RATE / windows.step)
        per_block = max(_FRAMES_PER_BLOCK // windows.length, 1)
        run = memory.cache(_run_block, ignore=["encoder"])
        for first in range(0, n_windows, per_block):
            count = min(per_block, n_windows - first)
            start = (first * windows.step - windows.past) * FRAME
            if not self._is_whisper:
                start -= _WAV2VEC2_FIELD // 2
            stop = start + (count - 1) * windows.step * FRAME + self._window_samples
            yield run(excerpt(sound, sfreq, start, stop), self._identity, self)

    @property
    def _window_samples(self) -> int:
        if self._is_whisper:
            return self._windows.length * FRAME
        return (self._windows.length - 1) * FRAME + _WAV2VEC2_FIELD

    @cached_property
    def _identity(self) -> str:
        """All that the frames depend on, apart from the sound."""
        files = []
        if Path(self._source).is_dir():
            for path in sorted(Path(self._source).iterdir()):
                files.append((path.name, path.stat().st_size, path.stat().st_mtime_ns))
        return repr((self._source, files, self._layer, self._windows, code_digest("speech")))

    def run(self, samples: Array) -> Array:
        """Return the kept frames of each window in some samples, shape (n_windows, step, width)."""
        torch = require("torch", "language")
        windows = self._windows
        batch = sliding_window_view(samples, self._window_samples)[:: windows.step * FRAME]
        # Each window gets its own level: that of the whole sound would depend on the future.
        peaks = np.abs(batch).max(axis=1, keepdims=True)
        batch = 0.5 * batch / np.where(peaks > 0, peaks, 1)

        extractor = self._extractor
        inputs = extractor(
            list(batch),
            sampling_rate=FRAME * FRAME_RATE,
            padding="longest",
            return_attention_mask=False,
            return_tensors="pt",
        )
        features = inputs[extractor.model_input_names[0]].to(self._device)
        network = self._network
        with torch.inference_mode():
            frames = network(features).last_hidden_state  # (n_windows, length, width)
        kept = frames[:, windows.past : windows.past + windows.step]
        return kept.cpu().numpy().copy()

    @cached_property
    def _extractor(self) -> Any:
        return load("AutoFeatureExtractor", self._source)

    @cached_property
    def _network(self) -> Any:
        """The encoder, cut off after the layer."""
        torch = require("torch", "language")
        with quiet_transformers():
            network = load("AutoModel", self._source, dtype=torch.float32)
        encoder = network.encoder
        encoder.layers = encoder.layers[: self._layer]

        # These models normalise their last layer, and no other.
        ends_with_norm = self._is_whisper or self._config.do_stable_layer_norm
        if ends_with_norm and self._layer < self._config.num_hidden_layers:
            encoder.layer_norm = torch.nn.Identity()

        if self._is_whisper:
            # Whisper pads every sound to 30 s. With fewer positions it computes only the window.
            positions = encoder.embed_positions.weight[: self._windows.length]
            with TORCH_LOCK:
                encoder.embed_positions = torch.nn.Embedding.from_pretrained(positions)
            encoder.config.max_source_positions = self._windows.length
            network = encoder
        return network.to(self._device).eval()


def _run_block(samples: Array, identity: str, encoder: Encoder) -> Array:
    """Run a block. The cache goes by the samples and ``identity``, which stands for the encoder."""
    return encoder.run(samples)
