"""The fits of a group: kernels, one penalty, bad channels, scores, errors and tables."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline

from sktrack import (
    BoostingTRF,
    GroupTRF,
    InterpolateBads,
    LaggedRidgeTRF,
    LaggedRidgeTRFCV,
    TargetPipeline,
    TRFPeaks,
    TrialScaler,
)
from sktrack.datasets import make_tracking
from sktrack.exceptions import DataQualityWarning, ValidityWarning
from sktrack.io import load_model, save_model
from sktrack.metrics import channel_correlations

DATA = make_tracking(4, 6, duration=10, n_channels=6, sfreq=32, snr=-8, random_state=0)
X, Y, LISTENERS = DATA.envelope, DATA.eeg, DATA.subject
NAMES = DATA.info["ch_names"]
RIDGE = LaggedRidgeTRF(0, 0.3, 32)
SEARCH = LaggedRidgeTRFCV(0, 0.3, 32, cv=2)
CONDITIONS = np.tile(["b", "a"], 12)


def raws(bads):
    """The trials as Raw objects. ``bads`` has the bad channels of some listeners."""
    found = []
    for trial, listener in zip(Y, LISTENERS, strict=True):
        found.append(mne.io.RawArray(trial, DATA.info.copy(), verbose="error"))
        found[-1].info["bads"] = bads.get(listener, [])
    return found


@pytest.mark.parametrize(
    "trf", [RIDGE, clone(RIDGE).set_params(direction="backward"), BoostingTRF(0, 0.3, 32)]
)
def test_each_listener_gets_the_plain_fit(trf):
    pair = (Y, X) if trf.direction == "backward" else (X, Y)
    group = GroupTRF(trf, n_folds=0).fit(*pair, np.array(["d", "c", "b", "a"])[LISTENERS])
    assert group.listeners_.tolist() == ["a", "b", "c", "d"]
    plain = [clone(trf).fit(*(s[k == LISTENERS] for s in pair)) for k in (3, 2, 1, 0)]
    assert_allclose(group.coef_, [model.coef_ for model in plain])
    evoked = np.mean([model.to_evoked(info=DATA.info).data for model in plain], axis=0)
    assert_allclose(group.to_evoked(info=DATA.info).data, evoked)
    predictions = np.mean([model.predict(pair[0][:1]) for model in plain], axis=0)
    # Away from the edges, they differ only by the listeners' own offsets.
    assert np.ptp((group.predict(pair[0][:1]) - predictions)[..., 10:-10], axis=-1).max() < 1e-12
    assert np.isnan(group.scores_).all()


def test_scores_and_errors_equal_leaving_out_each_trial():
    group = GroupTRF(RIDGE).fit(X, Y, LISTENERS)
    x, y = X[6:12], Y[6:12]
    kernels, scores = [], []
    for train, test in KFold(6).split(x):
        model = clone(RIDGE).fit(x[train], y[train])
        kernels.append(model.coef_)
        scores.append(channel_correlations(y[test], model.predict(x[test])))
    assert_allclose(group.scores_[1], np.mean(scores, axis=0).ravel())
    assert_allclose(group.standard_error_[1], np.sqrt(5) * np.std(kernels, axis=0))


@pytest.mark.parametrize("lengths", [[320] * 6, [100, 320, 200] * 2, [640]])
def test_one_listeners_band_covers_the_expected_kernel(lengths):
    n_draws = 20
    options = {"n_channels": 4, "sfreq": 32, "random_state": 0}
    data = make_tracking(1, n_draws * len(lengths), max(lengths) / 32, **options)
    responses = []
    for trials in np.split(np.arange(len(data.eeg)), n_draws):
        x = [data.envelope[k, :, :n] for k, n in zip(trials, lengths, strict=True)]
        y = [data.eeg[k, :, :n] for k, n in zip(trials, lengths, strict=True)]
        responses.append(GroupTRF(RIDGE, n_folds=6).fit(x, y).response())
    expected = np.mean([response.mean for response in responses], axis=0)
    assert 0.9 < np.mean([(r.low < expected) & (expected < r.high) for r in responses]) < 0.98


@pytest.mark.filterwarnings("ignore:The best alpha")  # of single listeners
def test_the_penalty_is_the_best_on_average_and_follows_the_amount_of_data():
    kept = np.arange(24) >= 4  # listener 0 has a third of the others' data
    x, y, listeners = X[kept], Y[kept], LISTENERS[kept]
    group = GroupTRF(SEARCH, n_folds=0).fit(x, y, listeners)
    own = [(x[listeners == k], y[listeners == k]) for k in range(4)]
    curves = [clone(SEARCH).fit(*pair).cv_scores_.mean(axis=0) for pair in own]
    assert group.alpha_ == np.logspace(-4, 4, 9)[np.mean(curves, axis=0).argmax()]
    for pair, model in zip(own, group.estimators_, strict=True):
        assert model.alpha_ == pytest.approx(group.alpha_ * clone(RIDGE).fit(*pair).alpha_)

    given = GroupTRF(clone(SEARCH).set_params(alphas=[50.0]), n_folds=0).fit(x, y, listeners)
    assert_allclose([model.alpha_ for model in given.estimators_], [20, 60, 60, 60])


@pytest.mark.filterwarnings("ignore:The best alpha")
@pytest.mark.parametrize(
    "options",
    [
        {"alpha_per_target": True},
        {"feature_groups": [0, 1, 2], "standardize": True},
        {"feature_groups": [0, 0, 1], "alpha_per_target": True},
    ],
)
def test_one_listener_gets_what_the_search_alone_chooses(options):
    x = np.concatenate([X[:6], X[:6] ** 2, X[:6, :, ::-1]], axis=1)
    search = clone(SEARCH).set_params(**options)
    found = GroupTRF(search, n_folds=2).fit(x, Y[:6]).coef_[0]
    assert_allclose(found, search.fit(x, Y[:6]).coef_, rtol=1e-6, atol=1e-15)


def test_steps_inside_equal_steps_before():
    inside = TargetPipeline(make_pipeline(TrialScaler(), SEARCH), TrialScaler())
    found = GroupTRF(inside, n_folds=2).fit(X[:12], Y[:12], LISTENERS[:12])
    scaled = (TrialScaler().fit_transform(signal[:12]) for signal in (X, Y))
    expected = GroupTRF(SEARCH, n_folds=2).fit(*scaled, LISTENERS[:12])
    for name in ("coef_", "scores_", "standard_error_", "alpha_"):
        assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-6)
    assert not hasattr(found, "predict")


def test_a_step_inside_may_read_bad_channels():
    eeg, x = raws({0: [NAMES[2]]})[:2], list(X[:2])
    inside = GroupTRF(TargetPipeline(RIDGE, InterpolateBads()), n_folds=4).fit(x, eeg)
    before = GroupTRF(RIDGE, n_folds=4).fit(x, InterpolateBads().fit_transform(eeg))
    assert inside.scores_.shape == (1, 6)
    assert_allclose(inside.scores_, before.scores_)


def test_scores_after_a_search_are_called_optimistic():
    with pytest.warns(ValidityWarning, match="GridSearchCV in estimator has learned"):
        GroupTRF(GridSearchCV(RIDGE, {"penalty": ["ridge"]}, cv=2), n_folds=2).fit(X[:2], Y[:2])


def test_boosting_is_not_certain_of_the_lags_that_it_leaves_at_zero():
    response = GroupTRF(BoostingTRF(-0.3, 0.3, 32), n_folds=3).fit(X[:6], Y[:6, 4:]).response()
    unused = (response.mean == 0) & response.mean.any(axis=1, keepdims=True)
    assert unused.any()
    assert (response.standard_error[unused] > 0).all()


def test_kernels_that_shrank_unequally_draw_a_warning():
    kept = np.arange(24) >= 4
    fixed = GroupTRF(clone(RIDGE).set_params(alpha=1e4), n_folds=0)
    with pytest.warns(ValidityWarning, match="A fixed alpha leaves"):
        fixed.fit(X[kept], Y[kept], LISTENERS[kept])
    y = np.where(LISTENERS[:, None, None] == 0, np.roll(X, 1, axis=-1), Y[..., ::-1])
    search = GridSearchCV(RIDGE, {"alpha": [1e-6, 1e4]}, cv=2)
    with pytest.warns(ValidityWarning, match="chose other settings"):
        GroupTRF(search, n_folds=0).fit(X, y, LISTENERS)


def test_listeners_have_bad_channels_of_their_own(tmp_path):
    eeg = raws({0: [NAMES[2]], 1: [NAMES[1]], 2: [NAMES[2]]})
    for raw in eeg[18:]:
        raw.reorder_channels(NAMES[::-1])
    save_model(GroupTRF(RIDGE, n_folds=2).fit(list(X), eeg, LISTENERS), tmp_path / "group")
    group = load_model(tmp_path / "group")
    whole = GroupTRF(RIDGE, n_folds=2).fit(X, Y, LISTENERS)
    expected = whole.coef_.copy()
    expected[[0, 1, 2], [2, 1, 2]] = np.nan
    assert group.ch_names_ == NAMES
    assert_allclose(group.coef_, expected)
    evoked = group.to_evoked()
    assert_allclose(evoked.data, np.nanmean(expected, axis=0)[:, 0])
    assert_allclose(evoked.info["chs"][2]["loc"], DATA.info["chs"][2]["loc"])
    assert_allclose(group.response().standard_error[1], stats.sem(expected[[0, 2, 3], 1, 0]))
    table = group.table().set_index(["listener", "channel"])
    assert len(table) == 21
    assert table.score[3, NAMES[4]] == pytest.approx(whole.scores_[3, 4])


def test_a_list_of_epochs_has_a_label_per_trial():
    epochs = [mne.EpochsArray(part, DATA.info, verbose="error") for part in np.split(Y, 4)]
    epochs[0].info["bads"] = [NAMES[0]]
    backward = clone(SEARCH).set_params(direction="backward", sfreq=None)
    group = GroupTRF(backward, n_folds=2).fit(epochs, X, LISTENERS, CONDITIONS)
    model = group.estimators_[1]  # listener 0 in condition "b"
    plain = LaggedRidgeTRF(0, 0.3, 32, direction="backward", alpha=model.alpha_)
    assert_allclose(
        group.response(condition="b").each[0, 1:], plain.fit(Y[:6:2, 1:], X[:6:2]).patterns_[0]
    )
    assert group.table().channel.unique().tolist() == ["all"]


def test_contrasts_within_and_between_listeners_equal_t_tests():
    group = GroupTRF(RIDGE, n_folds=0).fit(X, Y, LISTENERS, CONDITIONS)
    a, b = (
        GroupTRF(RIDGE, n_folds=0).fit(X[own], Y[own], LISTENERS[own]).coef_[:, :, 0]
        for own in (CONDITIONS == "a", CONDITIONS == "b")
    )
    assert_allclose(group.coef_[:, :, 0], (a + b) / 2)
    found = group.response(contrast=("a", "b"), confidence=0.9)
    assert_allclose([found.low, found.high], stats.ttest_rel(a, b).confidence_interval(0.9))

    group.fit(X, Y, LISTENERS, conditions=LISTENERS % 2)
    odd, even = group.coef_[1::2, :, 0], group.coef_[::2, :, 0]
    found = group.response(contrast=(1, 0))
    expected = stats.ttest_ind(odd, even, equal_var=False).confidence_interval()
    assert_allclose([found.low, found.high], expected)
    assert found.listeners.tolist() == [1, 3, 0, 2]

    group.fit(X, Y, LISTENERS, np.where(LISTENERS == 0, "a", CONDITIONS))
    with pytest.warns(UserWarning, match="1 listener.* only one of"):
        assert_allclose(group.response(contrast=("a", "b")).each, (a - b)[1:])


def test_the_table_of_peaks_equals_trf_peaks():
    group = GroupTRF(RIDGE, n_folds=0).fit(X, Y, LISTENERS, CONDITIONS)
    table = group.table("envelope", picks=[3])
    expected = TRFPeaks("envelope", picks=[3]).table(group.estimators_)
    for column in ("peak", "amplitude", "latency", "found"):
        assert_array_equal(table[column], expected[column])
    assert table.condition[:4].tolist() == ["a", "a", "b", "b"]


def test_a_fault_is_reported_once_with_the_listener():
    y = Y.copy()
    y[LISTENERS == 2, 1] *= 1000
    with pytest.warns(DataQualityWarning) as caught:
        GroupTRF(SEARCH, n_folds=2).fit(X, y, LISTENERS)
    assert len(caught) == 1
    assert "listener 2" in str(caught[0].message)


def test_bad_input():
    group = GroupTRF(RIDGE, n_folds=0)
    broken = Y.copy()
    broken[7, 0, 0] = np.nan
    for arguments, message in [
        ((X, Y, LISTENERS[1:]), "groups has shape"),
        ((X, Y, LISTENERS, ["a"]), "conditions has shape"),
        ((X[0].T, Y[0].T, np.zeros(320)), "one continuous signal"),
        ((X, broken, LISTENERS), "(?s)Trial 1 of y.*This is listener 1"),
        ((list(X), [*Y[:6, :5], *Y[6:]], LISTENERS), "do not have the same channels"),
    ]:
        with pytest.raises(ValueError, match=message):
            group.fit(*arguments)
    with pytest.raises(ValueError, match="Arrays carry no sampling rate"):
        GroupTRF().fit(X, Y)
    with pytest.raises(TypeError, match="estimator must be"):
        GroupTRF(Ridge()).fit(X, Y)
    with pytest.raises(ValueError, match="too short to leave any out"):
        GroupTRF(RIDGE).fit(X[:1, :, :40], Y[:1, :, :40])
    with pytest.raises(ValueError, match="fitted without conditions"):
        group.fit(X, Y, LISTENERS).response(condition="a")
