"""Sorting files by what their names and headers say: whose they are, and which follow one another."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from pathlib import PurePath
from typing import NamedTuple, TypeVar

from synchroscope.analysis.recording.timelines.clock import Place, UnclearOrderError, by_clock, end_to_end
from synchroscope.analysis.recording.timelines.outline import DAY, Outline

Item = TypeVar("Item")
_SUBJECT = re.compile(
    r"(?<![a-z])(?:sub(?:j|ject)?|pat(?:ient)?|pt|vp|[sp])[-_ ]?0*(\d+)|sub-([a-z0-9]+)", re.IGNORECASE
)
_LONGEST_PAUSE = 24  # times the shorter file: a day between hourly files, and minutes between clips


class Break(NamedTuple):
    """Why two files are not on one timeline."""

    first: int
    second: int
    reason: str
    needs_order: bool = False  # whether the user could join them by giving their order


def gathered(items: Iterable[Item], belong: Callable[[Item, Item], bool]) -> list[list[Item]]:
    """Each item joins the first group with all of whose members it belongs."""
    groups: list[list[Item]] = []
    for item in items:
        if group := next((group for group in groups if all(belong(member, item) for member in group)), None):
            group.append(item)
        else:
            groups.append([item])
    return groups


def subject_in(path: PurePath) -> str:
    """The subject's code in a file's name, as "2" for S002R01.edf. Empty if there is none."""
    found = _SUBJECT.search(path.stem)
    return (found[1] or found[2]).lower() if found else ""


def _placed(files: list[int], outlines: Sequence[Outline], place: Callable[..., list[Place]]) -> list[Place]:
    return [one.model_copy(update={"file": files[one.file]}) for one in place([outlines[file] for file in files])]


def _by_clock(files: list[int], outlines: Sequence[Outline], breaks: list[Break]) -> list[list[Place]]:
    """A file that has no clear place is left out, and a long pause starts another timeline."""
    while True:
        try:
            places = _placed(files, outlines, by_clock)
            break
        except UnclearOrderError as error:
            breaks.append(Break(files[error.first], files[error.second], f"they {error}", needs_order=True))
            files = [file for file in files if file != files[error.second]]
    stretches = [[places[0].file]]
    for earlier, later in pairwise(places):
        longest = min(_LONGEST_PAUSE * min(earlier.n_times, later.n_times), DAY * outlines[later.file].sfreq)
        if later.first - earlier.first - earlier.n_times > longest:
            stretches.append([])
        stretches[-1].append(later.file)
    return [_placed(sorted(stretch), outlines, by_clock) for stretch in stretches]


def timelines(outlines: Sequence[Outline], in_order: bool) -> tuple[list[list[Place]], list[Break]]:
    """The timelines of two or more among one patient's files, and why other files are on none with them.

    The outlines are sorted by the files' names or, with `in_order`, as the user says that they follow one another.
    """
    continuous = [file for file, outline in enumerate(outlines) if outline.n_times]
    groups = gathered(continuous, lambda one, other: not outlines[one].other_signal(outlines[other]))
    breaks = []
    for group in groups[1:]:
        reasons = ((file, outlines[file].other_signal(outlines[group[0]])) for file in groups[0])
        breaks.append(next(Break(file, group[0], reason) for file, reason in reasons if reason))
    found = []
    for group in groups:
        found += [_placed(group, outlines, end_to_end)] if in_order else _by_clock(group, outlines, breaks)
    return [places for places in found if len(places) > 1], breaks
