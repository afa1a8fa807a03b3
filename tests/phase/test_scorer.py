import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sktrack import PLVScorer
from sktrack._input._mismatch import draw_derangements
from sktrack.phase import _locking
from sktrack.phase._pairing import Pairing

from . import plain

SFREQ = 64


def trials(n_epochs=24, n_channels=3, n_times=160, gain=1.0, n_stimuli=None, seed=0):
    rng = np.random.default_rng(seed)
    n_stimuli = n_stimuli or n_epochs
    envelope = rng.random((n_stimuli, n_times))[np.arange(n_epochs) % n_stimuli]
    noise = rng.standard_normal((n_epochs, n_channels, n_times))
    return gain * np.roll(envelope, 3, axis=1)[:, None] + noise, envelope


def fit(eeg, envelope, sfreq=SFREQ, **parameters):
    parameters = {"n_permutations": 16, "n_bootstraps": 8, "random_state": 0} | parameters
    return PLVScorer(sfreq, **parameters).fit(eeg, envelope)


@given(
    n_times=st.integers(40, 400),
    sfreq=st.sampled_from([50, 64, 100.5, 256, 1000]),
    n_tapers=st.integers(1, 7),
)
def test_plv_equals_the_equations(n_times, sfreq, n_tapers):
    eeg, envelope = trials(10, 2, n_times)
    scorer = fit(eeg + 5, envelope, sfreq, n_tapers=n_tapers)
    assert_allclose(scorer.freqs_, np.fft.rfftfreq(n_times, 1 / sfreq))
    for c in range(2):
        assert_allclose(scorer.plv_[c], plain.long_term(eeg[:, c], envelope, n_tapers), atol=1e-10)
        expected = plain.band_plv(eeg[:, c], envelope, sfreq, scorer.bands_, n_tapers)
        assert_allclose(scorer.band_plv_[:, c], expected, atol=1e-10)


@pytest.mark.parametrize("shuffle", ["stimulus", "epoch"])
def test_null_and_summary_equal_transforming_again(shuffle):
    eeg, envelope = trials(29, 2, n_stimuli=12)
    scorer = fit(eeg, envelope, shuffle=shuffle)
    labels = np.arange(29) % (12 if shuffle == "stimulus" else 29)
    orders = draw_derangements(labels.max() + 1, 16, np.random.default_rng(0))[:, labels]
    for c in range(2):
        null = plain.null(eeg[:, c], envelope, SFREQ, scorer.bands_, orders)
        plv = plain.band_plv(eeg[:, c], envelope, SFREQ, scorer.bands_)
        z = (plv - null.mean(axis=0)) / null.std(axis=0, ddof=1)
        assert_allclose(scorer.z_[:, c], z, atol=1e-9)
        assert_allclose(scorer.p_[:, c], (1 + (null >= plv).sum(axis=0)) / 17 + 0 * plv)
        assert_allclose(scorer.env_neural_[c], plain.env_neural(z, scorer.bands_), atol=1e-9)


def test_a_resample_equals_drawing_the_epochs():
    eeg, envelope = trials(29, 1, n_stimuli=12)
    labels = np.arange(29) % 12
    rng = np.random.default_rng(0)
    pairing = Pairing.draw(labels, np.ones(29), draw_derangements(12, 2, rng), 3, rng)
    analysis = _locking.Analysis.of(
        160, SFREQ, n_tapers=5, fmin=1, fmax=400, n_cycles=7, wavelet_fmin=7
    )
    locking = _locking.measure_locking(
        list(eeg), list(envelope[:, None]), np.array([0]), analysis, pairing
    )
    for factors, found in zip(pairing.resamples, locking.resampled, strict=True):
        assert np.count_nonzero(factors) == 6
        drawn = factors[labels] > 0
        expected = plain.band_plv(eeg[drawn, 0], envelope[drawn], SFREQ, analysis.centres)
        assert_allclose(found[:, 0], expected, atol=1e-10)


@pytest.mark.parametrize(("sfreq", "top"), [(64, 2**4.5), (512, 2**7.5), (4096, 2**8.5)])
def test_bands(sfreq, top):
    scorer = fit(*trials(10, 1, int(2.5 * sfreq)), sfreq)
    assert_allclose(scorer.bands_[[0, -1]], [1, top])
    assert_allclose(np.diff(np.log2(scorer.bands_)), 0.5)
    assert_allclose(np.diff(np.log2(scorer.band_edges_[:-1])), 1)
    assert_allclose(scorer.band_edges_.max(), min(sfreq / 2, 400))
    assert np.isfinite(scorer.z_[0]).all()
    assert_array_equal(np.isfinite(scorer.z_[1, 0]), scorer.bands_ >= 7)


def test_a_copy_of_the_envelope_is_fully_locked():
    envelope = trials()[1]
    scorer = fit(-3 * envelope[:, None], envelope)
    assert_allclose(scorer.plv_, 1)
    assert_allclose(scorer.band_plv_[1, 0, scorer.bands_ >= 7], 1)


@given(n_stimuli=st.integers(3, 12))
def test_mismatches_leave_nothing_in_place(n_stimuli):
    orders = draw_derangements(n_stimuli, 50, np.random.default_rng(0))
    assert len(orders) == {3: 2, 4: 9, 5: 44}.get(n_stimuli, 50)
    assert (orders != np.arange(n_stimuli)).all()
    assert (np.sort(orders) == np.arange(n_stimuli)).all()


def test_false_positives_with_shared_stimuli():
    # Each channel has a response that repeats with the stimulus, but is unrelated to its envelope.
    rng = np.random.default_rng(0)
    envelope = np.tile(rng.random((20, 160)), (4, 1))
    eeg = np.tile(rng.standard_normal((20, 150, 160)), (4, 1, 1))
    eeg += rng.standard_normal(eeg.shape)
    rates = {}
    for shuffle in ("stimulus", "epoch"):
        p = fit(eeg, envelope, shuffle=shuffle, n_permutations=39, n_bootstraps=0).p_
        rates[shuffle] = np.mean(p[np.isfinite(p)] <= 0.05)
    assert 0.03 < rates["stimulus"] < 0.08
    assert rates["epoch"] > 0.5


def test_the_interval_covers_the_mean_of_replications():
    scorer = fit(*trials(30, 60, gain=1.5), n_permutations=64, n_bootstraps=100)
    low, high = scorer.env_neural_interval_.T
    assert np.all((low < scorer.env_neural_) & (scorer.env_neural_ < high))
    assert np.mean((low < scorer.env_neural_.mean()) & (scorer.env_neural_.mean() < high)) > 0.85
    assert np.mean(high - low) < 8 * scorer.env_neural_.std()


def test_score_uses_the_null_of_its_own_data():
    scorer = fit(*trials(100))
    few = trials(12, gain=0, seed=1)
    assert_allclose(scorer.score(*few), fit(*few).env_neural_.mean())
    assert scorer.score(*few) < 1.5 < scorer.env_neural_.min()


def test_weights_act_as_repeats():
    eeg, envelope = trials()
    scorer, weights = fit(eeg, envelope), np.arange(24) % 3
    repeated = (np.repeat(signal, weights, axis=0) for signal in (eeg, envelope))
    assert_allclose(scorer.score(eeg, envelope, weights), scorer.score(*repeated))


def test_unequal_and_continuous_data_are_cut_into_epochs():
    eeg, envelope = trials()
    expected = fit(eeg, envelope).z_
    parts = np.split(np.arange(24), [3, 4, 15])
    long_eeg = [np.hstack([*eeg[part], np.ones((3, 17))]) for part in parts]
    long_envelope = [np.hstack([*envelope[part], np.ones(17)]) for part in parts]
    assert_allclose(fit(long_eeg, long_envelope, epoch_duration=2.5).z_, expected)
    assert_allclose(fit(np.hstack(eeg).T, envelope.ravel(), epoch_duration=2.5).z_, expected)
    with pytest.raises(ValueError, match="unequal length.*epoch_duration"):
        fit(long_eeg, long_envelope)
    with pytest.raises(ValueError, match="Trial 1 of X lasts 2.76"):
        fit(long_eeg, long_envelope, epoch_duration=3)
    with pytest.warns(UserWarning, match="40% of the samples"):
        fit(eeg, envelope, epoch_duration=1.5)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("level", [0.0, 0.1])
def test_flat_channels_and_silent_epochs(dtype, level):
    eeg, envelope = trials()
    eeg[:, 1], envelope[0], envelope[1, :100] = level, level, level
    scorer = fit(eeg.astype(dtype), envelope.astype(dtype))
    covered = np.isfinite(scorer.z_[:, 0])
    assert not scorer.plv_[1].any()
    assert_array_equal(scorer.z_[:, 1][covered], 0)
    assert_array_equal(scorer.p_[:, 1][covered], 1)
    assert_array_equal(scorer.env_neural_interval_[1], 0)
    assert scorer.env_neural_[1] == 0 < scorer.env_neural_[0]


def test_units_and_offsets_do_not_matter():
    eeg, envelope = trials()
    assert_allclose(fit(1e-15 * (eeg + 1e4), 1e6 * envelope).z_, fit(eeg, envelope).z_, atol=1e-7)


def test_blocks_and_jobs_do_not_matter(monkeypatch):
    data = trials(n_channels=5)
    expected = fit(*data)
    monkeypatch.setattr(_locking, "_BLOCK_BYTES", 1)
    monkeypatch.setattr(_locking, "_CACHE_BYTES", 2**12)
    found = fit(*data, n_jobs=2)
    for name in ("plv_", "z_", "env_neural_interval_"):
        assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-10)


@pytest.fixture(scope="module")
def epochs():
    info = mne.create_info(["STI", "Fz", "Cz", "FCz"], SFREQ, ["stim", "eeg", "eeg", "eeg"])
    info["bads"] = ["Fz"]
    return mne.EpochsArray(trials(n_channels=4)[0], info, verbose="error")


@pytest.mark.parametrize(
    ("picks", "rows"),
    [
        (None, [2, 3]),
        ("eeg", [2, 3]),
        ("FCz", [3]),
        ("FCZ", [3]),
        (["FCz", "Cz"], [3, 2]),
        (2, [2]),
        (np.array([-1]), [3]),
        (slice(2, None), [2, 3]),
    ],
)
def test_picks(epochs, picks, rows):
    eeg, envelope = trials(n_channels=4)
    scorer = fit(epochs, envelope, None, picks=picks)
    assert scorer.ch_names_ == [epochs.ch_names[row] for row in rows]
    assert_allclose(scorer.z_, fit(eeg, envelope).z_[:, rows], atol=1e-10)
    assert_allclose(scorer.z_, fit(eeg, envelope, picks=rows).z_, atol=1e-10)


@pytest.mark.parametrize("picks", ["Fz", 1, "Oz"])
def test_bad_or_missing_channels_cannot_be_picked(epochs, picks):
    with pytest.raises(ValueError, match="among the good data channels: There is no"):
        fit(epochs, trials(n_channels=4)[1], picks=picks)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"picks": "Cz"}, "Arrays have no names"),
        ({"picks": 3}, "X has 3 channels"),
        ({"picks": []}, "one or more"),
        ({"picks": [0, 0]}, "each once"),
        ({"n_tapers": 200}, "too short"),
        ({"n_permutations": 1}, "at least 2"),
        ({"shuffle": "trial"}, "shuffle must be"),
        ({"fmin": 40}, "No band"),
        ({"epoch_duration": 2500}, "in seconds"),
        ({"confidence": 95}, "at most 1"),
        ({"sfreq": None}, "Pass sfreq"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(ValueError, match=message):
        fit(*trials(), **parameters)


def test_bad_envelopes():
    eeg, envelope = trials()
    with pytest.raises(ValueError, match="one envelope per trial"):
        fit(envelope[:, None], eeg)
    with pytest.raises(ValueError, match="y is constant"):
        fit(eeg, np.ones_like(envelope))
    with pytest.raises(ValueError, match="continuous"):
        fit(eeg[0].T, envelope[0])


def test_too_few_stimuli():
    for shuffle in ("stimulus", "epoch"):
        with pytest.raises(ValueError, match="no mismatch exists"):
            fit(*trials(n_stimuli=1), shuffle=shuffle)
    with pytest.raises(ValueError, match="only one mismatch"):
        fit(*trials(n_stimuli=2))
    with pytest.warns(UserWarning, match="only 4 different stimuli"):
        assert np.nanmin(fit(*trials(n_stimuli=4)).p_) == 1 / 10


def test_dtu_is_locked_at_fcz_unless_reversed(dtu):
    eeg = dtu.eeg[:, [dtu.info["ch_names"].index("FCz")]]
    parameters = {"epoch_duration": 2.5, "n_permutations": 128, "n_bootstraps": 0}
    forward = fit(eeg, dtu.envelope, **parameters)
    assert (forward.n_epochs_, forward.n_stimuli_) == (1600, 20)
    assert forward.z_[0, 0, forward.bands_ == 2] > 3
    assert np.nanmax(fit(eeg[..., ::-1], dtu.envelope, **parameters).z_) < 3
    assert np.nanmax(fit(eeg[..., ::-1], dtu.envelope, shuffle="epoch", **parameters).z_) > 5
