"""A web page on the quality of a study's recordings."""

from html import escape
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._core import Signals, quiet_mne
from ..quality import check_tracking
from ._listener_check import draw_listener

_TRACKS_P = 0.01
_STYLE = """
.sktrack td, .sktrack th { text-align: left; vertical-align: top; }
.sktrack .good { color: #14622f; font-weight: 600; }
.sktrack .bad { color: #b02a1e; font-weight: 600; }
.sktrack ul { margin: 0; padding-left: 1.1em; }
"""
_KEY = (
    "A listener tracks the speech if p is under 0.01 on held-out data. The latency is the lag at "
    "which the response is strongest; a brain's is 0.04 to 0.2 s. Marked samples and bad channels, "
    "yours and those found here, were left out of the test."
)


def tracking_report(
    X: Signals,
    y: Signals,
    groups: Any = None,
    *,
    sfreq: float | None = None,
    info: Any = None,
    title: str = "Speech tracking",
    n_jobs: int | None = None,
    verbose: bool = True,
) -> Any:
    """Report for each listener whether the recording is good, and whether they track the speech.

    The page opens with the table of :func:`~sktrack.quality.check_tracking`. A section for each
    listener then has their problems, their response and its map, the z of each trial, the response
    at lags up to 3 s, and what was marked.

    Parameters
    ----------
    X : trials or continuous data
        The EEG or MEG, best high-passed and at about 64 Hz. In a list of MNE objects, each
        listener may have other channels.
    y : trials or continuous data
        The speech, sample for sample. The response to its first feature is drawn.
    groups : array-like of shape (n_trials,), optional
        The listener of each trial. By default all trials are one listener's.
    sfreq : float, optional
        The sampling rate in Hz. Required unless ``X`` or ``y`` is an MNE object, or ``info`` is
        given.
    info : mne.Info, optional
        The names and positions of the channels, if ``X`` is an array. Without positions, the map
        is a bar for each channel.
    title : str
        The heading of the page.
    n_jobs : int, optional
        How many listeners to check at once.
    verbose : bool
        Show a progress bar.

    Returns
    -------
    mne.Report
        Its ``save("report.html")`` writes one file, which needs no network.

    Examples
    --------
    >>> from sktrack.datasets import make_tracking
    >>> from sktrack.viz import tracking_report
    >>> data = make_tracking(1, 5, n_channels=16, random_state=0)
    >>> report = tracking_report(data.eeg, data.envelope, info=data.info, verbose=False)
    >>> report.save("tracking.html")  # doctest: +SKIP
    """
    import mne

    table, details = check_tracking(
        X, y, groups, sfreq=sfreq, info=info, return_details=True, n_jobs=n_jobs, verbose=verbose
    )
    with quiet_mne():
        report = mne.Report(title=title, image_format="png")
    report.add_custom_css(_STYLE)
    report.add_html(_summary(table), "Summary", tags=("summary",))
    for listener, row in zip(table.index, table.itertuples(), strict=True):
        _add_listener(report, listener, row, details[listener])
    return report


def _add_listener(report: Any, listener: Any, row: Any, details: Bunch) -> None:
    section = f"Listener {listener}"  # MNE escapes titles, but not the HTML that it is given
    tags = ("problems",) if row.problems else ("good",)
    verdict = (
        f'<div class="sktrack"><p>Recording: {_recording(row)}. Tracks: {_tracks(row)} '
        f"(z = {row.z:.1f}, p {_p_value(row.p)}). Bad channels: {_channels(row)}.</p>"
        f"{_problems(row)}</div>"
    )
    report.add_html(verdict, "Verdict", tags=tags, section=section)
    report.add_figure(draw_listener(details, row.latency), "Figures", tags=tags, section=section)


def _summary(table: pd.DataFrame) -> str:
    rows = []
    for listener, row in zip(table.index, table.itertuples(), strict=True):
        cells = [
            escape(str(listener)),
            _recording(row),
            _tracks(row),
            f"{row.z:.1f}",
            _p_value(row.p).removeprefix("= ").replace(" ", "&nbsp;"),
            _latency(row),
            f"{row.marked:.1%}",
            _channels(row),
            _problems(row),
        ]
        rows.append(_table_row(cells, "td"))
    heads = [
        "Listener",
        "Recording",
        "Tracks",
        "z",
        "p",
        "Latency",
        "Marked",
        "Bad channels",
        "Problems",
    ]
    n_good = sum(not problems for problems in table["problems"])
    n_tracking = np.count_nonzero((table["p"] < _TRACKS_P) & ~table["crosstalk"])
    return (
        f'<div class="sktrack"><p>Listeners: <b>{len(table)}</b>. With a good recording: '
        f"<b>{n_good}</b>. Tracking the speech: <b>{n_tracking}</b>.</p>"
        f'<div class="table-responsive"><table class="table table-sm">'
        f"<thead>{_table_row(heads, 'th')}</thead><tbody>{''.join(rows)}</tbody></table></div>"
        f'<p class="text-muted">{_KEY}</p></div>'
    )


def _table_row(cells: list[str], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in cells) + "</tr>"


def _recording(row: Any) -> str:
    if row.problems:
        return '<span class="bad">check</span>'
    return '<span class="good">good</span>'


def _tracks(row: Any) -> str:
    if row.crosstalk:  # a leak passes for tracking
        return '<span class="bad">unknown</span>'
    if row.p < _TRACKS_P:
        return '<span class="good">yes</span>'
    return '<span class="bad">no</span>'


def _p_value(p: float) -> str:
    if p < 0.001:
        return "&lt; 0.001"
    return f"= {p:.3f}"


def _latency(row: Any) -> str:
    if np.isnan(row.latency):
        return ""
    return f"{row.latency:.2f}&nbsp;s"


def _channels(row: Any) -> str:
    return escape(", ".join(map(str, row.bad_channels))) or "none"


def _problems(row: Any) -> str:
    if not row.problems:
        return ""
    return "<ul>" + "".join(f"<li>{escape(problem)}</li>" for problem in row.problems) + "</ul>"
