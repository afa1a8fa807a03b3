"""The match-mismatch networks, LaggedCCA and the matched filter, each beside a plainer way."""

from functools import partial

import numpy as np
import torch
from scipy import linalg

from sktrack import LaggedCCA, LaggedMatchedFilter, LaggedRidgeTRF
from sktrack.match_mismatch._network import _BothOrdersLoss
from sktrack.nn import DilatedMatchNet, LSTMMatchNet

from ..nn.plain_matching import both_orders, plain_copy
from ..trf.plain import lag_matrix
from .harness import Row, duration, main, seconds, speed_row
from .validate_match_mismatch import recordings
from .validate_matched_filter import with_onsets


def training_step(module, loss):
    """One update on 32 windows of 5 s at 64 Hz, each in both orders."""
    eeg, candidates = torch.randn(32, 64, 320), torch.randn(32, 2, 1, 320)
    optimizer = torch.optim.Adam(module.parameters(), fused=True)

    def step():
        optimizer.zero_grad()
        loss(module, eeg, candidates).backward()
        optimizer.step()

    return step


def networks():
    criterion = _BothOrdersLoss()
    for name, network, target in (("LSTM", LSTMMatchNet, 1.8), ("Dilated", DilatedMatchNet, None)):
        module = network(64, 1)
        plain = training_step(plain_copy(module), lambda *batch: both_orders(*batch)[1])
        ours = training_step(module, lambda net, *batch: criterion(net(*batch), None))
        yield speed_row(
            f"{name}MatchMismatch, one training step, 32 windows of 64 x 320 in both orders",
            seconds(ours, repeats=20),
            {"plain layers, a pass per order": seconds(plain, repeats=20)},
            target,
        )


def plain_cca(eeg, speech, lags):
    """Both lag matrices, their covariances by BLAS, and Cholesky whitening."""
    a = np.vstack([lag_matrix(trial, lags, "backward") for trial in eeg])
    b = np.vstack([lag_matrix(trial, lags) for trial in speech])
    a -= a.mean(axis=0)
    b -= b.mean(axis=0)
    ridge = 0.01 * len(a)
    left, right = (linalg.cholesky(m.T @ m + ridge * np.eye(m.shape[1]), True) for m in (a, b))
    cross = linalg.solve_triangular(left, a.T @ b, lower=True)
    return linalg.svd(linalg.solve_triangular(right, cross.T, lower=True), full_matrices=False)


def cca():
    signals = np.random.default_rng(0).standard_normal((18, 65, 3200))
    eeg, speech = signals[:, :64], signals[:, 64:]
    yield speed_row(
        "LaggedCCA fit, 15 min of 64 channels at 64 Hz, 0 to 0.25 s",
        seconds(lambda: LaggedCCA(0, 0.25, 64).fit(eeg, speech)),
        {"lag matrices in NumPy": seconds(lambda: plain_cca(eeg, speech, range(17)), repeats=2)},
        None,
    )


def matched_filter():
    inputs, envelope, _ = recordings()
    eeg, speech = inputs["EEG"][:10, :, :1600], with_onsets(envelope)[:10, :, :1600]
    for tmax in (0.25, 0.4):
        models = LaggedMatchedFilter(0, tmax, 64), LaggedRidgeTRF(0, tmax, 64, direction="backward")
        ours, ridge = (seconds(partial(model.fit, eeg, speech), repeats=15) for model in models)
        job = f"Matched filter fit, 250 s of DTU, 2 features, 0 to {tmax:g} s"
        peer, result = f"backward ridge: {duration(ridge)}", f"{ours / ridge:.1f}x the time"
        yield Row(job, duration(ours), peer, result, "at most 2x", ours <= 2 * ridge)


JOBS = [networks, cca, matched_filter]

if __name__ == "__main__":
    main(*JOBS)
