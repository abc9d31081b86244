"""What a view may know when it draws: the selection, the electrodes, and how its picture should look."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.anatomy.placing import Placement
from synchroscope.analysis.anatomy.template import template_brain
from synchroscope.analysis.errors import counted
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.components import words
from synchroscope.components.figures.anatomy.scene import Scene
from synchroscope.components.figures.maps.time_frequency import Overlays
from synchroscope.components.figures.plots import THEMES, Theme
from synchroscope.components.scope import Part, Scope, channel_words, time_words
from synchroscope.workspace.jobs.tasks import Prepared
from synchroscope.workspace.selection import Range, Selection

_LONGEST_CONDITION = 24  # letters


class EmptyError(Exception):
    """There is nothing to show, and nothing is wrong. The message says what to do."""


class Viewing(ABC):
    """A view that draws from this and its result alone can draw a saved result too."""

    selection: Selection
    theme: Theme
    large = True  # Only the overview draws small.
    is_enlarged = False

    @cached_property
    @abstractmethod
    def prepared(self) -> Prepared: ...

    @cached_property
    @abstractmethod
    def layout(self) -> Layout: ...

    @cached_property
    @abstractmethod
    def placement(self) -> Placement: ...

    @property
    @abstractmethod
    def over_time(self) -> bool:
        """Whether the conditions are periods of a continuous recording, and not sets of trials."""

    @property
    def is_on_brain(self) -> bool:
        """Whether a brain stands in place of the cells."""
        return False

    @property
    def spans(self) -> list[Range] | None:
        """The selected time, within the selected period. None stands for all the time."""
        return [self.selection.time] if self.selection.time else None

    @property
    def compared_periods(self) -> list[list[Range]]:
        """The spans of A and of B that comparisons use. Empty if they are not known."""
        return []

    @property
    def delay_spans(self) -> list[Range]:
        """Those that delays are sought in. Empty if they are not known."""
        return []

    @property
    def scene(self) -> Scene:
        return Scene(self.placement, self.layout, self.theme, self.selection.channels, self.is_enlarged)

    @property
    def time_title(self) -> str:
        return "Time in the recording (s)" if self.over_time else "Time from the event (s)"

    def overlays(self) -> Overlays:
        return Overlays(self.time_title, self.selection.time, self.selection.band, self.selection.zoom)

    def exceeds_time(self, spans: Sequence[Range]) -> bool:
        """Whether any of them reaches beyond the selected time."""
        first, last = self.selection.time or (-np.inf, np.inf)
        return any(start < first or stop > last for start, stop in spans)

    def own_notes(self, result: xr.Dataset) -> list[str]:
        """The result's notes, without those of the preparation, which the toolbar shows."""
        return [note for note in attribute(result, "notes") if note not in self.prepared.notes]

    def condition_words(self, is_compared: bool = False, names: Sequence[str] = ()) -> str:
        """The selected condition, or else all of them. `names` replace the recording's own."""
        short = words.told_apart(names or self.prepared.conditions, _LONGEST_CONDITION)
        sides = {
            letter.lower(): f"{letter}: {name}" if name else letter for letter, name in zip("AB", short, strict=False)
        }
        if len(sides) < 2:
            return "".join(short)
        if is_compared:
            return ", ".join(sides.values())
        return sides.get(self.selection.condition, "" if self.over_time else "A and B together")

    def compared_scope(self, result: xr.Dataset, band: Range | None, time: Sequence[Range] = ()) -> Scope:
        """Of a comparison of A with B at every channel. `time` is that within the trials, if there are any."""
        unfollowed: dict[Part, str] = {"channels": "every channel is drawn", "condition": "both are compared"}
        periods = self.compared_periods if self.over_time else []
        if any(map(self.exceeds_time, periods)):
            unfollowed["time"] = "a period with too little in it is used whole"
        scope = self.scope(result, time, band, unfollowed)
        return replace(
            scope,
            time=scope.time or " against ".join(map(time_words, periods)),
            condition=self.condition_words(is_compared=True),
            amount=f"{scope.amount} each" if scope.amount and len(self.prepared.conditions) > 1 else scope.amount,
        )

    def scope(
        self, result: xr.Dataset, time: Sequence[Range], band: Range | None, unfollowed: Mapping[Part, str]
    ) -> Scope:
        """With the channels, reference and trials that the result records, and the selected condition."""
        attrs, unit = result.attrs, "segment" if self.over_time else "trial"
        return Scope(
            time_words(time),
            band,
            channel_words(attribute(result, "channels")),
            "" if "condition" in unfollowed else self.condition_words(),
            attrs["reference"],
            counted(attrs["n_trials"], unit) if "n_trials" in attrs else "",
            unfollowed,
        )


class Saved(Viewing):
    """Of a result by itself, without its recording."""

    def __init__(self, result: xr.Dataset, selection: Selection, theme: Theme = THEMES["light"]) -> None:
        self.result, self.selection, self.theme = result, selection, theme

    @cached_property
    def layout(self) -> Layout:
        return Layout.model_validate_json(self.result.attrs["layout"])

    @cached_property
    def prepared(self) -> Prepared:
        is_compared = any(str(name).endswith("_b") for name in self.result.data_vars)
        return Prepared(
            layout=self.layout,
            channels=self.layout.ordered(attribute(self.result, "channels")),
            neighbours={},
            reference=self.result.attrs["reference"],
            conditions=["", ""] if is_compared else [],
            counts={},
            notes=[],
        )

    @cached_property
    def placement(self) -> Placement:
        layout, steps = self.layout, json.loads(self.result.attrs.get("preparation", "[]"))
        positions = {name: np.array(place.xyz) for name, place in layout.places.items() if place.xyz}
        if layout.kind != "intracranial" or not positions:
            raise EmptyError("Only implanted contacts with x, y and z are drawn on a brain.")
        space = next((step["coordinates"].get("space") for step in reversed(steps) if step.get("coordinates")), None)
        return Placement.of(layout, positions, layout).in_space(space, template_brain)

    @property
    def over_time(self) -> bool:
        attrs = self.result.attrs
        return bool(attrs.get("in_segments")) or attrs.get("over", "trials") != "trials"


@lru_cache(maxsize=64)
def _parsed(text: str) -> Any:
    return json.loads(text)


def attribute(result: xr.Dataset, name: str) -> Any:
    """One of a result's attributes that is stored as JSON."""
    return _parsed(result.attrs[name])
