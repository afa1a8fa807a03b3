"""Word surprisal from a causal language model."""

import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._core import Array, check_count, check_option, require, warn


class LanguageModel:
    """A loaded model with its tokenizer and its sliding window."""

    def __init__(
        self, source: Any, context: int | None, stride: int | None, device: str, keep_start: bool
    ) -> None:
        source = _check_source(source)
        self._keep_start = check_option(keep_start, "keep_start", (True, False))
        self._torch = require("torch", "language")
        transformers = require("transformers", "language")
        options = {"trust_remote_code": False, "local_files_only": Path(source).is_dir()}
        self._tokenizer = transformers.AutoTokenizer.from_pretrained(source, **options)
        self._network = transformers.AutoModelForCausalLM.from_pretrained(
            source, dtype=self._torch.float32, **options
        )
        self._network.to(device).eval()
        self._n_tokens = self._network.get_input_embeddings().num_embeddings
        limit = getattr(self._network.config, "max_position_embeddings", None) or math.inf
        self._context = check_count(min(limit, 1024) if context is None else context, "context")
        if self._context > limit:
            raise ValueError(f"context is {context} tokens, but the model takes at most {limit}.")
        default = max(self._context // 8, 1)
        self._stride = check_count(default if stride is None else stride, "stride")
        if self._stride > self._context:
            raise ValueError(f"stride is {stride}, but must be at most context, {self._context}.")
        self._check_causal(source)

    def surprisal(self, words: Sequence[str]) -> Array:
        """Return the bits of each word, given the words before it."""
        if not words:
            return np.empty(0)
        tokens, owners = self._tokenize(words)
        if (start := self._start_token()) is not None:
            bits = list(self._token_bits([start, *tokens], self._keep_start))
        else:
            warn(
                f"The model has no token that begins a text, so the first token of {words[0]!r} "
                "gets the surprisal of a blind guess."
            )
            bits = [np.log2([self._n_tokens]), *self._token_bits(tokens, False)]
        return np.bincount(owners, np.concatenate(bits))

    def _tokenize(self, words: Sequence[str]) -> tuple[list[int], Array]:
        """Return the tokens of the running text, and the word that each belongs to."""
        encoded = self._tokenizer(
            " ".join(words), add_special_tokens=False, return_offsets_mapping=True, verbose=False
        )
        tokens = encoded["input_ids"]
        # Going by a token's end gives a lone space to the word that follows.
        word_ends = np.cumsum([len(word) + 1 for word in words]) - 1
        owners = np.searchsorted(word_ends, [end for _, end in encoded["offset_mapping"]])
        if (bare := np.setdiff1d(np.arange(len(words)), owners)).size:
            raise ValueError(
                f"The tokenizer has no token of its own for word {bare[0]}, {words[bare[0]]!r}. "
                "Respell the word, and check that the tokenizer was saved with the model."
            )
        unknown = owners[[token == self._tokenizer.unk_token_id for token in tokens]]
        if unknown.size:
            warn(
                f"The model's vocabulary lacks {sorted({words[i] for i in unknown})[:20]}, so "
                "they get the surprisal of its unknown token."
            )
        return tokens, owners

    def _start_token(self) -> int | None:
        tokenizer = self._tokenizer
        configured = getattr(self._network.config, "bos_token_id", None)
        candidates = (tokenizer.bos_token_id, configured, tokenizer.eos_token_id)
        return next((c for c in candidates if c is not None and c < self._n_tokens), None)

    def _token_bits(self, tokens: list[int], keep_first: bool) -> Iterator[Array]:
        """Yield the surprisal of ``tokens[1:]``, window by window."""
        done, total, kept = 0, len(tokens) - 1, int(keep_first and self._context > 1)
        while done < total:
            step = min(self._stride, self._context - kept) if done else self._context
            stop = min(done + step, total)
            window = tokens[:kept] + tokens[max(stop - self._context, 0) + kept : stop]
            logits = self._logits(window)[done - stop :]
            targets = self._torch.tensor(tokens[done + 1 : stop + 1], device=logits.device)
            nats = self._torch.nn.functional.cross_entropy(logits, targets, reduction="none")
            yield nats.cpu().numpy().astype(float) / math.log(2)
            done = stop

    def _logits(self, tokens: list[int]) -> Any:
        with self._torch.inference_mode():
            batch = self._torch.tensor([tokens], device=self._network.device)
            mask = self._torch.ones_like(batch)
            return self._network(batch, attention_mask=mask, use_cache=False).logits[0]

    def _check_causal(self, source: str) -> None:
        # transformers loads BERT and its kin without complaint, and they see the word they predict.
        one, other = (self._logits([0, last])[0] for last in (1, self._n_tokens - 1))
        if (one - other).abs().max() > 1e-4 * one.std():
            raise ValueError(
                f"The predictions of model {source!r} depend on later words. Surprisal needs a "
                "causal language model, such as 'gpt2'."
            )


def _check_source(source: Any) -> str:
    if not isinstance(source, str | os.PathLike):
        raise TypeError(
            f"model must be a name on the Hugging Face hub or a folder, not "
            f"{type(source).__name__}. Save a loaded model and its tokenizer with save_pretrained."
        )
    folder = Path(source).expanduser()
    if folder.is_dir():
        return str(folder)
    if not isinstance(source, str) or folder.is_absolute() or source.startswith("."):
        raise FileNotFoundError(f"model is {str(source)!r}, but there is no such folder.")
    return source
