import mne
import numpy as np
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sktrack import (
    AcrossChannels,
    BandPass,
    InterpolateBads,
    LaggedRidgeTRF,
    MarkArtifacts,
    MultichannelWienerFilter,
    Rereference,
    Resample,
    TargetPipeline,
)

from . import SFREQ, Case, tracking_trials


def blinking_trials():
    eeg, stimulus = tracking_trials()
    blink = 30 * np.exp(-(((np.arange(eeg.shape[-1]) - 160) / 3) ** 2))
    return eeg + np.outer([1.0, 0.6, 0.3, 0.1], blink), stimulus


MONTAGE = mne.channels.make_standard_montage("biosemi16")
INFO = mne.pick_info(mne.create_info(MONTAGE.ch_names, SFREQ, "eeg").set_montage(MONTAGE), range(4))
NEIGHBOURS = dict.fromkeys(
    ["check_methods_sample_order_invariance", "check_methods_subset_invariance"],
    "rows are time points: a filter reads the rows on both sides",
)
FEWER_ROWS = dict.fromkeys(
    [
        "check_transformer_data_not_an_array",
        "check_transformer_general",
        "check_transformers_unfitted_stateless",
    ],
    "rows are time points: resampling changes their number",
)

CASES = [
    Case(
        BandPass(1, 8, SFREQ),
        tabular=BandPass(None, 8, SFREQ, method="butterworth", order=1),
        expected_failures=NEIGHBOURS,
        learns_nothing=True,
    ),
    Case(Resample(SFREQ, 20), expected_failures=NEIGHBOURS | FEWER_ROWS, learns_nothing=True),
    Case(MarkArtifacts(SFREQ), learns_nothing=True),
    Case(AcrossChannels(PCA(3)), tabular=AcrossChannels(StandardScaler())),
    Case(Rereference(), learns_nothing=True),
    Case(
        InterpolateBads([2], info=INFO),
        tabular=InterpolateBads(),
        learns_nothing=True,
        own_checks=True,
    ),
    Case(MultichannelWienerFilter(SFREQ, n_delays=1), data=blinking_trials, uses_names=True),
    Case(
        TargetPipeline(LaggedRidgeTRF(0, 0.1, SFREQ, direction="backward"), BandPass(1, 8, SFREQ)),
        inner_rate=True,
        grid={"transformer__h_freq": [4, 8]},
        tabular=TargetPipeline(Ridge(), FunctionTransformer(np.negative)),
    ),
]
