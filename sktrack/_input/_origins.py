"""When each trial starts and which event it belongs to, and whether paired trials agree on that."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from .._core import warn
from ..exceptions import ValidityWarning

_BY_POSITION = (
    "If the pairs are right as they are, pass one of the two as an array, with get_data()"
)
# A prediction is an array, but has the times of the data that it was made from.
_PREDICTION = "y_pred"


class Origin(NamedTuple):
    """The time of a trial's first sample and, in Epochs, its place among the original events."""

    tmin: float
    selection: int | None = None
    event: int | None = None
    drop_log: tuple[tuple[str, ...], ...] = ()
    #: Whether it came as the only epoch of an object, as it does from a splitter.
    single: bool = False

    def n_rejected(self, before: int | None = None) -> int:
        """Count the events that were dropped for a reason, not just left unselected."""
        return sum(reasons not in ((), ("IGNORED",)) for reasons in self.drop_log[:before])


def read_origins(inst: Any) -> list[Origin] | None:
    """Return the origin of each trial of an MNE object. A Raw is locked to no event."""
    if hasattr(inst, "first_samp"):
        return None
    tmin = float(inst.times[0])
    if not hasattr(inst, "events"):
        return [Origin(tmin)]
    places = zip(inst.selection.tolist(), inst.events[:, 0].tolist(), strict=True)
    return [Origin(tmin, *place, inst.drop_log, len(inst.events) == 1) for place in places]


def odd_start(origins: Sequence[Origin] | None, sfreq: float | None, name: str) -> str:
    """Name a trial that starts at another time than the first, or return ""."""
    for index, origin in enumerate(origins or ()):
        if origins and sfreq and _apart(origin, origins[0], sfreq):
            return (
                f"The trials of {name} start at different times: trial 0 has "
                f"tmin={origins[0].tmin:g} s, and trial {index} has tmin={origin.tmin:g} s."
            )
    return ""


def check_origins(
    origins: tuple[Sequence[Origin] | None, Sequence[Origin] | None],
    sfreq: float | None,
    names: tuple[str, str],
) -> None:
    """Refuse pairs of trials that cannot belong together, and warn of those that may not."""
    (ours, theirs), (a, b) = origins, names
    if not (ours and theirs and sfreq):
        if odd := odd_start(ours, sfreq, a) or odd_start(theirs, sfreq, b):
            warn(
                f"{odd} {a} and {b} are paired from their first samples on, so the latencies "
                "differ between trials. Crop them to a common tmin.",
                ValidityWarning,
            )
        elif b != _PREDICTION:
            _warn_of_baseline(ours, sfreq, a, b)
            _warn_of_baseline(theirs, sfreq, b, a)
        return
    _check_selections(ours, theirs, a, b)
    for x, y in zip(ours, theirs, strict=True):
        if _apart(x, y, sfreq):
            warn(
                f"{a} starts at tmin={x.tmin:g} s, but {b} at tmin={y.tmin:g} s. They are paired "
                f"from their first samples on, which moves every latency by "
                f"{abs(x.tmin - y.tmin):g} s. Crop both to the same times. {_BY_POSITION}.",
                ValidityWarning,
            )
            return


def _warn_of_baseline(
    origins: Sequence[Origin] | None, sfreq: float | None, name: str, other: str
) -> None:
    """Warn of trials that start before their event, beside a signal that has no time origin."""
    if not origins or not sfreq:
        return
    first = origins[0]
    if first.tmin < 0 and _apart(first, Origin(0.0), sfreq):
        warn(
            f"{name} starts at tmin={first.tmin:g} s, before its event, but {other} does not say "
            f"when it starts. They are paired from their first samples on. If {other} starts at "
            f"the event, that moves every latency by {-first.tmin:g} s: cut {name} from tmin=0. "
            f"If {other} starts as early, pass {name} as an array, with get_data().",
            ValidityWarning,
        )


def _apart(a: Origin, b: Origin, sfreq: float) -> bool:
    return abs(a.tmin - b.tmin) * sfreq > 0.501


def _check_selections(ours: Sequence[Origin], theirs: Sequence[Origin], a: str, b: str) -> None:
    our_places = {(origin.selection, len(origin.drop_log)) for origin in ours}
    their_places = {(origin.selection, len(origin.drop_log)) for origin in theirs}
    # Indexing leaves no other trace than a selection, which then overlaps the other in part.
    indexed_apart = our_places != their_places and bool(our_places & their_places)
    doubt = ""
    for index, (x, y) in enumerate(zip(ours, theirs, strict=True)):
        if x.selection == y.selection or not (x.drop_log and y.drop_log):
            continue
        if x.event == y.event and x.event != index:  # EpochsArray numbers its events from 0
            continue
        same_events = len(x.drop_log) == len(y.drop_log)
        n_x = x.n_rejected()
        n_y = y.n_rejected()
        if n_x and n_y:
            # Unselected events move a selection, but not the number rejected before a trial.
            suspect = x.n_rejected(x.selection) != y.n_rejected(y.selection)
            wrong = suspect and (same_events or n_x == n_y)
        else:
            both_lost = all(any(o.drop_log) for o in (x, y))
            suspect = same_events and both_lost and (indexed_apart or x.single)
            wrong = suspect and not x.single and len(their_places) == len(theirs)
        if suspect and (wrong or not doubt):
            doubt = (
                f"{a} and {b} have both lost epochs, but different ones: trial {index} is event "
                f"{x.selection} of {a} and event {y.selection} of {b} (see their selection). Keep "
                f"the same in both, as in {a}[np.isin({a}.selection, {b}.selection)] and the "
                f"reverse. {_BY_POSITION}."
            )
        if wrong:
            raise ValueError(doubt)
    if doubt:
        warn(doubt, ValidityWarning)
