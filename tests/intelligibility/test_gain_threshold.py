"""GainThresholdSRT: its integrals against sums, its intervals, and listeners of all kinds."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline

from sktrack import GainThresholdSRT, LaggedMatchedFilter, Listener, TrialScaler, io
from sktrack.datasets import make_srt_cohort
from sktrack.exceptions import DataQualityWarning, ValidityWarning
from sktrack.intelligibility import srt_scores
from sktrack.intelligibility._gain_threshold._calibration import Calibration
from sktrack.intelligibility._gain_threshold._cohort_fit import fit_cohort
from sktrack.intelligibility._gain_threshold._curves import Gains, Shared, infer, shape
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


def simulated_gains(rng, n_listeners, thresholds=None):
    if thresholds is None:
        thresholds = rng.normal(-6, 2.5, n_listeners)
    rise = expit((SNRS - thresholds[:, None]) / rng.lognormal(np.log(1.5), 0.3, (n_listeners, 1)))
    errors = rng.lognormal(np.log(0.2), 0.5, (n_listeners, 1)) * np.ones(6)
    values = rng.normal(1, 0.2, (n_listeners, 1)) * (0.2 + 0.8 * rise) + rng.normal(0, errors)
    return Gains(SNRS, values, errors**2), thresholds


def as_tables(gains):
    rows = zip(gains.values, np.sqrt(gains.variances), strict=True)
    return [pd.DataFrame({"snr": SNRS, "gain": gain, "se": se}) for gain, se in rows]


@pytest.mark.parametrize(("lapse", "tolerance"), [(0, 0.03), (0.03, 0.1)])
def test_the_posterior_equals_a_sum_over_thresholds_forms_and_ceilings(lapse, tolerance):
    gains, _ = simulated_gains(np.random.default_rng(0), 3)
    gains.values[0, 4] = 0  # a lapse
    gains.variances[1, 2] = np.inf
    shared = Shared(-6, 2, 1.5, 0.3, 0.2, 0.1, 0.1, 1, 0.16, 1, 0.05, lapse)
    gains = replace(gains, scale_errors=0.12)  # with the spread of 0.16, that makes 0.2
    thresholds, ceilings = np.linspace(-36, 24, 121), np.linspace(0.2, 1.8, 21)
    width_steps, floor_steps = np.mgrid[-3:4, -3:4].reshape(2, -1, 1, 1)
    above, widths, floors = (
        SNRS - thresholds[:, None],
        1.5 * np.exp(0.3 * width_steps),
        0.2 + 0.1 * floor_steps,
    )
    shapes = (floors + (1 - floors) * expit(above / widths)) * (1 - 0.1 * expit((above - 10) / 3))
    forms = (stats.norm.pdf(width_steps) * stats.norm.pdf(floor_steps)).ravel()
    found = infer([shared], gains)
    for k, (values, variances) in enumerate(zip(gains.values, gains.variances, strict=True)):
        used = np.isfinite(variances)
        means, noise = ceilings[:, None, None, None] * shapes[..., used], variances[used] + 0.05**2
        each = (1 - lapse) * stats.norm.pdf(values[used], means, np.sqrt(noise))
        each += lapse * stats.norm.pdf(values[used], 0.2 * means, np.sqrt(noise + 0.09 * means**2))
        weights = np.outer(0.08 * stats.norm.pdf(ceilings, 1, 0.2), forms)
        responds = np.tensordot(weights, each.prod(axis=3), 2)
        silent = stats.norm.pdf(values[used], 0, np.sqrt(noise)).prod()
        density = stats.t.pdf(thresholds, 5, -6, 2) * (0.98 * responds + 0.02 * silent)
        expected = np.average(thresholds, weights=density)
        assert found.mean[k] == pytest.approx(expected, abs=tolerance)


def test_intervals_cover_thresholds_and_the_srts_of_ordinary_listeners_and_patients():
    rng, covered = np.random.default_rng(0), {"neural": [], "ordinary": [], "patients": []}

    def note(name, intervals, truth):
        covered[name].append((intervals[:, 0] < truth) & (truth < intervals[:, 1]))

    for _ in range(4):
        gains, thresholds = simulated_gains(rng, 30)
        cohort = as_tables(gains), thresholds - 2 + rng.normal(0, 0.7, 30), None
        fitted = Calibration.of(*cohort)
        new, truth = simulated_gains(rng, 40)
        found = fitted.infer(new)
        note("neural", found.interval(0.9), truth)
        note("ordinary", fitted.link.interval(found, 0.9), truth - 2 + rng.normal(0, 0.7, 40))
        ranged = fitted.expecting((-10, 4), *cohort)
        new, truth = simulated_gains(rng, 40, rng.uniform(-8, 6, 40))
        intervals = ranged.link.interval(ranged.infer(new), 0.9)
        note("patients", intervals, truth - 2 + rng.normal(0, 0.7, 40))
    for name, own in covered.items():
        assert np.mean(own) == pytest.approx(0.9, abs=0.06), name  # 2.5 standard errors


def test_the_shared_values_are_found():
    gains, thresholds = simulated_gains(np.random.default_rng(0), 100)
    fit = fit_cohort(gains, 2 * thresholds)
    assert fit.shared[0].width == pytest.approx(1.5, rel=0.2)
    assert fit.shared[0].floor == pytest.approx(0.2, abs=0.07)
    assert fit.line.slope == pytest.approx(2, rel=0.1)  # against a prior of 1


def test_a_lapse_is_tolerated_and_named(cohort, model):
    awake = cohort.listeners[0]
    asleep = make_srt_cohort(1, gain=0, random_state=0, **SMALL).listeners[0]
    snr = SNRS[cohort.srt[0] + 2 < SNRS][0]
    lapsed = replace(awake, conditions=awake.conditions | {snr: asleep.conditions[snr]})
    with pytest.warns(ValidityWarning, match=f"'S01'.*do not fit the curve.*At {snr} dB"):
        assert model.predict([lapsed]) == pytest.approx(model.predict([awake]), abs=0.7)


def test_a_patient_is_warned_of_and_is_covered_with_a_range():
    options = SMALL | {"srt_mean": 7, "srt_std": 0, "floor": 0.4, "snrs": SNRS}
    usual = make_srt_cohort(8, gain=5, random_state=0, **options | {"srt_mean": -7, "srt_std": 1})
    fitted = GainThresholdSRT().fit(usual.listeners, usual.srt)
    patient = make_srt_cohort(1, gain=5, random_state=1, **options).listeners
    with pytest.warns(ValidityWarning, match="'S01'.*(leans on the cohort|beyond the).*srt_range"):
        fitted.predict(patient)
    with pytest.warns(ValidityWarning, match="beyond the SNRs played"):
        low, high = fitted.set_params(srt_range=(-10, 10)).predict_interval(patient)[0]
    assert usual.srt.max() + 3 < low < 7 < high


def test_crosstalk_draws_one_warning_that_names_the_listener(model):
    def leak(recording):
        sound = recording.speech["envelope"] / recording.speech["envelope"].std()
        return replace(recording, eeg=recording.eeg + [[2e-6], [0], [0], [0]] * sound)

    deaf = make_srt_cohort(1, gain=0, random_state=1, **SMALL).listeners[0]
    conditions = {snr: leak(recording) for snr, recording in deaf.conditions.items()}
    with pytest.warns(DataQualityWarning, match="listener 'deaf'.*crosstalk") as caught:
        model.predict([Listener("deaf", leak(deaf.story), conditions)])
    assert len(caught) == 1


def test_leaving_one_out_equals_cross_validation(cohort):
    listeners, srt = cohort.listeners[:4], cohort.srt[:4]
    quick = GainThresholdSRT().fit(listeners, srt).leave_one_out()
    strict = cross_val_predict(GainThresholdSRT(), listeners, srt, cv=LeaveOneOut())
    assert_allclose(quick["predicted"], strict, atol=1e-4)


def test_new_listeners_are_predicted_far_better_than_by_the_mean(model):
    new = make_srt_cohort(8, gain=5, random_state=1, **SMALL)
    with warnings.catch_warnings(action="ignore", category=ValidityWarning):
        scores = srt_scores(new.srt, model.predict(new.listeners))
    assert scores.loc["model", "nrmse"] < scores.loc["mean", "nrmse"] / 2


def test_without_an_effect_the_srt_is_not_found_but_the_neural_threshold_is():
    data = make_srt_cohort(30, gain=5, effect=0, random_state=0, **SMALL)
    fitted = GainThresholdSRT().fit(data.listeners[:15], data.srt[:15])
    assert fitted.score(data.listeners[15:], data.srt[15:]) < 0.1
    neural = GainThresholdSRT().fit(data.listeners[:15])
    assert (neural.slope_, neural.intercept_) == (1, 0)
    assert np.abs(neural.curves_["threshold"] - data.threshold[:15]).mean() < 1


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

    with pytest.warns(DataQualityWarning, match="flat"):  # the long pauses look like padding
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
    assert 1.5 * np.ptp(model.predict_interval(cohort.listeners[:1])) < wide < np.inf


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
    with pytest.warns(ValidityWarning, match="unlike the cohort's.*srt_range"):
        curves, _ = model.curves(far.listeners)
    assert curves["threshold"].item() == pytest.approx(8, abs=1.5)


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
    shares = shape(x - own["threshold"], own["width"], own["floor"], pipeline[-1].sag_)
    assert_allclose(y, own["ceiling"] * shares)
    assert ax.get_xticklabels()[-1].get_text() == "quiet"


def test_what_cannot_be_fitted_is_named(cohort):
    first = cohort.listeners[0]
    for settings, arguments, message in [
        ({}, (cohort.listeners[:2], cohort.srt[:2]), "at least 3"),
        ({}, ([Listener("A", None, {0: first.story})],), "'A' has one condition and no story"),
        ({}, ([Listener("A", first.story, {np.inf: first.story})],), "in quiet"),
        ({"srt_range": 5}, ([first],), r"srt_range must be \(low, high\)"),
        ({"srt_range": (5, -5)}, ([first],), "high end of srt_range must be above 5"),
        ({"estimator": LaggedMatchedFilter(sfreq=128)}, ([first],), "the estimator's is 128"),
        ({"estimator": LaggedMatchedFilter(0, 400)}, ([first],), "'S01'.*milliseconds"),
    ]:
        with pytest.raises(ValueError, match=message):
            GainThresholdSRT(**settings).fit(*arguments)
