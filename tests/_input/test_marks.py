import datetime
import warnings

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sktrack import AcousticOnsets, GammatoneEnvelope, LaggedRidgeTRF
from sktrack._input import as_pair, as_trials, export, label_repeats
from sktrack.preprocessing import join_channels

from ..preprocessing.recordings import DATE, make_raw

DATA = np.random.default_rng(0).normal(size=(3, 1000))
spans = st.lists(st.tuples(st.floats(0, 9.5), st.floats(0.015, 2)), max_size=6)


def annotated(rows, first_samp=0, meas_date=None):
    notes = mne.Annotations(*(zip(*rows, strict=True) if rows else ([], [], [])))
    raw = make_raw(DATA.copy(), 100, first_samp=first_samp, meas_date=meas_date)
    return raw.set_annotations(notes, emit_warning=False)


def stretches(data):
    return [(start, stop) for _, start, stop in as_trials(data).stretches()]


@given(
    spans, st.integers(0, 10**6), st.sampled_from([None, DATE]), st.sampled_from(["BAD_", "bad"])
)
def test_marks_are_the_samples_that_mne_rejects(found, first_samp, meas_date, text):
    raw = annotated([(*span, text) for span in found], first_samp, meas_date)
    rejected = np.isnan(raw.get_data(reject_by_annotation="NaN", verbose="error")[0])
    assert_array_equal(~as_trials(raw).usable(0), rejected)


@pytest.mark.parametrize("preload", [False, True])
@pytest.mark.parametrize("meas_date", [None, DATE])
@pytest.mark.parametrize("decim", [1, 2])
def test_epochs_have_the_marks_of_their_raw(tmp_path, preload, meas_date, decim):
    raw = annotated([(1.9, 0.3, "BAD_a"), (5.5, 0.2, "Bad_b"), (2.5, 1, "story")], 1234, meas_date)
    events = np.array([[1234 + at, 0, 1] for at in (200, 500, 700, 990)])
    options = {"baseline": None, "reject_by_annotation": False, "decim": decim, "verbose": "error"}
    epochs = mne.Epochs(raw, events, None, -0.2, 0.98, preload=preload, **options)
    epochs.copy().load_data().save(tmp_path / "a-epo.fif", verbose="error")
    read = mne.read_epochs(tmp_path / "a-epo.fif", preload=preload, verbose="error")
    expected = np.zeros((3, 119), dtype=bool)
    expected[0, 10:40] = expected[1, 70:90] = True
    for data in (epochs, read, [read[0], read[1:]]):
        trials = as_trials(data)
        assert_array_equal([~trials.usable(k) for k in range(3)], expected[:, ::decim])


def test_annotations_of_epochs_may_count_from_another_date():
    epochs = mne.make_fixed_length_epochs(annotated([], 0, DATE), 5, verbose="error")
    epochs.set_annotations(mne.Annotations(1, 1, "BAD_", DATE + datetime.timedelta(seconds=5)))
    assert as_trials(epochs).stretches() == [(0, 0, 500), (1, 0, 100), (1, 200, 500)]


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ((3, 0, "EDGE boundary"), [(0, 300), (300, 1000)]),
        ((3, 0, "BAD boundary"), [(0, 300), (300, 1000)]),
        ((2.985, 4, "boundary"), [(0, 299), (299, 1000)]),  # the 4 s are what EEGLAB cut out
        ((2.995, 4, "boundary"), [(0, 300), (300, 1000)]),
        ((3, 0.01, "New Segment/"), [(0, 300), (300, 1000)]),
        ((0, 0.01, "New Segment/"), [(0, 1000)]),
        ((3, 2, "BAD_ACQ_SKIP"), [(0, 300), (500, 1000)]),
        ((3, 0, "BAD_pop"), [(0, 300), (301, 1000)]),
        ((3, 2, "word boundary"), [(0, 1000)]),
    ],
)
def test_kinds_of_annotation(row, expected):
    assert stretches(annotated([row], 55)) == expected


def test_a_pause_is_a_run_of_its_own_and_a_mark_is_not():
    trials = as_trials(annotated([(3, 2, "BAD_ACQ_SKIP"), (7, 1, "BAD_x")]))
    assert trials.runs() == [(0, 0, 300), (0, 300, 500), (0, 500, 1000)]


def test_a_mark_that_ends_where_a_raw_is_cropped_is_gone():
    assert stretches(annotated([(1, 1, "BAD_x")]).crop(2)) == [(0, 800)]


def test_an_annotation_that_names_a_channel_spoils_the_time_point():
    raw = annotated([]).set_annotations(mne.Annotations([1], [1], ["BAD_x"], ch_names=[["2"]]))
    assert stretches(raw) == [(0, 100), (200, 1000)]


def test_every_layout_of_a_masked_array():
    data = np.ma.masked_invalid(np.where(np.arange(1000) == 7, np.nan, DATA))
    for given_data in (data.T, data[None], [data], [data[0]], [list(data)]):
        assert stretches(given_data) == [(0, 7), (8, 1000)]
    assert as_pair(DATA[:, None], data)[0].stretches()[:2] == [(0, 0, 7), (0, 8, 1000)]


def test_the_error_for_nan_says_how_to_mark_it():
    raw = annotated([(1, 1, "BAD_x")])
    raw[0, 150:201] = np.nan
    with pytest.raises(ValueError, match="first at sample 200.*masked_invalid.*BAD_"):
        as_trials(raw)


@given(spans, st.lists(st.integers(1, 9), max_size=3), st.booleans())
def test_exported_trials_have_the_same_marks_and_seams(found, seams, as_epochs):
    rows = [(*span, "BAD_") for span in found] + [(at, 0, "EDGE") for at in seams]
    pieces = as_trials(annotated(rows, 9, DATE)).cut([(0, 0, 500), (0, 500, 1000)])
    if as_epochs:
        pieces = type(pieces)(**vars(pieces) | {"form": "stacked"})
    again = as_trials(export(pieces))
    assert (again.stretches(), again.runs()) == (pieces.stretches(), pieces.runs())


def test_more_than_half_marked_warns_and_all_marked_is_refused():
    model = LaggedRidgeTRF(0, 0.1, direction="backward")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.fit(annotated([(0, 5, "BAD_")]), DATA[0])
    with pytest.warns(UserWarning, match="51% of the samples, more than half") as caught:
        model.score(annotated([(0, 5.1, "BAD_")]), DATA[0])
    assert caught[0].filename == __file__
    assert model.predict(annotated([(0, 10, "BAD_")])).mask.all()
    with pytest.raises(ValueError, match="every sample is marked"):
        model.fit(annotated([(0, 10, "BAD_")]), DATA[0])


def test_repeats_are_found_whatever_their_marks_hide():
    a, b = (np.ma.masked_array(DATA[k].copy()) for k in (0, 1))
    again = a.copy()
    for signal, span in ((a, slice(0, 99)), (b, slice(0, 99)), (again, slice(500, 700))):
        signal[span] = 1e6 * DATA[2, span]
        signal[span] = np.ma.masked
    assert_array_equal(label_repeats(as_trials([a, b, again, DATA[1]])), [0, 1, 0, 1])


def test_speech_features_keep_their_marks():
    envelope = np.ma.masked_invalid([[[1.0, 2, np.nan, 7, 9]]])
    onsets = AcousticOnsets().transform(envelope)
    assert onsets.tolist() == [[[0, 1, None, 0, 2]]]
    joined = join_channels([np.ones((1, 1, 6)), onsets])
    assert joined.tolist() == [[[1, 1, None, 1, 1], [0, 1, None, 0, 2]]]


def test_a_sound_is_used_whole():
    sound, envelope = np.random.default_rng(0).normal(size=16000), GammatoneEnvelope(16000)
    with pytest.raises(ValueError, match="masked"):
        envelope.transform(np.ma.masked_greater(sound, 3))
    raw = make_raw(sound[None], 16000, types="misc").set_annotations(
        mne.Annotations(0, 0.5, "BAD_")
    )
    with pytest.warns(UserWarning, match="keep them on the EEG"):
        assert_allclose(envelope.transform(raw)[:, 0], envelope.transform(sound))
