"""Steps take listeners and pairs, change the EEG inside, and return them."""

import joblib
import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline

from sktrack import (
    AcrossChannels,
    BandPass,
    CrossConditionCorrelation,
    InterpolateBads,
    Listener,
    MultichannelWienerFilter,
    Recording,
    Rereference,
    Resample,
    TrialScaler,
)

from ..intelligibility.plain_srt import small_cohort
from .recordings import NAMES, blinking, make_raw

RNG = np.random.default_rng(0)
THETA = BandPass(4, 8, 64, method="butterworth")
steps = pytest.mark.parametrize("step", [THETA, Rereference(), Rereference(0), TrialScaler()])


def recordings(listener):
    return [listener.story, *listener.conditions.values()]


@steps
def test_listeners_keep_all_but_their_eeg(step):
    listeners, _ = small_cohort(2)
    before = joblib.hash(listeners)
    for old, new in zip(listeners, clone(step).fit_transform(listeners), strict=True):
        assert (new.id, list(new.conditions)) == (old.id, list(old.conditions))
        for a, b in zip(recordings(old), recordings(new), strict=True):
            assert_allclose(b.eeg, clone(step).fit_transform(a.eeg[None])[0])
            assert joblib.hash((a.speech, a.sentences)) == joblib.hash((b.speech, b.sentences))
    assert joblib.hash(listeners) == before


@steps
@pytest.mark.parametrize("form", [lambda y: y, lambda y: y[:, None], list])
def test_of_eeg_and_envelopes_only_the_eeg_is_changed(step, form):
    pairs = [(RNG.normal(size=(5, 3, 128)), form(RNG.random((5, 128)))) for _ in range(2)]
    for (eeg, envelope), new in zip(pairs, clone(step).fit_transform(pairs), strict=True):
        assert_allclose(new[0], clone(step).fit_transform(eeg))
        assert_array_equal(new[1], envelope)


FORMS = {
    "trials": lambda c: c,
    "list": list,
    "dict": lambda c: dict(zip("ab", c, strict=True)),
    "averages": lambda c: c.mean(axis=1),
}


@pytest.mark.parametrize("form", FORMS)
def test_of_two_conditions_both_are_changed(form):
    data = RNG.normal(size=(3, 2, 2, 4, 3, 128))  # listener, condition, stimulus, trial
    filtered = THETA.transform(data.reshape(-1, 3, 128)).reshape(data.shape)
    X, expected = ([tuple(map(FORMS[form], pair)) for pair in d] for d in (data, filtered))
    found = make_pipeline(clone(THETA), CrossConditionCorrelation()).fit_transform(X)
    assert_allclose(found, CrossConditionCorrelation().fit_transform(expected))


def test_columns_of_a_table_get_a_band_each():
    pairs = [tuple(pair) for pair in RNG.normal(size=(4, 2, 2, 3, 128))]
    table = pd.DataFrame({"pair": pairs, "age": [20.0, 30, 40, 50]}, index=list("wxyz"))
    chains = [make_pipeline(s, CrossConditionCorrelation()) for s in (clone(THETA), Rereference(0))]
    both = ColumnTransformer([("a", chains[0], "pair"), ("b", chains[1], ["pair"])])
    found = both.set_output(transform="pandas").fit_transform(table)
    assert list(found.index) == list("wxyz")
    assert_allclose(found, np.hstack([clone(chain).fit_transform(pairs) for chain in chains]))


def test_resampling_takes_the_speech_along():
    step, (listener, *_) = Resample(64, 32), small_cohort(1)[0]
    for old, new in zip(*map(recordings, (listener, *step.transform([listener]))), strict=True):
        assert_allclose(new.speech["onsets"], step.transform([old.speech["onsets"]])[0])
        assert new.eeg.shape[1] == len(new.speech["onsets"])
    eeg, envelope = RNG.normal(size=(5, 3, 128)), RNG.random((5, 128))
    epochs = mne.EpochsArray(eeg, mne.create_info(3, 64, "eeg"), verbose="error")
    for resample, given in ((step, eeg), (Resample(sfreq_out=32), epochs)):
        ((_, found),) = resample.transform([(given, envelope)])
        assert_allclose(found, step.transform(envelope[:, None])[:, 0])


def test_what_a_step_learns_comes_from_the_training_listeners():
    listeners, _ = small_cohort(3)
    rows = np.hstack([r.eeg for listener in listeners[:2] for r in recordings(listener)]).T
    new = listeners[2].story.eeg.T
    for step, expected in (
        (TrialScaler(per_trial=False), (new - rows.mean(axis=0)) / rows.std(axis=0)),
        (AcrossChannels(PCA(2)), PCA(2).fit(rows).transform(new)),
    ):
        assert_allclose(step.fit(listeners[:2]).transform(listeners[2:])[0].story.eeg.T, expected)


def listener_of(raw):
    recording = Recording(raw, {"envelope": np.ones(raw.n_times)})
    return Listener("P", recording, {0.0: recording})


def test_each_listener_has_bad_channels_of_their_own():
    raws = [make_raw(RNG.normal(size=(16, 200)), 64, NAMES).set_montage("biosemi16") for _ in "ab"]
    raws[0].info["bads"], raws[1].info["bads"] = ["Cz"], ["Fz"]
    listeners = InterpolateBads().fit_transform([listener_of(raw) for raw in raws])
    for raw, listener in zip(raws, listeners, strict=True):
        assert_allclose(listener.story.eeg.get_data(), InterpolateBads().transform(raw).get_data())


def test_each_listener_gets_a_wiener_filter_of_their_own():
    raws = []
    for seed, order in enumerate((1, -1)):
        brain, blinks, _ = blinking(seed=seed)
        raw = make_raw(brain + blinks[::order], 64)
        raws.append(raw.set_annotations(mne.Annotations(np.arange(1.75, 60, 4), 0.5, "BAD_blink")))
    listeners = [listener_of(raw) for raw in raws]
    cleaned = MultichannelWienerFilter().fit(listeners[:1]).transform(listeners)
    for raw, listener in zip(raws, cleaned, strict=True):
        expected = MultichannelWienerFilter().fit_transform([raw, raw])[0]
        assert_allclose(listener.story.eeg.get_data(), expected.get_data())


def test_an_error_names_the_listener():
    listeners, _ = small_cohort(2)
    listeners[1].story.eeg[0, 5] = np.nan
    with pytest.raises(ValueError, match=r"Listener 'P1'.*NaN"):
        THETA.transform(listeners)
