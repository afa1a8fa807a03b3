"""Boosting and TFCE through a forward and an inverse model of fsaverage5 in a Neuromag helmet.

The 16 sources of ``make_priming_cohort`` become dipoles in aparc labels. The analysis sees only
the minimum-norm estimates.
"""

from pathlib import Path

import mne
import numpy as np

from sktrack import BoostingTRF
from sktrack.datasets import make_priming_cohort
from sktrack.stats import paired_tfce_test
from sktrack.trf import unique_contribution

from .harness import DATA

AREAS = [
    *("transversetemporal", "superiortemporal", "parsopercularis", "parstriangularis"),
    *("bankssts", "middletemporal", "caudalmiddlefrontal", "rostralmiddlefrontal"),
]
WORDS, SFREQ = 3, 50


def head_model():
    """Return the source space, the lead field, and the matrix of the inverse."""
    src = mne.setup_source_space("fsaverage5", "ico3", subjects_dir=DATA, add_dist=False)
    shipped = Path(mne.__file__).parent / "data" / "fsaverage"
    bem = mne.make_bem_solution(mne.read_bem_surfaces(shipped / "fsaverage-inner_skull-bem.fif"))
    info = mne.channels.read_meg_canonical_info("neuromag")
    info["dev_head_t"] = mne.transforms.Transform("meg", "head", mne.transforms.translation(z=0.04))
    info = mne.pick_info(info, mne.pick_types(info, meg="grad"))
    forward = mne.make_forward_solution(info, "fsaverage", src, bem)
    noise = mne.make_ad_hoc_cov(info)
    inverse = mne.minimum_norm.make_inverse_operator(info, forward, noise, fixed=True, loose=0)
    identity = mne.EvokedArray(np.eye(info["nchan"]), info)
    kernel = mne.minimum_norm.apply_inverse(identity, inverse, method="MNE").data
    forward = mne.convert_forward_solution(forward, force_fixed=True)
    return forward["src"], forward["sol"]["data"], kernel


def main():
    src, lead_field, kernel = head_model()
    vertices = [side["vertno"] for side in src]
    positions = 1e3 * np.vstack([side["rr"][side["vertno"]] for side in src])
    names = np.full(len(positions), "unknown", dtype=object)
    for label in mne.read_labels_from_annot("fsaverage5", subjects_dir=DATA):
        side = int(label.hemi == "rh")
        inside = np.flatnonzero(np.isin(vertices[side], label.vertices))
        names[inside + side * len(vertices[0])] = label.name
    # In each label, the dipole that the sensors see best.
    strength = np.linalg.norm(lead_field, axis=0)
    places = [np.argmax(strength * (names == f"{a}-{h}")) for h in ("lh", "rh") for a in AREAS]
    rng, boosting = np.random.default_rng(0), BoostingTRF(-0.2, 0.8, error="l2")

    def contribution(X, trials):
        fields = lead_field[:, places] @ np.array([trial.data for trial in trials])
        fields += fields.std() * rng.standard_normal(fields.shape)
        y = [mne.SourceEstimate(np.float32(kernel @ f), vertices, 0, 1 / SFREQ) for f in fields]
        found = unique_contribution(boosting, X, y, features=WORDS, window=(0.33, 0.65))
        return found.to_source_estimate()

    for control in (False, True):
        cohort = make_priming_cohort(10, n_trials=28, sfreq=SFREQ, control=control, random_state=0)
        post, pre = (
            [contribution(cohort.features[c], trials) for trials in cohort.responses[c]]
            for c in ("POST", "PRE")
        )
        test = paired_tfce_test(post, pre, adjacency=src, alternative="greater", random_state=0)
        found = test.p.ravel() < 0.05
        print(f"control={control}: p = {test.pvalue:.3f}, {found.sum()} of {len(found)} sources")
        if found.any():
            planted = np.abs(cohort.kernels["POST"][:, :, WORDS, cohort.times > 0.33]).mean((0, 2))
            strong = np.array(places)[planted > planted.max() / 3]
            distances = np.linalg.norm(positions[:, None] - positions[strong], axis=2).min(axis=1)
            print(f"{found[strong].sum()} of the {len(strong)} strong dipoles are among them;")
            print(f"median distance from one: {np.median(distances[found]):.0f} mm,")
            print(f"and of the other sources: {np.median(distances[~found]):.0f} mm", flush=True)


if __name__ == "__main__":
    with mne.use_log_level("error"):
        main()
