"""The paper's protocol, its null and its data-reduction curves."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import GridSearchCV, LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVR

from sktrack import BaselineAdjuster, ERFTransformer, MultiDecoderSRT, Recording
from sktrack.intelligibility import data_reduction_curves, evaluate_srt, srt_scores
from sktrack.stats import nrmse

from .plain_srt import small_cohort, small_tracking

COLUMNS = pd.DataFrame({"snr": [-12, -9, -6] * 8})


@pytest.mark.parametrize(("mu", "standardize"), [(0.0, "table"), ("block", True)])
def test_predictions_and_null_equal_a_nested_grid_search(mu, standardize):
    listeners, srt = small_cohort(6)
    model = MultiDecoderSRT(small_tracking(), sigmas=[0.3, 3], mu=mu, standardize=standardize)
    result = evaluate_srt(model, listeners, srt, n_permutations=50, random_state=0)
    steps = make_pipeline(
        BaselineAdjuster(result.columns),
        ERFTransformer(mu=mu, block_size=3, standardize=standardize),
        SVR(kernel="linear", tol=1e-8),
    )
    grid = {"erftransformer__sigma": model.sigmas}
    search = GridSearchCV(steps, grid, cv=LeaveOneOut(), scoring="neg_mean_absolute_error")

    def nested(y):
        return cross_val_predict(search, result.table, y, cv=LeaveOneOut())

    assert_allclose(result.predicted, nested(srt), atol=1e-4)
    shuffled = np.random.default_rng(0).permutation(srt)
    first = np.arctanh(stats.pearsonr(nested(shuffled), shuffled)[0])
    assert result.null[0] == pytest.approx(first, abs=5e-3)
    assert result.z == pytest.approx(np.arctanh(result.scores.loc["model", "r"]))
    distance = abs(result.z - result.null.mean()) / result.null.std(ddof=1)
    assert result.p_value == pytest.approx(2 * stats.norm.sf(distance))


def test_the_table_of_all_conditions_gives_the_same():
    listeners, srt = small_cohort(5)
    tracking = small_tracking().fit(listeners)
    model, options = MultiDecoderSRT(tracking), {"n_permutations": 0}
    on_table = evaluate_srt(model, tracking.table_, srt, columns=tracking.columns_, **options)
    direct = evaluate_srt(model, listeners, srt, **options)
    assert_allclose(on_table.predicted, direct.predicted)
    assert np.isnan(direct.p_value)


def test_the_test_finds_an_effect_and_nothing_without_one():
    rng, model = np.random.default_rng(0), MultiDecoderSRT(sigmas=[1, 5], cv=2)

    def p_values(effect):
        srt = rng.normal(-9, 1, 14)
        table = effect * np.outer(srt, np.tile([0, 1, 0], 8)) + rng.standard_normal((14, 24))
        result = evaluate_srt(model, table, srt, columns=COLUMNS, n_permutations=99, random_state=0)
        return result.p_value, result.p_empirical

    assert p_values(3) == pytest.approx((0, 0.02), abs=1e-3)
    without = np.array([p_values(0) for _ in range(40)])
    assert (np.sum(without < 0.05, axis=0) <= 5).all()
    assert stats.kstest(without[:, 0], "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"columns": None}, "Pass columns"),
        ({"columns": COLUMNS[:6]}, "one row for each of the 24"),
        ({"columns": COLUMNS.sort_values("snr")}, "vary fastest"),
        ({"y": np.ones(5)}, "do not vary"),
        ({"X": np.ones((3, 24))}, "Too few listeners"),
    ],
)
def test_a_bad_table(changes, message):
    arguments = {"X": np.ones((5, 24)), "y": np.arange(5), "columns": COLUMNS, **changes}
    with pytest.raises(ValueError, match=message):
        evaluate_srt(MultiDecoderSRT(), **arguments)


def test_scores_stand_beside_guessing_the_mean():
    srt, predicted = np.array([-10, -9, -8.5, -6]), np.array([-9, -9.5, -8.25, -8])
    scores = srt_scores(srt, {"a": predicted, "b": [np.nan, *predicted[1:]], "c": [np.nan] * 4})
    expected = [stats.pearsonr(srt, predicted)[0], 0.75, 2, nrmse(srt, predicted), 0]
    expected.append(np.std([1, 0.5, 0.25, 2], ddof=1))
    assert_allclose(scores.loc["a"], expected)
    assert scores["n_failed"].tolist() == [0, 1, 4, 0]
    assert scores.loc["b", "median_error"] == 0.5
    guesses = cross_val_predict(DummyRegressor(), srt[:, None], srt, cv=LeaveOneOut())
    assert scores.loc["mean", "nrmse"] == pytest.approx(nrmse(srt, guesses))


def until(recording, seconds, n_sentences=None):
    stop = round(seconds * 64)
    speech = {name: values[:stop] for name, values in recording.speech.items()}
    sentences = n_sentences and recording.sentences[:n_sentences]
    return Recording(recording.eeg[:, :stop], speech, sentences)


def test_data_reduction_equals_evaluating_shorter_recordings():
    listeners, srt = small_cohort(5, snrs=[-12, -6, 0], n_sentences=6)
    model = MultiDecoderSRT(small_tracking(), sigmas=[1, 4])
    curves = data_reduction_curves(model, listeners, srt, n_sentences=[4], story_minutes=[0.04])
    assert curves["decoders"].tolist() == ["specific", "independent", "both", "mean"] * 2
    found = curves.set_index(["reduced", "decoders"])["nrmse"]

    def expected(cohort, decoders):
        model.set_params(tracking__decoders=decoders)
        return evaluate_srt(model, cohort, srt, n_permutations=0).scores.loc["model", "nrmse"]

    short = [replace(x, story=until(x.story, 2.4)) for x in listeners]
    assert found["story", "both"] == pytest.approx(expected(short, ("specific", "independent")))
    for listener in listeners:
        listener.conditions = {
            snr: until(r, r.sentences[4, 0], 4) for snr, r in listener.conditions.items()
        }
    for decoder in ("specific", "independent"):
        assert found["sentences", decoder] == pytest.approx(expected(listeners, (decoder,)))


def test_data_reduction_goes_up_to_what_was_recorded():
    listeners, srt = small_cohort(4, snrs=[-12, 0], n_sentences=7)
    model = MultiDecoderSRT(small_tracking(decoders=("specific",)), sigmas=[1])
    curves = data_reduction_curves(model, listeners, srt).query("decoders == 'specific'")
    shortest = min(x.story.eeg.shape[1] for x in listeners) / 64 / 60
    assert curves["amount"].tolist() == [5, 7, shortest]
    with pytest.raises(ValueError, match="reaches 8, but listener 'P0', -12 dB has 7"):
        data_reduction_curves(model, listeners, srt, n_sentences=[8])
    with pytest.raises(ValueError, match="story_minutes reaches 3, but listener"):
        data_reduction_curves(model, listeners, srt, story_minutes=[3])
