"""GainThresholdSRT: its integrals against sums, its intervals, and listeners of all kinds."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline

from sktrack import GainThresholdSRT, LaggedMatchedFilter, Listener, TrialScaler, io
from sktrack.datasets import make_srt_cohort
from sktrack.intelligibility import srt_scores
from sktrack.intelligibility._gain_threshold._curves import Gains, describe, fit_cohort, infer
from sktrack.intelligibility._gain_threshold._line import Line
from sktrack.viz import GainCurveDisplay

SMALL = {"n_channels": 4, "n_sentences": 10, "story_minutes": 1, "srt_mean": -6, "srt_std": 3}
SNRS = np.array([-12.5, -9.5, -6.5, -3.5, -0.5, 2.5])
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def cohort():
    return make_srt_cohort(10, gain=5, random_state=0, **SMALL)


@pytest.fixture(scope="module")
def model(cohort):
    return GainThresholdSRT().fit(cohort.listeners[2:], cohort.srt[2:])


def simulated_gains(rng, n_listeners):
    thresholds = rng.normal(-6, 2.5, n_listeners)
    rise = expit((SNRS - thresholds[:, None]) / 1.5)
    errors = rng.lognormal(np.log(0.2), 0.5, (n_listeners, 1)) * np.ones(6)
    values = rng.normal(1, 0.2, (n_listeners, 1)) * (0.2 + 0.8 * rise) + rng.normal(0, errors)
    return Gains(SNRS, values, errors**2), thresholds


def test_the_posterior_equals_a_sum_over_thresholds_and_ceilings():
    gains, _ = simulated_gains(np.random.default_rng(0), 4)
    shared = fit_cohort(gains)[:1]
    mean, spread, width, floor, ceiling, ceiling_spread, misfit = describe(shared[0])
    found, thresholds = infer(shared, gains), np.linspace(-80, 70, 1501)
    ceilings = np.linspace(-3, 5, 401)
    shapes = floor + (1 - floor) * expit((SNRS - thresholds[:, None]) / width)
    for k, (values, variances) in enumerate(zip(gains.values, gains.variances, strict=True)):
        noise = stats.norm(values, np.sqrt(variances + misfit**2))
        likelihood = noise.pdf(ceilings[:, None, None] * shapes).prod(axis=2)
        tracks = 0.02 * stats.norm.pdf(ceilings, ceiling, ceiling_spread) @ likelihood
        density = stats.t.pdf(thresholds, 5, mean, spread) * (
            0.98 * tracks + 0.02 * noise.pdf(0).prod()
        )
        assert found.mean[k] == pytest.approx(np.average(thresholds, weights=density), abs=0.01)


def test_intervals_cover_thresholds_and_srts_and_the_shared_values_are_found():
    rng, neural, behavioural = np.random.default_rng(0), [], []
    for _ in range(12):
        (gains, thresholds), (new, truth) = simulated_gains(rng, 30), simulated_gains(rng, 100)
        shared = fit_cohort(gains)
        seen, found = infer(shared, gains), infer(shared, new)
        low, high = found.quantiles([0.05, 0.95]).T
        neural.append((low < truth) & (truth < high))
        line = Line.of(seen.mean, seen.variance, 0.8 * thresholds + rng.normal(0, 0.5, 30), None)
        errors = 0.8 * truth + rng.normal(0, 0.5, 100) - line(found.mean)
        behavioural.append(np.abs(errors) < line.margins(found.mean, found.variance, 0.9))
    assert 0.85 < np.mean(neural) < 0.95
    assert 0.85 < np.mean(behavioural) < 0.95
    shared = fit_cohort(simulated_gains(rng, 500)[0])
    assert_allclose(describe(shared[0])[2:4], [1.5, 0.2], rtol=0.15)


def test_leaving_one_out_equals_cross_validation_and_beats_the_mean(cohort):
    listeners, srt = cohort.listeners[:6], cohort.srt[:6]
    quick = GainThresholdSRT().fit(listeners, srt).leave_one_out()
    strict = cross_val_predict(GainThresholdSRT(), listeners, srt, cv=LeaveOneOut())
    assert_allclose(quick["predicted"], strict, atol=1e-4)
    scores = srt_scores(srt, quick["predicted"])
    assert scores.loc["model", "nrmse"] < scores.loc["mean", "nrmse"] / 2


def test_without_an_effect_the_srt_is_not_found_but_the_neural_threshold_is():
    data = make_srt_cohort(30, gain=5, effect=0, random_state=0, **SMALL)
    fitted = GainThresholdSRT().fit(data.listeners[:15], data.srt[:15])
    assert fitted.score(data.listeners[15:], data.srt[15:]) < 0.1
    neural = GainThresholdSRT().fit(data.listeners)
    assert (neural.slope_, neural.intercept_) == (1, 0)
    assert np.abs(neural.predict(data.listeners) - data.threshold).mean() < 1


def test_a_gain_is_that_of_the_story_filter(cohort):
    given = cohort.listeners[0]
    whole = {snr: replace(r, sentences=None) for snr, r in given.conditions.items()}
    gains = GainThresholdSRT().fit([replace(given, conditions=whole)]).gains_

    def pair(recording):
        return recording.eeg.T, np.column_stack(list(recording.speech.values()))

    plain = LaggedMatchedFilter(sfreq=64).fit(*pair(given.story))
    expected = [plain.gain(*pair(whole[snr])) for snr in gains["snr"]]
    assert_allclose(gains[["gain", "se"]], [[e.gain, e.se] for e in expected], rtol=1e-6)


def test_marked_samples_and_long_pauses_change_nothing(cohort, model):
    def spoilt(value):
        conditions = {}
        for snr, recording in cohort.listeners[0].conditions.items():
            eeg = np.ma.array(recording.eeg.copy(), mask=False)
            eeg[:, 1000:] = value  # after the last sentence that is kept
            eeg.data[0, 200:260], eeg.mask[0, 200:260] = np.nan if value else 0, True
            conditions[snr] = replace(recording, eeg=eeg, sentences=recording.sentences[:5])
        return [replace(cohort.listeners[0], conditions=conditions)]

    assert_allclose(model.predict(spoilt(1.0)), model.predict(spoilt(0.0)))


def test_listeners_may_have_other_snrs_and_caps_and_no_story(cohort):
    other = make_srt_cohort(2, gain=5, random_state=1, **SMALL | {"n_channels": 9}, snrs=SNRS - 1)
    listeners = [*cohort.listeners[:4], *(replace(x, id=f"other {x.id}") for x in other.listeners)]
    listeners[1] = replace(listeners[1], story=None)
    found = GainThresholdSRT().fit(listeners).curves_
    assert_allclose(found["threshold"], [*cohort.threshold[:4], *other.threshold], atol=1.5)


@pytest.mark.parametrize("story_minutes", [1, 0])
def test_no_tracking_gives_a_warning_and_a_wide_interval(cohort, model, story_minutes):
    options = SMALL | {"story_minutes": story_minutes}
    silent = make_srt_cohort(1, gain=0, random_state=1, **options).listeners
    with pytest.warns(UserWarning, match="Listener 'S01' shows no tracking"):
        wide = np.ptp(model.predict_interval(silent))
    assert 2 * np.ptp(model.predict_interval(cohort.listeners[:1])) < wide < np.inf


def test_a_flat_recording_cannot_fail_the_cohort(cohort):
    story = replace(cohort.listeners[0].story, eeg=0 * cohort.listeners[0].story.eeg)
    listeners = [replace(cohort.listeners[0], story=story), *cohort.listeners[1:4]]
    for group, srt in ((listeners, cohort.srt[:4]), (listeners[:1], None)):
        with pytest.warns(UserWarning, match="no tracking"):
            assert np.isfinite(GainThresholdSRT().fit(group, srt).predict_interval(group)).all()


def test_a_listener_far_from_the_cohort_is_not_pulled_into_it(model):
    far = make_srt_cohort(
        1, gain=15, random_state=2, snrs=SNRS + 14, **SMALL | {"srt_mean": 8, "srt_std": 0}
    )
    assert model.curves(far.listeners)[0]["threshold"].item() == pytest.approx(8, abs=1.5)


def test_a_model_file_is_small_and_predicts_the_same(cohort, model, tmp_path):
    io.save_model(model, path := tmp_path / "gain.sktrack")
    assert path.stat().st_size < 20_000 < cohort.listeners[0].story.eeg.nbytes
    new = cohort.listeners[:2]
    assert_allclose(io.load_model(path).predict_interval(new), model.predict_interval(new))


def test_the_display_shows_the_gains_the_curve_and_the_interval(cohort):
    pipeline = make_pipeline(TrialScaler(), GainThresholdSRT()).fit(cohort.listeners[:3])
    ax = GainCurveDisplay.from_estimator(pipeline, cohort.listeners[0]).ax_
    own, gains = pipeline[-1].curves_.iloc[0], pipeline[-1].gains_.iloc[:7]
    assert_allclose(ax.containers[0][0].get_xydata()[:, 1], gains["gain"])
    assert_allclose(ax.patches[0].get_bbox().intervalx, own[["low", "high"]])
    x, y = ax.lines[2].get_data()
    halfway = own["ceiling"] * (1 + pipeline[-1].floor_) / 2
    assert np.interp(halfway, y, x) == pytest.approx(own["threshold"], abs=0.01)
    assert ax.get_xticklabels()[-1].get_text() == "quiet"


def test_what_cannot_be_fitted_is_named(cohort):
    first = cohort.listeners[0]
    for settings, arguments, message in [
        ({}, (cohort.listeners[:2], cohort.srt[:2]), "at least 3"),
        ({}, ([Listener("A", None, {0: first.story})],), "'A' has one condition and no story"),
        ({}, ([Listener("A", first.story, {np.inf: first.story})],), "in quiet"),
        ({"estimator": LaggedMatchedFilter(sfreq=128)}, ([first],), "the estimator's is 128"),
        ({"estimator": LaggedMatchedFilter(0, 400)}, ([first],), "'S01'.*milliseconds"),
    ]:
        with pytest.raises(ValueError, match=message):
            GainThresholdSRT(**settings).fit(*arguments)
