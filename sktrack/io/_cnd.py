"""The Continuous-event Neural Data (CND) format."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._core import Array, check_number, warn
from .._input import object_array
from ..exceptions import DataQualityWarning
from ..preprocessing import Resample
from . import _cnd_fields as fields
from ._matlab import as_cell, as_scalar, as_signals, read_structs
from ._text import PathLike

# The trials of several signals, by name.
_Group = dict[str, list[Array]]


def read_cnd(
    path: PathLike,
    stim: PathLike | None = None,
    *,
    features: str | Sequence[str] | None = None,
    sfreq: float | None = None,
    pair: bool = True,
) -> Bunch:
    """Read one listener of a CND data set, with the stimulus, as trials ready for a model.

    MATLAB files of v7 and v7.3 are read, with the extra ``formats``. CND states no unit, so the
    values are those in the file.

    Parameters
    ----------
    path : str or Path
        The listener's file, such as ``dataSub1.mat``.
    stim : str or Path, optional
        The stimulus file. By default ``dataStim1.mat`` or else ``dataStim.mat`` beside it.
    features : str or list of str, optional
        The features to return. By default all.
    sfreq : float, optional
        The rate of the result. By default the lower of the EEG's and the stimulus's.
    pair : bool
        Make the EEG and the features run side by side: remove ``paddingStartSample`` samples of
        EEG, resample to one rate, crop each trial to its shortest signal, and leave out empty
        trials. A warning names those, and trials that lose more than rounding explains. With
        False, everything is returned as stored.

    Returns
    -------
    data : Bunch
        eeg : object array of (n_channels, n_times_i)
            The trials.
        stim : dict
            The trials of each feature, by name: object arrays of (n_dimensions, n_times_i).
        external : dict
            Likewise, each group of further channels, such as the mastoids.
        sfreq, stim_sfreq : float
            The rates of the EEG and the features, which differ only with ``pair=False``.
        info : mne.Info
            The channels, with positions if the file has them.
        trials : DataFrame
            One row per trial, indexed by its place in the file from 0, with the columns
            ``stimulus``, ``condition`` and ``position`` (in the session) where the files have them.
        fields : dict
            The other fields of the structures, under ``"eeg"`` and ``"stim"``.

    Examples
    --------
    >>> from sktrack import LaggedRidgeTRF, io
    >>> data = io.read_cnd("dataCND/dataSub1.mat")  # doctest: +SKIP
    >>> envelope = data.stim["Speech Envelope Vectors"]  # doctest: +SKIP
    >>> trf = LaggedRidgeTRF(sfreq=data.sfreq).fit(envelope, data.eeg)  # doctest: +SKIP
    """
    path = Path(path).expanduser()
    if sfreq is not None and not pair:
        raise ValueError("With pair=False nothing is resampled. Leave sfreq at None.")
    structs = _listener_structs(path)
    eeg = structs["eeg"]
    rate = fields.rate(eeg, path)
    trials = as_signals(as_cell(eeg["data"]), f"the EEG in {path}")
    if not any(trial.size for trial in trials):
        raise ValueError(f"All trials in {path} are empty. Leave out this listener.")
    external = fields.external_channels(eeg, len(trials), path)

    stim_path, stimulus = _stimulus(path, stim, structs)
    speech: _Group = {}
    stim_rate = rate
    if stimulus:
        stim_rate = fields.rate(stimulus, stim_path)
        speech = fields.features(stimulus, len(trials), stim_path)
    speech = _select(speech, features, stim_path)
    table = fields.trial_table(eeg, stimulus, len(trials))

    if pair:
        lower_rate = min(rate, stim_rate)
        target = lower_rate
        if sfreq is not None:
            target = check_number(sfreq, "sfreq", above=0)
        padding = round(as_scalar(eeg.get("paddingStartSample")) or 0)
        brain = _resample({"EEG": trials}, rate, target, path, padding)
        external = _resample(external, rate, target, path, padding)
        speech = _resample(speech, stim_rate, target, stim_path)
        rate = stim_rate = target

        # Rounding explains a difference of two samples, at the lowest of the rates.
        slack = 2 * max(target / lower_rate, 1)
        lengths = _common_lengths([*brain.items(), *speech.items()], slack, target, path)
        trials = _crop(brain, lengths)["EEG"]
        speech = _crop(speech, lengths)
        external = _crop(external, lengths)
        table = table[lengths > 0]

    return Bunch(
        eeg=object_array(trials),
        stim=_as_object_arrays(speech),
        external=_as_object_arrays(external),
        sfreq=rate,
        stim_sfreq=stim_rate,
        info=fields.channel_info(eeg, len(trials[0]), rate, path),
        trials=table,
        fields={"eeg": _other_fields(eeg), "stim": _other_fields(stimulus)},
    )


def _listener_structs(path: Path) -> dict[str, fields.Struct]:
    """Read a file, and put its recording under "eeg" whatever the variable is called."""
    if path.is_dir():
        names = sorted(str(file.relative_to(path)) for file in path.rglob("*dataSub*.mat"))
        raise ValueError(f"{path} is a folder. Pass one listener's file; it has {names[:10]}.")
    structs = read_structs(path)
    if "eeg" in structs:
        return structs
    names = [name for name in structs if name != "stim"]
    if len(names) != 1:
        raise ValueError(
            f"{path} must have one structure such as 'eeg' with fields data and fs, but has "
            f"{list(structs)}. Pass a listener's file, such as dataSub1.mat, first."
        )
    return structs | {"eeg": structs[names[0]]}


def _stimulus(
    path: Path, given: PathLike | None, structs: dict[str, fields.Struct]
) -> tuple[Path, fields.Struct]:
    """Return the file that holds the stimulus, and its structure."""
    if given is None and "stim" in structs:
        return path, structs["stim"]
    if given is None:
        given = _stimulus_beside(path)
    if given is None:
        warn(f"There is no dataStim.mat beside {path}. Pass it as stim.")
        return path, {}
    given = Path(given).expanduser()
    found = read_structs(given)
    if "stim" not in found:
        raise ValueError(
            f"{given} has no structure 'stim', only {list(found)}. Pass a file such as "
            "dataStim.mat as stim."
        )
    return given, found["stim"]


def _stimulus_beside(path: Path) -> Path | None:
    """Find dataStim1.mat, or else dataStim.mat, beside dataSub1.mat, in any letter case."""
    number = re.sub("(?i)^.*dataSub", "", path.stem)
    files = {file.name.casefold(): file for file in path.parent.iterdir()}
    return files.get(f"dataStim{number}.mat".casefold()) or files.get("datastim.mat")


def _select(speech: _Group, features: str | Sequence[str] | None, path: Path) -> _Group:
    if features is None:
        return speech
    names = features
    if isinstance(features, str):
        names = [features]
    absent = [name for name in names if name not in speech]
    if absent:
        raise ValueError(f"{path} has no feature {absent[0]!r}. Choose from {list(speech)}.")
    return {name: speech[name] for name in names}


def _resample(group: _Group, rate: float, target: float, path: Path, skip: int = 0) -> _Group:
    """Bring every trial to the target rate, less its first ``skip`` samples."""

    def convert(name: str, index: int, trial: Array) -> Array:
        if rate == target or not trial.size:
            return trial
        if not np.isfinite(trial).all():
            raise ValueError(
                f"Trial {index} of {name!r} in {path} contains NaN or infinity, so it cannot be "
                "resampled. Read it with pair=False, and fill the gap."
            )
        return Resample(sfreq=rate, sfreq_out=target).fit_transform([trial])[0]

    resampled = {}
    for name, trials in group.items():
        resampled[name] = [convert(name, k, trial[:, skip:]) for k, trial in enumerate(trials)]
    return resampled


def _common_lengths(
    signals: list[tuple[str, list[Array]]], slack: float, sfreq: float, path: Path
) -> Array:
    """Return the length that each trial is cropped to, and warn of what is lost."""
    lengths = np.array([_lengths(trials) for _, trials in signals])  # (n_signals, n_trials)
    common = lengths.min(axis=0)
    surplus = lengths.max(axis=0) - common
    if not common.all():
        lacking = [name for (name, _), row in zip(signals, lengths, strict=True) if not row.all()]
        problem = f"{path}: trials {np.flatnonzero(common == 0).tolist()} are empty in {lacking}"
        if not common.any():
            raise ValueError(f"{problem}, which leaves none. Choose other features.")
        warn(f"{problem}, and are left out.")
    uneven = np.flatnonzero((surplus > slack) & (common > 0))
    if uneven.size:
        warn(
            f"{path}: in trials {uneven.tolist()} the lengths of the EEG and the features differ "
            f"by up to {surplus[uneven].max() / sfreq:.3g} s. Their ends are cropped. Check that "
            "the stimulus file is this listener's.",
            DataQualityWarning,
        )
    return common


def _lengths(trials: list[Array]) -> list[int]:
    return [trial.shape[1] for trial in trials]


def _crop(group: _Group, lengths: Array) -> _Group:
    """Cut each trial to its length, and leave out those of length 0."""
    kept = np.flatnonzero(lengths)
    cropped = {}
    for name, trials in group.items():
        cropped[name] = [trials[index][:, : lengths[index]] for index in kept]
    return cropped


def _as_object_arrays(group: _Group) -> dict[str, Array]:
    return {name: object_array(trials) for name, trials in group.items()}


def _other_fields(struct: fields.Struct) -> dict[str, Any]:
    return {name: value for name, value in struct.items() if name not in ("data", "extChan", "fs")}
