"""The matched filter against plain lag matrices, planted responses and real EEG."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from sktrack import (
    LaggedMatchedFilter,
    LaggedRidgeTRF,
    LinearMatchMismatch,
    TargetPipeline,
    TrialScaler,
    io,
)
from sktrack._input import as_pair
from sktrack._lagged import Lags
from sktrack.datasets import make_tracking
from sktrack.match_mismatch import compare_features
from sktrack.trf._matched._gain import measure_gain
from sktrack.trf._matched._regression import Regression, regress_listeners
from sktrack.trf._matched._shrink import expected_response
from sktrack.trf._stretches import Stretches
from sktrack.viz import TRFDisplay

from .plain import lag_matrix

DATA = make_tracking(1, 16, n_channels=12, snr=-15, random_state=0)
EEG, SPEECH = DATA.eeg.astype(float), DATA.envelope.astype(float)


@pytest.fixture(scope="module")
def model():
    return LaggedMatchedFilter(sfreq=64).fit(EEG[:8], SPEECH[:8])


def rows_of(trials, lags):
    """The centred lag matrix, with the longest lag first and the mean outside a trial."""
    mean = np.hstack(trials).mean(axis=1, keepdims=True)
    rows = np.vstack([np.hstack([lag_matrix(t - mean, [k]) for k in lags[::-1]]) for t in trials])
    return rows - rows.mean(axis=0)


@given(
    lengths=st.lists(st.integers(150, 300), min_size=1, max_size=3),
    order=st.integers(1, 4),
    low=st.integers(-2, 2),
)
def test_the_regression_equals_that_on_lag_matrices(lengths, order, low):
    eeg = [EEG[k, :5, :n] for k, n in enumerate(lengths)]
    speech = [np.vstack([s[0, :n], s[0, :n] ** 2]) for s, n in zip(SPEECH, lengths, strict=False)]
    lags = Lags.spanning(low, low + 5, 2, backward=False)
    found = Regression.of(Stretches(*as_pair(eeg, speech)), lags, order)
    n, rows, taps = sum(lengths), rows_of(eeg, np.arange(order + 1)), found.noise.taps

    # The autoregression: a ridge from the past to the present, in principal components.
    variances, vectors = np.linalg.eigh(rows[:, -5:].T @ rows[:, -5:] / n)
    z = rows @ np.kron(np.eye(order + 1), vectors / np.sqrt(variances))
    past, penalty = z[:, :-5], 0.1 + 4 * 5 * order / n
    weights = np.linalg.solve(past.T @ past + n * penalty * np.eye(5 * order), past.T @ z[:, -5:])
    errors = z[:, -5:] - past @ weights
    assumed = errors.T @ errors / n + penalty * weights.T @ weights + 0.1 * np.eye(5)
    innovations = rows @ np.vstack(list(taps[::-1]))
    expected = (errors @ np.linalg.inv(assumed) * errors).sum(axis=1)
    assert_allclose((innovations**2).sum(axis=1), expected, rtol=1e-6)

    # Brought back to the speech's own units, the weights are those of least squares.
    design = rows_of(speech, lags.values)
    cross = sum(rows_of(speech, lags.values - k).T @ rows[:, -5:] @ t for k, t in enumerate(taps))
    least_squares = np.linalg.solve(design.T @ design, cross)
    assert_allclose(found.to_filters @ found.weights, least_squares, rtol=1e-5, atol=1e-7)


def test_without_a_response_the_weights_are_standard_normal_and_are_shrunk_away():
    data = make_tracking(1, 8, effect=0, random_state=0)
    lags = Lags.spanning(0, 25, 1, backward=False)
    found = Regression.of(Stretches(*as_pair(data.eeg, data.envelope)), lags, 4)
    assert found.weights.std() == pytest.approx(1, abs=0.1)
    response = expected_response(found.weights, found.noise.variances, np.eye(26))
    assert np.linalg.norm(response) < 0.1 * np.linalg.norm(found.weights)


def test_the_gain_and_its_error_equal_a_loop_over_shifts():
    rng = np.random.default_rng(0)
    v = rng.standard_normal((3, 2, 300))
    u = 0.3 * v + rng.standard_normal(v.shape)
    found = measure_gain([(a, b, np.ones(300, bool)) for a, b in zip(u, v, strict=True)], 10)
    u, v = (s - s.mean(axis=2, keepdims=True) for s in (u, v))
    gain = (u * v).sum() / (v * v).sum()
    shifts = [k for k in range(-100, 101) if abs(k) >= 5]
    null = [((u - gain * v) * np.roll(v, k, axis=2)).sum() / (v * v).sum() for k in shifts]
    assert found.gain == pytest.approx(gain)
    assert found.se == pytest.approx(np.sqrt(np.mean(np.square(null))), rel=0.01)
    assert found.z == pytest.approx(found.gain / found.se)


def test_the_patterns_are_the_planted_kernel(model):
    planted = DATA.kernels[0].reshape(12, -1)[:, : len(model.times_)]
    found = model.patterns_[0, :, : planted.shape[1]]
    assert np.corrcoef(found.ravel(), planted.ravel())[0, 1] > 0.9
    display = TRFDisplay.from_estimator(model, info=DATA.info)
    assert_allclose(display.evoked.data, model.patterns_[0])


@pytest.mark.parametrize("size", [0, 0.5, 1, 2])
def test_the_gain_is_the_size_of_the_response_relative_to_training(model, size):
    data = make_tracking(1, 16, n_channels=12, snr=-15, effect=size, random_state=0)
    found = model.gain(data.eeg[8:], data.envelope[8:])
    assert abs(found.gain - size) < 3 * found.se + 0.1 * size
    assert found.se < 0.1


@pytest.mark.parametrize("case", ["distinct", "repeated", "one recording", "marked"])
def test_z_is_standard_normal_on_real_eeg_and_unheard_speech(dtu, case):
    rng, results = np.random.default_rng(0), []
    for listener in (0, 60):
        eeg, story = dtu.eeg[listener : listener + 10, ::3], dtu.envelope[0, 0]
        model = LaggedMatchedFilter(sfreq=64).fit(eeg[..., :1600], [story[:1600]] * 10)
        X = eeg[..., 1600:]
        if case == "marked":
            spans = rng.random((10, 1, 32)).repeat(50, axis=2) < 0.3
            X = np.ma.array(X, mask=np.broadcast_to(spans, X.shape))
        for _ in range(100):
            starts = rng.integers(3200, size=(10 if case == "distinct" else 1, 1))
            y = np.broadcast_to(story[(starts - np.arange(1600)) % 3200], (10, 1600))
            pair = (np.hstack(X).T, y.ravel()) if case == "one recording" else (X, y)
            results.append(model.gain(*pair))
    assert np.std([result.z for result in results]) == pytest.approx(1, abs=0.15)
    assert 0.01 <= np.mean([result.p < 0.05 for result in results]) <= 0.1


def test_it_beats_the_ridge_on_new_speech_in_real_eeg(dtu):
    speech = np.hstack([dtu.envelope, np.diff(dtu.envelope, prepend=0).clip(0)])

    def accuracy(estimator):
        task = LinearMatchMismatch(estimator, mismatch="both")
        pairs = [(dtu.eeg[k : k + 10], speech[k : k + 10]) for k in range(0, 80, 10)]
        halves = slice(1600), slice(1600, None)
        scores = [
            task.fit(X[..., a], y[..., a]).score(X[..., b], y[..., b])
            for X, y in pairs
            for a, b in (halves, halves[::-1])
        ]
        return np.mean(scores)

    ridge = accuracy(LaggedRidgeTRF(0, 0.25, 64, direction="backward"))
    assert accuracy(LaggedMatchedFilter(sfreq=64)) > max(ridge + 0.02, 0.82)


@pytest.mark.filterwarnings("ignore:The filter was fitted to EEG")
def test_nothing_to_measure_gives_no_evidence(model):
    for found in (
        model.gain(EEG[8:], np.full_like(SPEECH[8:], model.y_mean_[0])),
        model.gain(np.zeros_like(EEG[8:]), SPEECH[8:]),
        clone(model).fit(np.zeros_like(EEG), SPEECH).gain(EEG, SPEECH),
        clone(model).fit(EEG, np.zeros_like(SPEECH)).gain(EEG, SPEECH),
    ):
        assert (found.gain, found.z, found.p) == (0, 0, 0.5)


def test_the_size_follows_the_data_or_the_argument(model):
    assert 2 <= model.n_components_ <= 6
    wide = LaggedMatchedFilter(sfreq=64, n_components=14).fit(EEG[:8], SPEECH[:8])
    assert wide.transform(EEG[8:]).shape == (8, 14, 1920)
    assert not wide.x_weights_[12:].any()
    assert_allclose(wide.x_weights_[:2], model.x_weights_[:2])
    with pytest.raises(ValueError, match="n_components"):
        LaggedMatchedFilter(sfreq=64, n_components="all").fit(EEG, SPEECH)


def test_one_component_scores_its_correlation():
    one = LaggedMatchedFilter(sfreq=64, n_components=1).fit(EEG[:8], SPEECH[:8])
    pairs = zip(*one.transform(EEG[8:], SPEECH[8:]), strict=True)
    r = np.mean([np.corrcoef(u, v)[0, 1] for u, v in pairs])
    assert one.score(EEG[8:], SPEECH[8:]) == pytest.approx(r)
    assert one.correlations_[0] == pytest.approx(r, rel=0.15)


def test_other_listeners_help_one_with_little_data_and_another_cap():
    helped = []
    for seed in range(4):
        data = make_tracking(9, 6, n_channels=16, snr=-22, random_state=seed)
        pooled = LaggedMatchedFilter(sfreq=64).fit(
            data.eeg[6:], data.envelope[6:], data.subject[6:]
        )
        X, y = data.eeg[:6, :11], data.envelope[:6]
        tuned, alone = pooled.fine_tune(X[:1], y[:1]), clone(pooled).fit(X[:1], y[:1])
        helped.append(tuned.gain(X[1:], y[1:]).z - alone.gain(X[1:], y[1:]).z)
        assert (pooled.n_features_in_, tuned.n_features_in_) == (16, 11)
    assert np.mean(helped) > 0


@pytest.mark.parametrize("odd", ["none", "flat", "offset"])
def test_the_listeners_moments_add_up_to_those_of_one_pass(odd):
    eeg = EEG[:6, :5].copy()
    speech = np.hstack([SPEECH[:6], SPEECH[:6] ** 2])
    if odd == "flat":
        eeg[2:4, 0], speech[2:4, 1] = 3e-5, 0
    if odd == "offset":
        eeg[2:4] += 1e4 * eeg.std()
    lags = Lags.spanning(0, 5, 2, backward=False)
    whole, *parts = (Stretches(*as_pair(eeg[own], speech[own])) for own in np.s_[:, :2, 2:4, 4:])
    pooled, each = regress_listeners(whole, parts, lags, 4)
    for found, data in zip([pooled, *each], [whole, *parts], strict=True):
        expected = Regression.of(data, lags, 4).weights
        assert_allclose(np.abs(found.weights), np.abs(expected), atol=1e-4)


def test_p_holds_its_level_for_syllables_at_a_fixed_rate():
    rng, p = np.random.default_rng(0), []
    for _ in range(500):
        rhythm = np.kron(rng.lognormal(0, 0.1, (1, 80)), np.hanning(16))
        p.append(measure_gain([(rng.normal(size=(1, 1280)), rhythm, np.ones(1280))], 64).p)
    assert np.mean(np.array(p) < 0.01) < 0.02
    assert 0.01 < np.mean(np.array(p) < 0.1) < 0.13
    heard = rhythm + rng.normal(size=(1, 1280))
    assert measure_gain([(heard, rhythm, np.ones(1280))], 64).p < 1e-4


@pytest.fixture(scope="module")
def others(dtu):
    """A filter of DTU's listeners 2 to 8, on every other channel."""
    X = mne.EpochsArray(dtu.eeg[10:, :, :1600], dtu.info, verbose=0).pick(range(0, 64, 2))
    return LaggedMatchedFilter().fit(X, dtu.envelope[10:, :, :1600], dtu.subject[10:])


@pytest.mark.parametrize("picks", [range(0, 64, 2), range(62, -1, -2), range(10, 50)])
def test_a_little_data_of_ones_own_keep_the_cohorts_filter(dtu, others, picks):
    X = mne.EpochsArray(dtu.eeg[:10], dtu.info, verbose=0).pick(picks)
    train = X[0].crop(tmax=639 / 64), dtu.envelope[:1, :, :640]
    test = X.crop(tmin=25).shift_time(0, relative=False), dtu.envelope[:10, :, 1600:]
    tuned = others.fine_tune(*train).gain(*test).z
    assert tuned > clone(others).fit(*train).gain(*test).z + 2
    if len(picks) == 32:
        assert tuned > 0.85 * others.gain(*test).z


def test_fine_tuning_does_not_depend_on_units_or_trust_another_cap(dtu, others):
    X, y = dtu.eeg[:10, ::2].astype(float), dtu.envelope[:10]

    def z(X, y):
        return (
            others.fine_tune(X[:4, :, :1600], y[:4, :, :1600]).gain(X[..., 1600:], y[..., 1600:]).z
        )

    assert z(1e-6 * X, 50 * y) == pytest.approx(z(X, y), rel=1e-4)
    unrelated = z(X[:, :31], y)  # arrays of another width share only the time courses
    assert z(-X, y) > 0.85 * unrelated


def test_fine_tuning_keeps_the_rate_and_the_features_and_survives_a_file(model, tmp_path):
    with pytest.raises(ValueError, match="other channels"):
        model.fine_tune(EEG, SPEECH.repeat(2, axis=1))
    with pytest.raises(ValueError, match="128 Hz"):
        model.fine_tune(mne.EpochsArray(EEG, mne.create_info(12, 128, "eeg"), verbose=0), SPEECH)
    io.save_model(model, tmp_path / "filter.sktrack")
    tuned = (m.fine_tune(EEG, SPEECH) for m in (model, io.load_model(tmp_path / "filter.sktrack")))
    assert_allclose(*(one.x_weights_ for one in tuned))


@pytest.mark.parametrize("wrapped", [False, True])
def test_the_task_fine_tunes_its_filter(wrapped):
    data = make_tracking(3, 4, n_channels=8, snr=-15, random_state=0)
    scale = TrialScaler().transform if wrapped else np.asarray
    X, y, inner = data.eeg, data.envelope, LaggedMatchedFilter(sfreq=64)
    outer = TargetPipeline(make_pipeline(TrialScaler(), inner), TrialScaler()) if wrapped else inner
    task = LinearMatchMismatch(outer).fit(X[4:], y[4:], data.subject[4:])
    tuned = task.fine_tune(X[:3, :6], y[:3])
    plain = clone(inner).fit(scale(X[4:]), scale(y[4:]), data.subject[4:])
    plain = plain.fine_tune(scale(X[:3, :6]), scale(y[:3]))
    found = tuned.estimator_.estimator_[-1] if wrapped else tuned.estimator_
    assert_allclose(found.y_weights_, plain.y_weights_, rtol=1e-4, atol=1e-6)
    assert tuned.predict(X[3:4, :6], [y[2:3], y[3:4]]).mean() > 0.9
    assert not hasattr(LinearMatchMismatch(LaggedRidgeTRF()), "fine_tune")


@pytest.mark.parametrize("pretrain", [False, True])
@pytest.mark.parametrize("wrap", [lambda model: model, lambda m: LinearMatchMismatch(m, window=1)])
def test_compare_features_tells_the_speech_from_its_reverse(wrap, pretrain):
    data = make_tracking(6, 2, 60, n_channels=8, snr=-10, random_state=0)
    features = {"heard": data.envelope, "reversed": data.envelope[..., ::-1]}
    estimator = wrap(LaggedMatchedFilter(sfreq=64))
    result = compare_features(
        estimator, features, data.eeg, data.subject, cv="monesi", pretrain=pretrain
    )
    assert (result.scores["heard"] > result.scores["reversed"]).all()
