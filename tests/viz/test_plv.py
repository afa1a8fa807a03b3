import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import sem
from sklearn.metrics import r2_score
from sklearn.pipeline import make_pipeline

from sktrack import PLVScorer, PsychometricRegressor
from sktrack.datasets import make_tracking
from sktrack.phase import modulation_spectrum
from sktrack.viz import (
    IntelligibilityDisplay,
    ModulationSpectrumDisplay,
    PLVDisplay,
    PsychometricDisplay,
)
from tests.phase.test_transformer import conditions, transformer

DATA, SCORES = conditions([1, 2, 3], n_channels=2), [25, 50, 75]


@pytest.fixture(scope="module")
def model():
    return make_pipeline(transformer(), PsychometricRegressor()).fit(DATA, SCORES)


def line(display, label):
    return next(line for line in display.ax_.lines if line.get_label() == label)


def test_plv_spectra(model):
    z = model[0].z_
    display = PLVDisplay.from_estimator(model, names=list("abc"), channel=1)
    assert_allclose(line(display, "b").get_xydata().T, [model[0].bands_, z[1, 0, 1]])
    assert_allclose(display.ax_.lines[-1].get_ydata(), 1.64)
    display = PLVDisplay.from_estimator(
        model, DATA[2:], names=["c"], channel=0, analysis="multi_resolution"
    )
    assert_allclose(line(display, "c").get_ydata(), z[2, 1, 0])
    scorer = model[0].scorer_
    assert_allclose(PLVDisplay.from_estimator(scorer, channel=0).z[0], scorer.z_[:, 0])
    with pytest.raises(ValueError, match="3 condition"):
        PLVDisplay.from_estimator(model, names=["a"])


def test_modulation_spectra():
    envelopes = DATA[0][1]
    freqs, power = modulation_spectrum(envelopes, 64, relative=True)
    display = ModulationSpectrumDisplay.from_envelopes({"a": envelopes}, 64, relative=True)
    assert_allclose(line(display, "a").get_xydata().T, [freqs[3:], 10 * np.log10(power[3:])])


def test_calibration(model):
    display = PsychometricDisplay.from_estimator(model, DATA, SCORES, errors=[2, 3, 2])
    x, y = display.ax_.lines[0].get_xydata().T
    assert_allclose(y, model[-1].predict(np.column_stack([x, x])))
    points = display.ax_.lines[-1].get_xydata().T
    assert_allclose(points, [model[0].transform(DATA).mean(axis=1), SCORES])
    assert "ENV" in display.ax_.get_xlabel()


def test_predictions(model):
    display = IntelligibilityDisplay.from_estimator(model, DATA, SCORES, names=list("abc"))
    assert_allclose(line(display, "c").get_xydata(), [[75, model.predict(DATA)[2]]])
    assert "%" in display.ax_.get_xlabel()
    assert np.isnan(display.p_)


def test_the_p_value_is_the_papers():
    # Five conditions with an R^2 of 0.93 have p = 0.004 in the paper.
    x, residual = np.array([-2, -1, 0, 1, 2]), np.array([1, -2, 0, 2, -1])
    display = IntelligibilityDisplay.from_predictions(x, x + np.sqrt(0.07 / 0.93) * residual)
    assert_allclose([display.r_**2, display.p_], [0.93, 0.004], atol=6e-4)
    with pytest.raises(ValueError, match="one finite value per condition"):
        IntelligibilityDisplay.from_predictions(x, x[1:])


def test_the_square_of_r_is_not_passed_off_as_the_predictions_r2():
    measured, predicted = [30, 60, 70, 90], [87, 95, 97, 100]
    display = IntelligibilityDisplay.from_predictions(measured, predicted, alternative="greater")
    assert display.r2_ == pytest.approx(r2_score(measured, predicted))
    assert f"r² = {display.r_**2:.2f}" in display.ax_.get_title()
    assert f"Predictions: R² = {display.r2_:.2f}" in display.ax_.get_title()
    assert 2 * display.p_ == IntelligibilityDisplay.from_predictions(measured, predicted).p_


def test_scalp_maps_follow_the_picks():
    data = make_tracking(1, 20, duration=2.5, n_channels=8, random_state=0)
    scorer = PLVScorer(64, picks=[5, 0, 2, 7, 1, 3], random_state=0).fit(data.eeg, data.envelope)
    display = PLVDisplay.from_estimator(scorer, maps=[(1, 2), (4, 8)], info=data.info)
    assert_allclose(display.maps["1 to 2 Hz"], scorer.z_[0, :, :3].mean(axis=1))
    assert display.info.ch_names == [data.info.ch_names[k] for k in scorer.picks_]
    assert [ax.get_title() for ax in display.map_axes_] == ["1 to 2 Hz", "4 to 8 Hz"]
    with pytest.raises(ValueError, match="Pass info"):
        PLVDisplay.from_estimator(scorer, maps=[(1, 2)])


def test_listeners_give_a_mean_and_its_error():
    z = np.random.default_rng(0).standard_normal((5, 1, 2, 3))
    display = PLVDisplay(np.array([1, 2, 4]), z, names=["a"]).plot(analysis="long_term")
    assert_allclose(line(display, "a").get_ydata(), z[:, 0, 0].mean(axis=0))
    top = display.ax_.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(max(z[:, 0, 0].mean(axis=0) + sem(z[:, 0, 0])))
