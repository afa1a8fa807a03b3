"""What ``TRFDisplay`` shows of a group: a panel per condition, and one per tested contrast."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..trf import GroupTRF

_LEVEL = 0.05


def group_panels(
    group: GroupTRF, feature: int | str, info: Any, factor: float, tests: Any
) -> dict[str, Any]:
    """Return the arguments of the display. ``factor`` converts the unit."""
    if tests is None:
        tests = []
    if isinstance(tests, Mapping):
        tests = [tests]
    trf = group.estimator_
    features = trf.channels_in_
    if trf.direction == "backward":
        features = trf.channels_out_

    # A panel is a (condition, contrast), as GroupTRF's methods take them.
    panels: dict[tuple[Any, Any], Any] = {(None, None): None}
    if group.conditions_ is not None:
        panels = {(condition, None): None for condition in group.conditions_.tolist()}
    for test in tests:
        if test["feature"] != features.index(feature, "feature"):
            raise ValueError(
                f"test is of feature {test['feature']}, but feature is {feature!r}. Pass the same."
            )
        panels[test["condition"], test["contrast"]] = test["p"] <= _LEVEL

    evoked = {}
    band = {}
    significant = {}
    for (condition, contrast), passed in panels.items():
        response = group.response(feature, condition=condition, contrast=contrast)
        title = _title(group, condition, contrast, len(response.listeners))
        evoked[title] = group.to_evoked(feature, info, condition=condition, contrast=contrast)
        evoked[title].data *= factor
        band[title] = factor * (response.high - response.mean)
        if passed is not None:
            significant[title] = passed

    accuracy = None
    has_scores = trf.direction == "forward" and not np.isnan(group.scores_).all()
    if has_scores and len(panels) == 1:
        accuracy = np.nanmean(group.scores_, axis=0)
    return {"evoked": evoked, "band": band, "significant": significant, "accuracy": accuracy}


def _title(group: GroupTRF, condition: Any, contrast: Any, n_listeners: int) -> str:
    if contrast is not None:
        return f"{contrast[0]} minus {contrast[1]} (n = {n_listeners})"
    if condition is not None:
        return f"{condition} (n = {n_listeners})"
    if group.conditions_ is not None:
        return f"all conditions (n = {n_listeners})"
    if n_listeners > 1:
        return f"Mean of {n_listeners} listeners"
    return "One listener"
