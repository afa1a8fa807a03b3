"""The threshold models name a listener whose recordings are faulty."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from sktrack import CorrelationThresholdSRT, MultiDecoderSRT, NeuralTracking
from sktrack.datasets import make_srt_cohort
from sktrack.intelligibility import data_reduction_curves


def tracking(**params):
    return NeuralTracking(bands={"all": None}, max_lags=[0.1], training=("story",), **params)


@pytest.fixture(scope="module")
def cohort():
    """Three listeners who hear, and one whose EEG is noise and a leak of the envelope."""
    data = make_srt_cohort(4, n_channels=8, n_sentences=10, gain=5, random_state=0)
    rng = np.random.default_rng(0)

    def leak(recording):
        envelope = recording.speech["envelope"]
        pickup = np.outer(np.linspace(0.2, 0.6, 8), (envelope - envelope.mean()) / envelope.std())
        return replace(recording, eeg=pickup + rng.standard_normal(pickup.shape))

    last = data.listeners[3]
    conditions = {snr: leak(recording) for snr, recording in last.conditions.items()}
    deaf = replace(last, id="deaf", story=leak(last.story), conditions=conditions)
    return list(data.listeners[:3]), deaf, data.srt


def crosstalk_warnings(function, *args, **kwargs):
    with warnings.catch_warnings(record=True, action="always") as caught:
        function(*args, **kwargs)
    return [str(w.message) for w in caught if "crosstalk" in str(w.message).lower()]


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (tracking(), "transform"),
        (MultiDecoderSRT(tracking(), sigmas=[1]), "predict"),
        (CorrelationThresholdSRT(tracking()), "predict"),
    ],
)
def test_a_deaf_listener_with_a_leak_is_named_once(cohort, model, method):
    hearing, deaf, srt = cohort
    assert not crosstalk_warnings(model.fit, hearing, srt[:3])
    (message,) = crosstalk_warnings(getattr(model, method), [hearing[0], deaf])
    assert "'deaf'" in message
    (message,) = crosstalk_warnings(model.fit, [*hearing, deaf], srt)
    assert "'deaf'" in message


def test_shortening_the_recordings_does_not_repeat_the_warning(cohort):
    hearing, deaf, srt = cohort
    model = MultiDecoderSRT(tracking(), sigmas=[1])
    options = {"n_sentences": [5, 10], "story_minutes": []}
    (message,) = crosstalk_warnings(data_reduction_curves, model, [*hearing, deaf], srt, **options)
    assert "'deaf'" in message


@pytest.mark.filterwarnings("error")
def test_recordings_that_are_not_used_are_not_judged(cohort):
    hearing, deaf, _ = cohort
    loudest = max(snr for snr in deaf.conditions if np.isfinite(snr))
    conditions = deaf.conditions | {loudest: hearing[0].conditions[loudest], np.inf: None}
    model = tracking(decoders=("specific",), snrs=[loudest]).set_params(training=("matrix",))
    assert model.fit([replace(deaf, conditions=conditions)]).z_scores_[0] > 3
