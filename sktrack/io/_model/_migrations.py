"""What has changed in stored state from each format to the next.

This is the only code that knows about old models. Loading applies these migrations to each object
of an older file, so that it has the attributes of an object fitted today. Where an old model has
to behave as it did, a migration sets the parameter or attribute that says so.

To change what an estimator stores, add a line to the newest list in ``MIGRATIONS``. If that format
has been released, begin a list for the next, which ``save_model`` then writes.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from ._classes import resolve

#: The attributes of one object by name. Objects among them have been migrated and built already.
State = dict[str, Any]

_NO_TRIALS = np.empty(0, np.uint64)


@dataclass(frozen=True)
class Migration:
    """A function that changes in place the state of one of sktrack's classes, or of "*", all."""

    class_name: str
    change: Callable[[State], None]


def new_parameter(class_name: str, **values: Any) -> Migration:
    """Give parameters that a file lacks the values with which the class behaves as it did."""

    def change(state: State) -> None:
        for name, value in values.items():
            state.setdefault(name, deepcopy(value))

    return Migration(class_name, change)


def new_attribute(class_name: str, *, beside: str, **values: Any) -> Migration:
    """Do the same for attributes that ``fit`` sets ``beside`` another one.

    A file also holds estimators that are not fitted, such as a search's, and they must stay so.
    """
    add = new_parameter(class_name, **values).change

    def change(state: State) -> None:
        if beside in state:
            add(state)

    return Migration(class_name, change)


def construct(class_name: str, **arguments: Any) -> Any:
    """Return an estimator of sktrack's, or a record that ``_classes`` lists."""
    return resolve(f"sktrack.{class_name}")(**arguments)


def _name_the_training_targets(state: State) -> None:
    """Turn the pair (mean, variance) into a record."""
    if state.get("_targets") is not None:
        mean, variance = state["_targets"]
        state["_targets"] = construct("TrainingTargets", mean=mean, variance=variance)


def _keep_marks_in_fingerprints(state: State) -> None:
    """Keep recognising the listeners of ``fit``, whose fingerprints may include marked samples."""
    if "seen_" in state:
        # Marks and projectors came into use together.
        state.setdefault("_fingerprints_skip_marks", "_projects" in state)


def _keep_unknown_labels(state: State) -> None:
    """Keep taking "{pause}" and Praat's trigraphs for unknown labels, if ``fit`` did."""
    if "alphabet_" in state:
        state["_plain_labels_only"] = not state.pop("_reads_brackets", False)


def _keep_peaks_without_projectors(state: State) -> None:
    """Keep leaving projectors pending, as the release did that had no ``picks``."""
    if "picks" not in state:
        state["_projects"] = False


def _keep_the_plain_filter(state: State) -> None:
    """Spell out the default filter, which was not robust."""
    if state.get("estimator") is None:
        state["estimator"] = construct("LaggedMatchedFilter", robust=False)


def _keep_the_container(state: State) -> None:
    """Keep the choice of ``set_output``, which was stored under scikit-learn's name for it."""
    chosen = state.get("_sklearn_output_config")
    if isinstance(chosen, dict) and chosen.get("transform") in ("default", "pandas", "polars"):
        state["_container"] = chosen["transform"]


def _name_what_the_cohort_shares(state: State) -> None:
    """Turn rows of seven values into records. Curves had one form, no sag and no lapses."""
    if "curves_" not in state:
        return
    records = []
    for mean, spread, width, floor, ceiling, ceiling_spread, misfit in state["_shared"]:
        record = construct(
            "Shared",
            mean=float(mean),
            spread=float(np.exp(spread)),
            width=float(np.exp(width)),
            width_spread=0.0,
            floor=float(expit(floor)),
            floor_spread=0.0,
            sag=0.0,
            ceiling=float(np.exp(ceiling)),
            ceiling_spread=float(np.exp(ceiling + ceiling_spread)),
            training_doubt=0.0,
            misfit=float(np.exp(ceiling + misfit)),
            lapse=0.0,
        )
        records.append(record)
    state["_shared"] = tuple(records)
    state["_scale_errors"] = np.zeros(len(state["curves_"]))
    state["curves_"] = state["curves_"].assign(width=state["width_"], floor=state["floor_"])
    state["sag_"] = 0.0


#: For each format, the migrations that lead to it from the one before, in order.
MIGRATIONS: dict[int, list[Migration]] = {
    # Two releases wrote format 1, and the later one stored more. What a file has is kept.
    2: [
        # Preprocessing
        new_attribute("BandPass", beside="channels_in_", _ch_names=[], _of_samples=False),
        new_attribute("InterpolateBads", beside="channels_in_", _ch_names=[], _of_samples=False),
        new_attribute("Rereference", beside="channels_in_", _ch_names=[], _of_samples=False),
        new_attribute("Resample", beside="channels_in_", _ch_names=[], _of_samples=False),
        new_attribute("AcrossChannels", beside="channels_in_", _of_samples=False),
        new_attribute("AcrossChannels", beside="channels_in_", _takes_names=False),
        new_attribute("ChannelUnion", beside="transformers_", _of_samples=False),
        new_attribute("TrialScaler", beside="channels_in_", _of_samples=False),
        new_attribute("MultichannelWienerFilter", beside="coef_", _of_samples=False),
        new_attribute("MultichannelWienerFilter", beside="coef_", cleaned_=None),  # any blink
        # Speech
        Migration("PhoneticFeatures", _keep_unknown_labels),
        new_parameter("WordFeatures", skip_bracketed=False, language="en"),
        new_parameter("WordSurprisal", keep_start=False, skip_bracketed=False, normalize=False),
        # Linear models, phase and evoked responses
        new_parameter("LaggedRidgeTRF", standardize=False),
        new_parameter("LaggedRidgeTRFCV", standardize=False),
        new_parameter("LaggedMatchedFilter", robust=False),
        new_attribute("LaggedMatchedFilter", beside="x_weights_", _cap=None, _seen=_NO_TRIALS),
        new_attribute("LaggedMatchedFilter", beside="x_weights_", _cohort_filter=None),
        Migration("TRFPeaks", _keep_peaks_without_projectors),
        new_parameter("TRFPeaks", picks=None),
        new_parameter("PLVScorer", multiband=False),
        new_parameter("ENVNeuralTransformer", estimator=None),
        new_attribute("AveragedTrialsClassifier", beside="channels_in_", type_gains_=None),
        # Intelligibility
        Migration("NeuralTracking", _keep_marks_in_fingerprints),
        new_parameter("MultiDecoderSRT", standardize=True),
        new_attribute("MultiDecoderSRT", beside="srt_", sample_weight_=None),
        new_attribute("CorrelationThresholdSRT", beside="slope_", _targets=None),
        Migration("CorrelationThresholdSRT", _name_the_training_targets),
        new_attribute("PsychometricRegressor", beside="rate_", _targets=None),
        Migration("PsychometricRegressor", _name_the_training_targets),
        Migration("GainThresholdSRT", _keep_the_plain_filter),
        new_parameter("GainThresholdSRT", srt_range=None),
        Migration("GainThresholdSRT", _name_what_the_cohort_shares),
        Migration("*", _keep_the_container),
        # Without the channels' levels at fit, nothing is compared with them.
        new_attribute("*", beside="channels_in_", _levels=None),
        # A model that learned without pending projectors must predict without them.
        new_attribute("*", beside="channels_in_", _projects=False),
    ],
}

#: The format that ``save_model`` writes.
FORMAT_VERSION = max(MIGRATIONS)


def migrate(name: str, state: State, version: int) -> None:
    """Bring the state of an object from a file's format to today's, in place.

    ``name`` is what the file calls its class, such as "sktrack.LaggedRidgeTRF".
    """
    if not name.startswith("sktrack."):
        return
    class_name = name.rpartition(".")[2]
    for next_version in range(version + 1, FORMAT_VERSION + 1):
        for migration in MIGRATIONS[next_version]:
            if migration.class_name in (class_name, "*"):
                migration.change(state)
