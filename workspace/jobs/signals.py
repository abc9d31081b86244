"""Recordings as opened, prepared and cut, kept in memory between jobs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.memo import Memo
from synchroscope.analysis.compute.memory import release_memory
from synchroscope.analysis.compute.progress import report
from synchroscope.analysis.phase.bank import PhaseSettings
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.recording.cleaning.clean import dropouts_of
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.on_demand import held_bytes
from synchroscope.analysis.recording.preparation import cutting
from synchroscope.analysis.recording.preparation.prepare import Preparation, cut_for_analysis, prepare_signal
from synchroscope.analysis.recording.quality import Quality
from synchroscope.analysis.recording.read import Reading
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.recording.timeline import Inst, Mark
from synchroscope.workspace.jobs.opening import open_entry
from synchroscope.workspace.storage.store import Store, digest

Periods = dict[str, Sequence[tuple[float, float]]]
READING = "Reading the file"
_CUTTING = {"events", "periods", "tmin", "tmax", "segment", "reject_uv", "max_trials"}
# Bytes kept between jobs, besides the latest value of each kind. Less is kept when memory is short.
_OPENED_BYTES, _PREPARED_BYTES, _CUT_BYTES, _PHASE_BYTES = 300e6, 400e6, 500e6, 250e6
_MOST_DROPOUTS = 100_000
_MOST_VALUES = 8  # of each kind, since an open file or a header takes memory too


def _phase_memo() -> Memo[TrialPhases]:
    return Memo(lambda phases: phases.nbytes, _PHASE_BYTES, 2)


@dataclass
class Cut:
    epochs: Inst  # may lack the samples, if these are segments of periods
    trials: Trials
    names: list[str]  # of the one or two conditions
    split: list[Array]  # each one's indices among the trials
    phases: Memo[TrialPhases] = field(default_factory=_phase_memo)

    def of_condition(self, condition: str) -> Array | None:
        return dict(zip("ab", self.split, strict=False)).get(condition)

    @property
    def nbytes(self) -> float:
        copied = self.trials.data.nbytes * (len(self.trials.names) < len(self.epochs.ch_names))
        return max(held_bytes(self.epochs) + copied, self.trials.data.nbytes) + self.phases.nbytes


def _conditions(epochs: Inst, trials: Trials, names: list[str]) -> Cut:
    split = [np.flatnonzero(np.isin(trials.indices, side)) for side in cutting.conditions(epochs, names)]
    return Cut(epochs, trials, names, split)


class Signals:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._opened: Memo[tuple[Recording, Quality]] = Memo(
            lambda opened: held_bytes(opened[0].inst), _OPENED_BYTES, _MOST_VALUES
        )
        self._dropouts: Memo[list[Mark]] = Memo(len, _MOST_DROPOUTS, _MOST_VALUES)  # Finding them reads the whole file.
        self._prepared: Memo[Inst] = Memo(held_bytes, _PREPARED_BYTES, _MOST_VALUES)
        self._cuts: Memo[Cut] = Memo(lambda cut: cut.nbytes, _CUT_BYTES, _MOST_VALUES)

    def forget(self) -> None:
        """Let go of every recording, and so of its open files."""
        for memo in (self._opened, self._dropouts, self._prepared, self._cuts):
            memo.clear()
        release_memory()

    def _identity(self, recording: str, reading: Reading, *more: Any) -> str:
        return digest([self._store.content(self._store.entry(recording)), reading.model_dump(), *more])

    def opened(self, recording: str, reading: Reading) -> tuple[Recording, Quality]:
        def compute() -> tuple[Recording, Quality]:
            report(READING)
            return open_entry(self._store, self._store.entry(recording), reading)

        return self._opened.get(self._identity(recording, reading), compute)

    def prepared(self, recording: str, reading: Reading, preparation: Preparation) -> Inst:
        def compute() -> Inst:
            inst = self.opened(recording, reading)[0].inst
            report("Preparing")
            dropouts = partial(self._dropouts.get, self._identity(recording, reading), partial(dropouts_of, inst))
            return prepare_signal(inst, preparation, replace_bads=True, dropouts=dropouts)

        return self._prepared.get(self._identity(recording, reading, preparation.model_dump(exclude=_CUTTING)), compute)

    def cut(self, recording: str, reading: Reading, preparation: Preparation, periods: Periods | None = None) -> Cut:
        def compute() -> Cut:
            signal = self.prepared(recording, reading, preparation)
            names = list(periods or preparation.events or preparation.periods)
            return _conditions(*cut_for_analysis(signal, preparation, periods), names)

        return self._cuts.get(self._identity(recording, reading, preparation.model_dump(), periods), compute)

    def phases(self, cut: Cut, settings: PhaseSettings, decim: int) -> TrialPhases:
        """They are kept with their trials, and dropped with them."""
        key = digest([settings.model_dump(include=set(PhaseSettings.model_fields)), decim])
        phases = cut.phases.get(key, lambda: TrialPhases.of(cut.trials, settings, decim, keep=True))
        self._cuts.trim()
        return phases
