"""The adaptive test, its simulated listener and its display."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktrack import GainThresholdSRT, LaggedMatchedFilter, Listener, io
from sktrack.datasets import SimulatedListener, make_srt_cohort
from sktrack.exceptions import DataQualityWarning
from sktrack.intelligibility._gain_threshold._calibration import Calibration
from sktrack.intelligibility._gain_threshold._curves import Gains, Shared, shape
from sktrack.intelligibility._gain_threshold._doubts import beyond_snrs
from sktrack.intelligibility._gain_threshold._line import Shift
from sktrack.intelligibility._gain_threshold._next_snr import expected_shrinkage
from sktrack.viz import AdaptiveTrackDisplay

SMALL = {"n_channels": 4, "story_minutes": 1, "gain": 5}
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def fitted():
    cohort = make_srt_cohort(8, n_sentences=10, srt_mean=-7, random_state=0, **SMALL)
    return GainThresholdSRT().fit(cohort.listeners, cohort.srt)


@pytest.fixture
def model(fitted):
    return fitted.set_params(srt_range=None)


def person(srt=-6, **options):
    return SimulatedListener(srt, **SMALL | options, random_state=1)


def run(test, listener):
    while not test.done:
        snr = test.next_snr()
        test.update(snr, listener.play(snr))
    return test


def test_the_expected_shrinkage_is_that_of_simulated_blocks():
    shared = Shared(-6, 2, 1.5, 0.3, 0.2, 0.1, 0.1, 1, 0.3, 1, 0.05, 0)
    calibration, rng = Calibration((shared,), Shift()), np.random.default_rng(0)
    nothing = Gains.of_one(pd.DataFrame(columns=["snr", "gain", "se"], dtype=float))
    snrs, n = np.array([-14.0, -6, 4]), 600
    thresholds, widths = -6 + 2 * rng.standard_t(5, n), rng.lognormal(np.log(1.5), 0.3, n)
    simulated = []
    for snr in snrs:
        gains = rng.normal(1, 0.3, n) * shape(
            snr - thresholds, widths, rng.normal(0.2, 0.1, n), 0.1
        )
        gains += rng.normal(0, np.hypot(0.5, 0.05), n)
        found = calibration.infer(Gains(snr[None], gains[:, None], np.full((n, 1), 0.25)))
        simulated.append(found.mean.var())
    assert_allclose(expected_shrinkage(calibration, nothing, snrs), simulated, rtol=0.2, atol=0.02)


def test_a_test_gives_what_predict_gives_for_the_same_recordings(model):
    listener = person()
    conditions = {snr: listener.play(snr) for snr in (-3, np.inf, -9, -6)}
    test = model.start_test(listener.story)
    for snr, recording in conditions.items():
        test.update(snr, recording)
    whole = [Listener("A", listener.story, conditions)]
    assert test.srt == pytest.approx(model.predict(whole)[0])
    assert_allclose(test.interval(0.8), model.predict_interval(whole, 0.8)[0])
    assert test.minutes == 2

    ax = AdaptiveTrackDisplay.from_test(test, true_srt=-6).ax_
    assert_allclose(ax.lines[0].get_xydata(), test.track[["minutes", "srt"]])
    assert_allclose(ax.lines[1].get_xydata(), [[0.25, -3], [1.25, -9], [1.75, -6]])


def test_a_patient_is_found_within_the_limits_and_the_test_says_why_it_stopped(model):
    model.set_params(srt_range=(-10, 6))
    listener = person(3)
    test = run(model.start_test(listener.story, width=4, snr_range=(-12, 13), step=2), listener)
    low, high = test.interval()
    assert test.stop_reason == "width"
    assert low < 3 < high <= low + 4
    assert set(test.track["snr"]) <= set(range(-12, 13, 2))
    assert test.track["snr"].min() < 3 < test.track["snr"].max()

    test.width, test.max_minutes = 0.1, test.minutes + 1
    n_blocks = len(test.track)
    assert (run(test, listener).stop_reason, len(test.track)) == ("time", n_blocks + 2)


def test_the_cohort_alone_never_ends_a_test(model):
    listener = person(gain=0)
    test = run(model.start_test(listener.story, width=30, max_minutes=1.5, name="P7"), listener)
    assert test.stop_reason == "time"
    with pytest.warns(DataQualityWarning, match="'P7' shows no tracking.*srt_range"):
        test.interval()


@pytest.mark.parametrize("srt_range", [None, (-10, 5)])
def test_a_saved_test_goes_on_where_it_was(model, tmp_path, srt_range):
    listener, path = person(), tmp_path / "test.sktrack"
    test = resumed = model.set_params(srt_range=srt_range).start_test(listener.story)
    for _ in range(3):
        io.save_model(resumed, path)
        resumed = io.load_model(path)
        snr = test.next_snr()
        assert resumed.next_snr() == snr
        recording = listener.play(snr)
        assert resumed.update(snr, recording).interval() == test.update(snr, recording).interval()
    pd.testing.assert_frame_equal(resumed.track, test.track)


def test_a_bad_block_is_named_and_changes_nothing(model):
    listener = person()
    block = listener.play(0)
    test = model.start_test(listener.story).update(0, block)
    for snr, recording, message in [
        (np.nan, listener.play(0), "snr must be finite"),
        (0, block, "that of block 1 again"),
        (0, replace(block, eeg=block.eeg[:3]), "block 2 at 0 dB has other channels"),
        (0, replace(block, speech={"envelope": block.speech["envelope"]}), "same features"),
    ]:
        with pytest.raises(ValueError, match=message):
            test.update(snr, recording)
    assert len(test.track) == 1
    for options in ({"snr_range": (3, 1)}, {"width": -1}, {"confidence": 90}, {"step": 0}):
        with pytest.raises(ValueError, match=next(iter(options))):
            model.start_test(listener.story, **options)


def test_crosstalk_is_named_once(model):
    def leak(recording):
        sound = recording.speech["envelope"] / recording.speech["envelope"].std()
        return replace(recording, eeg=recording.eeg + [[3e-6], [0], [0], [0]] * sound)

    listener = person(gain=0)
    with pytest.warns(DataQualityWarning, match="listener 'P7'.*crosstalk"):
        test = model.start_test(leak(listener.story), width=30, name="P7")
    for snr in (-12, 0):
        assert not test.update(snr, leak(listener.play(snr))).done


def test_the_simulated_response_follows_the_curve_in_the_noise_that_is_given():
    noise = np.arange(2 * 800.0).reshape(2, 800)
    options = {"noise": noise, "kernel": [[0, 1], [0, 0]], "story_minutes": 0.1, "gain": 1}
    listener = person(0, floor=0.2, **options)
    envelope = listener.story.speech["envelope"]
    assert_allclose(
        (listener.story.eeg - noise[:, :384])[0, 1:], envelope[:-1] / envelope.std(), atol=1e-3
    )
    block = listener.play(0, 3)
    used = np.r_[384:800, 384:544]  # never the story's again
    assert_allclose(block.eeg[1], noise[1, used], atol=1e-3)
    response = (block.eeg[0] - noise[0, used])[1:]
    assert_allclose(response, 0.6 * block.speech["envelope"][:-1] / envelope.std(), atol=1e-3)
    assert_array_equal(person(lapse=1, **options).play(9, 1).eeg, noise[:, 384:576])
    with pytest.raises(ValueError, match="story alone takes"):
        person(noise=noise)
    with pytest.raises(ValueError, match="kernel has 2 channels"):
        person(kernel=noise)


def test_the_default_response_does_not_stand_out_where_real_noise_is_silent():
    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(8, 8)) * np.geomspace(1, 1e-3, 8)  # like EEG, of low effective rank
    noise = mixing @ rng.normal(size=(8, 64 * 240))
    z = {}
    for name, options in {"simulated": {"n_channels": 8}, "given": {"noise": noise}}.items():
        listener = SimulatedListener(story_minutes=2, gain=3, random_state=0, **options)
        story, block = listener.story, listener.play(np.inf, 40)
        model = LaggedMatchedFilter(sfreq=64).fit([story.eeg], [story.speech["envelope"][None]])
        z[name] = model.gain([block.eeg], [block.speech["envelope"][None]]).z
    assert 0.5 < z["given"] / z["simulated"] < 2.5


@pytest.mark.parametrize(
    ("threshold", "beyond"), [(-8.0, True), (-7.0, False), (2.0, False), (2.5, True)]
)
def test_snrs_reach_one_width_below_the_lowest_but_not_above_the_highest(threshold, beyond):
    shared = Shared(-6, 2, 1.5, 0.3, 0.2, 0.1, 0.1, 1, 0.16, 1, 0.05, 0.03)  # a width of 1.5 dB
    table = pd.DataFrame({"snr": [-6.0, 2.0], "gain": [0.6, 1.0], "se": 0.2})
    assert bool(beyond_snrs(table, threshold, Calibration((shared,), Shift()))) == beyond
