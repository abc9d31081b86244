"""What a callback knows: the selection, and the results that it leads to."""

import copy
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, TypeVar

import xarray as xr
from flask import current_app

from synchroscope.analysis.anatomy.placing import Placement
from synchroscope.analysis.anatomy.regions import Regions, with_labels
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.exploration import Setup
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.recording.seizure_marks import marks_in_effect
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.analysis.results import DamagedError
from synchroscope.components.figures.maps.time_frequency import Overlays
from synchroscope.components.figures.plots import THEMES
from synchroscope.pages.runtime.placing import placement_of
from synchroscope.pages.runtime.viewing import Viewing
from synchroscope.workspace import choices
from synchroscope.workspace.jobs.anatomy_tasks import fit_task, labels_of
from synchroscope.workspace.jobs.table import Job, Task
from synchroscope.workspace.jobs.tasks import Plan, Prepared, inspect_task
from synchroscope.workspace.selection import Range, Selection
from synchroscope.workspace.services import Services
from synchroscope.workspace.storage.facts import Facts, Pin, Values, new_mark
from synchroscope.workspace.storage.store import Choices, Entry, StoredSetup

_CLOCK_FROM = 1800  # s; on the overview, a shorter recording has no room for clock times
_WITH_BRAIN_SWITCH = ("overview", "seizure", "network")  # pages
Value = TypeVar("Value")


class NotReadyError(Exception):
    """A result is still being computed, or its job failed."""

    def __init__(self, job: Job, others: Sequence[Job] = ()) -> None:
        self.job, self.others = job, others  # The others are cancelled or retried along with it.


class UnansweredError(NotReadyError):
    """A call is still under way."""

    def __init__(self, stage: str) -> None:
        task = Task(kind="call", recording="", content="", options={})
        super().__init__(Job(task=task, attempt="", submitted=0, state="running", stage=stage))


def services() -> Services:
    the_services: Services = current_app.config["SERVICES"]
    return the_services


def go(selection: Selection, path: str = "", replace: bool = False) -> dict[str, Any]:
    """An order for the browser to change its address; without a path, on the same page."""
    return {"path": path, "search": selection.search(), "replace": replace}


class Context(Viewing):
    def __init__(self, search: str | None, theme: str | None = None, path: str | None = None) -> None:
        self.patience = 60.0  # s that a call is waited for
        self.selection, self.services = Selection.parse(search), services()
        self.theme = THEMES.get(theme or "", THEMES["light"])
        self.is_enlarged = (path or "").endswith("/enlarged")
        self.page = (path or "").removesuffix("/enlarged").rpartition("/")[2]
        self.large = self.is_enlarged or self.page != "overview"
        self.shared: dict[type | str, Any] = {}  # what a page works out once for all its views
        self.used: list[Task] = []  # whose results were asked for, in order
        self.awaited: list[Task] = []  # that were under way when they were asked for
        self.last_change = self.services.store.last_change  # of anything shared, before anything is loaded
        self.notice = ""  # what a gesture has to tell its user
        self.destination = ""  # the path that a gesture leads to, if that is another page

    def under(self, setup: Setup) -> "Context":
        """The same selection with other settings, which are not saved."""
        other = copy.copy(self)
        for name in ("plan", "prepared", "layout", "placement"):
            vars(other).pop(name, None)
        other.setup, other.shared, other.used = setup, {}, []
        return other

    def at(self, selection: Selection) -> "Context":
        """Another selection of the same recording, with the same settings."""
        other = copy.copy(self)
        vars(other).pop("plan", None)
        other.selection, other.shared, other.used = selection, {}, []
        return other

    def ready(self, task: Task) -> Task:
        if job := self.services.request(task):
            if job.active:
                self.awaited.append(task)
            raise NotReadyError(job)
        return task

    def result(self, task: Task) -> xr.Dataset:
        """Focal clusters come with the letters of the patient's networks, once those are known."""
        self.used.append(self.ready(task))
        if task.kind == "clusters" and task.options["settings"]["method"] == "focal":
            return self.stored(task, partial(self.services.with_letters, self.entry.patient))
        return self.unlisted(task)

    def unlisted(self, task: Task) -> xr.Dataset:
        """A result that is no analysis, and so belongs in no download or report."""
        return self.stored(task, lambda task: self.services.store.result(task.key))

    def stored(self, task: Task, read: Callable[[Task], Value]) -> Value:
        try:
            return read(self.ready(task))
        except DamagedError:  # It has been removed, so asking again computes it anew.
            return read(self.ready(task))

    def call_worker(self, name: str, stage: str = "Reading", **arguments: Any) -> Any:
        """The worker's answer. Tasks among the arguments name the data, whichever view they came from."""
        plain = {k: v.model_dump(exclude={"search"}) if isinstance(v, Task) else v for k, v in arguments.items()}
        call = self.services.calls.shared(
            name, 2 * self.services.store.reading_seconds(self.selection.recording), **plain
        )
        try:
            return call.result(self.patience)
        except TimeoutError:
            raise UnansweredError(stage) from None

    @cached_property
    def entry(self) -> Entry:
        if not self.selection.recording:
            raise InputError("No recording is open. Choose one on the first page.")
        return self.services.store.entry(self.selection.recording)

    @cached_property
    def _content(self) -> str:
        self.services.store.require_unreplaced(self.entry)
        return self.services.store.content(self.entry)

    @cached_property
    def pin(self) -> Pin | None:
        """The one that is open."""
        return self.services.history.facts(self.entry).pins.get(self.selection.pin) if self.selection.pin else None

    @cached_property
    def facts(self) -> Facts:
        """Today's, or under a pin those that it was made with."""
        return Facts(self.pin.facts) if self.pin else self.services.history.facts(self.entry)

    @cached_property
    def setup_name(self) -> str:
        return self.selection.setup or self.services.store.last_setup(self.entry.id) or ""

    @cached_property
    def stored_setup(self) -> StoredSetup:
        return self.services.store.setup(self.entry.id, self.setup_name) if self.setup_name else StoredSetup()

    @property
    def inspection(self) -> Task:
        return inspect_task(self.entry.id, self._content, self.facts.reading)

    @cached_property
    def summary(self) -> Summary:
        return self.stored(self.inspection, self.services.summary)

    @cached_property
    def setup(self) -> Setup:
        """The settings in effect, with the facts that they need."""
        chosen = self.stored_setup.choices
        return self.stored(self.inspection, lambda task: self.services.setup(task, self.facts, chosen))

    def masked(self, text: str) -> str:
        """Without what the file's header says of the patient. While the file does not open, nothing is exported."""
        with suppress(NotReadyError, InputError):
            return self.summary.identity.masked(text)
        return text

    @cached_property
    def plan(self) -> Plan:
        return Plan(self.selection, self._content, self.setup, self.summary)

    @cached_property
    def prepared(self) -> Prepared:
        return self.stored(self.plan.prepare(), self.services.prepared)

    @cached_property
    def layout(self) -> Layout:
        return self.prepared.layout.model_copy(update={"zones": self.zones, "regions": self.regions})

    @cached_property
    def zones(self) -> dict[str, list[str]]:
        return self.facts.zones(self.summary.zones)

    @cached_property
    def regions(self) -> Regions:
        """By contact. The patient's label volume beats the tables."""
        return with_labels(self.summary.regions, {} if self.anatomy is None else labels_of(self.anatomy))

    @cached_property
    def anatomy(self) -> xr.Dataset | None:
        """The patient's own, as it was fitted to the contacts."""
        task = fit_task(self.entry.id, self.facts.anatomy, self.summary)
        return self.unlisted(task) if task else None

    @cached_property
    def placement(self) -> Placement:
        return placement_of(self)

    @property
    def has_coordinates(self) -> bool:
        """Whether there are implanted contacts to draw in space."""
        return self.summary.kind != "scalp" and any(channel.position for channel in self.summary.channels)

    @property
    def is_on_brain(self) -> bool:
        return self.page in _WITH_BRAIN_SWITCH and "brain" in self.selection.show and self.has_coordinates

    def analysed(self, task: Task) -> xr.Dataset:
        """The result of an analysis. A fault in the preparation is reported first, and once."""
        _ = self.prepared
        return self.result(task)

    def edit(self, change: Values | Callable[[Facts], Values]) -> Selection:
        """Change today's facts, for everyone. The selection that is returned shows them, and so leaves a pin."""
        self.services.history.edit(self.entry, change)
        return self.selection.changed(pin=None)

    def with_choices(self, chosen: Choices) -> Selection:
        """Events and modes are numbered per result, so their choice lapses."""
        name = self.services.store.save_setup(self.entry.id, chosen)
        self.services.store.remember_setup(self.entry.id, name)
        return self.selection.changed(setup=name, event=None, mode=None)

    def with_setup(self, setup: Setup) -> Selection:
        """Save as chosen each setting that differs from the one in effect. Facts are changed with `edit`."""
        changes, chosen = choices.changes_between(self.setup, setup), self.stored_setup.choices
        chosen = chosen | {section: chosen.get(section, {}) | values for section, values in changes.items()}
        preparation = self.services.setup(self.inspection, self.facts, chosen).preparation
        for section, values in changes.items():
            choices.require_possible(self.summary, preparation, section, values)
        offered, marks = choices.offered_periods(self.summary, self.facts)
        if "periods" in changes.get("preparation", {}) and not set(preparation.periods) <= set(offered):
            # A proposed period that is compared with another must outlast the proposal.
            kept = [new_mark(mark) for mark in marks if mark.name in preparation.periods]
            self.edit({key: value for one in kept for key, value in one.items()})
        return self.with_choices(chosen)

    def without_conditions(self) -> Selection:
        """With the proposed ones again."""
        chosen = self.stored_setup.choices
        rest = {
            name: value for name, value in chosen.get("preparation", {}).items() if name not in ("events", "periods")
        }
        return self.with_choices(chosen | {"preparation": rest})

    @property
    def marks(self) -> list[Mark]:
        return [*self.summary.marks, *self.setup.preparation.marks]

    @property
    def over_time(self) -> bool:
        return self.plan.over_time

    @property
    def spans(self) -> list[Range] | None:
        return self.plan.spans

    @property
    def compared_periods(self) -> list[list[Range]]:
        return list(self.plan.compared_periods.values())

    @property
    def delay_spans(self) -> list[Range]:
        return self.plan.delay_spans

    def overlays(self) -> Overlays:
        overlays = super().overlays()
        if self.plan.over_time:
            overlays.periods = [
                (letter, span)
                for letter, spans in zip("AB", self.plan.compared_periods.values(), strict=False)
                for span in spans
                if len(self.plan.periods) > 1
            ]
            marks = marks_in_effect(self.summary.marks, self.setup.preparation.marks)
            overlays.marks = [mark for mark in marks if mark.start > 0]
            if self.large or self.summary.duration > _CLOCK_FROM:
                overlays.clock = self.summary.clock_start_at(0) or None  # Midnight sharp is what a blanked clock shows.
        return overlays

    def neighbourhood(self, name: str) -> Selection:
        """The selection after a click on an electrode. A second click lets go of it."""
        if name not in self.prepared.channels:
            return self.selection
        group = (name, *self.prepared.neighbours.get(name, ()))
        if len(group) == 1:  # Without positions, clicks collect channels one by one.
            return self.selection.changed(channels=toggled(self.selection.channels, name), event=None)
        return self.selection.changed(channels=() if group == self.selection.channels else group, event=None)


def toggled(names: tuple[str, ...], name: str) -> tuple[str, ...]:
    return tuple(other for other in names if other != name) if name in names else (*names, name)
