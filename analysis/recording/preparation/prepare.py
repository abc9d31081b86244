"""From a recording as read to the signal that is analysed."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.cleaning.clean import (
    Wishes,
    clean_recording,
    dropouts_of,
    epilepsy_in,
    trial_marks,
)
from synchroscope.analysis.recording.cleaning.record import STEPS, TOO_LARGE, Cleaning, Step, cleaning_of
from synchroscope.analysis.recording.electrodes.channels import require_channels
from synchroscope.analysis.recording.electrodes.grouping import Shape
from synchroscope.analysis.recording.electrodes.layout import Layout, layout_of, remember_layout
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
from synchroscope.analysis.recording.timeline import Inst, Mark, add_marks, is_continuous, marks_of, set_marks
from synchroscope.analysis.settings import Names, Settings, option

Periods = Mapping[str, Sequence[tuple[float, float]]]
Auto = Literal["auto"]
_Span = Annotated[tuple[float, float], BeforeValidator(lambda span: span.split(":") if isinstance(span, str) else span)]
_UNCHANGED = {"reference": "recorded", "notch": None, "highpass": None}


def _as_steps(value: Any) -> Any:
    """True is every step, and False, None or "none" is no step."""
    if value is None or isinstance(value, bool):
        return list(STEPS) if value else []
    names = [value] if isinstance(value, str) else list(value) if isinstance(value, Iterable) else [str(value)]
    if names in (["auto"], ["none"]):
        return "auto" if names == ["auto"] else []
    if unknown := [name for name in names if name not in STEPS]:
        raise InputError(f"there is no step {unknown[0]}. Choose among {', '.join(STEPS)}")
    return [step for step in STEPS if step in names]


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
    clean: Annotated[list[Step] | Auto, BeforeValidator(_as_steps)] = option(
        "auto", "Cleaning", f"The steps to run, of {', '.join(STEPS)}; or none.", form="none"
    )
    keep_channels: Names = option([], "Channels to keep", "Cleaning does not leave these out.", form="none")
    keep_spans: list[_Span] = option([], "Spans to keep", "As START:STOP. Nothing in them is rejected.", form="none")
    marks: list[Mark] = option(
        [],
        "Marks",
        "Periods to add, as NAME:START:STOP; BAD… marks a bad span, of some channels with @G1,G2.",
        form="none",
    )
    shapes: dict[str, Shape] = option({}, "Electrode shapes", "As NAME=ROWSxCOLUMNS[:NUMBERING].", form="none")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.events and self.periods:
            raise InputError("Trials come from events or from periods, not both. Choose one.")
        if self.tmin >= self.tmax:
            raise InputError(f"The trial runs from {self.tmin:g} to {self.tmax:g} s. Let it end after it starts.")
        return self

    @property
    def steps(self) -> list[Step]:
        """Of cleaning, for a recording that was not prepared before."""
        return list(STEPS) if self.clean == "auto" else self.clean

    def masked(self, renamed: masking.Renamed) -> Self:
        """Settings from before the masking name events as the file does, with the patient's name in them."""
        if not renamed:
            return self
        return self.changed(
            events=[masking.name_now(name, renamed) for name in self.events],
            periods=[masking.name_now(name, renamed) for name in self.periods],
            marks=[mark.changed(name=masking.name_now(mark.name, renamed)) for mark in self.marks],
        )


def _was_prepared(inst: Inst) -> bool:
    return any("reference" in step for step in history_of(inst))


def _with_proposals(inst: Inst, settings: Preparation) -> dict[str, Any]:
    """The settings, with what is proposed in place of "auto". A signal that was prepared before needs nothing more."""
    open_ones = [name for name in _UNCHANGED if getattr(settings, name) == "auto"]
    if not open_ones or _was_prepared(inst):
        return settings.model_dump() | {name: _UNCHANGED[name] for name in open_ones}
    summary = Summary.of(Recording(inst, kind=layout_of(inst, settings.shapes).kind), assess(inst))
    proposed = {name: value for name, value in proposed_filters(summary).items() if name in open_ones}
    if "reference" in open_ones:
        proposed |= proposed_reference(summary, settings.bads, settings.shapes)
        proposed["unaveraged"] += settings.unaveraged
    return settings.model_dump() | proposed


def _cleaned(
    inst: Inst, settings: Preparation, layout: Layout, dropouts: Callable[[], list[Mark]]
) -> tuple[Inst, Cleaning, list[Step] | None]:
    """Also gives the steps that ran, or None if the recording was prepared before and none were asked for."""
    steps = None if settings.clean == "auto" and _was_prepared(inst) else settings.steps
    if steps is None and (is_continuous(inst) or not settings.marks):
        return inst, Cleaning(), None
    wishes = Wishes(steps or [], settings.keep_channels, settings.keep_spans)
    return *clean_recording(inst, settings.marks, layout, wishes, dropouts), steps


def _too_large(epochs: Inst, numbers: Array, rejection: cutting.Rejection) -> dict[int, Mark]:
    """Of these trials of a file that is cut already, by their number in it."""
    if not len(numbers) or not (rejection.limit_uv or rejection.by_data):
        return {}
    good, trials = good_channels(epochs), trial_marks(epochs)
    measures = np.array([rejection.measure(trial) for trial in epochs.get_data(good, item=numbers)])
    found = rejection.too_large(measures, [trials[number] for number in numbers], good)
    return {int(numbers[place]): mark for place, mark in found.items()}


def _with_gross_trials(epochs: Inst, cleaning: Cleaning, settings: Preparation) -> Cleaning:
    """All trials of a file are judged together, so that choosing its conditions does not change the verdicts."""
    numbers = np.flatnonzero(~np.isin(epochs.events[:, 0], list(cleaning.rejected)))
    epilepsy = epilepsy_in(trial_marks(epochs), are_trials=True)
    found = _too_large(epochs, numbers, cutting.Rejection(by_data=True, epilepsy=epilepsy, kept=settings.keep_spans))
    gross = {int(epochs.events[number, 0]): mark for number, mark in found.items()}
    return cleaning.model_copy(update={"rejected": cleaning.rejected | gross})


def prepare_signal(
    inst: Inst, settings: Preparation, replace_bads: bool = False, dropouts: Callable[[], list[Mark]] | None = None
) -> Inst:
    """Everything but the cutting: bad channels, marks, cleaning, filters and reference.

    `dropouts` gives the `dropouts_of` the recording, for a caller that keeps them.
    """
    require_recording(inst)
    require_channels([*settings.bads, *settings.unaveraged, *settings.keep_channels], inst.ch_names)
    dropouts = dropouts or partial(dropouts_of, inst)
    settings = settings.masked(masking.renamed_in(inst))
    if not is_continuous(inst) and (settings.periods or not all(mark.is_bad for mark in settings.marks)):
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
        bads = list(inst.info["bads"])
        inst, cleaning, steps = _cleaned(inst, settings, layout, dropouts)
        filters = {name: chosen[name] for name in ("notch", "highpass", "lowpass", "resample")}
        reference, unaveraged = chosen["reference"], chosen["unaveraged"] if chosen["reference"] == "average" else []
        step = {"reference": reference, **filters, "marks": chosen["marks"], "unaveraged": unaveraged}
        step["recorded_rate"] = settings.resample and inst.info["sfreq"]
        step["pools"] = reference != "recorded" and pools_of(inst, unaveraged)
        step |= settings.model_dump(include={"keep_channels", "keep_spans"})
        step = {**{key: value for key, value in step.items() if value}, "bads": bads, "shapes": shapes}
        if any(filters.values()) or reference != "recorded":
            inst = masking.hand_on(inst, transformed(inst, layout, reference, unaveraged, *filters.values()))
        if steps is not None:
            step["clean"] = steps or False
        if not is_continuous(inst) and "trials" in (steps or ()) and layout.kind == "scalp":
            cleaning = _with_gross_trials(inst, cleaning, settings)
        if cleaning.rejected or set(steps or ()) - {"trials"}:
            step["cleaning"] = cleaning.model_dump(mode="json", exclude_defaults=True)
        extend_history(inst, step)
        return inst


def _select_trials(epochs: Inst, settings: Preparation) -> tuple[Inst, cutting.Counts, list[Mark]]:
    """Of a file that is cut already: the chosen trials, what became of each condition's, and those above the limit."""
    spoilt, samples = cleaning_of(history_of(epochs)).rejected, epochs.events[:, 0]
    is_gross = np.isin(samples, [sample for sample, mark in spoilt.items() if mark.name == TOO_LARGE])
    is_spoilt, rejection = (
        np.isin(samples, list(spoilt)),
        cutting.Rejection(settings.reject_uv, kept=settings.keep_spans),
    )
    kept, counts = [], {}
    rejected: dict[int, Mark] = {}
    for name in settings.events or epochs.event_id:
        trials = cutting.condition(epochs, name)
        spread = cutting.evenly(trials[~is_spoilt[trials]], settings.max_trials)
        large = _too_large(epochs, spread, rejection)
        kept += [number for number in spread.tolist() if number not in large]
        rejected |= large
        counts[name] = {
            "found": len(trials),
            "at a gap or edge": int((is_spoilt & ~is_gross)[trials].sum()),
            "too large": int(is_gross[trials].sum()) + len(large),
            "kept": len(spread) - len(large),
        }
    if not kept:
        raise cutting.no_trials_left(counts)
    return epochs[np.unique(kept)], counts, list(rejected.values())


def _rejection(raw: Inst, settings: Preparation, are_segments: bool) -> cutting.Rejection:
    """Unless the settings name the steps, they are those with which the signal was cleaned."""
    earlier: dict[str, Any] = next((step for step in reversed(history_of(raw)) if "clean" in step), {})
    steps = (earlier.get("clean") or []) if settings.clean == "auto" else settings.clean
    by_data = "trials" in steps and layout_of(raw).kind == "scalp"
    epilepsy = epilepsy_in(marks_of(raw)) if by_data else []
    kept = list(dict.fromkeys([*map(tuple, earlier.get("keep_spans", ())), *settings.keep_spans]))
    return cutting.Rejection(settings.reject_uv, by_data, are_segments, epilepsy, kept)


def _rejection_step(rejection: cutting.Rejection) -> dict[str, Any]:
    """The keywords of `prepare` that reject the same trials of the cleaned signal."""
    return {"clean": ["trials"] if rejection.by_data else False, "keep_spans": list(rejection.kept)}


def _segments(
    raw: Inst, settings: Preparation, periods: Periods | None, lean: bool
) -> tuple[cutting.Cuttings, dict[str, Any]]:
    """With their step for the history."""
    periods = periods or {name: cutting.period_spans(raw, name) for name in settings.periods}
    length = max(int(settings.segment * raw.info["sfreq"] + 1e-6), 2)
    onsets = cutting.period_onsets(raw, periods, length)
    rejection = _rejection(raw, settings, are_segments=True)
    cuttings = cutting.cut(raw, onsets, 0, length, rejection, settings.max_trials, lean)
    return cuttings, {"periods": dict(periods), "segment": settings.segment, **_rejection_step(rejection)}


def _note_cutting(
    epochs: Inst, step: dict[str, Any], settings: Preparation, counts: cutting.Counts, rejected: list[Mark]
) -> None:
    outcome = {"trials": counts, "rejected": [mark.model_dump() for mark in rejected]}
    extend_history(epochs, {**step, **settings.model_dump(include={"reject_uv", "max_trials"}), **outcome})


def cut_trials(inst: Inst, settings: Preparation, periods: Periods | None = None) -> Inst:
    """Trials or segments from a prepared signal. `periods` stands in for the marked ones."""
    sfreq, settings = inst.info["sfreq"], settings.masked(masking.renamed_in(inst))
    step: dict[str, Any]
    with quietly():
        if not is_continuous(inst):
            epochs, counts, rejected = _select_trials(inst.load_data(), settings)
            step = settings.model_dump(include={"events", "keep_spans"})
        elif settings.events:
            first, last = round(settings.tmin * sfreq), round(settings.tmax * sfreq)
            onsets = cutting.event_onsets(inst, settings.events)
            rejection = _rejection(inst, settings, are_segments=False)
            cuttings = cutting.cut(inst, onsets, first, last - first + 1, rejection, settings.max_trials)
            epochs = cuttings.as_epochs(inst.info, cuttings.data, first / sfreq)
            counts, rejected = cuttings.counts, cuttings.rejected
            step = settings.model_dump(include={"events", "tmin", "tmax"}) | _rejection_step(rejection)
        else:
            cuttings, step = _segments(inst, settings, periods, lean=False)
            epochs, counts, rejected = (
                cuttings.as_epochs(inst.info, cuttings.data, 0),
                cuttings.counts,
                cuttings.rejected,
            )
    _note_cutting(epochs, step, settings, counts, rejected)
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
    _note_cutting(epochs, step, settings, cuttings.counts, cuttings.rejected)
    times = np.arange(cuttings.data.shape[2]) / inst.info["sfreq"]
    return masking.hand_on(inst, epochs), Trials.from_samples(cuttings.data, good_channels(inst), times, epochs)


def apply_preparation(inst: Inst, settings: Preparation) -> Inst:
    require_recording(inst)
    require_channels([name for mark in settings.marks for name in mark.channels], inst.ch_names)
    inst = prepare_signal(inst, settings)
    for sentence in Cleaning(**history_of(inst)[-1].get("cleaning", {})).sentences():
        log.info(sentence)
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
    clean: bool | str | Sequence[str] = "auto",
    keep_channels: Sequence[str] = (),
    keep_spans: Sequence[tuple[float, float]] = (),
    marks: Sequence[tuple[str, float, float] | tuple[str, float, float, Sequence[str]]] = (),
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
    """Clean, filter, re-reference and cut a copy of a recording. No filter or trial crosses a gap or bad span.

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
    clean
        The steps of cleaning to run, by default all; ``False`` runs none. ``"dropouts"`` marks flat, saturated, filled
        and missing stretches, ``"marked"`` honours the file's artefact marks, ``"pulses"`` bridges marked stimulation,
        ``"bridges"`` counts bridged and copied electrodes once, ``"heartbeat"`` and ``"eyes"`` subtract those, and
        ``"trials"`` rejects scalp trials with gross artefacts. What they did is logged at level INFO.
    keep_channels, keep_spans
        Channels, and (start, stop) in s, that cleaning is not to leave out.
    marks
        Periods to add, as (name, start, stop) in s. A name that starts with ``BAD`` marks a bad span, and a fourth
        item names its channels if it is not of all.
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
