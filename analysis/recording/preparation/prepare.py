"""From a recording as read to the signal that is analysed."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.electrodes.channels import require_channels
from synchroscope.analysis.recording.electrodes.grouping import Shape
from synchroscope.analysis.recording.electrodes.layout import layout_of, remember_layout
from synchroscope.analysis.recording.history import extend_history, history_of
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.preparation import cutting
from synchroscope.analysis.recording.preparation.proposal import proposed_filters, proposed_reference
from synchroscope.analysis.recording.preparation.reference import Reference, pools_of
from synchroscope.analysis.recording.preparation.streaming import MOST_HELD_VALUES, transformed
from synchroscope.analysis.recording.privacy import masking
from synchroscope.analysis.recording.quality import assess
from synchroscope.analysis.recording.read import explaining, quietly
from synchroscope.analysis.recording.signals import Trials, good_channels, log, require_recording
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.recording.tables.events import apply_events
from synchroscope.analysis.recording.timeline import Inst, Mark, add_marks, is_continuous, set_marks
from synchroscope.analysis.settings import Names, Settings, option

Periods = Mapping[str, Sequence[tuple[float, float]]]
Auto = Literal["auto"]
_UNCHANGED = {"reference": "recorded", "notch": None, "highpass": None}


class Preparation(Settings):
    reference: Reference | Auto = option(
        "auto", "Reference", "A shared reference raises all synchrony without delay.", form="basic"
    )
    notch: Annotated[float, Field(ge=10)] | Auto | None = option(
        "auto",
        "Remove mains hum (Hz)",
        "50 or 60, with its harmonics. Shared hum looks like synchrony.",
        form="basic",
    )
    highpass: Annotated[float, Field(ge=0.01)] | Auto | None = option(
        "auto", "High-pass (Hz)", "Removes slower drift.", form="basic"
    )
    lowpass: float | None = option(None, "Low-pass (Hz)", "Removes faster activity.", form="basic", ge=0.5)
    resample: float | None = option(None, "Resample to (Hz)", "A lower rate is faster.", ge=10, le=20_000)
    tmin: float = option(-0.5, "Trial start (s)", "Relative to the event.", form="none")
    tmax: float = option(1.5, "Trial end (s)", "Relative to the event.", form="none")
    segment: float = option(
        1.0, "Segment length (s)", "Periods are cut into segments, which serve as trials.", form="none", gt=0
    )
    reject_uv: float | None = option(None, "Reject trials above (µV)", "Peak to peak, in any good channel.", gt=0)
    max_trials: int | None = option(None, "Most trials per condition", "Spread evenly over the recording.", ge=2)
    events: Names = option([], "Events", "Cut trials around the events with these names.", form="none")
    periods: Names = option([], "Periods", "Cut segments from the periods with these names.", form="none")
    bads: Names = option([], "Bad channels", "Channels to leave out.", form="none")
    unaveraged: Names = option([], "Not averaged", "Good channels to keep out of the average's mean.", form="none")
    marks: list[Mark] = option([], "Marks", "Periods to add, as NAME:START:STOP; BAD… marks a bad span.", form="none")
    shapes: dict[str, Shape] = option({}, "Electrode shapes", "As NAME=ROWSxCOLUMNS[:NUMBERING].", form="none")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.events and self.periods:
            raise InputError("Trials come from events or from periods, not both. Choose one.")
        if self.tmin >= self.tmax:
            raise InputError(f"The trial runs from {self.tmin:g} to {self.tmax:g} s. Let it end after it starts.")
        return self

    def masked(self, renamed: masking.Renamed) -> Self:
        """Settings from before the masking name events as the file does, with the patient's name in them."""
        if not renamed:
            return self
        return self.changed(
            events=[masking.name_now(name, renamed) for name in self.events],
            periods=[masking.name_now(name, renamed) for name in self.periods],
            marks=[mark.changed(name=masking.name_now(mark.name, renamed)) for mark in self.marks],
        )


def _with_proposals(inst: Inst, settings: Preparation) -> dict[str, Any]:
    """The settings, with what is proposed in place of "auto". A signal that was prepared before needs nothing more."""
    open_ones = [name for name in _UNCHANGED if getattr(settings, name) == "auto"]
    if not open_ones or any("reference" in step for step in history_of(inst)):
        return settings.model_dump() | {name: _UNCHANGED[name] for name in open_ones}
    summary = Summary.of(Recording(inst, kind=layout_of(inst, settings.shapes).kind), assess(inst))
    proposed = {name: value for name, value in proposed_filters(summary).items() if name in open_ones}
    if "reference" in open_ones:
        proposed |= proposed_reference(summary, settings.bads, settings.shapes)
        proposed["unaveraged"] += settings.unaveraged
    return settings.model_dump() | proposed


def prepare_signal(inst: Inst, settings: Preparation, replace_bads: bool = False) -> Inst:
    """Everything but the cutting: bad channels, marks, filters and reference."""
    require_recording(inst)
    require_channels([*settings.bads, *settings.unaveraged], inst.ch_names)
    settings = settings.masked(masking.renamed_in(inst))
    if not is_continuous(inst) and (settings.marks or settings.periods):
        raise InputError("The recording is already cut into trials, so it has no periods. Choose events instead.")
    with quietly():
        inst = inst.copy()
        settings = settings.changed(marks=masking.masked_marks(inst, settings.marks))
        inst.info["bads"] = list(dict.fromkeys([*([] if replace_bads else inst.info["bads"]), *settings.bads]))
        if is_continuous(inst):
            add_marks(inst, settings.marks)
        layout = remember_layout(inst, settings.shapes)
        # Recorded in full, since bipolar channels no longer show the size of their grid.
        shapes = {panel.name: panel.shape.model_dump() for panel in layout.panels if panel.kind != "other"}
        chosen = _with_proposals(inst, settings)
        inst.info["bads"] = list(dict.fromkeys([*inst.info["bads"], *chosen["bads"]]))
        filters = {name: chosen[name] for name in ("notch", "highpass", "lowpass", "resample")}
        reference, unaveraged = chosen["reference"], chosen["unaveraged"] if chosen["reference"] == "average" else []
        step = {"reference": reference, **filters, "marks": chosen["marks"], "unaveraged": unaveraged}
        step["recorded_rate"] = settings.resample and inst.info["sfreq"]
        step["pools"] = reference != "recorded" and pools_of(inst, unaveraged)
        extend_history(inst, {**{k: v for k, v in step.items() if v}, "bads": inst.info["bads"], "shapes": shapes})
        if any(filters.values()) or reference != "recorded":
            inst = masking.hand_on(inst, transformed(inst, layout, reference, unaveraged, *filters.values()))
        return inst


def _select_trials(epochs: Inst, settings: Preparation) -> tuple[Inst, cutting.Counts]:
    good, kept, counts = good_channels(epochs), [], {}
    for name in settings.events or epochs.event_id:
        trials = cutting.condition(epochs, name)
        spread = cutting.evenly(trials, settings.max_trials)
        large = cutting.too_large(epochs.get_data(good, item=spread), settings.reject_uv) if len(spread) else spread > 0
        kept += spread[~large].tolist()
        counts[name] = {"found": len(trials), "too large": int(large.sum()), "kept": int((~large).sum())}
    if not kept:
        raise cutting.no_trials_left(counts)
    return epochs[np.unique(kept)], counts


def _segments(
    raw: Inst, settings: Preparation, periods: Periods | None, lean: bool
) -> tuple[cutting.Cuttings, dict[str, Any]]:
    """With their step for the history."""
    periods = periods or {name: cutting.period_spans(raw, name) for name in settings.periods}
    length = max(int(settings.segment * raw.info["sfreq"] + 1e-6), 2)
    onsets = cutting.period_onsets(raw, periods, length)
    cuttings = cutting.cut(raw, onsets, 0, length, settings.reject_uv, settings.max_trials, lean)
    return cuttings, {"periods": dict(periods), "segment": settings.segment}


def _note_cutting(epochs: Inst, step: dict[str, Any], settings: Preparation, counts: cutting.Counts) -> None:
    extend_history(epochs, {**step, **settings.model_dump(include={"reject_uv", "max_trials"}), "trials": counts})


def cut_trials(inst: Inst, settings: Preparation, periods: Periods | None = None) -> Inst:
    """Trials or segments from a prepared signal. `periods` stands in for the marked ones."""
    sfreq, settings = inst.info["sfreq"], settings.masked(masking.renamed_in(inst))
    step: dict[str, Any]
    with quietly():
        if not is_continuous(inst):
            epochs, counts = _select_trials(inst.load_data(), settings)
            step = {"events": settings.events}
        elif settings.events:
            first, last = round(settings.tmin * sfreq), round(settings.tmax * sfreq)
            onsets = cutting.event_onsets(inst, settings.events)
            cuttings = cutting.cut(inst, onsets, first, last - first + 1, settings.reject_uv, settings.max_trials)
            epochs, counts = cuttings.as_epochs(inst.info, cuttings.data, first / sfreq), cuttings.counts
            step = settings.model_dump(include={"events", "tmin", "tmax"})
        else:
            cuttings, step = _segments(inst, settings, periods, lean=False)
            epochs, counts = cuttings.as_epochs(inst.info, cuttings.data, 0), cuttings.counts
    _note_cutting(epochs, step, settings, counts)
    return masking.hand_on(inst, epochs)


def cut_for_analysis(inst: Inst, settings: Preparation, periods: Periods | None = None) -> tuple[Inst, Trials]:
    """The Epochs of `cut_trials`, and their Trials.

    The segments of a long recording come in single precision, which MNE cannot hold. Their Epochs then have the
    events, channels and history, but no samples.
    """
    if not is_continuous(inst) or settings.events or len(inst.ch_names) * inst.n_times <= MOST_HELD_VALUES:
        epochs = cut_trials(inst, settings, periods)
        return epochs, Trials.of(epochs)
    settings = settings.masked(masking.renamed_in(inst))
    with quietly():
        cuttings, step = _segments(inst, settings, periods, lean=True)
        epochs = cuttings.as_epochs(inst.info, np.zeros((len(cuttings.data), len(inst.ch_names), 1)), 0)
    _note_cutting(epochs, step, settings, cuttings.counts)
    times = np.arange(cuttings.data.shape[2]) / inst.info["sfreq"]
    return masking.hand_on(inst, epochs), Trials.from_samples(cuttings.data, good_channels(inst), times, epochs)


def apply_preparation(inst: Inst, settings: Preparation) -> Inst:
    inst = prepare_signal(inst, settings)
    return cut_trials(inst, settings) if settings.events or settings.periods or not is_continuous(inst) else inst


def prepare(
    inst: Inst,
    *,
    notch: float | Auto | None = "auto",
    highpass: float | Auto | None = "auto",
    lowpass: float | None = None,
    resample: float | None = None,
    reference: str = "auto",
    bads: Sequence[str] = (),
    unaveraged: Sequence[str] = (),
    marks: Sequence[tuple[str, float, float]] = (),
    shapes: Mapping[str, tuple[int, int] | tuple[int, int, str]] | None = None,
    events: str | Sequence[str] = (),
    events_table: str | os.PathLike[str] | None = None,
    tmin: float = -0.5,
    tmax: float = 1.5,
    periods: str | Sequence[str] = (),
    segment: float = 1.0,
    reject_uv: float | None = None,
    max_trials: int | None = None,
) -> Inst:
    """Filter, re-reference and cut a copy of a recording. No filter or trial crosses a gap or bad span.

    What is left at ``"auto"`` is what the app proposes, unless the recording has been prepared before.

    Parameters
    ----------
    inst
        An MNE ``Raw`` or ``Epochs``.
    notch, highpass, lowpass, resample
        In Hz. The notch includes the harmonics. By default, hum and drift are removed if there are any; ``None``
        keeps them.
    reference
        ``"recorded"``, ``"average"``, ``"bipolar"``, ``"csd"`` for the scalp, or ``"laplacian"`` for implants.
        The last takes from each contact the mean of those that touch it, and marks one without any as bad.
        By default it is the average from 16 channels on, and channels that would spoil it are left out.
    bads, unaveraged
        Further channels to leave out; channels to analyse, but to keep out of the average's mean.
    marks
        Periods to add, as (name, start, stop) in s. A name that starts with ``BAD`` marks a bad span.
    shapes
        (rows, columns) or (rows, columns, numbering) by electrode name, where the guess is wrong.
    events, tmin, tmax
        Cut trials from `tmin` to `tmax` s around these events. ``"go"`` also selects ``"go/left"``.
    events_table
        A table of onsets and conditions to read first. Without `events`, all of its events are cut.
    periods, segment
        Cut these named periods into segments of `segment` s, which serve as trials.
    reject_uv, max_trials
        Drop trials that swing further than this many µV; use at most this many per condition.

    Returns
    -------
    mne.io.Raw or mne.Epochs
        ``Epochs`` if trials were given or asked for. Results made from it record these steps. A long ``Raw``
        is not loaded: it reads and filters the original's file on demand, in single precision, and keeps up to
        640 MB of the outcome for the next analysis.
    """
    settings = Preparation.from_call({**locals(), "shapes": shapes or {}})
    if events_table is not None:
        require_recording(inst)
        if not is_continuous(inst):
            raise InputError("The recording is already cut into trials. Leave out the events table.")
        table, recording = Path(events_table), Recording(inst.copy())
        with explaining(table):
            added = apply_events(recording, table)
        for note in recording.notes:
            log.info(masking.masked_text(inst, note))
        inst = recording.inst
        extend_history(inst, {"events_table": masking.masked_text(inst, table.name)})
        set_marks(inst, masking.masked_marks(inst, recording.marks))
        if not settings.events and not settings.periods:
            settings = settings.changed(events=sorted({mark.name for mark in added if not mark.is_bad}))
    return apply_preparation(inst, settings)
