"""The permutation test of tracking, beside an earlier commit of sktrack."""

from sktrack import LaggedRidgeTRF, TrialScaler
from sktrack.datasets import load_dtu
from sktrack.stats import tracking_permutation_test

from .harness import DATA, equal_row, in_release, main, speed_row, timed


def one_listener():
    data = load_dtu(DATA / "dtu", subjects=[1])
    pair = [TrialScaler().fit_transform(signal) for signal in (data.eeg, data.envelope)]
    model = LaggedRidgeTRF(0, 0.5, 64, direction="backward")
    elapsed, result = timed(lambda: tracking_permutation_test(model, *pair, cv=5, random_state=0))
    return elapsed, result.null


def decoder():
    job = "Permutation test of a decoder, one DTU listener, 999 shifts, 5 folds"
    elapsed, null = one_listener()
    before, expected = in_release(one_listener)
    yield speed_row(job, elapsed, {"commit eda88ec": before}, 3)
    yield equal_row(job, null, expected, 1e-8)


JOBS = [decoder]

if __name__ == "__main__":
    main(*JOBS)
