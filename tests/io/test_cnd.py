import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

from sktrack import LaggedRidgeTRF
from sktrack.io import read_cnd

EMPTY = np.empty((0, 0))


def cell(*rows):
    array = np.empty((len(rows), len(rows[0])), dtype=object)
    for i, j in np.ndindex(array.shape):
        array[i, j] = rows[i][j]
    return array


def structs(**fields):
    array = np.empty((1, len(next(iter(fields.values())))), [(name, object) for name in fields])
    for name, values in fields.items():
        array[name] = cell(values)
    return array


def save_v73(path, variables):
    """Write MATLAB's HDF5 layout: axes reversed, and cells as references."""

    def references(array):
        refs = file.require_group("#refs#")
        items = [write(refs, str(next(counter)), item).ref for item in array.T.flat]
        return np.array(items, dtype=h5py.ref_dtype).reshape(array.T.shape)

    def write(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, item in value.items():
                write(node, field, item)
        elif isinstance(value, str):
            codes = np.array([[ord(c)] for c in value], np.uint16)
            node, kind = group.create_dataset(name, data=codes), "char"
        elif (value := np.atleast_2d(value)).dtype.names:
            node, kind = group.create_group(name), "struct"
            for field in value.dtype.names:
                node[field] = references(value[field])
        elif value.dtype == object:
            node, kind = group.create_dataset(name, data=references(value)), "cell"
        elif not value.size:
            node, kind = group.create_dataset(name, data=np.zeros(2, np.uint64)), "canonical empty"
            node.attrs["MATLAB_empty"] = 1
        else:
            node, kind = group.create_dataset(name, data=value.T), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    counter = iter(range(10**6))
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)
    with path.open("r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.fixture(params=[savemat, save_v73], ids=["v7", "v7.3"])
def write(request, tmp_path):
    def write(trials, features, eeg=(), stim=(), stim_name="dataStim.mat"):
        eeg = {"data": cell(trials), "fs": 64.0, **dict(eeg)}
        stim = {
            "data": cell(*features.values()),
            "names": cell(list(features)),
            "fs": 64.0,
            **dict(stim),
        }
        request.param(tmp_path / "dataSub1.mat", {"eeg": eeg})
        request.param(tmp_path / stim_name, {"stim": stim})
        return tmp_path / "dataSub1.mat"

    return write


def noise(lengths, width, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.standard_normal((n, width)) if n else EMPTY for n in lengths]


def assert_trials(found, stored):
    assert len(found) == len(stored)
    for trial, matrix in zip(found, stored, strict=True):
        assert_array_equal(trial, matrix.T, strict=True)


def test_the_real_files(data_dir):
    data = read_cnd(data_dir / "cnd" / "dataSub1.mat")
    assert_trials(data.eeg, loadmat(data_dir / "cnd" / "dataSub1.mat")["eeg"]["data"][0, 0][0])
    stored = loadmat(data_dir / "cnd" / "dataStim.mat")["stim"]["data"][0, 0]
    for found, row in zip(data.stim.values(), stored, strict=True):
        assert_trials(found, [matrix.astype(float) for matrix in row])
    assert data.stim["Spectrogram"][0].shape == (16, 11)
    assert data.external["Mastoids"][19].shape == (2, 11)
    assert data.sfreq == data.stim_sfreq == data.info["sfreq"] == 128
    assert data.info.ch_names == ["A1", "A2", "A3", "A4"]
    assert data.trials.iloc[19].to_dict() == {
        "stimulus": 20,
        "condition": "Listening",
        "position": 20,
    }
    assert data.fields["eeg"]["deviceName"] == "BioSemi"


@pytest.mark.parametrize("n_trials", [1, 2, 3])
@pytest.mark.parametrize("widths", [[1], [4], [1, 4]])
@pytest.mark.parametrize("n_channels", [1, 3])
def test_no_axis_is_lost_or_swapped(write, n_trials, widths, n_channels):
    lengths = range(20, 20 + n_trials)
    eeg = noise(lengths, n_channels)
    features = {f"f{width}": noise(lengths, width, seed=width) for width in widths}
    data = read_cnd(write(eeg, features))
    assert_trials(data.eeg, eeg)
    assert list(data.stim) == list(features)
    for name, stored in features.items():
        assert_trials(data.stim[name], stored)
    assert data.info["nchan"] == n_channels
    assert data.info.get_montage() is None


def test_empty_trials_and_lengths_off_by_one(write):
    eeg, envelope = noise([0, 30, 31, 32], 2), noise([29, 31, 0, 31], 1)
    path = write(eeg, {"env": envelope}, stim={"stimIdxs": np.array([5.0, 6, 7, 8])})
    with pytest.warns(UserWarning, match=r"trials \[0, 2\] are empty"):
        data = read_cnd(path)
    assert_trials(data.eeg, [eeg[1], eeg[3][:31]])
    assert_trials(data.stim["env"], [envelope[1][:30], envelope[3]])
    assert data.trials.stimulus.to_dict() == {1: 6, 3: 8}
    assert [t.shape for t in read_cnd(path, pair=False).eeg] == [(2, 0), (2, 30), (2, 31), (2, 32)]


def test_a_large_surplus_is_reported(write):
    path = write(noise([30, 94], 2), {"env": noise([30, 30], 1)})
    with pytest.warns(UserWarning, match=r"trials \[1\].* 1 s"):
        assert read_cnd(path).eeg[1].shape == (2, 30)


@pytest.mark.parametrize(
    ("rate", "stim_rate", "sfreq"), [(500, 50, None), (50, 125, None), (512, 64, 100)]
)
def test_unequal_rates_and_padding_leave_the_latency_intact(write, rate, stim_rate, sfreq):
    rng = np.random.default_rng(0)
    freqs, phases = rng.uniform(1, 20, (2, 200, 1))

    def wave(times):
        return np.cos(2 * np.pi * (freqs * times + phases)).sum(axis=0)[:, None]

    eeg = 1e4 + wave(np.arange(-rate, 10 * rate) / rate - 0.1) * [1, 2]
    envelope = wave(np.arange(10 * stim_rate + 1) / stim_rate)
    fields = {"fs": float(rate), "paddingStartSample": float(rate)}
    data = read_cnd(
        write([eeg], {"env": [envelope]}, fields, {"fs": float(stim_rate)}), sfreq=sfreq
    )
    assert data.sfreq == data.stim_sfreq == (sfreq or 50)
    trf = LaggedRidgeTRF(0, 0.3, data.sfreq).fit(data.stim["env"], data.eeg)
    assert trf.times_[trf.coef_[0, 0].argmax()] == pytest.approx(0.1)


@pytest.mark.parametrize("as_array", [True, False])
def test_channels_and_external_groups(write, as_array):
    places = structs(
        labels=["Fpz", "T7", "EXG", "COMNT"],
        X=[85.0, 0.0, EMPTY, 1.0],
        Y=[0.0, 85.0, EMPTY, 1.0],
        Z=[0.0, 0.0, EMPTY, 1.0],
    )
    groups = {"Mastoids": noise([9, 9], 2, 1), "EOG": noise([9, 9], 1, 2)}
    external = cell([{"description": name, "data": cell(data)} for name, data in groups.items()])
    if as_array:
        external = structs(description=list(groups), data=[cell(data) for data in groups.values()])
    fields = {"chanlocs": places, "extChan": external, "origTrialPosition": EMPTY}
    data = read_cnd(write(noise([9, 9], 3), {"env": noise([9, 9], 1)}, fields))
    assert data.info.ch_names == ["Fpz", "T7", "EXG"]
    positions = [channel["loc"][:3] for channel in data.info["chs"]]
    assert_allclose(positions, [[0, 0.095, 0], [-0.095, 0, 0], [np.nan] * 3])
    for name, stored in groups.items():
        assert_trials(data.external[name], stored)
    assert "position" not in data.trials


def test_finding_the_stimulus(write, tmp_path):
    eeg = noise([9], 2)
    path = write(eeg, {"other": noise([9], 1)}, stim_name="other.mat")
    with pytest.warns(UserWarning, match="no dataStim.mat"):
        assert read_cnd(path).stim == {}
    write(eeg, {"shared": noise([9], 1)})
    write(eeg, {"own": noise([9], 1), "absent": [EMPTY]}, stim_name="dataStim1.mat")
    assert list(read_cnd(path, features="own").stim) == ["own"]
    assert list(read_cnd(path, tmp_path / "other.mat").stim) == ["other"]


def test_bad_files(write, tmp_path):
    path = write(noise([9, 9], 2), {"env": noise([9, 9, 9], 1)})
    (tmp_path / "cut.mat").write_bytes(path.read_bytes()[:-100])
    for arguments, message in [
        ([path], "3 cells, but 1 features by the EEG's 2 trials"),
        ([path, path], "no structure 'stim'"),
        ([tmp_path / "dataStim.mat"], "listener's file"),
        ([tmp_path], "folder.*dataSub1.mat"),
        ([tmp_path / "cut.mat"], "not an intact MATLAB file"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_cnd(*arguments)
    with pytest.raises(FileNotFoundError):
        read_cnd(tmp_path / "absent.mat")
    with pytest.raises(ValueError, match="All trials"):
        read_cnd(write([EMPTY, EMPTY], {"env": noise([9, 9], 1)}))
    with pytest.raises(ValueError, match="time by channel"):
        read_cnd(write([trial.T for trial in noise([9, 10], 2)], {"env": noise([9, 10], 1)}))
    with pytest.raises(ValueError, match=r"no feature 'x'.*\['env'\]"):
        read_cnd(write(noise([9], 2), {"env": noise([9], 1)}), features=["x"])


def test_more_stimuli_than_trials_are_not_taken_for_features(write):
    stimuli, unnamed = noise([64] * 4, 1), {"names": EMPTY}
    with pytest.raises(ValueError, match="4 cells, but 1 features"):
        read_cnd(write(noise([64] * 2, 3), {"a": stimuli}, stim=unnamed))
    found = read_cnd(write(noise([64] * 2, 3), {"a": stimuli[:2], "b": stimuli[2:]}, stim=unnamed))
    assert_trials(found.stim["feature_2"], stimuli[2:])
