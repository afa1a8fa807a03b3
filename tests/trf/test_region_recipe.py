"""The manual's recipe for the regions of Karunathilake et al., on a real parcellation."""

from pathlib import Path

import mne
import numpy as np

from sktrack.trf import restrict_to_labels

# FreeSurfer's grouping of the Desikan-Killiany labels into the three lobes.
LOBES = """superiorfrontal rostralmiddlefrontal caudalmiddlefrontal parsopercularis parstriangularis
parsorbitalis lateralorbitofrontal medialorbitofrontal precentral paracentral frontalpole
superiorparietal inferiorparietal supramarginal postcentral precuneus superiortemporal
middletemporal inferiortemporal bankssts fusiform transversetemporal entorhinal temporalpole
parahippocampal"""


def test_the_recipe_keeps_the_three_lobes(data_dir, monkeypatch):
    page = Path(__file__).parents[2] / "docs" / "methods" / "boosting.md"
    lines = page.read_text(encoding="utf-8").splitlines()
    recipe = "\n".join(line for line in lines if line.startswith(("outside =", "labels =")))
    monkeypatch.setenv("SUBJECTS_DIR", str(data_dir))
    exec(recipe.replace("fsaverage", "fsaverage5"), found := {"mne": mne})
    labels = found["labels"]
    expected = {f"{name}-{hemi}" for name in LOBES.split() for hemi in ("lh", "rh")}
    assert {label.name for label in labels} == expected
    whole = mne.SourceEstimate(np.ones((20484, 1)), [np.arange(10242)] * 2, 0, 1)
    assert len(restrict_to_labels(whole, labels).data) == sum(map(len, labels))
