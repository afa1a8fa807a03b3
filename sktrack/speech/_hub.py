"""Finding and loading pretrained models."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._core import TORCH_LOCK, require


def check_source(source: Any) -> str:
    """Return the name of a model on the Hugging Face hub, or the folder that holds it."""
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


def load(class_name: str, source: str, **options: Any) -> Any:
    """Load a part of a model with a class of transformers. No code of the model's own is run."""
    transformers = require("transformers", "language")
    loader = getattr(transformers, class_name)
    is_folder = Path(source).is_dir()
    with TORCH_LOCK:
        return loader.from_pretrained(
            source, trust_remote_code=False, local_files_only=is_folder, **options
        )


@contextmanager
def quiet_transformers() -> Iterator[None]:
    """Hold back the notes that transformers logs about our calls, which a user cannot act on."""
    logging = require("transformers", "language").logging
    before = logging.get_verbosity()
    logging.set_verbosity_error()
    try:
        yield
    finally:
        logging.set_verbosity(before)
