"""Relate EEG and MEG to heard speech, and predict intelligibility from it."""

from ._core import attach as _attach

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = _attach(__name__, __file__)
