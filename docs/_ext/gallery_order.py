"""The order of the gallery: from first steps to the papers."""

from pathlib import Path

OTHERS = "*"  # the place of an example that is not listed
ORDER = [
    "plot_ridge_trf",
    "plot_tracking",
    "plot_quality_report",
    "plot_raw_to_score",
    "plot_mne_cleaning",
    "plot_speech_features",
    "plot_group_trf",
    "plot_attention",
    "plot_gain_threshold",
    "plot_adaptive_srt",
    OTHERS,
    "plot_nested_cross_validation",
    "plot_mixing",
    "plot_srt",
    "plot_match_mismatch",
    "plot_priming",
    "plot_plv",
    "plot_evoked",
]


def position(file: str) -> tuple[int, str]:
    """Give the key by which an example's file is sorted."""
    name = Path(file).stem
    if name in ORDER:
        return ORDER.index(name), name
    return ORDER.index(OTHERS), name


class ReadingOrder:
    """The same key, in the form that sphinx-gallery takes for a folder."""

    def __init__(self, folder: str) -> None:
        self.folder = folder

    def __call__(self, file: str) -> tuple[int, str]:
        """Give the key of one file."""
        return position(file)

    def __repr__(self) -> str:
        """Stay the same between builds, so that Sphinx keeps its cache."""
        return "ReadingOrder"
