"""EnvelopeFeatures against its formulas, and on real EEG."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sktrack import EnvelopeFeatures, LaggedMatchedFilter


def envelopes(n_times=200):
    return np.random.default_rng(0).lognormal(size=(3, 1, n_times))


@given(n_times=st.integers(2, 80), sfreq=st.sampled_from([2, 64, 100]), unit=st.floats(1e-9, 1e6))
def test_the_channels_equal_their_formulas_in_any_unit(n_times, sfreq, unit):
    given = envelopes(n_times)
    found = EnvelopeFeatures(sfreq).fit_transform(unit * given)
    for e, channels in zip(given[:, 0] / given.std(), found, strict=True):
        past = [e[max(0, t + 1 - round(0.3 * sfreq)) : t + 1].mean() for t in range(n_times)]
        levels = [e, np.log(e + 0.3), e / (np.array(past) + 0.3)]
        rises = [np.r_[0, np.diff(level).clip(0)] for level in levels]
        assert_allclose(channels, [*levels[:2], *rises], atol=1e-9)


def test_a_quieter_sentence_stays_quieter():
    features = EnvelopeFeatures(64).fit(envelopes())
    assert_allclose(
        features.transform(envelopes() / 4)[:, 0], features.transform(envelopes())[:, 0] / 4
    )


def test_a_centred_envelope_gives_nearly_the_same():
    given = envelopes() * (np.arange(200) % 50 > 5)  # with pauses
    expected = EnvelopeFeatures(64).fit_transform(given)
    assert_allclose(EnvelopeFeatures(64).fit_transform(given - given.mean()), expected, atol=1e-9)


def test_several_envelopes_are_expanded_and_named_one_by_one():
    given = envelopes().transpose(1, 0, 2) * [[1], [10], [0]]
    features = EnvelopeFeatures(64).fit(given)
    assert_allclose(
        features.transform(given)[:, 5:10], EnvelopeFeatures(64).fit_transform(given[:, [1]])
    )
    assert np.isfinite(features.transform(given)).all()
    assert features.get_feature_names_out()[6] == "x1_log"
    with pytest.raises(ValueError, match="Pass sfreq"):
        EnvelopeFeatures().fit(given)


def test_they_find_more_tracking_in_real_eeg_than_the_envelope(dtu):
    def mean_z(speech):
        z = []
        for first in (0, 10, 20):
            X, y = dtu.eeg[first : first + 10, ::2], speech[first : first + 10]
            model = LaggedMatchedFilter(sfreq=64).fit(X[..., :1600], y[..., :1600])
            z.append(model.gain(X[..., 1600:], y[..., 1600:]).z)
        return np.mean(z)

    assert mean_z(EnvelopeFeatures(64).fit_transform(dtu.envelope)) > 1.1 * mean_z(dtu.envelope)
