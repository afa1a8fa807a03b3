"""The DTU recordings of listeners who hear one talker."""

import re
import zipfile
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import numpy as np
from sklearn.utils import Bunch

from .._core import Array, check_count
from .._input import object_array

_URL = "https://raw.githubusercontent.com/exporl/vlaai/9af1305/evaluation_datasets/DTU/"
_NAME = re.compile(r"DTU_S(\d+)_(\d+)\.npz", re.IGNORECASE)
_N_LISTENERS, _N_TRIALS, _N_CHANNELS, _SFREQ = 18, 10, 64, 64.0


def load_dtu(folder: str | PathLike[str], *, subjects: Iterable[int] | None = None) -> Bunch:
    """Load the DTU trials of Fuglsang, Wong and Hjortkjaer, as preprocessed for VLAAI.

    Every trial has the same 50 s envelope. A network can learn it by heart, and shuffling whole
    trials is no null: split by time as well as by listener, and shift the stimulus instead.

    Parameters
    ----------
    folder : path
        Holds files named like ``DTU_S1_000.npz``.
    subjects : iterable of int, optional
        The listeners to load, by default all that are there.

    Returns
    -------
    Bunch
        ``eeg`` (n_trials, 64, n_times) and ``envelope`` (n_trials, 1, n_times), as stored and
        ordered by listener and trial; ``subject`` (n_trials,), the listeners' numbers; ``sfreq``;
        and ``info``, with the BioSemi positions.

    See Also
    --------
    fetch_dtu : Downloads the files.
    """
    import mne

    folder = Path(folder).expanduser()
    if not folder.is_dir():
        raise FileNotFoundError(f"{folder} is not a folder. fetch_dtu() downloads the DTU files.")
    matches = ((_NAME.fullmatch(path.name), path) for path in folder.iterdir())
    files = sorted((int(match[1]), int(match[2]), path) for match, path in matches if match)
    if subjects is not None:
        wanted = set(subjects)
        if missing := wanted - {subject for subject, _, _ in files}:
            raise FileNotFoundError(f"{folder} has no files of the listeners {sorted(missing)}.")
        files = [file for file in files if file[0] in wanted]
    if not files:
        raise FileNotFoundError(f"{folder} has no files named like DTU_S1_000.npz.")
    eeg, envelope = zip(*(_read_trial(path) for _, _, path in files), strict=True)
    gather = np.array if len({trial.shape for trial in eeg}) == 1 else object_array
    montage = mne.channels.make_standard_montage("biosemi64")
    return Bunch(
        eeg=gather(eeg),
        envelope=gather(envelope),
        subject=np.array([subject for subject, _, _ in files]),
        sfreq=_SFREQ,
        info=mne.create_info(montage.ch_names, _SFREQ, "eeg").set_montage(montage),
    )


def fetch_dtu(
    folder: str | PathLike[str] | None = None,
    *,
    subjects: Iterable[int] | None = None,
    base_url: str = _URL,
    verbose: bool = False,
) -> Bunch:
    """Download the DTU trials that are not yet on disk (8 MB a listener), and load them.

    The files come from a fixed commit of github.com/exporl/vlaai. The data's terms of use are on
    Zenodo, record 1199011.

    Parameters
    ----------
    folder : path, optional
        Where to keep the files, by default in the user's cache folder.
    subjects : iterable of int, optional
        Listeners from 1 to 18, by default all.
    base_url : str
        The address of the folder of files, for a mirror.
    verbose : bool
        Show a progress bar.

    Returns
    -------
    Bunch
        As from :func:`load_dtu`.
    """
    import pooch
    from tqdm.auto import tqdm

    subjects = list(range(1, _N_LISTENERS + 1) if subjects is None else subjects)
    if any(check_count(subject, "subjects") > _N_LISTENERS for subject in subjects):
        raise ValueError(f"subjects must be from 1 to {_N_LISTENERS}, but are {subjects}.")
    folder = Path(pooch.os_cache("sktrack") / "dtu" if folder is None else folder).expanduser()

    def download(url: str, path: str, owner: pooch.Pooch) -> None:
        pooch.HTTPDownloader()(url, path, owner)
        _read_trial(Path(path), url)  # pooch keeps the file only if this passes

    names = [f"DTU_S{s}_{trial:03d}.npz" for s in subjects for trial in range(_N_TRIALS)]
    store = pooch.create(folder, base_url.rstrip("/") + "/", registry=dict.fromkeys(names))
    for name in tqdm(names, desc="DTU", disable=not verbose):
        store.fetch(name, downloader=download)
    return load_dtu(folder, subjects=subjects)


def _read_trial(path: Path, origin: str | None = None) -> tuple[Array, Array]:
    try:
        with path.open("rb") as file, np.load(file) as arrays:
            eeg = arrays["eeg"]
            envelope = arrays["envelope"]
        if eeg.shape[1:] != (_N_CHANNELS,) or envelope.shape != (len(eeg), 1):
            raise ValueError(f"eeg has shape {eeg.shape} and envelope {envelope.shape}")
    except (ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise ValueError(
            f"{origin or path} is not a whole DTU trial ({error}). Download it again."
        ) from error
    return eeg.T, envelope.T
