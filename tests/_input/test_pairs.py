"""A pair's kind is decided once, and steps hand it on."""

import copy
import pickle

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline

from sktrack import (
    AcrossChannels,
    BandPass,
    ChannelUnion,
    CrossConditionCorrelation,
    Pair,
    PLVScorer,
    Rereference,
    Resample,
)
from sktrack.base import read_pairs
from sktrack.exceptions import ValidityWarning

from ..intelligibility.plain_srt import small_cohort

pytestmark = pytest.mark.filterwarnings("error::sktrack.exceptions.SktrackWarning")

RNG = np.random.default_rng(0)
EEG, OTHER = RNG.standard_normal((2, 12, 3, 128))
LOW = BandPass(None, 8, 64, method="butterworth")


@pytest.mark.parametrize("n_bands", [1, 3, 4])
@pytest.mark.parametrize("n_channels", [1, 3])
@pytest.mark.parametrize("form", [np.asarray, list])
def test_steps_leave_the_speech_whatever_its_shape(n_channels, n_bands, form):
    eeg, bands = EEG[:, :n_channels], RNG.random((12, n_bands, 128))
    down = Resample(64, 32)
    plv = PLVScorer(32, multiband=True, n_permutations=8, random_state=0)
    expected = plv.fit_transform([(down.transform(LOW.transform(eeg)), down.transform(bands))])
    model = make_pipeline(clone(LOW), clone(down), plv)
    assert_allclose(model.fit_transform([(form(eeg), form(bands))]), expected)


def test_the_same_shapes_are_two_conditions_for_an_estimator_of_those():
    found = make_pipeline(clone(LOW), CrossConditionCorrelation()).fit_transform([(EEG, OTHER)])
    by_hand = [(LOW.transform(EEG), LOW.transform(OTHER))]
    assert_allclose(found, CrossConditionCorrelation().transform(by_hand))


def test_a_step_that_learns_needs_to_be_told():
    plv = PLVScorer(64, multiband=True, n_permutations=8, random_state=0)
    model = make_pipeline(AcrossChannels(PCA(2)), clone(LOW), plv)
    with pytest.warns(ValidityWarning, match=r"Pair\(eeg, speech, 'speech'\)"):
        model.fit_transform([(EEG, OTHER)])
    # One typed pair decides for all.
    found = model.fit_transform([Pair(EEG, OTHER, "speech"), (EEG, OTHER)])
    eeg = LOW.transform(AcrossChannels(PCA(2)).fit_transform(EEG))
    assert_allclose(found, plv.fit_transform([(eeg, OTHER)] * 2), atol=1e-6)


def test_the_kind_survives_a_step_that_makes_the_shapes_alike():
    bands = RNG.random((12, 2, 128))
    (pair,) = make_pipeline(AcrossChannels(PCA(2)), Rereference()).fit_transform([(EEG, bands)])
    assert pair.kind == "speech"
    assert pair[1] is bands


def test_a_pair_is_a_tuple_that_can_be_copied():
    (pair,) = LOW.transform([(EEG, OTHER)])
    for twin in (copy.deepcopy(pair), pickle.loads(pickle.dumps(pair))):
        assert isinstance(twin, tuple)
        assert_array_equal(read_pairs([twin], "speech")[0][1], OTHER)
        assert_array_equal(read_pairs([twin], "conditions")[0][1], LOW.transform(OTHER))


def test_kinds_that_contradict_are_refused():
    with pytest.raises(ValueError, match="Item 0 of X holds EEG and speech, but item 1 two"):
        LOW.transform([(EEG, OTHER[:, :1]), ({"a": EEG}, {"a": OTHER})])
    with pytest.raises(ValueError, match="item 0 holds EEG and speech"):
        CrossConditionCorrelation().transform([Pair(EEG, OTHER, "speech")])
    with pytest.raises(ValueError, match="kind"):
        Pair(EEG, OTHER, "envelope")


def test_a_union_joins_the_eeg_of_listeners_and_pairs():
    high = BandPass(8, None, 64, method="butterworth")
    union = ChannelUnion([("low", LOW), ("high", high)])
    (listener,) = small_cohort(1)[0]
    (joined,) = clone(union).fit_transform([listener])
    for snr, recording in listener.conditions.items():
        expected = np.vstack([step.transform(recording.eeg[None])[0] for step in (LOW, high)])
        assert_allclose(joined.conditions[snr].eeg, expected)
        assert joined.conditions[snr].speech is recording.speech

    epochs = mne.EpochsArray(EEG, mne.create_info(list("abc"), 64, "eeg"), verbose="error")
    ((eeg, speech),) = clone(union).fit_transform([(epochs, OTHER[:, 0])])
    assert eeg.ch_names[2:4] == ["low__c", "high__a"]
    assert_allclose(eeg.get_data()[:, :3], LOW.transform(EEG))
    assert_array_equal(speech, OTHER[:, 0])
