"""What the worker does for each kind of task."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.anatomy.regions_locking import region_locking
from synchroscope.analysis.clusters.comparing.comparison import CompareSettings, compare_sets
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.clusters.windows import run_clusters, window_matrix
from synchroscope.analysis.delays.mvar import MvarSettings, fit_mvar
from synchroscope.analysis.delays.settings import DelaySettings
from synchroscope.analysis.delays.ssde import event_detail, find_delays
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.maps.contrasts.contrast import contrast_maps
from synchroscope.analysis.maps.contrasts.evoked import induced_phases
from synchroscope.analysis.maps.modes import ModeSettings, run_modes
from synchroscope.analysis.maps.over_trials import maps_over_trials
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.maps.spectrogram import power_over_time, power_over_trials
from synchroscope.analysis.maps.synchrony import run_synchrony
from synchroscope.analysis.maps.topography.of_trials import compare_trials, neighbourhood_maps
from synchroscope.analysis.maps.topography.topography import TopographySettings
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.propagation.settings import PropagationSettings
from synchroscope.analysis.propagation.waves import run_propagation
from synchroscope.analysis.recording.electrodes.channels import require_channels
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.recording.history import history_of, reference_of
from synchroscope.analysis.recording.preparation.prepare import Preparation
from synchroscope.analysis.recording.read import Reading
from synchroscope.analysis.recording.signals import Continuous, Trials
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.recording.timeline import Inst
from synchroscope.analysis.seizures.course import Episode, follow_seizures
from synchroscope.analysis.seizures.locking import LockingSettings, contact_locking
from synchroscope.workspace.jobs import anatomy_tasks, study_tasks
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

    def selected(self, picks: list[str] | None) -> tuple[Any, list[str] | None]:
        cut = self.cut()
        require_channels(picks or [], cut.trials.names)
        return cut.of_condition(self.task.options.get("condition", "")), picks

    def trials(self, picks: list[str] | None) -> Trials:
        return self.cut().trials.subset(*self.selected(picks))

    def inst(self) -> Inst:
        """The continuous signal, or else the trials of the chosen condition."""
        return self.signal() if self.over_time else self.cut().epochs[self.trials(None).indices]

    def phases(self, settings: SynchronySettings) -> TrialPhases:
        return self.signals.phases(self.cut(), settings, settings.decim)

    def selected_phases(self, settings: SynchronySettings) -> TrialPhases:
        """Of the selected condition and channels."""
        return self.phases(settings).subset(*self.selected(settings.channels))

    def map_phases(self, settings: SynchronySettings) -> TrialPhases:
        phases = self.selected_phases(settings)
        return induced_phases(phases) if settings.subtract_evoked else phases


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
    )
    return xr.Dataset(attrs={"prepared": prepared.model_dump_json()})


def _synchrony(work: _Work) -> xr.Dataset:
    settings = SynchronySettings.checked(**work.settings)
    if work.over_time:
        return run_synchrony(work.signal(), settings)
    return maps_over_trials(work.map_phases(settings), settings)


def _power(work: _Work) -> xr.Dataset:
    settings = SynchronySettings.checked(**work.settings)
    if work.over_time:
        return power_over_time(Continuous.of(work.signal(), settings.picks), settings)
    return power_over_trials(work.map_phases(settings), settings)


def _box(work: _Work) -> xr.Dataset:
    """Measures of each channel or pair, averaged over a box."""
    settings, band = SynchronySettings.checked(**work.settings), work.task.options["band"]
    if work.over_time:
        settings = settings.changed(fmin=band[0] or settings.fmin, fmax=band[1] or settings.fmax)
        if settings.freqs and band[0]:  # A list would stand in place of the band.
            inside = [freq for freq in settings.freqs if band[0] <= freq <= band[1]]
            settings = settings.changed(freqs=inside if len(inside) > 1 else None)
        maps = run_synchrony(work.signal(), settings)
    else:
        phases = work.map_phases(settings)
        phases = phases.narrowed(
            phases.box(band[0], band[1], settings.tmin, settings.tmax), with_neighbours="psi" in settings.measures
        )
        maps = maps_over_trials(phases, settings.changed(tmin=None, tmax=None))
    usable = maps["valid"] if maps["valid"].any() else True
    return maps[settings.measures].where(usable).mean(["freq", "time"]).assign_attrs(maps.attrs, analysis="box")


def _contrast(work: _Work) -> xr.Dataset:
    settings = SynchronySettings.checked(**work.settings)
    phases, split = work.selected_phases(settings), None if work.task.options["with_baseline"] else work.cut().split
    return contrast_maps(phases, settings, split)


def _local(analysis: Callable[..., xr.Dataset]) -> Callable[[_Work], xr.Dataset]:
    def run(work: _Work) -> xr.Dataset:
        cut, phases = work.cut(), work.phases(SynchronySettings.checked(**work.task.options["phases"]))
        neighbours = layout_of(cut.epochs).neighbours(cut.trials.names)
        return analysis(phases, cut.split, neighbours, TopographySettings.checked(**work.settings))

    return run


def _event(work: _Work) -> xr.Dataset:
    settings, options = DelaySettings.checked(**work.settings), work.task.options
    return event_detail(work.trials(settings.picks), settings, options["band"], options["span"])


def _compare(work: _Work) -> xr.Dataset:
    def part(key: str, spans: list[tuple[float, float]] | None) -> xr.Dataset:
        result = work.store.result(key)
        if spans is None:
            return result
        return result.isel(
            window=np.any([(result["tmin"] >= start) & (result["tmax"] <= stop) for start, stop in spans], axis=0)
        )

    a, b = ([part(*entry) for entry in side] for side in work.task.options["sides"])
    return compare_sets(a, b, CompareSettings.checked(**work.settings))


def _window(work: _Work) -> xr.Dataset:
    return window_matrix(work.inst(), ClusterSettings.checked(**work.settings), *work.task.options["span"])


def _regions(work: _Work) -> xr.Dataset:
    settings, options = ClusterSettings.checked(**work.settings), work.task.options
    return region_locking(work.inst(), settings, dict(options["channels"]), options["spans"])


def _locking(work: _Work) -> xr.Dataset:
    options = work.task.options
    return contact_locking(work.signal(), LockingSettings.checked(**work.settings), options["span"], options["onset"])


def _seizures(work: _Work) -> xr.Dataset:
    episodes = [Episode(name, *map(work.store.result, keys)) for name, *keys in work.task.options["episodes"]]
    return follow_seizures(episodes, work.task.options["averaged"])


_KINDS: dict[str, Callable[[_Work], xr.Dataset]] = {
    "inspect": _inspect,
    "prepare": _prepare,
    "synchrony": _synchrony,
    "power": _power,
    "box": _box,
    "contrast": _contrast,
    "clusters": lambda work: run_clusters(work.inst(), ClusterSettings.checked(**work.settings)),
    "window": _window,
    "compare": _compare,
    "regions": _regions,
    "locking": _locking,
    "seizures": _seizures,
    "neighbourhoods": _local(neighbourhood_maps),
    "topography": _local(compare_trials),
    "delays": lambda work: find_delays(work.trials(None), DelaySettings.checked(**work.settings)),
    "event": _event,
    "mvar": lambda work: fit_mvar(work.trials(work.settings["picks"]), MvarSettings.checked(**work.settings)),
    "propagation": lambda work: run_propagation(work.inst(), PropagationSettings.checked(**work.settings)),
    "survey": lambda work: study_tasks.run_survey(work.task, work.signals),
    "subject": lambda work: study_tasks.run_subject(work.task, work.signals),
    "study": lambda work: study_tasks.run_gathering(work.task, work.store),
    anatomy_tasks.KIND: lambda work: anatomy_tasks.run_fit(work.task, work.store),
    "template": lambda _work: run_template(),
    "modes": lambda work: run_modes(work.inst(), ModeSettings.checked(**work.settings)),
}


class Runner:
    def __init__(self, store: Store) -> None:
        self.store, self.signals = store, Signals(store)

    def run(self, task: Task) -> xr.Dataset:
        return _KINDS[task.kind](_Work(task, self.signals, self.store))
