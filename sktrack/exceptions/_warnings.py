"""The classes of warnings."""


class SktrackWarning(UserWarning):
    """Every warning of sktrack's is of this class, or of one of its two subclasses.

    The class itself is used for notes on how input was read, such as a guessed encoding.

    Examples
    --------
    Stop a batch job at the first doubt:

    >>> import warnings
    >>> from sktrack.exceptions import SktrackWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", SktrackWarning)
    """

    def __init__(self, message: str = "") -> None:
        super().__init__(message)


class DataQualityWarning(SktrackWarning):
    """The signals look faulty: a loose electrode, artefacts, padding, or a leak of the sound."""


class ValidityWarning(SktrackWarning):
    """The number should not be trusted, because of a leak, an extrapolation or a misfit."""
