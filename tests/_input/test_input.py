import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from sktrack._input import as_pair, as_trials, label_repeats, object_array

DATA = np.random.default_rng(0).normal(size=(3, 4, 50))


def info(sfreq=100.0):
    info = mne.create_info(["a", "b", "c", "stim"], sfreq, ["eeg"] * 3 + ["stim"])
    info["bads"] = ["b"]
    return info


def epochs():
    return mne.EpochsArray(DATA.copy(), info(), verbose=False)


def raw(index=0, sfreq=100.0):
    return mne.io.RawArray(DATA[index].copy(), info(sfreq), verbose=False)


@pytest.mark.parametrize(
    "data",
    [DATA, DATA.astype(np.float32), DATA[0].T, list(DATA), list(DATA[:, 0]), object_array(DATA)],
)
def test_arrays_are_not_copied_and_come_back_in_their_form(data):
    trials = as_trials(data)
    assert np.shares_memory(trials[0], data[0])
    doubled = trials.like([2 * trial for trial in trials])
    assert len(doubled) == len(data)
    for new, old in zip(doubled, data, strict=True):
        assert_array_equal(new, 2 * old, strict=True)


def test_a_data_frame_keeps_its_labels():
    frame = pd.DataFrame(DATA[0].T, columns=list("abcd"), index=np.arange(50) + 7)
    trials = as_trials(frame)
    assert trials.channels.names == tuple("abcd")
    pd.testing.assert_frame_equal(trials.like([-trials[0]]), -frame)


@pytest.mark.parametrize(
    "make", [epochs, raw, lambda: [epochs()[0], epochs()[1:]], lambda: [raw(0), raw(1)]]
)
def test_only_good_data_channels_of_mne_objects_are_used_and_replaced(make):
    data = make()
    trials = as_trials(data)
    assert (trials.channels.names, trials.sfreq) == (("a", "c"), 100)
    changed = trials.like([-trial for trial in trials])
    pairs = zip(changed, data, strict=True) if isinstance(data, list) else [(changed, data)]
    for new, old in pairs:
        assert_array_equal(new.get_data(), old.get_data() * [[-1], [1], [-1], [1]])
    assert_array_equal(as_trials(data)[0], DATA[0, [0, 2]])


@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        (DATA[None], ValueError, r"shape \(1, 3, 4, 50\)"),
        (DATA[0, 0], ValueError, "Reshape"),
        (DATA[:0], ValueError, "no trials"),
        ([], ValueError, "empty"),
        ([DATA[0], DATA[1, :, :0]], ValueError, "Trial 1 of X is empty"),
        ([DATA[0], DATA[1, :3]], ValueError, "Trial 1 of X has 3 channels"),
        ([DATA[0].T, DATA[1, :, :40].T], ValueError, r"t\.T for t in X"),
        ([raw(), DATA[0]], TypeError, "mixes"),
        ([raw(), raw(sfreq=50)], ValueError, "Item 1 of X is sampled at 50"),
        ([raw(), raw().drop_channels("a")], ValueError, r"missing \['a'\]"),
        ([raw()[0], raw()[1]], TypeError, "single Raw"),
        ([mne.VolVectorSourceEstimate(DATA[:, :3], [[0, 1, 2]], 0, 1)], TypeError, "project"),
        ("eeg.fif", TypeError, "not str"),
        (pd.DataFrame({"Cz": [1.0, None]}), ValueError, "NaN in channel 'Cz', first at sample 1"),
    ],
)
def test_bad_input_is_named(data, error, message):
    with pytest.raises(error, match=message):
        as_trials(data)


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        (DATA[:, 0], DATA, r"X\[:, np.newaxis\]"),
        (DATA, DATA[:, :1].transpose(0, 2, 1), r"y\.transpose"),
        (DATA.transpose(0, 2, 1), DATA[:, :1].transpose(0, 2, 1), "Both look transposed"),
        (DATA[0], DATA[0, 0], r"X\.T"),
        (raw(), raw(sfreq=50), "y is sampled at 50"),
    ],
)
def test_pairs_that_do_not_fit(X, y, message):
    with pytest.raises(ValueError, match=message):
        as_pair(X, y)


def test_values_whose_sum_overflows_are_finite():
    assert len(as_trials(np.full((1, 1, 9), 3e38, np.float32))) == 1


@given(st.lists(st.integers(0, 4), min_size=1, max_size=12), st.booleans())
def test_repeats_are_found_despite_gain_offset_and_a_sample_more(order, sparse):
    rng = np.random.default_rng(0)
    stimuli = rng.random((5, 2, 700))
    stimuli = stimuli > 0.9 if sparse else stimuli
    trials = [
        (1 + i) * stimuli[k, :, : 700 - i % 2].astype(np.float32) + i for i, k in enumerate(order)
    ]
    assert_array_equal(label_repeats(trials), pd.factorize(np.array(order))[0])
