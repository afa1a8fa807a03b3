"""Neural networks. They need the ``torch`` extra."""

from .._core import attach as _attach

__getattr__, __dir__, __all__ = _attach(__name__, __file__)
