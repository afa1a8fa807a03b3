import io
import json
import pickle
import zipfile

import mne
import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from mne.decoding import Scaler, UnsupervisedSpatialFilter, Vectorizer
from numpy.testing import assert_array_equal
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, LeaveOneGroupOut
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sktrack import (
    BandPass,
    EEGNetClassifier,
    LaggedRidgeTRF,
    MultiDecoderSRT,
    NeuralTracking,
    TrialScaler,
)
from sktrack.datasets import make_srt_cohort, make_tracking
from sktrack.io import load_model, save_model
from sktrack.io._model._decode import decode
from sktrack.io._model._encode import Encoder
from sktrack.io._model._migrations import FORMAT_VERSION
from sktrack.metrics import spearman_scorer

DATA = make_tracking(2, 2, 5, n_channels=4, random_state=0)
PAIR = DATA.eeg, DATA.envelope


def decoder():
    return LaggedRidgeTRF(0, 0.2, 64, direction="backward")


@pytest.fixture
def path(tmp_path):
    save_model(decoder().fit(*PAIR), tmp_path / "model.sktrack")
    return tmp_path / "model.sktrack"


def rewrite(path, member, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members[member] = change(members[member])
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def through_json(value):
    encoder = Encoder()
    text = json.dumps(encoder.encode(value, "value"), allow_nan=False)
    return decode(json.loads(text), encoder.arrays.__getitem__)


keys = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text()
numbers = st.sampled_from(["f4", "f8", "i2", "?", "U3"]).map(np.dtype)
leaves = keys | st.floats() | numbers.flatmap(arrays.from_dtype) | arrays.arrays(numbers, (2, 1))


@given(
    st.recursive(
        leaves, lambda inner: st.lists(inner) | st.tuples(inner) | st.dictionaries(keys, inner)
    )
)
def test_plain_values_keep_their_types(value):
    assert repr(through_json(value)) == repr(value)


def test_tables_keep_their_types_and_labels():
    columns = {"a": [1, 2], "b": ["x", None], "c": pd.Categorical(["q", "p"]), 4: [np.inf, 0.1]}
    frame = pd.DataFrame(columns, pd.MultiIndex.from_tuples([("s", 1), ("t", 2)], names=["i", "j"]))
    pd.testing.assert_frame_equal(through_json(frame), frame)
    pd.testing.assert_series_equal(through_json(frame["c"]), frame["c"])


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState])
def test_generators_go_on_where_they_were(make):
    generator = make(0)
    assert through_json(generator).random() == generator.random()


@pytest.mark.parametrize("scoring", [None, spearman_scorer, {"rho": spearman_scorer}])
def test_a_search_over_a_pipeline(tmp_path, scoring):
    steps = BandPass(1, 8, 64), TrialScaler(per_trial=False), FunctionTransformer(np.tanh)
    pipeline = make_pipeline(*steps, decoder())
    grid = {"laggedridgetrf__alpha": np.array([1.0, 1e4])}
    search = GridSearchCV(pipeline, grid, cv=GroupKFold(2), scoring=scoring, refit="rho")
    save_model(search.fit(*PAIR, groups=DATA.subject), tmp_path / "search")
    loaded = load_model(tmp_path / "search")
    assert_array_equal(loaded.predict(DATA.eeg), search.predict(DATA.eeg))
    assert loaded.score(*PAIR) == search.score(*PAIR)
    pd.testing.assert_frame_equal(*(pd.DataFrame(s.cv_results_) for s in (loaded, search)))
    assert loaded.fit(*PAIR, groups=DATA.subject).best_score_ == search.best_score_


def test_steps_of_scikit_learn_and_mne_with_their_requests(tmp_path):
    with sklearn.config_context(enable_metadata_routing=True):
        classifier = LogisticRegression().set_fit_request(sample_weight="trust")
    steps = Scaler(scalings="mean"), UnsupervisedSpatialFilter(PCA(2)), Vectorizer()
    model = make_pipeline(TrialScaler(), *steps, StandardScaler(), classifier)
    save_model(model.fit(DATA.eeg, list("abab")), tmp_path / "model")
    loaded = load_model(tmp_path / "model")
    assert_array_equal(loaded.predict_proba(DATA.eeg), model.predict_proba(DATA.eeg))
    assert loaded[-1].get_metadata_routing().consumes("fit", ["trust", "other"]) == {"trust"}


def test_sensors_are_kept_and_the_listener_is_not_named(tmp_path):
    info = DATA.info.copy()
    info["subject_info"] = {"last_name": "Surname", "his_id": "patient-17"}
    info["description"] = "patient-17"
    epochs = mne.EpochsArray(DATA.eeg, info, verbose=False)
    save_model(decoder().fit(epochs, DATA.envelope), tmp_path / "model")
    content = (tmp_path / "model").read_bytes()
    assert b"Surname" not in content
    assert b"patient-17" not in content
    assert epochs.info["subject_info"]["last_name"] == "Surname"
    evoked = load_model(tmp_path / "model").to_evoked()
    assert evoked.ch_names == info["ch_names"]
    assert_array_equal(evoked.info["chs"][2]["loc"], info["chs"][2]["loc"])


def test_the_size_does_not_grow_with_the_recordings(tmp_path, path):
    longer = make_tracking(2, 20, 10, n_channels=4, random_state=0)
    save_model(decoder().fit(longer.eeg, longer.envelope), tmp_path / "longer")
    assert (tmp_path / "longer").stat().st_size == pytest.approx(path.stat().st_size, abs=20)
    with pytest.raises(ValueError, match="partial_fit cannot continue"):
        load_model(path).partial_fit(*PAIR)


def test_a_clinic_gets_a_threshold_model_without_eeg_or_cache(tmp_path):
    sizes = []
    for n_sentences in (6, 24):
        cohort = make_srt_cohort(5, n_channels=4, n_sentences=n_sentences, gain=8, random_state=0)
        tracking = NeuralTracking(bands={"all": None}, max_lags=[0.25])
        model = MultiDecoderSRT(tracking, memory=tmp_path / "cache")
        save_model(model.fit(cohort.listeners[1:], cohort.srt[1:]), tmp_path / "srt")
        sizes.append((tmp_path / "srt").stat().st_size)
    assert sizes[1] == pytest.approx(sizes[0], rel=0.1)
    loaded = load_model(tmp_path / "srt")
    assert loaded.memory is loaded.pipeline_["tracking"].memory is None
    assert_array_equal(loaded.predict(cohort.listeners), model.predict(cohort.listeners))
    pd.testing.assert_frame_equal(loaded.shap_values(), model.shap_values())


def test_a_networks_callbacks_are_left_out_with_a_warning(tmp_path):
    from skorch.callbacks import EpochTimer

    network = EEGNetClassifier(max_epochs=1, callbacks=[EpochTimer()], random_state=0)
    with pytest.warns(UserWarning, match="callbacks are code"):
        save_model(network.fit(DATA.eeg, list("abab")), tmp_path / "network")
    loaded = load_model(tmp_path / "network")
    assert (loaded.callbacks, loaded.history_) == (None, network.history_)
    assert_array_equal(loaded.predict_proba(DATA.eeg), network.predict_proba(DATA.eeg))


def test_a_parameter_that_a_file_lacks_takes_its_default(path):
    rewrite(path, "manifest.json", lambda text: text.replace(b'"metric": "pearson", ', b""))
    assert load_model(path).get_params() == decoder().get_params()


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    before = path.read_bytes()
    with pytest.raises(TypeError, match=r"\.func is <lambda>"):
        save_model(make_pipeline(FunctionTransformer(lambda x: x), decoder()).fit(*PAIR), path)
    with pytest.raises(NotFittedError):
        save_model(decoder(), path)
    with pytest.raises(TypeError, match=r"save_model\(estimator, path\)"):
        save_model(path, decoder())

    def disk_full(*args, **kwargs):
        raise OSError("No space left on device")

    monkeypatch.setattr(np.lib.format, "write_array", disk_full)
    with pytest.raises(OSError, match="No space"):
        save_model(decoder().fit(*PAIR), path)
    assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], before)


def test_a_truncated_file(path):
    whole = path.read_bytes()
    for length in range(2, len(whole), 97):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="truncated or damaged"):
            load_model(path)


def test_a_changed_bit_never_gives_another_model(path):
    whole, expected, refused = path.read_bytes(), load_model(path).predict(DATA.eeg), 0
    for position in range(0, len(whole), 7):
        path.write_bytes(whole[:position] + bytes([whole[position] ^ 4]) + whole[position + 1 :])
        try:
            loaded = load_model(path)
        except ValueError:
            refused += 1
        else:
            assert_array_equal(loaded.predict(DATA.eeg), expected)
    assert refused > len(whole) / 7 / 2


def test_foreign_files(path):
    archive = io.BytesIO()
    np.savez(archive, coef=np.ones(3))
    rewrite(path, "manifest.json", lambda _: b'{"name": "an extension"}')
    for content in (path.read_bytes(), b"", pickle.dumps(decoder()), archive.getvalue()):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="not a sktrack model file"):
            load_model(path)


def test_a_newer_file(path):
    stated, newer = (b'"version": %d' % v for v in (FORMAT_VERSION, FORMAT_VERSION + 1))
    rewrite(path, "manifest.json", lambda text: text.replace(stated, newer))
    with pytest.raises(ValueError, match=f"version {FORMAT_VERSION + 1}.*Upgrade sktrack"):
        load_model(path)


def test_oversized_files(path):
    rewrite(path, "arrays/0.npy", lambda content: content + bytes(10**7))
    with pytest.raises(ValueError, match="too large.*max_bytes"):
        load_model(path, max_bytes=1e6)
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_2_0(header, claim)
    rewrite(path, "arrays/0.npy", lambda _: header.getvalue())
    with pytest.raises(ValueError, match="does not hold the numbers"):
        load_model(path)


@pytest.mark.parametrize(
    "name", ["collections.Counter", "numpy.load", "sktrack.io", "sklearn.pipeline.Parallel"]
)
def test_only_known_classes_are_built(path, name):
    old = b"sktrack.LaggedRidgeTRF"
    rewrite(path, "manifest.json", lambda text: text.replace(old, name.encode()))
    with pytest.raises(ValueError, match=f"names {name}, which .* does not build"):
        load_model(path)


@pytest.mark.parametrize("version", [b"0", b"1.5", b'"1"', b"true"])
def test_a_version_that_is_no_format_is_damage(path, version):
    stated = b'"version": %d' % FORMAT_VERSION
    rewrite(path, "manifest.json", lambda text: text.replace(stated, b'"version": ' + version))
    with pytest.raises(ValueError, match="damaged.*version"):
        load_model(path)


def test_a_loaded_search_routes_as_the_saved_one(tmp_path):
    with sklearn.config_context(enable_metadata_routing=True):
        folds = GroupKFold(2).set_split_request(groups="listener")
        scorer = spearman_scorer.set_score_request(sample_weight="trust")
        search = GridSearchCV(decoder(), {"alpha": [1.0]}, cv=folds, scoring=scorer)
        metadata = {"listener": DATA.subject, "trust": np.array([1.0, 0.0, 3.0, 1.0])}
        save_model(search.fit(*PAIR, **metadata), tmp_path / "search")
        assert (
            load_model(tmp_path / "search").fit(*PAIR, **metadata).best_score_ == search.best_score_
        )


@pytest.mark.parametrize(
    ("owner", "method", "parameter"),
    [
        (LeaveOneGroupOut(), "split", "groups"),
        (StandardScaler(), "inverse_transform", "copy"),
        (StandardScaler(), "partial_fit", "sample_weight"),
    ],
)
def test_requests_of_every_method_are_kept(owner, method, parameter):
    with sklearn.config_context(enable_metadata_routing=True):
        getattr(owner, f"set_{method}_request")(**{parameter: "alias"})
    routing = through_json(owner).get_metadata_routing()
    assert getattr(routing, method).requests[parameter] == "alias"
