"""The good brain channels of an MNE object, as the analyses take them."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import mne
import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.recording.contamination import contamination_notes
from synchroscope.analysis.recording.electrodes.channels import require_channels
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.recording.history import history_of, reference_of
from synchroscope.analysis.recording.levels import Levels
from synchroscope.analysis.recording.model import BRAIN_TYPES
from synchroscope.analysis.recording.on_demand import read_single, reading_bytes, reading_seconds
from synchroscope.analysis.recording.overlap import without_overlap
from synchroscope.analysis.recording.timeline import Inst, Span, brain_channels, clean_spans, is_continuous

log = logging.getLogger("synchroscope")
_N_PROBES, _PROBE_SECONDS = 5, 2.0  # stretches in which channels are checked
_READ_VALUES = 2**20


def require_recording(inst: object) -> None:
    if isinstance(inst, mne.Evoked):
        raise InputError("An average has no single trials to compare. Pass the Epochs that it was made from.")
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        raise InputError(f"Expected an MNE Raw or Epochs, but got {type(inst).__name__}. Open the file with sy.read.")


def good_channels(inst: Inst, picks: Sequence[str] | None = None) -> list[str]:
    """The channels to analyse: those picked, or else every good brain channel."""
    require_recording(inst)
    if picks is not None:
        require_channels(picks, inst.ch_names)
        names = list(dict.fromkeys(picks))
    else:
        types = zip(inst.ch_names, inst.get_channel_types(), strict=True)
        names = [name for name, kind in types if kind in BRAIN_TYPES and name not in inst.info["bads"]]
    _require_two(names)
    return names


def _require_two(names: Sequence[str]) -> None:
    if len(names) < 2:
        left = f"only {names[0]}" if names else "none"
        raise InputError(
            f"Synchrony needs two or more good brain channels that are not flat, but there is {left}. "
            "Check the channel types and the bad channels."
        )


def has_flat_row(data: Array) -> bool:
    return bool(_flat_rows(data).any())


def _flat_rows(data: Array) -> Array:
    """Of (…, time): which rows hold one value throughout."""
    is_flat = data[..., 0] == data[..., data.shape[-1] // 2]  # Few rows need a full look.
    if is_flat.any():
        is_flat[is_flat] = np.ptp(data[is_flat], axis=1) == 0
    return np.asarray(is_flat)


def _require_finite(data: Array, names: Sequence[str]) -> None:
    with np.errstate(invalid="ignore"):
        broken = ~np.isfinite(np.einsum("...t->...", data)).reshape(-1, len(names)).all(axis=0)
    if broken.any():
        raise InputError(
            f"There are missing or infinite values in {listing(np.array(names)[broken])}. "
            "Mark those channels or spans as bad."
        )


@dataclass(frozen=True)
class Signals:
    names: list[str]
    sfreq: float
    origin: dict[str, Any]  # reference, preparation and notes, for the result's record

    @property
    def name_ranks(self) -> Array:
        """Random draws go to channels by name, so that their order does not matter."""
        return np.argsort(np.argsort(self.names))

    def facts(self) -> dict[str, Any]:
        return {"channels": self.names, "sfreq": self.sfreq, **self.origin}


def origin_of(inst: Inst, notes: list[str]) -> dict[str, Any]:
    for note in notes:
        log.warning(note)
    return {
        "reference": reference_of(inst),
        "preparation": history_of(inst),
        "notes": notes,
        "layout": layout_of(inst).model_dump_json(),
    }


def _probes(raw: Inst, names: list[str], spans: list[Span]) -> Array:
    """A few clean stretches, spread over the recording, as (stretch, channel, time)."""
    length = min(round(_PROBE_SECONDS * raw.info["sfreq"]), max(stop - start for start, stop in spans))
    starts = np.concatenate([np.arange(start, stop - length + 1, length) for start, stop in spans])
    spread = np.unique(np.linspace(0, len(starts) - 1, _N_PROBES).round().astype(int))
    rows = [raw.ch_names.index(name) for name in names]
    return np.array([raw.get_data(rows, start, start + length, verbose="critical") for start in starts[spread]])


def _without_flat(names: list[str], flat: Array, notes: list[str]) -> list[str]:
    if flat.any():
        notes.append(f"Flat channels have no phase and were left out: {listing(np.array(names)[flat])}.")
    names = [name for name, is_flat in zip(names, flat, strict=True) if not is_flat]
    _require_two(names)
    return names


@dataclass(frozen=True)
class Trials(Signals):
    data: Array  # (trial, channel, time), in single or double precision; shared, so never written to
    times: Array
    indices: Array  # of these trials in the Epochs
    sources: list[Any]  # the history of each Epochs that the trials came from
    tags: Array  # (trial, 2): which of them, and the trial's number in its `selection`
    conditions: Array  # of each trial: its event's code

    @classmethod
    def of(cls, epochs: Inst, picks: Sequence[str] | None = None) -> Self:
        """Take the picked or else all good channels from Epochs, or from the Trials that the app keeps between jobs."""
        if isinstance(epochs, cls):
            require_channels(picks or [], epochs.names)
            return epochs.subset(names=picks)
        names = good_channels(epochs, picks)
        if is_continuous(epochs):
            raise InputError(
                "This analysis compares trials, but the recording is continuous. "
                "Cut it into trials around events, or into segments of periods (sy.prepare)."
            )
        rows = None if names == epochs.ch_names else [epochs.ch_names.index(name) for name in names]
        data = np.ascontiguousarray(epochs.get_data(rows, copy=False, verbose="critical"))
        if epochs.preload and rows is None:
            data = data.view()  # An array that owns its samples counts as a copy in the estimates.
        return cls.from_samples(data, names, epochs.times, epochs)

    @classmethod
    def from_samples(cls, data: Array, names: list[str], times: Array, epochs: Inst) -> Self:
        """`epochs` gives their events, channels and history, and need not hold the samples."""
        if not len(data):
            raise InputError("There are no trials left. Loosen the rejection limit, or choose other events.")
        _require_finite(data, names)
        notes: list[str] = []
        still = _flat_rows(data)
        flat = still[~still.all(axis=1)].sum(axis=0) >= (~still.all(axis=1)).sum() / 2
        names = _without_flat(names, flat, notes)
        usable = np.asarray(~still[:, ~flat].any(axis=1))
        if not usable.all():
            notes.append(f"Left out {counted(int((~usable).sum()), 'trial')} in which a channel is flat.")
        if flat.any() or not usable.all():
            data = data[np.ix_(usable, ~flat)]
        is_apart = without_overlap(data, epochs.events[usable, 0], epochs.events[usable, 2])
        if not is_apart.all():
            notes.append(
                f"The trials overlap, so {is_apart.sum()} of {len(data)} were used, which share no more than their "
                "ends. Cut shorter trials to use all."
            )
            data, usable[usable] = data[is_apart], is_apart
        sfreq = epochs.info["sfreq"]
        length = min(round(_PROBE_SECONDS * sfreq), data.shape[2])
        step = max(int(len(data) * length / (_N_PROBES * _PROBE_SECONDS * sfreq)), 1)
        notes += contamination_notes(data[::step, :, :length].astype(float), names, sfreq)
        tags = np.column_stack([np.zeros(len(data), int), epochs.selection[usable]])
        origin = origin_of(epochs, notes)
        indices, conditions = np.flatnonzero(usable), epochs.events[usable, 2]
        return cls(names, sfreq, origin, data, times, indices, [origin["preparation"]], tags, conditions)

    def __len__(self) -> int:
        return len(self.data)

    def sample(self) -> Array:
        """Some trials from all over, enough to estimate spectra."""
        return self.data[:: math.ceil(self.data.size / _READ_VALUES)]

    @property
    def duration(self) -> float:
        return len(self.times) / self.sfreq

    @property
    def are_segments(self) -> bool:
        """Pieces of a period have no time of their own, unlike trials around an event."""
        return any(step.get("periods") for step in self.origin["preparation"])

    def subset(self, trials: Array | None = None, names: Sequence[str] | None = None) -> Self:
        rows = slice(None) if trials is None else trials
        columns = slice(None) if names is None else [self.names.index(name) for name in names]
        if names is not None and list(names) == self.names:
            columns = slice(None)
        return replace(
            self,
            names=list(names or self.names),
            data=self.data[:, columns][rows],
            indices=self.indices[rows],
            tags=self.tags[rows],
            conditions=self.conditions[rows],
        )

    def require(self, fewest: int, purpose: str, remedy: str) -> None:
        if len(self) < fewest:
            raise InputError(
                f"{purpose} needs {fewest} or more trials, but there {'is' if len(self) == 1 else 'are'} "
                f"{len(self)}. {remedy}"
            )

    def as_input(self, trials: Array | None = None) -> dict[str, Any]:
        """How to make these trials again, which must all have one source."""
        tags = self.tags if trials is None else self.tags[trials]
        return {"preparation": self.sources[tags[0, 0]], "trials": tags[:, 1].tolist()}

    def facts(self, split: Sequence[Array | None] = (None,)) -> dict[str, Any]:
        return {**super().facts(), "n_trials": len(self), "inputs": [self.as_input(side) for side in split]}


@dataclass(frozen=True)
class Continuous(Signals):
    """Read piece by piece, so that a long recording need not fit in memory."""

    raw: Inst
    spans: list[Span]

    @classmethod
    def of(cls, raw: Inst, picks: Sequence[str] | None = None) -> Self:
        names = good_channels(raw, picks)
        # A new reference has spread each channel's bad spans to others.
        is_mixed = reference_of(raw) not in ("recorded", "bipolar")
        spans = clean_spans(raw, {*names, *brain_channels(raw)} if is_mixed else names)
        if not spans:
            raise InputError("The whole recording is marked bad. Remove some of the bad spans.")
        probes = _probes(raw, names, spans)
        flat = (np.ptp(probes, axis=2) == 0).all(axis=0)
        notes: list[str] = []
        names = _without_flat(names, flat, notes)
        notes += contamination_notes(np.nan_to_num(probes[:, ~flat], posinf=0, neginf=0), names, raw.info["sfreq"])
        return cls(names, raw.info["sfreq"], origin_of(raw, notes), raw, spans)

    def sample(self) -> Array:
        """A few clean stretches from all over, as (stretch, channel, time)."""
        return np.nan_to_num(_probes(self.raw, self.names, self.spans), posinf=0, neginf=0)

    @property
    def n_times(self) -> int:
        return int(self.raw.n_times)

    @property
    def longest(self) -> int:
        """The length of the longest unbroken stretch, in samples."""
        return max(stop - start for start, stop in self.spans)

    def reading_seconds(self, n_samples: float) -> float:
        """Roughly, on one core. A long prepared recording is filtered as it is read."""
        return reading_seconds(self.raw, len(self.names), n_samples)

    def reading_bytes(self, n_samples: float) -> float:
        """A long prepared recording also keeps what it has filtered."""
        return reading_bytes(self.raw, n_samples)

    @cached_property
    def _rows(self) -> Array:
        return np.array([self.raw.ch_names.index(name) for name in self.names])

    @cached_property
    def _levels(self) -> Levels:
        return Levels(self.raw, self._rows)

    def _checked(self, data: Array) -> Array:
        if not getattr(self.raw, "is_finite", False):
            _require_finite(data, self.names)
        return data

    def read(self, start: int, stop: int) -> Array:
        return self._checked(self.raw.get_data(self._rows, int(start), int(stop)))

    def read_single(self, start: int, stop: int) -> Array:
        """In single precision, and each channel less a constant, so that an offset costs no digits."""
        return self._checked(read_single(self.raw, self._rows, int(start), int(stop), self._levels.at(start)))

    def windows(self, starts: Array, length: int, single: bool = False) -> Iterator[Array]:
        """Overlapping windows are read together, since a read has a cost of its own."""
        for run in np.split(starts, np.flatnonzero(np.diff(starts) >= length) + 1):
            for group in np.array_split(run, min(-(-len(run) * length * len(self.names) // _READ_VALUES), len(run))):
                data = (self.read_single if single else self.read)(group[0], group[-1] + length)
                yield from (data[:, start : start + length] for start in group - group[0])

    def require_window(self, length: int) -> None:
        if length > self.longest:
            raise InputError(
                f"The window lasts {length / self.sfreq:.4g} s, but the longest unbroken stretch of the "
                f"recording lasts {self.longest / self.sfreq:.4g} s. Use a shorter window."
            )
