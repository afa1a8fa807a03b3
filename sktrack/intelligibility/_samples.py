"""The samples that this package's estimators take, under their public names."""

from .._input import Listener, Recording

__all__ = ["Listener", "Recording"]
