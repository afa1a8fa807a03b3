"""Times, kept trials, channel names and projectors."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from sktrack import BandPass, CrossConditionCorrelation, LaggedRidgeTRF, TrialScaler
from sktrack._input import as_pair, as_trials
from sktrack.metrics import correlation_score, pearson_scorer
from sktrack.stats import paired_tfce_test

from ..common.recordings import NAMES, to_epochs, to_raw

pytestmark = pytest.mark.filterwarnings("error")
DATA = np.random.default_rng(0).normal(size=(8, 4, 200))


def speech(n_trials=8, tmin=0.0):
    info = mne.create_info(1, 32, "misc")
    return mne.EpochsArray(DATA[:n_trials, :1], info, tmin=tmin, verbose="error")


def drop(epochs, *indices):
    return epochs.drop(list(indices), verbose="error")


def among_other_events():
    """The eight epochs, as every other event of a Raw."""
    events = np.array([[100 * k, 0, 1 + k % 2] for k in range(16)])
    raw = to_raw(np.hstack(list(DATA)), first_samp=0)
    return mne.Epochs(raw, events, 1, 0, 199 / 32, None, preload=True, verbose="error")


def test_pairs_that_start_at_different_times_draw_a_warning():
    with pytest.warns(UserWarning, match="X starts at tmin=0 s, but y at tmin=-0.25 s"):
        as_pair(speech(), to_epochs(DATA, tmin=-0.25))
    late = [to_epochs(DATA[:7]), to_epochs(DATA[7:], tmin=-0.25)]
    with pytest.warns(UserWarning, match="tmin=-0.25"):
        as_pair(speech(), late)
    with pytest.warns(UserWarning, match="trial 7 has tmin=-0.25"):
        as_pair(late, DATA[:, 0])
    with pytest.warns(UserWarning, match="before its event"):
        as_pair(to_epochs(DATA, tmin=-0.25), DATA[:, 0])
    as_pair(to_epochs(DATA, tmin=-0.25), speech(tmin=-0.25))


@pytest.mark.parametrize(
    "pair",
    [
        lambda: (drop(to_epochs(DATA), 1), drop(speech(), 4)),
        lambda: (drop(among_other_events(), 1), drop(speech(), 4)),
        lambda: (to_epochs(DATA)[[0, 2, 3]], speech()[[0, 1, 3]]),
        lambda: (drop(to_epochs(DATA), 1), speech()[:7]),
        lambda: ([drop(to_epochs(DATA), 1)[k] for k in range(7)], drop(speech(), 4)),
    ],
)
def test_pairs_that_lost_different_trials_are_refused(pair):
    with pytest.raises(ValueError, match="both lost epochs, but different ones.*np.isin"):
        as_pair(*pair())


@pytest.mark.parametrize(
    "pair",
    [
        lambda: (drop(to_epochs(DATA), 1), drop(speech(), 1)),
        lambda: (drop(to_epochs(DATA), 1), speech(7)),
        lambda: (drop(to_epochs(DATA), 1), speech()[[0, 2, 3, 4, 5, 6, 7]]),
        lambda: (drop(among_other_events(), 1), drop(speech(), 1)),
        lambda: (among_other_events(), speech()),
        lambda: (to_epochs(DATA), speech(2)[[0, 1] * 4]),
    ],
)
def test_pairs_that_may_be_right_pass_also_through_a_splitter(pair):
    model = LaggedRidgeTRF(0, 0.1, direction="backward")
    assert np.isfinite(model.fit(*pair()).coef_).all()
    assert np.isfinite(cross_val_score(model, *pair(), cv=2, error_score="raise")).all()


def test_a_pair_that_lost_trials_at_different_stages_draws_a_warning():
    with pytest.warns(UserWarning, match="both lost epochs"):
        as_pair(drop(to_epochs(DATA), 1, 4), drop(speech(7), 3))


def test_responses_with_other_times_are_not_compared_by_position():
    evokeds = [to_epochs(DATA[[k]], tmin=-0.25 * (k == 5)).average() for k in range(8)]
    with pytest.raises(ValueError, match="trial 5 has tmin=-0.25"):
        paired_tfce_test(evokeds, adjacency=False)
    parts = [to_epochs(DATA[:4]), to_epochs(DATA[4:], tmin=-0.25)]
    with pytest.raises(ValueError, match="tmin=-0.25"):
        CrossConditionCorrelation().transform([(parts, to_epochs(DATA))])


def test_maps_are_matched_by_name():
    a, b = ([to_epochs(x[None, :, :3]).average() for x in part] for part in (DATA, DATA[::-1] ** 2))
    options = {"adjacency": False, "random_state": 0}
    expected = paired_tfce_test(a, b, **options).p
    reordered = [evoked.copy().reorder_channels(NAMES[::-1]) for evoked in b]
    assert_array_equal(paired_tfce_test(a, reordered, **options).p, expected)


def frames(columns=NAMES):
    return [pd.DataFrame(trial.T, columns=NAMES)[list(columns)] for trial in DATA]


def test_columns_are_matched_by_name():
    mixed = frames()[:3] + frames(NAMES[::-1])[3:]
    assert_array_equal(list(as_trials(mixed)), DATA)
    model = make_pipeline(TrialScaler(), LaggedRidgeTRF(0, 0.1, 32)).fit(frames(), list(DATA[:, 0]))
    assert_allclose(list(model.predict(frames(NAMES[::-1]))), list(model.predict(frames())))
    scaler = TrialScaler(per_trial=False).set_output(transform="pandas").fit(frames()[0])
    pd.testing.assert_frame_equal(scaler.transform(mixed[3]), scaler.transform(frames()[3]))


def test_other_columns_are_refused_and_unrelated_ones_draw_a_warning():
    first, second, *_ = frames()
    with pytest.raises(ValueError, match=r"Trial 1 of X has other columns.*missing \['Fp1'\]"):
        as_trials([first, second.rename(columns={"Fp1": "Cz"})])
    with pytest.warns(UserWarning, match="matched by position"):
        assert as_trials([first, second.add_prefix("b_")]).channels.names is None


def test_the_channels_of_y_are_matched_in_every_score():
    eeg = [to_raw(trial) for trial in DATA]
    model = LaggedRidgeTRF(0, 0.1).fit(list(DATA[:, 0]), eeg)
    other = [raw.copy().reorder_channels(NAMES[::-1]) for raw in eeg]
    expected = model.score(list(DATA[:, 0]), eeg)
    assert model.score(list(DATA[:, 0]), other) == pytest.approx(expected)
    assert pearson_scorer(model, list(DATA[:, 0]), other) == pytest.approx(expected)
    assert correlation_score(eeg, other) == pytest.approx(1)


def test_other_bad_channels_suit_steps_that_treat_each_recording_alone():
    raws = [to_raw(5 * trial) for trial in DATA[:3]]
    for raw, bad in zip(raws, NAMES, strict=False):
        raw.info["bads"] = [bad]
    steps = make_pipeline(BandPass(1, 8), TrialScaler()).fit(raws[:1])
    for raw in steps.transform(raws):
        assert_allclose(raw.copy().pick("eeg", exclude="bads").get_data().std(axis=1), 1)
    model = LaggedRidgeTRF(0, 0.1, direction="backward")
    with pytest.raises(ValueError, match="put InterpolateBads first"):
        model.fit(raws, DATA[:3, 0])
    with pytest.raises(ValueError, match="put InterpolateBads first"):
        model.fit(raws[0], DATA[0, 0]).predict(raws[1])


def test_projectors_leave_out_bad_channels_as_epochs_do():
    raw = to_raw(DATA[0]).set_eeg_reference(projection=True, verbose="error")
    raw.info["bads"] = NAMES[:1]
    events = [[raw.first_samp, 0, 1]]
    epochs = mne.Epochs(raw, events, tmin=0, tmax=199 / 32, baseline=None, verbose="error")
    expected = epochs.get_data(NAMES[1:], verbose="error")[0]
    raw[0, :] = np.nan
    assert_allclose(as_trials(raw)[0], expected)
    assert not BandPass(1, 8).transform(raw).proj
    assert TrialScaler().transform(raw).proj
