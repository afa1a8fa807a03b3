"""NeuralTracking gives the values of a plain refit, whatever form the data have."""

import pickle
from copy import deepcopy
from dataclasses import replace
from unittest.mock import patch

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sktrack import BandPass, LaggedRidgeTRF, Listener, NeuralTracking, Recording
from sktrack.intelligibility._prepared import _filter

from .plain_srt import plain_row, plain_value, recording, small_cohort, small_tracking

SPECIFIC_MATRIX = {"training": ("matrix",), "decoders": ("specific",)}
at_chance_allowed = pytest.mark.filterwarnings("ignore:Listener .* shows no tracking")


def changed(listeners, change):
    listeners = deepcopy(listeners)
    for listener in listeners:
        for part in (listener.story, *listener.conditions.values()):
            part.eeg = change(part.eeg)
    return listeners


@pytest.mark.parametrize("alpha", ["auto", 3.0])
def test_every_value_equals_a_plain_refit(alpha):
    (*seen, new), _ = small_cohort(4, snrs=(-9, np.inf))
    tracking = small_tracking(alpha=alpha)
    table = tracking.fit_transform(seen)
    for index, listener in enumerate(seen):
        expected = plain_row(listener, seen[:index] + seen[index + 1 :], tracking)
        assert_allclose(table[index], expected, atol=1e-10)
    assert_allclose(tracking.transform([new])[0], plain_row(new, seen, tracking), atol=1e-10)


def test_bands_equal_a_plain_refit():
    listeners, _ = small_cohort(2, snrs=[0], n_sentences=34)
    tracking = small_tracking(bands={"theta": (4, 8), "slow": (None, 4)}, max_lags=[0.1])
    table = tracking.fit_transform(listeners)
    assert_allclose(table[0], plain_row(listeners[0], listeners[1:], tracking), atol=1e-10)


def test_a_recording_shorter_than_the_filter_is_mirrored():
    wave = np.sin(2 * np.pi * np.outer([2, 6], np.arange(641) / 64))
    assert_allclose(_filter(wave, (4, 8), 64), wave * [[0], [1]], atol=1e-3)
    with pytest.raises(ValueError, match="too short"):
        BandPass(4, 8, 64, method="least_squares").transform(wave.T)


@at_chance_allowed
@settings(max_examples=15)
@given(
    lengths=st.lists(st.sampled_from([1, 7, 60, 260]), min_size=2, max_size=4),
    gap=st.integers(0, 9),
    lags=st.sets(st.integers(0, 12), min_size=1, max_size=3),
    n_channels=st.integers(1, 4),
)
def test_any_sentences_and_windows(lengths, gap, lags, n_channels):
    edges = np.cumsum([[gap, length] for length in [*lengths, 20]]).reshape(-1, 2)
    rng = np.random.default_rng(0)
    eeg = rng.standard_normal((n_channels, edges[-1, 1] + gap))
    speech = {"envelope": eeg[0] + rng.standard_normal(eeg.shape[1])}
    listener = Listener(0, None, {0: Recording(eeg, speech, edges[::-1] / 64)})
    tracking = small_tracking(max_lags=np.array(list(lags)) / 64, **SPECIFIC_MATRIX)
    table = tracking.fit_transform([listener])
    assert_allclose(table[0], plain_row(listener, [], tracking), atol=1e-10)


@at_chance_allowed
def test_real_eeg_with_fewer_rows_than_weights_equals_a_plain_refit(dtu):
    sentences = 3.0 * np.arange(3)[:, None] + [0, 2.5]
    part = Recording(dtu.eeg[0], {"envelope": dtu.envelope[0, 0]}, sentences)
    listener = Listener(0, None, {0: part})
    tracking = NeuralTracking(bands={"d": (0.5, 4)}, max_lags=[0.08, 0.25], **SPECIFIC_MATRIX)
    table = tracking.fit_transform([listener])
    assert_allclose(table[0], plain_row(listener, [], tracking), rtol=0, atol=1e-10)


@at_chance_allowed
def test_single_precision_holds_at_the_papers_lags_with_an_artefact(dtu):
    eeg, sentences = dtu.eeg[0].copy(), 3.0 * np.arange(16)[:, None] + [0, 2.5]
    eeg[:5, 1000:1040] += 300 * eeg.std() * np.hanning(40)
    listener = Listener(0, None, {0: Recording(eeg, {"envelope": dtu.envelope[0, 0]}, sentences)})
    tracking = NeuralTracking(bands={"d": (0.5, 4)}, **SPECIFIC_MATRIX)
    table = tracking.fit_transform([listener])
    with patch("sktrack._lagged._windows._SINGLE_ABOVE", np.inf):
        assert_allclose(table, tracking.fit_transform([listener]), rtol=0, atol=3e-7)


@at_chance_allowed
def test_specific_decoders_reproduce_lagged_ridge_on_dtu(dtu):
    eeg, envelope = dtu.eeg[:3, ::4].astype(float), dtu.envelope[:3].astype(float)
    eeg, envelope = ((x - x.mean(-1)[..., None]) / x.std(-1)[..., None] for x in (eeg, envelope))
    story, *tests = (Recording(x, {"envelope": y[0]}) for x, y in zip(eeg, envelope, strict=True))
    tracking = small_tracking(max_lags=[0.5], training=("story",), decoders=("specific",))
    table = tracking.fit_transform([Listener("S1", story, dict(enumerate(tests)))])
    trf = LaggedRidgeTRF(0, 0.5, 64, direction="backward", padding="zero", fit_intercept=False)
    trf.fit(eeg[:1], envelope[:1])
    assert_allclose(table[0], [trf.score(eeg[[k]], envelope[[k]]) for k in (1, 2)], atol=1e-9)


@at_chance_allowed
def test_the_default_is_the_papers_grid():
    snrs = [2.5, np.inf, -12.5, -9.5, -6.5, -3.5, -0.5]
    tracking = NeuralTracking()
    table = tracking.fit_transform(small_cohort(2, snrs=snrs, n_sentences=2)[0])
    columns = tracking.columns_
    assert table.shape == (2, 4536)
    assert list(columns) == ["training", "decoder", "feature", "band", "max_lag", "snr"]
    assert columns.nunique().tolist() == [2, 2, 2, 3, 27, 7]
    assert_array_equal(columns["max_lag"].unique() * 64, np.arange(5, 32))
    assert columns["snr"][:7].tolist() == sorted(snrs)
    assert len(set(tracking.get_feature_names_out())) == 4536


@pytest.mark.parametrize(
    "change",
    [
        lambda eeg: eeg * 1e-13,
        lambda eeg: eeg + 1e4,
        lambda eeg: eeg.astype(np.float32),
        lambda eeg: np.vstack([eeg, np.full(eeg.shape[1], 0.1)]),
        lambda eeg: mne.io.RawArray(eeg, mne.create_info(3, 64, "eeg"), verbose=False),
    ],
    ids=["tesla", "offset", "float32", "flat channel", "Raw"],
)
def test_the_form_of_the_eeg_does_not_matter(change):
    listeners, _ = small_cohort(2, snrs=[0])
    tracking = small_tracking(bands={"all": None, "wide": (1, 20)})
    expected = tracking.fit_transform(listeners)
    assert_allclose(tracking.fit_transform(changed(listeners, change)), expected, atol=1e-6)


def test_an_average_reference_is_ordinary():
    listeners = changed(small_cohort(2, snrs=[0])[0], lambda eeg: eeg - eeg.mean(axis=0))
    tracking = small_tracking()
    table = tracking.fit_transform(listeners)
    assert_allclose(table[0], plain_row(listeners[0], listeners[1:], tracking), atol=1e-10)


def test_flat_eeg_scores_zero():
    listeners, _ = small_cohort(3, snrs=[0])
    listeners[:1] = changed(listeners[:1], np.ones_like)
    with pytest.warns(UserWarning, match="'P0' shows no tracking"):
        assert not small_tracking().fit_transform(listeners)[0].any()


class TestSeenListeners:
    @pytest.fixture
    def fitted(self):
        listeners, _ = small_cohort(3)
        tracking = small_tracking()
        return tracking, listeners, tracking.fit_transform(listeners)

    def test_are_known_by_content(self, fitted):
        tracking, listeners, table = fitted
        copies = changed(listeners[::-1], lambda eeg: (1e6 * eeg).astype(np.float32))
        renamed = [replace(listener, id=index) for index, listener in enumerate(copies)]
        assert_array_equal(pickle.loads(pickle.dumps(tracking)).transform(renamed), table[::-1])

    def test_are_not_known_by_id(self, fitted):
        tracking, listeners, table = fitted
        namesake = small_cohort(1, seed=1)[0][0]
        found = tracking.transform([namesake, listeners[1]])
        assert_allclose(found, [plain_row(namesake, listeners, tracking), table[1]], atol=1e-10)

    def test_stay_excluded_with_another_story(self, fitted):
        tracking, (first, *others), _ = fitted
        first = replace(first, story=recording(np.random.default_rng(5)))
        assert_allclose(tracking.transform([first])[0], plain_row(first, others, tracking), 1e-8)

    def test_draw_a_warning_where_they_cannot_be_excluded(self, fitted):
        tracking, (first, *others), _ = fitted
        first.conditions[0].sentences = first.conditions[0].sentences[:3]
        with pytest.warns(UserWarning, match="'other' shares EEG with listener 'P0'"):
            row = tracking.transform([replace(first, id="other")])[0]
        column = next(tracking.columns_.query("decoder == 'independent'").itertuples())
        assert row[column.Index] == pytest.approx(plain_value(first, others, column, tracking))

    def test_leave_no_recordings_in_the_model(self):
        short, long = (small_cohort(2, n_sentences=count)[0] for count in (3, 30))
        sizes = [len(pickle.dumps(small_tracking().fit(cohort))) for cohort in (short, long)]
        assert sizes[0] == sizes[1]


def test_only_listeners_without_tracking_draw_the_warning():
    listeners, _ = small_cohort(2)
    tracking, rng = small_tracking().fit(listeners), np.random.default_rng(1)
    noise = changed(small_cohort(20, seed=2)[0], lambda eeg: rng.standard_normal(eeg.shape))
    with pytest.warns(UserWarning, match="no tracking above chance") as caught:
        tracking.transform([*noise, replace(listeners[0], id="fine")])
    assert 18 <= len(caught) <= 20
    assert not any("fine" in str(warning.message) for warning in caught)


def test_with_next_to_no_penalty_singular_eeg_gives_the_decoders_of_its_independent_channels():
    listeners, _ = small_cohort(2, snrs=[0], n_sentences=5)
    expected = small_tracking(alpha=1e-14).fit_transform(listeners)
    for listener in listeners:
        for one in (listener.story, *listener.conditions.values()):
            one.eeg = one.eeg[[0, 1, 2, 0]]
    assert_allclose(small_tracking(alpha=1e-14).fit_transform(listeners), expected, atol=1e-7)
