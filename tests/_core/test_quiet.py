import logging
import warnings

import mne
import pytest
from joblib import parallel_config
from sklearn import config_context, get_config

from sktrack._core import ignoring_warnings, parallel_map, quiet_mne

LOGGER = logging.getLogger("mne")


def interleave(first, second):
    """Enter and leave two contexts as two threads may: the first one in is the first one out."""
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    second.__exit__(None, None, None)


@pytest.mark.parametrize("level", [logging.INFO, logging.WARNING, logging.CRITICAL])
def test_overlapping_threads_give_mne_its_level_back(level):
    with mne.use_log_level(level):
        interleave(quiet_mne(), quiet_mne())
        assert LOGGER.level == level


def test_a_level_that_mne_put_back_in_another_thread_is_mended_by_the_next_call():
    with mne.use_log_level("info"):
        interleave(quiet_mne(), mne.use_log_level("warning"))
        with quiet_mne():
            pass
        assert LOGGER.level == logging.INFO


def test_a_level_that_the_user_sets_meanwhile_stays():
    with mne.use_log_level("info"):
        with quiet_mne():
            mne.set_log_level("debug")
        assert LOGGER.level == logging.DEBUG


@pytest.mark.filterwarnings("error")
def test_mne_is_silent_inside(capsys):
    with mne.use_log_level("info"), quiet_mne():
        mne.io.RawArray([[0.0, 1.0]], mne.create_info(1, 10.0))
        mne.utils.warn("Unheard.")
    assert not capsys.readouterr().out


@pytest.mark.filterwarnings("error")
def test_only_the_named_warnings_are_ignored_and_only_inside():
    before = list(warnings.filters)
    with ignoring_warnings("Complex .* objects"):
        warnings.warn("Complex old objects", stacklevel=1)
        with pytest.raises(UserWarning):
            warnings.warn("Something else", stacklevel=1)
    interleave(ignoring_warnings("One"), ignoring_warnings(module="other"))
    assert warnings.filters == before


def settings_of_a_task():
    try:
        warnings.warn("Made an error by the caller.", stacklevel=1)
    except UserWarning:
        return get_config()["working_memory"]
    return None


@pytest.mark.parametrize("backend", ["threading", "loky"])
@pytest.mark.filterwarnings("error:Made an error")
def test_tasks_take_the_callers_settings_along(backend):
    with config_context(working_memory=77), parallel_config(backend):
        assert list(parallel_map(settings_of_a_task, [(), ()], n_jobs=2)) == [77, 77]


def test_tasks_in_threads_leave_the_list_of_filters_in_place():
    filters = warnings.filters
    tasks = parallel_map(lambda: warnings.filters is filters, [()] * 4, n_jobs=2, prefer="threads")
    assert all(tasks)
