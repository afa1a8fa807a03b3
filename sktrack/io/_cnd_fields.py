"""The fields of CND's two structures."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._core import Array, quiet_mne, warn
from ._matlab import as_cell, as_scalar, as_signals, as_strings, count_rows

Struct = dict[str, Any]
_HEAD_RADIUS = 0.095  # in m


def rate(struct: Struct, path: Path) -> float:
    """Return the sampling rate."""
    value = as_scalar(struct.get("fs"))
    if value is None or not 0 < value < np.inf:
        raise ValueError(f"{path} has fs={struct.get('fs')!r}. CND needs the rate in Hz there.")
    return value


def features(stim: Struct, n_trials: int, path: Path) -> dict[str, list[Array]]:
    """Return the trials of each feature of the stimulus, by name."""
    names = as_strings(stim.get("names"))
    rows = _rows_of_features(as_cell(stim["data"]), len(names), n_trials, path)
    names = names or [""] * len(rows)
    if len(rows) != len(names) or {len(row) for row in rows} != {n_trials}:
        raise ValueError(
            f"stim.data in {path} has {sum(map(len, rows))} cells, but "
            f"{len(names)} features by the EEG's {n_trials} trials are expected. Pass this "
            "listener's stimulus file as stim."
        )
    named = zip(_unique(names, "feature"), rows, strict=True)
    return {name: as_signals(row, f"{name!r} in {path}") for name, row in named}


def _rows_of_features(cell: list[Any], n_names: int, n_trials: int, path: Path) -> list[Any]:
    """Return the cell array ``stim.data`` as a list of trials for each feature."""
    if cell and all(isinstance(row, list) for row in cell):
        return cell
    # v7.3 cells, and those of one row or column, come flat, in MATLAB's column order.
    if len(cell) == n_trials and n_names < 2:
        return [cell]
    n_rows = count_rows(path, "stim", "data")
    return [cell[first::n_rows] for first in range(n_rows)]


def external_channels(eeg: Struct, n_trials: int, path: Path) -> dict[str, list[Array]]:
    """Return the trials of each group of further channels, such as the mastoids."""
    items = as_cell(eeg.get("extChan"))
    groups = [item for item in items if isinstance(item, dict) and "data" in item]
    descriptions = [as_strings(group.get("description")) for group in groups]
    if len(groups) == 1 and len(descriptions[0]) > 1:
        # A structure array comes as one structure of lists.
        pairs = list(zip(descriptions[0], groups[0]["data"], strict=False))
        descriptions = [[description] for description, _ in pairs]
        groups = [{"data": data} for _, data in pairs]
    names = _unique([" ".join(words) for words in descriptions], "external")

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
    labels = ["".join(as_strings(place.get("labels"))) for place in places]
    names = _unique(labels, "channel")

    data_type = "".join(as_strings(eeg.get("dataType")))
    if "meg" in data_type.casefold():
        return mne.create_info(names, sfreq, "mag")
    info = mne.create_info(names, sfreq, "eeg")
    positions = _positions(names, places)
    if positions:
        montage = mne.channels.make_dig_montage(positions, coord_frame="head")
        with quiet_mne():
            info.set_montage(montage, on_missing="ignore")
    return info


def _positions(names: list[str], places: list[Struct]) -> dict[str, Array]:
    """Return where the channels with known places are, in MNE's head coordinates."""

    def coordinate(axis: str) -> Array:
        return np.array([as_scalar(place.get(axis)) for place in places], dtype=float)

    # EEGLAB's axes point to the front, the left and up. MNE's point to the right, the front and up.
    positions = np.column_stack([-coordinate("Y"), coordinate("X"), coordinate("Z")])
    radii = np.linalg.norm(positions, axis=1)
    known = np.flatnonzero(radii > 0)
    if not known.size:
        return {}
    # EEGLAB's coordinates come in any unit, often on a sphere of radius 1.
    positions *= _HEAD_RADIUS / np.median(radii[known])
    return {names[index]: positions[index] for index in known}


def _channel_locations(chanlocs: Any) -> list[Struct]:
    if isinstance(chanlocs, dict):
        chanlocs = _list_of_structs(chanlocs)
    places = [place for place in as_cell(chanlocs) if isinstance(place, dict)]
    # FieldTrip's layouts end with two boxes that are not channels.
    boxes = (["COMNT"], ["SCALE"])
    return [place for place in places if as_strings(place.get("labels")) not in boxes]


def _list_of_structs(struct: Struct) -> list[Struct]:
    """Turn a structure of lists into a structure for each item. Shorter lists are left out."""
    fields = {name: as_cell(value) for name, value in struct.items()}
    count = max(map(len, fields.values()), default=0)
    complete = {name: items for name, items in fields.items() if len(items) == count}
    rows = zip(*complete.values(), strict=True)
    return [dict(zip(complete, row, strict=True)) for row in rows]


def trial_table(eeg: Struct, stim: Struct, n_trials: int) -> pd.DataFrame:
    """Return what the files say about each trial."""
    table = pd.DataFrame(index=pd.RangeIndex(n_trials, name="trial"))
    fields = {
        "stimulus": stim.get("stimIdxs"),
        "condition": stim.get("condIdxs"),
        "position": eeg.get("origTrialPosition"),
    }
    for column, values in fields.items():
        if values is None:
            continue
        if not isinstance(values, list):
            values = np.array(values).ravel().tolist()
        if len(values) == n_trials:
            table[column] = [_whole_as_int(value) for value in values]

    if "condition" in table:
        names: dict[Any, str] = dict(enumerate(as_strings(stim.get("condNames")), start=1))
        table["condition"] = [names.get(as_scalar(code)) or code for code in table["condition"]]
    return table


def _whole_as_int(value: Any) -> Any:
    if isinstance(value, float) and value % 1 == 0:
        return int(value)
    return value


def _unique(names: list[str], stem: str) -> list[str]:
    """Add a number to empty and repeated names, counting from 1 as MATLAB does."""
    unique = []
    for index, name in enumerate(names):
        if not name or name in names[:index]:
            name = f"{name or stem}_{index + 1}"
        unique.append(name)
    return unique
