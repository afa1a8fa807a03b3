import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from sktrack import LaggedRidgeTRF, LaggedRidgeTRFCV
from sktrack.datasets import make_tracking
from sktrack.model_selection import StimulusDisjointSplit
from sktrack.stats import tracking_permutation_test
from sktrack.trf import _rotated

DECODER = LaggedRidgeTRF(0, 0.25, 32, direction="backward")
ENCODER = LaggedRidgeTRF(0, 0.25, 32)


def cohort(**params):
    defaults = {"n_channels": 3, "sfreq": 32, "snr": -8, "random_state": 0}
    return make_tracking(1, 6, 8, **defaults | params)


@pytest.mark.parametrize("null", ["shift", "mismatch"])
def test_decoding_side_by_side_equals_one_refit_each(null):
    data = cohort()
    eeg = [trial[:, 3 * i :] for i, trial in enumerate(data.eeg)]
    envelope = [trial[0, 3 * i :] for i, trial in enumerate(data.envelope)]
    params = {"null": null, "n_permutations": 12, "cv": 2, "random_state": 1}
    fast = tracking_permutation_test(DECODER, eeg, envelope, **params)
    slow = tracking_permutation_test(make_pipeline(DECODER), eeg, envelope, n_jobs=2, **params)
    assert_allclose(fast.null, slow.null, atol=1e-10)
    assert fast.score == pytest.approx(cross_val_score(DECODER, eeg, envelope, cv=2).mean())
    assert fast.pvalue == slow.pvalue == 1 / 13


@pytest.mark.filterwarnings("ignore::sktrack.exceptions.SktrackWarning")
@settings(max_examples=30)
@given(
    null=st.sampled_from(["shift", "mismatch"]),
    direction=st.sampled_from(["forward", "backward"]),
    marked=st.booleans(),
    tmin=st.sampled_from([-0.2, 0.0, 0.1]),
    span=st.sampled_from([0.0, 0.1, 0.3]),
    padding=st.sampled_from(["mean", "zero", "valid"]),
    metric=st.sampled_from(["pearson", "spearman"]),
    fit_intercept=st.booleans(),
    standardize=st.booleans(),
)
def test_all_rotations_at_once_equal_refits(null, marked, tmin, span, **params):
    rng = np.random.default_rng(0)
    lengths = [150, 64, 200, 170]
    eeg = [np.ma.array(2 + rng.normal(size=(3, n))) for n in lengths]
    speech = [50 + rng.normal(size=(2, n)) for n in lengths]
    speech[1][1] = 0  # a feature that one stimulus lacks
    if marked:
        eeg[0][1, [3, 40, 41, 45]] = eeg[2][0, 100:130] = np.ma.masked
    decoder = clone(DECODER).set_params(tmin=tmin, tmax=tmin + span, **params)
    pair = (eeg, speech) if params["direction"] == "backward" else (speech, eeg)
    options = {"null": null, "n_permutations": 4, "cv": 2, "random_state": 0}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_rotated, "_MOST_VALUES", 2000)
        fast = tracking_permutation_test(decoder, *pair, **options)
    slow = tracking_permutation_test(make_pipeline(decoder), *pair, **options)
    assert fast.keys() == slow.keys()
    for name in fast:
        assert_allclose(fast[name], slow[name], rtol=0, atol=1e-9)


def test_forward_continuous_and_prefit():
    data = cohort()
    envelope, eeg = np.hstack(data.envelope).T, np.hstack(data.eeg).T
    params = {"n_permutations": 19, "min_shift": 1, "random_state": 0}
    assert tracking_permutation_test(ENCODER, envelope, eeg, cv=2, **params).pvalue == 0.05
    model = LaggedRidgeTRF(0, 0.25, 32).fit(envelope[:700], eeg[:700])
    result = tracking_permutation_test(model, envelope[700:], eeg[700:], cv="prefit", **params)
    assert (result.score, result.pvalue) == (model.score(envelope[700:], eeg[700:]), 0.05)


@pytest.mark.parametrize(("null", "n_stimuli"), [("shift", 1), ("shift", 3), ("mismatch", 6)])
def test_false_positives_with_activity_that_all_trials_share(null, n_stimuli):
    # Shifting each trial on its own would destroy the shared activity, and reject far too often.
    pvalues = []
    for seed in range(80):
        data = cohort(effect=0, n_stimuli=n_stimuli, random_state=seed)
        eeg = data.eeg + 2 * cohort(effect=0, random_state=1000 + seed).eeg[0]
        params = {"null": null, "n_permutations": 19, "cv": 2, "random_state": seed}
        pvalues.append(tracking_permutation_test(DECODER, eeg, data.envelope, **params).pvalue)
    assert np.sum(np.array(pvalues) <= 0.05) <= stats.binom.ppf(0.995, 80, 0.05)
    assert np.mean(pvalues) == pytest.approx(0.525, abs=0.1)


def test_impossible_nulls_are_refused():
    data = cohort(n_stimuli=1)
    with pytest.raises(ValueError, match="no mismatch exists"):
        tracking_permutation_test(DECODER, data.eeg, data.envelope, null="mismatch")
    with pytest.raises(ValueError, match="min_shift"):
        tracking_permutation_test(DECODER, data.eeg, data.envelope, min_shift=5)


def test_dtu_tracks_the_envelope_but_not_in_reverse(dtu):
    decoder = LaggedRidgeTRF(0, 0.25, 64, direction="backward")
    params = {"cv": 2, "n_permutations": 99, "random_state": 0}
    eeg, envelope = dtu.eeg[:10], dtu.envelope[:10]
    assert tracking_permutation_test(decoder, eeg, envelope, **params).pvalue < 0.05
    assert tracking_permutation_test(decoder, eeg[..., ::-1], envelope, **params).pvalue > 0.05


def test_groups_and_stimuli_reach_the_outer_and_the_inner_splitter():
    data = make_tracking(6, 6, 4, n_channels=3, sfreq=32, snr=0, random_state=0)
    search = LaggedRidgeTRFCV(0, 0.25, 32, direction="backward", alphas=[0.0])
    search.set_params(cv=StimulusDisjointSplit(2))
    options = {"groups": data.subject, "cv": StimulusDisjointSplit(3)}
    pair, inner = (data.eeg, data.envelope), {"groups": data.subject}
    result = tracking_permutation_test(search, *pair, n_permutations=1, **options)
    assert result.score == pytest.approx(
        cross_val_score(search, *pair, params=inner, **options).mean()
    )


@pytest.mark.parametrize("model", [ENCODER, make_pipeline(ENCODER)])
def test_each_channel_has_the_null_that_it_would_have_alone(model):
    data = cohort(snr=0)
    eeg = data.eeg.copy()
    eeg[:, 1], eeg[:, 2] = cohort(effect=0, random_state=1).eeg[:, 0], 0
    params = {"n_permutations": 19, "cv": 2, "min_shift": 1, "random_state": 0}
    result = tracking_permutation_test(model, data.envelope, eeg, **params)
    for channel in range(3):
        alone = tracking_permutation_test(ENCODER, data.envelope, eeg[:, [channel]], **params)
        assert_allclose(result.channel_null[:, channel], alone.null, atol=1e-10)
        assert result.channel_pvalues[channel] == alone.pvalue
    assert result.channel_scores.mean() == pytest.approx(result.score)
    assert (result.channel_pvalues_corrected <= 0.05).tolist() == [True, False, False]


def test_the_correction_holds_the_error_over_all_channels():
    rng, found = np.random.default_rng(0), []
    for seed in range(40):
        X, y = rng.standard_normal((2, 1, 100)), rng.standard_normal((2, 30, 100))
        result = tracking_permutation_test(ENCODER, X, y, n_permutations=9, random_state=seed)
        found.append([result.channel_pvalues.min(), result.channel_pvalues_corrected.min()])
    plain, corrected = np.sum(np.array(found) <= 0.1, axis=0)
    assert corrected <= stats.binom.ppf(0.995, 40, 0.1) < 30 < plain
