import numpy as np
from numpy.testing import assert_allclose

from sktrack import PLVScorer


def test_bands_are_averaged_under_the_same_mismatches():
    rng = np.random.default_rng(0)
    envelopes, eeg = rng.random((30, 3, 128)), rng.standard_normal((30, 2, 128))
    eeg[:, 0] += envelopes[:, 0]
    model = PLVScorer(64, n_permutations=40, random_state=0)
    alone = [vars(model.fit(eeg, envelopes[:, band])).copy() for band in range(3)]
    model.set_params(multiband=True).fit(eeg, envelopes)
    for name in ("plv_", "band_plv_", "null_mean_"):
        assert_allclose(getattr(model, name), np.mean([one[name] for one in alone], axis=0))
    same = model.fit(eeg, envelopes[:, [0, 0]])
    assert_allclose(same.z_, alone[0]["z_"])
