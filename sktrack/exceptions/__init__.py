"""The classes of sktrack's warnings, by which to filter them or turn them into errors."""

from ._warnings import DataQualityWarning, SktrackWarning, ValidityWarning

__all__ = ["DataQualityWarning", "SktrackWarning", "ValidityWarning"]
