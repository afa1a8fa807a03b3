"""Annotation tables and a tiny language model for the tests."""

import numpy as np
import pandas as pd

TEXT = "the cat sat on the mat and the dog sat on the cat until the mat was flat"


def table(step=0.1, **tiers):
    """Tiers from strings of labels. A label lasts one step, or as many as follow its star."""
    rows = []
    for tier, text in tiers.items():
        items = [item.partition("*") for item in text.split()]
        edges = np.cumsum([0, *(int(n or 1) for _, _, n in items)]) * step
        rows += [(tier, item[0], *edges[i : i + 2]) for i, item in enumerate(items)]
    return pd.DataFrame(rows, columns=["tier", "label", "start", "stop"])


def save_tiny_model(folder, start_token="<s>", n_positions=16):
    """Save an untrained GPT-2, with a byte-level tokenizer that splits most words of TEXT."""
    import tokenizers
    import torch
    import transformers

    pieces = tokenizers.ByteLevelBPETokenizer()
    pieces.train_from_iterator([TEXT], 262, 1, show_progress=False, special_tokens=["<s>"])
    tokenizer = transformers.PreTrainedTokenizerFast(
        tokenizer_object=tokenizers.Tokenizer.from_str(pieces.to_str()), bos_token=start_token
    )
    sizes = {"n_positions": n_positions, "n_embd": 8, "n_layer": 1, "n_head": 2}
    config = transformers.GPT2Config(
        vocab_size=len(tokenizer),
        bos_token_id=None,
        eos_token_id=None,
        initializer_range=0.5,
        **sizes,
    )
    with torch.random.fork_rng():
        torch.manual_seed(0)
        network = transformers.GPT2LMHeadModel(config).eval()
    network.save_pretrained(folder)
    tokenizer.save_pretrained(folder)
    return network, tokenizer


def save_tiny_whisper(folder):
    """Save an untrained Whisper of 16 units, without a tokenizer."""
    import torch
    import transformers

    sizes = {"layers": 1, "attention_heads": 2, "ffn_dim": 16}
    config = transformers.WhisperConfig(
        d_model=16,
        vocab_size=4,
        init_std=0.3,
        **dict.fromkeys(("pad_token_id", "bos_token_id", "eos_token_id"), 0),
        **{f"{part}_{name}": n for part in ("encoder", "decoder") for name, n in sizes.items()},
        decoder_start_token_id=0,
        begin_suppress_tokens=None,
    )
    with torch.random.fork_rng():
        torch.manual_seed(0)
        transformers.WhisperModel(config).save_pretrained(folder)
    transformers.WhisperFeatureExtractor().save_pretrained(folder)
