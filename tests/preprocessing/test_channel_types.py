import warnings

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktrack import InterpolateBads, Rereference
from sktrack.exceptions import DataQualityWarning

SCALP = mne.channels.make_standard_montage("biosemi16").ch_names
NOISE = np.random.default_rng(0).normal(size=(40, 50))


def recording(types, names=None, bads=()):
    info = mne.create_info(names or len(types), 64, types)
    info["bads"] = list(bads)
    return mne.io.RawArray(NOISE[: len(types)].copy(), info, verbose=False)


def place(raw, positions):
    for channel, position in zip(raw.info["chs"][-len(positions) :], positions, strict=True):
        channel["loc"][:3] = position
    return raw


def test_ecog_equals_mne():
    places = {f"G{k}": [0.06, 0.01 * (k % 4), 0.04 + 0.01 * (k // 4)] for k in range(16)}
    raw = recording(["ecog"] * 16, list(places), ["G5"])
    raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"), verbose="error")
    output = InterpolateBads().transform(raw)
    assert not output.info["bads"]
    assert_allclose(output.get_data(), raw.interpolate_bads(verbose="error").get_data(), atol=1e-9)


def test_depth_contacts_are_rebuilt_from_their_own_shaft_or_stay_bad():
    long = [[0.01 + 0.005 * k, 0.02, 0.03] for k in range(8)]
    short = [[-0.05, -0.03 + 0.005 * k, 0.08] for k in range(3)]
    raw = place(recording(["misc"] * 3 + ["seeg"] * 11, bads=["6", "12"]), long + short)
    along_the_shaft = np.outer(np.arange(8), NOISE[0])
    raw[3:11] = along_the_shaft
    raw[6] = np.nan
    with pytest.warns(DataQualityWarning, match=r"^12 \(seeg\) of X cannot be interpolated"):
        output = InterpolateBads().transform(raw)
    assert output.info["bads"] == ["12"]
    assert_allclose(output.get_data()[3:11], along_the_shaft, atol=1e-9)
    assert_array_equal(output.get_data()[:3], NOISE[:3])


@pytest.mark.parametrize("system", ["ctf151", "neuromag"])
@pytest.mark.skipif(
    not hasattr(mne.channels, "read_meg_canonical_info"), reason="needs a newer MNE"
)
def test_meg_without_head_points_recovers_a_smooth_field(system):
    info = mne.channels.read_meg_canonical_info(system)
    info = mne.pick_info(info, mne.pick_types(info, meg="mag", ref_meg=False)[:60])
    # The field of a magnetic dipole inside the helmet, along each sensor's axis.
    places = np.array([channel["loc"] for channel in info["chs"]])
    offset = places[:, :3] - [0.01, 0.01, 0.0]
    distance = np.linalg.norm(offset, axis=1, keepdims=True)
    field = (3 * offset * offset[:, :1] / distance**2 - [1, 0, 0]) / distance**3
    values = np.sum(field * places[:, 9:], axis=1)
    raw = mne.io.RawArray(np.outer(values, [1, 2]), info, verbose=False)
    raw.info["bads"] = [raw.ch_names[10]]
    raw[10] = np.nan
    output = InterpolateBads().transform(raw)
    assert not output.info["bads"]
    assert abs(output.get_data()[10, 0] - values[10]) < 0.1 * values.std()


def test_what_is_not_mended_stays_marked_and_is_refused_as_a_reference():
    raw = recording(["eeg"] * 16 + ["misc", "dbs"], [*SCALP, "M1", "D1"], ["Cz", "M1"])
    with warnings.catch_warnings(action="error"):
        output = InterpolateBads(montage="biosemi16").transform(raw)
    assert output.info["bads"] == ["M1"]
    with pytest.raises(ValueError, match="type 'misc'") as caught:
        Rereference("M1").transform(output)
    assert "Interpolate" not in str(caught.value)
    with pytest.warns(DataQualityWarning, match=r"D1 \(dbs\), M1 \(misc\)"):
        output = InterpolateBads(["M1", "D1"], montage="biosemi16").transform(raw)
    assert output.info["bads"] == ["M1", "D1"]


@pytest.mark.parametrize("bad", [SCALP[-1], "Pz"])
def test_a_channel_that_was_added_later_gets_its_position_from_the_montage(bad):
    whole = recording(["eeg"] * 16, SCALP, [bad]).set_montage("biosemi16")
    for channel in whole.info["chs"]:  # measured positions are not those of the template
        channel["loc"][:3] *= 1.1
    raw = place(whole.copy(), [[np.nan] * 3])
    output = InterpolateBads(montage="biosemi16").transform(raw)
    assert_allclose(output.get_data(), whole.interpolate_bads(verbose=0).get_data(), atol=1e-6)


def test_a_channel_that_the_montage_lacks_matters_only_if_it_is_bad():
    raw = recording(["eeg"] * 17, [*SCALP, "REF"])
    step = InterpolateBads(["Cz"], montage="biosemi16")
    assert_allclose(step.transform(raw).get_data()[:16], step.transform(raw.pick(SCALP)).get_data())
    with pytest.raises(ValueError, match=r"\['REF'\].*The montage does not have these names"):
        step.transform(recording(["eeg"] * 17, [*SCALP, "REF"], ["REF"]))


def test_every_type_of_voltage_is_rereferenced():
    raw = recording(["eeg"] * 3 + ["ecog"] * 3 + ["seeg"] * 3 + ["dbs"] * 3 + ["misc"])
    groups = NOISE[:12].reshape(4, 3, -1)
    expected = (groups - groups.mean(axis=1, keepdims=True)).reshape(12, -1)
    assert_allclose(Rereference().transform(raw).get_data(), np.vstack([expected, NOISE[12]]))
    assert_allclose(Rereference("12").transform(raw).get_data()[:12], NOISE[:12] - NOISE[12])


def test_the_only_channel_of_a_type_is_not_zeroed():
    with pytest.warns(DataQualityWarning, match="'seeg': '2'"):
        output = Rereference().transform(recording(["eeg", "eeg", "seeg"]))
    assert_array_equal(output.get_data()[2], NOISE[2])
    with pytest.raises(ValueError, match="would become zero"):
        Rereference().transform(recording(["eeg", "misc"]))
