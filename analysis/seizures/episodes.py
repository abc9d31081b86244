"""From recordings and their marks to the seizures that are followed, each with its baseline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from numbers import Real
from typing import Annotated, Any, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.history import history_of
from synchroscope.analysis.recording.seizure_marks import (
    LONGEST,
    LONGEST_LEAD,
    Range,
    Seizure,
    Stretches,
    marked_baselines,
    seizures_of,
    stretches_of,
)
from synchroscope.analysis.recording.signals import require_recording
from synchroscope.analysis.recording.timeline import Inst, Mark, marks_of
from synchroscope.analysis.seizures.changes import FEWEST_WINDOWS
from synchroscope.analysis.seizures.course import Episode, follow_seizures
from synchroscope.analysis.seizures.locking import LockingSettings, contact_locking, require_continuous
from synchroscope.analysis.settings import option, require_order


class SeizureSettings(LockingSettings):
    baseline: Annotated[list[float], Field(min_length=2, max_length=2)] | None = option(
        None, "Baseline (s)", "Its start and its end. Empty: a period named baseline, or the minute before."
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.baseline:
            require_order(self.baseline[0], self.baseline[1], "baseline", "s")
        return self


@dataclass(frozen=True)
class Marked:
    """What the marks of one recording say."""

    seizures: list[Seizure]
    baselines: list[Range]
    duration: float

    @classmethod
    def of(cls, in_file: Sequence[Mark], added: Sequence[Mark], duration: float) -> Self:
        seizures = [seizure for seizure in seizures_of(in_file, added) if seizure.onset < duration]
        return cls(seizures, marked_baselines([*in_file, *added]), duration)

    def stretches(self, quiet: Self | None = None) -> list[Stretches]:
        """Plan each seizure. With a `quiet` recording, the baselines lie there, and no mark means all seizure."""
        if quiet is None:
            return stretches_of(self.seizures, self.duration, self.baselines)
        baseline = quiet._quiet_part()
        if not self.seizures:
            return [Stretches(0.0, baseline, (0.0, min(self.duration, LONGEST)))]
        return [
            replace(one, baseline=baseline, searched=(max(one.onset - LONGEST_LEAD, one.baseline[0]), one.searched[1]))
            for one in stretches_of(self.seizures, self.duration)
        ]

    @property
    def has_baseline(self) -> bool:
        """Whether some seizure has enough time for one in this recording. Windows last 1 s or more."""
        return any(one.baseline[1] - one.baseline[0] >= FEWEST_WINDOWS for one in self.stretches())

    def _quiet_part(self) -> Range:
        if self.seizures:
            return self.stretches()[0].baseline
        start, stop = self.baselines[-1] if self.baselines else (0.0, self.duration)
        return max(start, stop - LONGEST), stop


def marked_in(raw: Inst) -> Marked:
    require_recording(raw)
    require_continuous(raw)
    in_file = marks_of(raw)
    added = {(mark["name"], round(mark["start"], 3)) for step in history_of(raw) for mark in step.get("marks", [])}
    own = [mark for mark in in_file if (mark.name, round(mark.start, 3)) in added]
    return Marked.of([mark for mark in in_file if mark not in own], own, raw.n_times / raw.info["sfreq"])


def _with_baseline(marked: Marked, span: Sequence[float]) -> Marked:
    if span[0] >= marked.duration or span[1] <= 0:
        raise InputError(f"The baseline lies outside the recording, which lasts {marked.duration:.6g} s.")
    for one in stretches_of(marked.seizures, marked.duration):
        if one.onset <= span[0] < one.searched[1]:
            raise InputError(f"The baseline starts within the seizure at {one.onset:.6g} s. Choose a quiet time.")
    return replace(marked, baselines=[(max(span[0], 0), min(span[1], marked.duration))])


def run_seizures(recordings: Sequence[tuple[Inst, Inst | None]], settings: SeizureSettings) -> xr.Dataset:
    """Follow all seizures. Each recording comes with another that is its baseline, or None if it holds its own.

    One that starts too late to hold its own takes the last recording without a seizure before it, or else the next.
    """
    episodes, measuring = [], LockingSettings.from_call(dict(settings))
    all_marked = [marked_in(raw) for raw, _ in recordings]
    spare = [
        number for number, marked in enumerate(all_marked) if not marked.seizures and recordings[number][1] is None
    ]
    for number, ((raw, quiet), marked) in enumerate(zip(recordings, all_marked, strict=True)):
        which = f"Recording {number + 1}" if len(recordings) > 1 else "The seizure"
        if settings.baseline and quiet is None:
            marked = _with_baseline(marked, settings.baseline)
        if quiet is None and marked.seizures and not marked.has_baseline and spare:
            quiet = recordings[max((other for other in spare if other < number), default=spare[0])][0]
        for one in marked.stretches(None if quiet is None else marked_in(quiet)):
            baseline = (
                contact_locking(raw, measuring, one.baseline, one.onset)
                if quiet is None
                else contact_locking(quiet, measuring, one.baseline, 0.0)
            )
            searched = contact_locking(raw, measuring, one.searched, one.onset)
            episodes.append(
                Episode(f"{which} at {one.onset:.1f} s" if one.onset else which, baseline, searched, one.end)
            )
    if not episodes:
        raise InputError(
            "No seizure is marked. Add a mark named “seizure onset”, or give another recording as the baseline."
        )
    return follow_seizures(episodes)


def seizures(
    raw: Inst | Sequence[Inst],
    *,
    baseline: Range | Inst | Sequence[Inst | None] | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    picks: Sequence[str] | None = None,
) -> xr.Dataset:
    """Find when each contact becomes active, joins and leaves in each marked seizure.

    Parameters
    ----------
    raw : Raw or list of Raw
        One continuous recording, or several of one patient. Their annotations give the seizures.
    baseline : (float, float), Raw or list of Raw, optional
        A start and an end in s; or another recording, or one for each of `raw`. Against another recording, one
        without a seizure mark is all seizure. By default, a period named "baseline", or else the minute before.
    fmin, fmax : float, optional
        Limits in Hz for the bands that are searched, which run from delta to fast activity. If both are given, their
        whole range is searched too.
    picks : list of str, optional
        The channels. By default, all good brain channels.

    Returns
    -------
    xarray.Dataset
        ``activates`` (by power), ``joins`` and ``leaves`` (by locking) on (seizure, channel), in s from the onset, and
        NaN if the contact never does. The coordinates ``onset`` and ``end`` (seizure) are in s of the recording; an
        end that is not marked is NaN. Where ``under_way`` (seizure) is true, the clip starts too late to give an order.
        ``docs/methods/seizures.md`` lists the other variables.
    """
    raws = list(raw) if isinstance(raw, list | tuple) else [raw]
    given = list(baseline) if isinstance(baseline, list | tuple | np.ndarray) else [baseline]
    is_span = all(isinstance(item, Real) for item in given)
    settings = SeizureSettings.checked(fmin=fmin, fmax=fmax, picks=picks, baseline=given if is_span else None)
    quiet: list[Any] = [None] if is_span else given
    if len(quiet) not in (1, len(raws)):
        raise InputError(f"There are {len(quiet)} baselines for {len(raws)} recordings. Give one each, or one for all.")
    return run_seizures(list(zip(raws, cycle(quiet))), settings)
