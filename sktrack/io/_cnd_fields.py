"""The fields of CND's two structures."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._core import Array, warn
from ._matlab import as_cell, as_scalar, as_signals, as_strings, count_rows

Struct = dict[str, Any]
_HEAD_RADIUS = 0.095


def rate(struct: Struct, path: Path) -> float:
    """Return the sampling rate."""
    value = as_scalar(struct.get("fs"))
    if value is None or not 0 < value < np.inf:
        raise ValueError(f"{path} has fs={struct.get('fs')!r}. CND needs the rate in Hz there.")
    return value


def features(stim: Struct, n_trials: int, path: Path) -> dict[str, list[Array]]:
    """Return the trials of each feature of the stimulus, by name."""
    cell, names = as_cell(stim["data"]), as_strings(stim.get("names"))
    if cell and all(isinstance(row, list) for row in cell):
        rows = cell
    else:
        # v7.3 cells, and those of one row or column, come flat, in MATLAB's column order.
        count = 1 if len(cell) == n_trials and len(names) < 2 else count_rows(path, "stim", "data")
        rows = [cell[first::count] for first in range(count)]
    names = names or [""] * len(rows)
    if len(rows) != len(names) or {len(row) for row in rows} != {n_trials}:
        raise ValueError(
            f"stim.data in {path} has {sum(map(len, rows))} cells, but "
            f"{len(names)} features by the EEG's {n_trials} trials are expected. Pass this "
            "listener's stimulus file as stim."
        )
    named = zip(_unique(names, "feature"), rows, strict=True)
    return {name: as_signals(row, f"{name!r} in {path}") for name, row in named}


def external_channels(eeg: Struct, n_trials: int, path: Path) -> dict[str, list[Array]]:
    """Return the trials of each group of further channels, such as the mastoids."""
    groups = [g for g in as_cell(eeg.get("extChan")) if isinstance(g, dict) and "data" in g]
    if len(groups) == 1 and len(names := as_strings(groups[0].get("description"))) > 1:
        # A structure array comes as one structure of lists.
        pairs = zip(names, groups[0]["data"], strict=False)
        groups = [{"description": name, "data": data} for name, data in pairs]
    names = _unique([" ".join(as_strings(g.get("description"))) for g in groups], "external")
    found = {}
    for name, group in zip(names, groups, strict=True):
        trials = as_signals(as_cell(group["data"]), f"{name!r} in {path}")
        if len(trials) == n_trials:
            found[name] = trials
        elif any(trial.size for trial in trials):
            warn(
                f"{path} has {len(trials)} trials of {name!r} for {n_trials} of EEG, so those "
                "channels are left out."
            )
    return found


def channel_info(eeg: Struct, n_channels: int, sfreq: float, path: Path) -> mne.Info:
    """Describe the channels, with names and positions as far as the file has them."""
    places = _channel_locations(eeg.get("chanlocs"))
    if places and len(places) != n_channels:
        warn(
            f"{path} describes {len(places)} channels, but its trials have {n_channels} columns. "
            "The channels get numbers and no positions. Check that trials are time by channel."
        )
    if len(places) != n_channels:
        places = [{}] * n_channels
    names = _unique(["".join(as_strings(place.get("labels"))) for place in places], "channel")
    kind = "mag" if "meg" in "".join(as_strings(eeg.get("dataType"))).casefold() else "eeg"
    info = mne.create_info(names, sfreq, kind)
    front, left, up = np.array([[as_scalar(p.get(k)) for p in places] for k in "XYZ"], dtype=float)
    positions = np.column_stack([-left, front, up])
    radii = np.linalg.norm(positions, axis=1)
    if kind == "eeg" and (known := radii > 0).any():
        # EEGLAB's coordinates come in any unit, often on a sphere of radius 1.
        positions *= _HEAD_RADIUS / np.median(radii[known])
        placed = {name: at for name, at, ok in zip(names, positions, known, strict=True) if ok}
        montage = mne.channels.make_dig_montage(placed, coord_frame="head")
        info.set_montage(montage, on_missing="ignore", verbose="error")
    return info


def _channel_locations(chanlocs: Any) -> list[Struct]:
    if isinstance(chanlocs, dict):
        fields = {key: as_cell(value) for key, value in chanlocs.items()}
        count = max(map(len, fields.values()), default=0)
        chanlocs = [{k: v[i] for k, v in fields.items() if len(v) == count} for i in range(count)]
    places = [place for place in as_cell(chanlocs) if isinstance(place, dict)]
    # FieldTrip's layouts end with two boxes that are not channels.
    return [p for p in places if as_strings(p.get("labels")) not in (["COMNT"], ["SCALE"])]


def trial_table(eeg: Struct, stim: Struct, n_trials: int) -> pd.DataFrame:
    """Return what the files say about each trial."""
    table = pd.DataFrame(index=pd.RangeIndex(n_trials, name="trial"))
    for column, values in (
        ("stimulus", stim.get("stimIdxs")),
        ("condition", stim.get("condIdxs")),
        ("position", eeg.get("origTrialPosition")),
    ):
        items = values if isinstance(values, list) else np.array(values).ravel().tolist()
        if values is not None and len(items) == n_trials:
            table[column] = [int(v) if isinstance(v, float) and v % 1 == 0 else v for v in items]
    if "condition" in table:
        names: dict[Any, str] = dict(enumerate(as_strings(stim.get("condNames")), start=1))
        table["condition"] = [names.get(as_scalar(v)) or v for v in table["condition"]]
    return table


def _unique(names: list[str], stem: str) -> list[str]:
    """Add a number to empty and repeated names, counting from 1 as MATLAB does."""
    return [
        name if name and name not in names[:index] else f"{name or stem}_{index + 1}"
        for index, name in enumerate(names)
    ]
