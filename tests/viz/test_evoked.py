import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import pearsonr, spearmanr, ttest_rel

from sktrack import CrossConditionCorrelation, N1P2Amplitude, viz
from sktrack.datasets import make_vot_cohort


@pytest.fixture(scope="module")
def data():
    return make_vot_cohort(6, 20, n_channels=16, sfreq=100, tmax=0.4, random_state=0)


def test_peaks_are_marked_and_open_where_not_true(data):
    waves = np.zeros((2, 16, 50))
    waves[0, 3, [22, 30]] = -3e-6, 2e-6
    X = [mne.EvokedArray(w, data.info, -0.1, c) for w, c in zip(waves, ["ga", "ka"], strict=True)]
    ax = viz.EvokedPeaksDisplay.from_estimator(N1P2Amplitude(), X, unit=("µV", 1e6)).ax_
    marks = [line for line in ax.lines if line.get_marker() in "v^"]
    assert_allclose([marks[0].get_xydata()[0], marks[2].get_xydata()[0]], [[120, -3], [200, 2]])
    assert [mark.get_markerfacecolor() == "white" for mark in marks] == [False, True] * 2
    assert ax.get_title() == data.info.ch_names[3]
    assert [text.get_text() for text in ax.get_legend().texts] == [
        "ga",
        "ka",
        "N1",
        "P2",
        "no true peak",
    ]
    with pytest.raises(ValueError, match="no channel named 'FC9'"):
        viz.EvokedPeaksDisplay.from_estimator(N1P2Amplitude(), X, channel="FC9")


def test_amplitude_scatter_shows_the_points_and_the_anova():
    quiet, noise = np.random.default_rng(0).uniform(1, 5, (2, 8, 3, 3))
    quiet[0, :, 1] = noise[:, :, 2] = np.nan
    names = {"ch_names": ["Fz", "Cz", "Oz"], "stimuli": ["ga", "?", "ka"]}
    display = viz.AmplitudeScatterDisplay.from_amplitudes(quiet, noise, channels=["Fz", 2], **names)
    assert_allclose(
        display.axes_[0].collections[1].get_offsets().T, [quiet[:, 1, 0], noise[:, 1, 0]]
    )
    t = ttest_rel(quiet.mean(axis=1), noise.mean(axis=1), nan_policy="propagate").statistic[0]
    assert f"F(1, 7) = {t**2:.1f}" in display.axes_[0].get_title()
    assert display.anova_["df_error"].tolist() == [7, 6]
    assert display.axes_[1].get_title() == "Oz"
    assert "corrected p" in display.axes_[0].get_title()
    one_sided = viz.AmplitudeScatterDisplay.from_amplitudes(quiet, noise, alternative="greater")
    means = quiet[..., 0].mean(axis=1), noise[..., 0].mean(axis=1)
    assert one_sided.anova_["p"][0] == pytest.approx(ttest_rel(*means, alternative="greater")[1])


def test_accuracy_against_behaviour_is_matched_by_listener():
    accuracy, scores = [0.4, 0.7, 0.5, 0.9], {"a": 0.5, "b": 0.6, "c": 0.7, "d": 0.9}
    table = pd.DataFrame({"listener": list("abcd"), "accuracy": accuracy, "chance": 0.5, "p": 0.1})
    expected = pearsonr(accuracy, list(scores.values()), alternative="greater")
    for given in (pd.Series(scores)[::-1], scores, list(scores.values())):
        options = {"behaviour": {"quiet": given}, "alternative": "greater"}
        display = viz.ListenerAccuracyDisplay.from_tests({"quiet": table[::-1]}, **options)
        assert_allclose(display.correlations_.loc["quiet", ["r", "p"]].astype(float), expected)
    assert "one-sided p" in display.behaviour_axes_[0].get_title()
    with pytest.raises(ValueError, match=r"no score for the listeners \['b'"):
        viz.ListenerAccuracyDisplay.from_tests(table, behaviour={"a": 0.5})


def test_accuracy_stars_are_corrected_over_all_folds():
    def fold(listener, p):
        return pd.DataFrame({"listener": [listener], "accuracy": 0.6, "chance": 1 / 3, "p": p})

    tests = {
        "quiet": [fold("a", 1e-4), fold("b", 0.004)],
        "noise": [fold("b", 0.04), fold("a", 0.9)],
    }
    ax = viz.ListenerAccuracyDisplay.from_tests(tests).ax_
    assert [text.get_text().count("*") for text in ax.texts] == [3, 2, 0, 0]
    assert_allclose([bar.get_center()[0] for bar in ax.patches], [-0.2, 0.8, 1.2, 0.2])
    with pytest.raises(ValueError, match="Listener 0 has several rows"):
        viz.ListenerAccuracyDisplay.from_tests([fold(0, 0.1), fold(0, 0.2)])


def test_confusion_is_split_at_the_boundary():
    true = ["ga", "ga", "?", "?", "ka", "ka"]
    quiet = pd.DataFrame({"listener": 7, "true": true, "predicted": ["ka", *true[1:]]})
    tables = {"quiet": quiet, "noise": [quiet.assign(predicted="?")]}
    display = viz.BoundaryConfusionDisplay.from_predictions(tables, ["ga", "?", "ka"])
    assert_allclose(display.confusion_.loc[[("quiet", 7), ("noise", 7)]], [[0, 0.25], [0.5, 0]])
    assert_allclose(display.axes_[0].images[0].get_array()[0], [0.5, 0, 0.5])
    with pytest.raises(ValueError, match="List them all"):
        viz.BoundaryConfusionDisplay.from_predictions(tables, ["ga", "b", "ka"])


def test_cross_condition_maps(data):
    estimator, scores = CrossConditionCorrelation(), data.behaviour["noise"]
    X = [[[mne.EvokedArray(e, data.info) for e in part] for part in pair] for pair in data.evoked]
    display = viz.CrossConditionDisplay.from_estimator(estimator, X, scores, channel="Cz")
    at_cz = estimator.transform(data.pairs)[:, data.info.ch_names.index("Cz")]
    assert_allclose(display.axes_[2].collections[0].get_offsets().T, [at_cz, scores])
    assert f"r = {pearsonr(at_cz, scores)[0]:.2f}" in display.axes_[2].get_title()
    options = {"channel": "Cz", "alternative": "greater"}
    one_sided = viz.CrossConditionDisplay.from_estimator(estimator, X, scores, **options)
    p = one_sided.table_.set_index("channel")["p"]["Cz"]
    assert p == pytest.approx(pearsonr(at_cz, scores, alternative="greater")[1])
    ranked = viz.CrossConditionDisplay.from_estimator(
        estimator, X, scores, picks="Cz", metric="spearman"
    )
    assert f"Spearman's r = {spearmanr(at_cz, scores)[0]:.2f}" in ranked.axes_[2].get_title()
    assert len(viz.CrossConditionDisplay.from_estimator(estimator, X).axes_) == 1
    with pytest.raises(ValueError, match="Pass info"):
        viz.CrossConditionDisplay.from_estimator(estimator, data.pairs)
