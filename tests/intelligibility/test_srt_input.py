"""Bad listeners and parameters get errors that say who and what."""

from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest

from sktrack import CorrelationThresholdSRT, MultiDecoderSRT

from .plain_srt import small_cohort, small_tracking


def raw(eeg, names="abc", sfreq=64):
    return mne.io.RawArray(eeg, mne.create_info(list(names), sfreq, "eeg"), verbose=False)


def with_nan(values):
    values = values.copy()
    values[..., 9] = np.nan
    return values


RECORDING_FAULTS = [
    ("eeg", lambda x: x[:2], "other channels.*2 instead of 3"),
    ("eeg", lambda x: x.T, "transposed"),
    ("eeg", lambda x: x[None], r"\(n_channels, n_times\)"),
    ("eeg", lambda x: x[:, 1:], "lengths must be equal"),
    ("eeg", with_nan, "NaN in channel 0, first at sample 9"),
    ("eeg", lambda x: raw(x, sfreq=128), "128 Hz"),
    ("speech", lambda x: {"envelope": x["envelope"]}, "same features"),
    ("speech", lambda x: {**x, "onsets": with_nan(x["onsets"])}, "NaN"),
    ("speech", lambda x: x["envelope"], "must be a dict"),
    ("sentences", lambda x: x * 64, "outside the recording"),
    ("sentences", lambda x: x[:, ::-1], "reversed"),
    ("sentences", lambda x: x.T, r"\(n_sentences, 2\)"),
    ("sentences", lambda x: np.vstack([x, x[:1]]), "overlaps"),
    ("sentences", lambda x: None, "at least 2 sentences"),
]


@pytest.mark.parametrize(("field", "spoil", "message"), RECORDING_FAULTS)
def test_a_bad_recording_is_named(field, spoil, message):
    listeners, _ = small_cohort(3)
    fitted = small_tracking().fit(listeners[1:])
    part = listeners[0].conditions[-9]
    setattr(part, field, spoil(getattr(part, field)))
    for method in (small_tracking().fit, fitted.transform):
        with pytest.raises((ValueError, TypeError), match=message) as caught:
            method(listeners)
        assert "listener 'P0', -9 dB" in str(caught.value)


LISTENER_FAULTS = [
    (lambda x: x.conditions.pop(-6), "'P0' is missing the condition -6 dB"),
    (lambda x: x.conditions.update({3: x.conditions[0]}), "'P0' has a condition 3 dB"),
    (lambda x: x.conditions.update({"quiet": x.conditions[0]}), "'P0' has a condition 'quiet'"),
    (lambda x: x.conditions.clear(), "'P0' has no conditions"),
    (lambda x: setattr(x, "story", None), "'P0' has no story"),
    (lambda x: setattr(x, "id", "P2"), "'P2' is repeated, at positions 0 and 2"),
]


@pytest.mark.parametrize(("spoil", "message"), LISTENER_FAULTS)
@pytest.mark.parametrize(
    "model", [small_tracking(), MultiDecoderSRT(small_tracking()), CorrelationThresholdSRT()]
)
def test_a_bad_listener_is_named(model, spoil, message):
    listeners, srt = small_cohort(3)
    spoil(listeners[0])
    with pytest.raises(ValueError, match=message):
        model.fit(listeners, srt)


def test_channel_names_are_checked():
    listeners, _ = small_cohort(3, snrs=[0])
    for listener, names in zip(listeners, ("acd", "abc", "abc"), strict=True):
        listener.story.eeg = raw(listener.story.eeg, names)
    with pytest.raises(ValueError, match="'P0', story has other channels.*InterpolateBads"):
        small_tracking().fit(listeners)
    with pytest.raises(ValueError, match="'P0', story has other channels than at fit"):
        small_tracking().fit(listeners[1:]).transform(listeners[:1])


def test_the_rate_can_come_from_a_raw():
    listeners, _ = small_cohort(2, snrs=[0])
    with pytest.raises(ValueError, match="sfreq is None"):
        small_tracking(sfreq=None).fit(listeners)
    listeners[1].conditions[0].eeg = raw(listeners[1].conditions[0].eeg)
    assert small_tracking(sfreq=None).fit(listeners).columns_["max_lag"].max() == 5 / 64


def test_a_bad_cohort():
    listeners, srt = small_cohort(3)
    model = MultiDecoderSRT(small_tracking())
    with pytest.raises(ValueError, match=r"Too few listeners: X holds 1, \['P0'\]"):
        small_tracking().fit(listeners[:1])
    with pytest.raises(ValueError, match=r"Too few listeners: X holds 2, \['P0', 'P1'\]"):
        model.fit(listeners[:2], srt[:2])
    with pytest.raises(ValueError, match="'P1' and 'twin' have the same recordings"):
        small_tracking().fit([*listeners, replace(listeners[1], id="twin")])
    with pytest.raises(ValueError, match="SRT of listener 'P1' is NaN"):
        model.fit(listeners, [-9, np.nan, -8])
    with pytest.raises(ValueError, match="in another order"):
        model.fit(listeners, pd.Series(srt, ["P1", "P0", "P2"]))
    with pytest.raises(ValueError, match="3 listeners"):
        model.fit(listeners, srt[:2])
    with pytest.raises(TypeError, match=r"\[listener\]"):
        model.fit(listeners[0], srt[0])
    with pytest.raises(TypeError, match="list of Listener"):
        model.fit(np.zeros((3, 4)), srt)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("tracking__max_lags", [250], "milliseconds"),
        ("tracking__max_lags", [-0.1], "not negative"),
        ("tracking__max_lags", [0.1, 0.101], "round to 6 samples"),
        ("tracking__bands", {"gamma": (30, 50)}, "'gamma'.*Nyquist"),
        ("tracking__bands", {"theta": 4}, r"\(low, high\)"),
        ("tracking__training", ("book",), "training must be one of"),
        ("tracking__decoders", (), "decoders must name"),
        ("tracking__alpha", 0, "alpha must be above 0"),
        ("tracking__snrs", [0, np.inf], "at least one more SNR"),
        ("baseline_snr", -20, "one of the SNRs"),
        ("sigmas", [0, 1], "above 0"),
        ("mu", "mean", "'block'"),
        ("cv", 5, "n_splits=5"),
    ],
)
def test_a_bad_parameter(name, value, message):
    with pytest.raises(ValueError, match=message):
        MultiDecoderSRT(small_tracking()).set_params(**{name: value}).fit(*small_cohort(3))
