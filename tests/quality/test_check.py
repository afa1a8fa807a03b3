"""check_tracking names each planted fault, and the report shows it."""

from html.parser import HTMLParser

import mne
import numpy as np
import pytest

from sktrack.datasets import make_tracking
from sktrack.quality import check_tracking
from sktrack.viz import tracking_report

from ..faults import STUDY_FAULTS

pytestmark = pytest.mark.filterwarnings("error::sktrack.exceptions.SktrackWarning")

DATA = make_tracking(2, 5, 20, n_channels=16, snr=-12, random_state=0)


def check(X, y, groups=None, **options):
    return check_tracking(X, y, groups, **{"sfreq": 64, "verbose": False} | options)


def test_weak_sentences_of_a_real_listener_are_not_taken_for_wrong_stimuli(dtu):
    eeg = np.concatenate(np.split(dtu.eeg[:10], 20, axis=-1))  # 200 trials of 2.5 s
    speech = np.concatenate(np.split(dtu.envelope[:10], 20, axis=-1))
    assert check(eeg, speech)["problems"].tolist() == [[]]


def test_clean_real_listeners_track_and_have_no_problem(dtu):
    table = check(dtu.eeg, dtu.envelope, dtu.subject)
    columns = ["z", "p", "latency", "crosstalk", "marked", "bad_channels", "problems"]
    assert list(table.columns) == columns
    assert list(table.index) == list(range(1, 9))
    assert (table["p"] < 1e-4).all()
    assert table["latency"].between(0.03, 0.2).all()
    assert not table[["crosstalk", "bad_channels", "problems"]].map(bool).any(axis=None)


@pytest.mark.parametrize("fault", list(STUDY_FAULTS)[1:])
def test_a_fault_planted_in_real_eeg_is_named_and_no_other(dtu, fault):
    plant, word = STUDY_FAULTS[fault]
    eeg, speech = plant(dtu.eeg[10:20, ::2], dtu.envelope[10:20], np.random.default_rng(0))
    row = check(eeg, speech).iloc[0]
    assert row.problems
    assert all(word in problem for problem in row.problems), row.problems
    assert row.crosstalk == (fault == "leak")
    assert len(row.bad_channels) == (fault == "loose electrode")
    assert (row.marked > 0.015) == (fault in ("bursts", "padding"))


@pytest.mark.parametrize("delay", [-1.0, 2.5])
def test_the_latency_is_the_delay_plus_the_brains(delay):
    row = check(np.roll(DATA.eeg[:5], round(64 * delay), axis=-1), DATA.envelope[:5]).iloc[0]
    assert 0.03 < row.latency - delay < 0.2
    assert f"s {'later' if delay > 0 else 'earlier'}" in row.problems[0]


def test_trials_are_named_by_their_place_in_the_study():
    speech = DATA.envelope[[0, 1, 2, 3, 4, 5, 8, 7, 6, 9]]
    first, second = check(DATA.eeg, speech, DATA.subject)["problems"]
    assert first == []
    assert "trial 6 follows the stimulus of trial 8" in second[0]


def test_a_lost_trigger_among_short_sentences():
    data = make_tracking(1, 120, 3, n_channels=16, snr=-18, random_state=0)
    speech = data.envelope.copy()
    speech[80:] = np.roll(speech[80:], 1, axis=0)
    (problem,) = check(data.eeg, speech)["problems"].iloc[0]
    assert "stimulus of the next trial" in problem
    assert int(problem.split()[2]) == pytest.approx(80, abs=5)


def test_nothing_is_found_without_a_response_also_if_one_comes_back_with_the_stimulus():
    data = make_tracking(12, 4, 20, n_channels=8, snr=-5, n_stimuli=1, random_state=0)
    unheard = make_tracking(12, 4, 20, n_channels=8, n_stimuli=12, random_state=1).envelope
    table = check(data.eeg, unheard[data.subject], data.subject)
    assert abs(table["z"].mean()) < 0.9
    assert table["z"].std() < 1.4
    assert sum("no tracking" in " ".join(own) for own in table["problems"]) >= 11


def study_of_raws():
    raws = [mne.io.RawArray(trial, DATA.info.copy(), verbose="error") for trial in DATA.eeg]
    raws[1].info["bads"] = ["Cz"]
    raws[2].set_annotations(mne.Annotations([2], [10], ["BAD_talking"]))
    for raw in raws[5:]:
        raw.drop_channels(["Fz"])
    return raws


def test_each_listener_has_their_own_channels_and_marks():
    table = check(study_of_raws(), DATA.envelope, list("bbbbbaaaaa"), sfreq=None)
    assert list(table.index) == ["b", "a"]
    assert table["bad_channels"].tolist() == [["Cz"], []]
    assert table["marked"].tolist() == pytest.approx([0.1, 0])
    assert table["problems"].tolist() == [[], []]


def test_one_continuous_recording():
    assert check(np.hstack(DATA.eeg[:5]).T, np.hstack(DATA.envelope[:5])[0])["p"].item() < 1e-6


def test_a_listener_without_data_does_not_stop_the_rest():
    eeg = DATA.eeg * (DATA.subject == 1)[:, None, None]
    table = check(eeg, DATA.envelope, DATA.subject)
    assert "too little to test" in table["problems"][0][-1]
    assert table["p"].tolist() == pytest.approx([0.5, 0], abs=1e-6)


def test_bad_input():
    with pytest.raises(ValueError, match="sfreq"):
        check(DATA.eeg, DATA.envelope, sfreq=None)
    with pytest.raises(ValueError, match="groups has shape"):
        check(DATA.eeg, DATA.envelope, [1, 2])
    with pytest.raises(ValueError, match="other channels than info"):
        check(DATA.eeg[:, :5], DATA.envelope, info=DATA.info)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data.strip())


@pytest.mark.parametrize("located", [True, False])
def test_the_report_is_one_file_in_which_names_stay_text(tmp_path, located):
    ids = ["<u>007</u>", 'a & "b" $x_$']
    info = DATA.info.copy() if located else mne.create_info(DATA.info.ch_names, 64, "eeg")
    mne.rename_channels(info, {name: f"<u>$_{name}$" for name in info.ch_names})
    eeg = DATA.eeg * (DATA.subject == 0)[:, None, None]  # nothing to draw for the second
    eeg[:, 0] *= 30
    report = tracking_report(
        eeg, DATA.envelope, np.repeat(ids, 5), info=info, title="<u>Study", verbose=False
    )
    report.save(tmp_path / "report.html", open_browser=False, verbose="error")
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]
    page = Page((tmp_path / "report.html").read_text("utf-8"))
    assert "u" not in [tag for tag, _ in page.tags]
    assert {*ids, *(f"Listener {name}" for name in ids), info.ch_names[0]} <= set(page.texts)
    assert page.texts.index("Summary") < page.texts.index(f"Listener {ids[0]}")
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert len(sources) >= 2
    assert all(source.startswith("data:") for source in sources)
