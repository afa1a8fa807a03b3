import mne
import numpy as np
import pandas as pd
import pytest
from scipy.stats import wilcoxon
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold, LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline

from sktrack import (
    DilatedMatchMismatch,
    LaggedCCA,
    LaggedRidgeTRF,
    LinearMatchMismatch,
    PhoneticFeatures,
    TrialScaler,
)
from sktrack.datasets import make_phonetic_tracking, make_tracking
from sktrack.match_mismatch import compare_features
from sktrack.metrics import pearson_scorer
from sktrack.model_selection import monesi_split

TRF = LaggedRidgeTRF(0, 0.4, 32, metric="spearman")


@pytest.fixture(scope="module")
def data():
    data = make_tracking(3, 3, 15, n_channels=4, sfreq=32, snr=-10, n_stimuli=2, random_state=0)
    envelope = data.envelope
    data.features = {"envelope": envelope, "squared": envelope**2, "reversed": envelope[..., ::-1]}
    return data


def compare(data, estimator=TRF, **options):
    arguments = {"features": data.features, "eeg": data.eeg, "groups": data.subject}
    return compare_features(estimator, **arguments | options)


@pytest.mark.parametrize(
    ("estimator", "forward"),
    [
        (TRF, True),
        (GridSearchCV(make_pipeline(TrialScaler(), TRF), {}, cv=2), True),
        (LaggedRidgeTRF(0, 0.2, 32, direction="backward"), False),
        (LaggedCCA(sfreq=32), False),
        (make_pipeline(TrialScaler(), LinearMatchMismatch(TRF, window=2)), False),
    ],
)
def test_scores_equal_cross_validation_within_each_listener(data, estimator, forward):
    names = np.array(["s9", "s10", "ann"])[data.subject]
    two = {name: data.features[name] for name in ("squared", "envelope")}
    scores = compare(data, estimator, features=two, groups=names, picks=[3, 1]).scores
    assert scores.index.tolist() == ["ann", "s10", "s9"]
    assert scores.columns.tolist() == ["squared", "envelope"]
    pair = data.eeg[:3, [3, 1]], data.envelope[:3]
    expected = cross_val_score(estimator, *(pair[::-1] if forward else pair), cv=3).mean()
    assert scores.loc["s9", "envelope"] == pytest.approx(expected)


def test_tests_are_wilcoxon_under_holm(data):
    result = compare(data, groups=np.arange(9), cv="monesi")
    scores, tests = result.scores, result.tests
    p = [wilcoxon(scores[a], scores[b]).pvalue for a, b in zip(tests.a, tests.b, strict=True)]
    np.testing.assert_allclose(tests.p, p)
    assert tests.p_corrected.min() == pytest.approx(3 * min(p))
    parts = monesi_split(data.eeg[:1], data.envelope[:1], scale="X")
    expected = clone(TRF).fit(parts.train.y, parts.train.X)
    assert scores.loc[0, "envelope"] == pytest.approx(expected.score(parts.test.y, parts.test.X))


def test_forms_and_workers_give_the_same_scores(data):
    expected = compare(data, picks=[2, 0]).scores
    names = [data.info["ch_names"][k] for k in (2, 0)]
    epochs = mne.EpochsArray(data.eeg, data.info, verbose=False)
    raws = [mne.io.RawArray(trial, data.info, verbose=False) for trial in data.eeg]
    flat = {name: trials[:, 0] for name, trials in data.features.items()}
    without_rate = LaggedRidgeTRF(metric="spearman")
    for eeg in (epochs, raws):
        found = compare(data, without_rate, eeg=eeg, features=flat, picks=names)
        pd.testing.assert_frame_equal(found.scores, expected)
    pd.testing.assert_frame_equal(compare(data, picks=[2, 0], n_jobs=2).scores, expected)


def test_splitters_and_scorers(data):
    twins = {"a": data.envelope, "b": data.envelope}
    scores = compare(data, features=twins, cv=KFold(2, shuffle=True)).scores
    assert scores.a.equals(scores.b)
    options = {"cv": LeaveOneGroupOut(), "scoring": pearson_scorer}
    expected = cross_val_score(TRF, data.envelope[:3], data.eeg[:3], groups=[0, 1, 0], **options)
    assert compare(data, **options).scores.loc[0, "envelope"] == pytest.approx(expected.mean())


def test_pretraining_is_the_papers_protocol():
    data = make_tracking(2, 1, 60, n_channels=3, sfreq=32, snr=0, random_state=0)
    data.features = {"envelope": data.envelope, "reversed": data.envelope[..., ::-1]}
    network = DilatedMatchMismatch(32, window=1, max_epochs=1, random_state=0)

    def loss(model, X, y):
        return model.history_[0, "valid_loss"] + model.decision_function(X, [y, -y])[..., 0].mean()

    def arguments(eeg, speech):
        parts = monesi_split(eeg, speech, scale="X")
        validation = {"X_val": parts.validation.X, "y_val": parts.validation.y}
        return {"X": parts.train.X, "y": parts.train.y, **validation}, parts.test

    result = compare(data, network, cv="monesi", pretrain=True, scoring=loss)
    own, test = arguments(data.eeg[1:], data.envelope[1:])
    tuned = network.fit(**arguments(data.eeg, data.envelope)[0]).fine_tune(**own)
    for scores, model in ((result.scores, tuned), (result.pretrained_scores, network)):
        assert scores.loc[1, "envelope"] == pytest.approx(loss(model, test.X, test.y))


@pytest.mark.parametrize(("effect", "contrast"), [(1, 1), (1, 0), (0, 1)])
def test_vowel_consonant_onsets_win_only_if_the_responses_differ(effect, contrast):
    data = make_phonetic_tracking(
        8, 2, 20, n_channels=4, sfreq=32, snr=-10, effect=effect, contrast=contrast, random_state=0
    )
    levels = ("vowel_consonant", "phone")
    data.features = {k: PhoneticFeatures(32, k).transform(data.annotations) for k in levels}
    result = compare(data)
    test = result.tests.iloc[0]
    assert (test.p_corrected < 0.05 and test.median_difference > 0) == bool(effect and contrast)
    assert (result.scores.mean().abs() > 0.03).all() == bool(effect)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"features": np.zeros((9, 1, 480))}, "features must be a dict"),
        ({"features": {"a": np.zeros((9, 480))}}, "two or more"),
        ({"features": dict.fromkeys("ab", np.zeros((9, 48)))}, r"features\['a'\] has 48"),
        ({"groups": None}, "names one listener"),
        ({"groups": [0, 1]}, "9 trials, but groups"),
        ({"groups": [0] * 8 + [1]}, "Listener 1 has 1 trial.*cv='monesi'"),
        ({"cv": 4}, "3 trial.*too few for 4 folds"),
        ({"cv": "paper"}, "must be one of"),
        ({"cv": KFold(4)}, "This is listener 0"),
        ({"picks": ["Cz"]}, "Arrays have no names"),
        ({"picks": [1, 1]}, "each channel once"),
        ({"picks": [True, False]}, "name or index"),
        ({"pairs": [("envelope", "onsets")]}, "onsets"),
        ({"pretrain": True}, "needs an estimator with fine_tune"),
    ],
)
def test_bad_arguments(data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        compare(data, **options)
