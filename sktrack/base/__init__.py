"""What an estimator that is written outside sktrack needs, to read data as ours do."""

from .._input import (
    Pair,
    Trials,
    check_paired,
    check_signals,
    draw_mismatches,
    find_epochs,
    holds_pairs,
    read_pairs,
)

__all__ = [
    "Pair",
    "Trials",
    "check_paired",
    "check_signals",
    "draw_mismatches",
    "find_epochs",
    "holds_pairs",
    "read_pairs",
]
