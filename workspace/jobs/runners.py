"""What the worker does for each kind of task. An analysis of the catalogue needs nothing here."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.catalogue import ANALYSES, Takes
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.maps.box import box_over_trials
from synchroscope.analysis.maps.contrasts.evoked import induced_phases
from synchroscope.analysis.maps.over_trials import maps_over_trials
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.maps.spectrogram import power_over_trials
from synchroscope.analysis.maps.topography.of_trials import compare_trials, neighbourhood_maps
from synchroscope.analysis.maps.topography.topography import TopographySettings
from synchroscope.analysis.recording.cleaning.record import cleaning_of
from synchroscope.analysis.recording.cleaning.review import Review
from synchroscope.analysis.recording.electrodes.channels import require_channels
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.recording.history import history_of, reference_of
from synchroscope.analysis.recording.preparation.prepare import Preparation
from synchroscope.analysis.recording.read import Reading
from synchroscope.analysis.recording.signals import Continuous, Trials
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.recording.timeline import Inst
from synchroscope.analysis.seizures.course import Episode, follow_seizures
from synchroscope.workspace.jobs import anatomy_tasks, patient_tasks, study_tasks
from synchroscope.workspace.jobs.signals import Cut, Signals
from synchroscope.workspace.jobs.table import Task
from synchroscope.workspace.jobs.tasks import Prepared
from synchroscope.workspace.jobs.template_task import run_template
from synchroscope.workspace.storage.store import Store


@dataclass
class _Work:
    """One task, with the data that it asks for at each stage."""

    task: Task
    signals: Signals
    store: Store

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.task.options["settings"])

    @property
    def source(self) -> tuple[str, Reading, Preparation]:
        options = self.task.options
        return self.task.recording, Reading(**options["reading"]), Preparation(**options.get("preparation", {}))

    @property
    def over_time(self) -> bool:
        return not self.source[2].events

    def signal(self) -> Inst:
        return self.signals.prepared(*self.source)

    def cut(self) -> Cut:
        return self.signals.cut(*self.source, self.task.options.get("periods"))

    @property
    def arguments(self) -> dict[str, Any]:
        """The options that the analysis takes besides its settings."""
        return {
            name: self.task.options[name] for name in ANALYSES[self.task.kind].arguments if name in self.task.options
        }

    def trials(self) -> Trials:
        """Take the trials of the chosen condition, or else all."""
        cut = self.cut()
        return cut.trials.subset(cut.of_condition(self.task.options.get("condition", "")))

    def inst(self) -> Inst:
        """Take the continuous signal, or else the Epochs of the chosen condition."""
        return self.signal() if self.over_time else self.cut().epochs[self.trials().indices]

    def conditions(self) -> Sequence[Trials | None]:
        """Take the trials of A and of B. There is no B if the test is against the baseline, or if A is alone."""
        cut = self.cut()
        if self.task.options.get("with_baseline") or len(cut.split) < 2:
            return self.trials(), None
        return [cut.trials.subset(side) for side in cut.split]

    def results(self) -> list[list[xr.Dataset]]:
        """Load the results of each side, with only the windows that lie in their spans."""

        def part(key: str, spans: list[tuple[float, float]] | None) -> xr.Dataset:
            result = self.store.result(key)
            if spans is None:
                return result
            inside = [(result["tmin"] >= start) & (result["tmax"] <= stop) for start, stop in spans]
            return result.isel(window=np.any(inside, axis=0))

        return [[part(*entry) for entry in side] for side in self.task.options["sides"]]


def _inspect(work: _Work) -> xr.Dataset:
    return xr.Dataset(attrs={"summary": Summary.of(*work.signals.opened(*work.source[:2])).model_dump_json()})


def _prepare(work: _Work) -> xr.Dataset:
    signal, preparation = work.signal(), work.source[2]
    try:
        cut = work.cut()
        signals: Continuous | Trials = cut.trials
        conditions, counts, problem = cut.names, history_of(cut.epochs)[-1]["trials"], []
    except InputError as error:
        if not work.over_time:
            raise
        # The map and the clusters need no segments.
        signals, conditions, counts, problem = Continuous.of(signal), preparation.periods, {}, [str(error)]
    layout = layout_of(signal)
    prepared = Prepared(
        layout=layout,
        channels=layout.ordered(signals.names),
        neighbours=layout.neighbours(signals.names),
        reference=reference_of(signal),
        conditions=conditions,
        counts=counts,
        notes=signals.origin["notes"] + problem,
        n_trials=len(signals) if isinstance(signals, Trials) else 0,
        cleaning=cleaning_of(history_of(signal)),
    )
    return xr.Dataset(attrs={"prepared": prepared.model_dump_json()})


def _review(work: _Work) -> xr.Dataset:
    recorded, signal, epochs = work.signals.opened(*work.source[:2])[0].inst, work.signal(), None
    with suppress(InputError):  # If no trial is left, the review shows why.
        epochs = work.cut().epochs
    return xr.Dataset(attrs={"review": Review.of(recorded, signal, epochs, work.source[2]).model_dump_json()})


_INPUTS: dict[Takes, Callable[[_Work], Sequence[Any]]] = {
    "recording": lambda work: [work.inst()],
    "continuous": lambda work: [work.signal()],
    "trials": lambda work: [work.trials()],
    "conditions": _Work.conditions,
    "results": _Work.results,
}


def _analyse(work: _Work) -> xr.Dataset:
    analysis = ANALYSES[work.task.kind]
    return analysis(*_INPUTS[analysis.takes](work), **work.settings, **work.arguments)


def _map(of_phases: Callable[..., xr.Dataset]) -> Callable[[_Work], xr.Dataset]:
    """Run a map over trials on the phases that are kept between jobs, so that picking channels filters nothing."""

    def run(work: _Work) -> xr.Dataset:
        settings = SynchronySettings.checked(**work.settings)
        # A channel's modes depend on the channels that it is sifted with.
        if work.over_time or (settings.phase == "memd" and settings.picks):
            return _analyse(work)
        cut = work.cut()
        require_channels(settings.channels or [], cut.trials.names)
        chosen = cut.of_condition(work.task.options["condition"])
        phases = work.signals.phases(cut, settings, settings.decim).subset(chosen, settings.channels)
        return of_phases(induced_phases(phases) if settings.subtract_evoked else phases, settings, **work.arguments)

    return run


def _local(of_phases: Callable[..., xr.Dataset]) -> Callable[[_Work], xr.Dataset]:
    """Run a topography on the phases of the map, which are kept between jobs."""

    def run(work: _Work) -> xr.Dataset:
        cut, maps = work.cut(), SynchronySettings.checked(**work.task.options["phases"])
        phases, neighbours = (
            work.signals.phases(cut, maps, maps.decim),
            layout_of(cut.epochs).neighbours(cut.trials.names),
        )
        return of_phases(phases, cut.split, neighbours, TopographySettings.checked(**work.settings))

    return run


def _seizures(work: _Work) -> xr.Dataset:
    episodes = [
        Episode(name, work.store.result(baseline), work.store.result(searched), end)
        for name, baseline, searched, end in work.task.options["episodes"]
    ]
    return follow_seizures(episodes, work.task.options["averaged"])


# Tasks that are no analysis, and analyses that build on what other jobs have left.
_OWN_WAYS: dict[str, Callable[[_Work], xr.Dataset]] = {
    "inspect": _inspect,
    "prepare": _prepare,
    "review": _review,
    "template": lambda _work: run_template(),
    anatomy_tasks.KIND: lambda work: anatomy_tasks.run_fit(work.task, work.store),
    "synchrony": _map(maps_over_trials),
    "power": _map(power_over_trials),
    "box": _map(box_over_trials),
    "neighbourhoods": _local(neighbourhood_maps),
    "topography": _local(compare_trials),
    "seizures": _seizures,
    "piece": lambda work: patient_tasks.run_piece(work.task, work.store),
    "networks": lambda work: patient_tasks.run_networks(work.task, work.store),
    "survey": lambda work: study_tasks.run_survey(work.task, work.signals),
    "subject": lambda work: study_tasks.run_subject(work.task, work.signals),
    "study": lambda work: study_tasks.run_gathering(work.task, work.store),
}


class Runner:
    def __init__(self, store: Store) -> None:
        self.store, self.signals = store, Signals(store)

    def run(self, task: Task) -> xr.Dataset:
        return _OWN_WAYS.get(task.kind, _analyse)(_Work(task, self.signals, self.store))
