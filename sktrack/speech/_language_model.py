"""Word surprisal from a causal language model."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from .._core import Array, check_count, check_option, require, warn
from . import _spelling
from ._hub import check_source, load

# The owner of a token of punctuation.
_NO_WORD = -1


class LanguageModel:
    """A loaded model with its tokenizer and its sliding window."""

    def __init__(
        self, source: Any, context: int | None, stride: int | None, device: str, keep_start: bool
    ) -> None:
        source = check_source(source)
        self._keep_start = check_option(keep_start, "keep_start", (True, False))
        self._torch = require("torch", "language")
        self._tokenizer = load("AutoTokenizer", source)
        self._network = load("AutoModelForCausalLM", source, dtype=self._torch.float32)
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

    def surprisal(self, words: Sequence[str], normalize: bool) -> Array:
        """Return the bits of each word, given the text before it."""
        if check_option(normalize, "normalize", (True, False)):
            running = _spelling.normalized(words)
        else:
            running = _spelling.as_written(words)
        if not words:
            return np.empty(0)
        tokens, owners = self._tokenize(running, words)
        if (start := self._start_token()) is not None:
            bits = list(self._token_bits([start, *tokens], self._keep_start))
        else:
            warn(
                f"The model has no token that begins a text, so the first token of {words[0]!r} "
                "gets the surprisal of a blind guess."
            )
            bits = [np.log2([self._n_tokens]), *self._token_bits(tokens, False)]
        scored = owners != _NO_WORD
        return np.bincount(owners[scored], np.concatenate(bits)[scored], minlength=len(words))

    def _tokenize(
        self, running: _spelling.RunningText, words: Sequence[str]
    ) -> tuple[list[int], Array]:
        """Return the tokens of the running text, and the word that each belongs to."""
        tokens, token_stops = self._encode(running)
        starts = np.array(running.starts)
        stops = np.array(running.stops)
        # Going by a token's end gives a lone space to the word that follows.
        owners = np.searchsorted(stops, token_stops).clip(max=len(words) - 1)
        inside = (token_stops > starts[owners]) & (token_stops <= stops[owners])
        # Some tokenizers begin a text with a token that stands for no character.
        inside |= (token_stops == 0) & (starts[0] == 0)
        owners[~inside] = _NO_WORD

        bare = np.setdiff1d(np.flatnonzero(stops > starts), owners)
        if bare.size:
            raise ValueError(
                f"The tokenizer has no token of its own for word {bare[0]}, {words[bare[0]]!r}. "
                "Respell the word, and check that the tokenizer was saved with the model."
            )
        is_unknown = np.array([token == self._tokenizer.unk_token_id for token in tokens], bool)
        unknown = owners[is_unknown & inside]
        if unknown.size:
            warn(
                f"The model's vocabulary lacks {sorted({words[i] for i in unknown})[:20]}, so "
                "they get the surprisal of its unknown token."
            )
        return tokens, owners

    def _encode(self, running: _spelling.RunningText) -> tuple[list[int], Array]:
        """Return the tokens, and where in the text each ends. None holds a word and its comma."""
        encode = partial(self._tokenizer, add_special_tokens=False, verbose=False)
        encoded = encode(running.text, return_offsets_mapping=True)
        text = running.text
        before_punctuation = {stop for stop in running.stops if text[stop : stop + 1] != " "}
        tokens = []
        stops = []
        for token, (start, stop) in zip(
            encoded["input_ids"], encoded["offset_mapping"], strict=True
        ):
            cuts = before_punctuation.intersection(range(start + 1, stop))
            if not cuts:
                tokens.append(token)
                stops.append(stop)
                continue
            # GPT-2 has "%," as one token.
            for first, last in pairwise([start, *sorted(cuts), stop]):
                parts = encode(text[first:last])["input_ids"]
                tokens += parts
                stops += [last] * len(parts)
        return tokens, np.array(stops, dtype=int)

    def _start_token(self) -> int | None:
        tokenizer = self._tokenizer
        configured = getattr(self._network.config, "bos_token_id", None)
        candidates = (tokenizer.bos_token_id, configured, tokenizer.eos_token_id)
        return next((c for c in candidates if c is not None and c < self._n_tokens), None)

    def _token_bits(self, tokens: list[int], keep_first: bool) -> Iterator[Array]:
        """Yield the surprisal of ``tokens[1:]``, window by window."""
        done = 0
        total = len(tokens) - 1
        kept = int(keep_first and self._context > 1)  # the start token, at the head of each window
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
