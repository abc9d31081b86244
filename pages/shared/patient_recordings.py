"""The open recording's patient: its recordings, their seizures, and the baselines that lie in other files."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.exploration import clean_seconds
from synchroscope.analysis.patient.baselines import pair_by_name
from synchroscope.analysis.recording.seizure_marks import LONGEST, Seizure, seizures_of
from synchroscope.analysis.recording.summary import Summary
from synchroscope.pages.runtime.context import Context, NotReadyError
from synchroscope.workspace.choices import typed_marks
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.store import Entry

_OWN_BASELINE = 6.0  # s before its first seizure; even so little shows smaller changes than another time does


@dataclass
class Member:
    """One continuous recording of the patient: a timeline, or a file that is on none."""

    entry: Entry
    summary: Summary
    seizures: list[Seizure]
    baseline: "Member | None" = None


def noun(entry: Entry) -> str:
    """What its owner is called, which is also the name of the owner's page."""
    return "subject" if entry.outline and entry.outline.kind == "scalp" else "patient"


def noun_of(context: Context) -> str:
    """As `noun`, for the open recording, whose kind the user may have corrected."""
    with suppress(NotReadyError, InputError):
        return "subject" if context.summary.kind == "scalp" else "patient"
    return noun(context.entry)


def beside(context: Context, recording: str) -> Context:
    """Another recording, with the facts that it had if a pin is shown."""
    other = Context(Selection(recording=recording).search())
    if context.pin and (position := context.pin.others.get(recording)):
        other.facts = context.services.history.facts_at(other.entry, position) or other.facts
    return other


def _read(context: Context) -> list[Member]:
    """Every file is asked for before any is waited for. One that does not open is left out."""
    found, waiting = [], []
    for entry in context.services.patients.recordings(context.entry.patient):
        own = context if entry.id == context.entry.id else beside(context, entry.id)
        try:
            if (summary := own.summary).continuous:
                seizures = seizures_of(summary.marks, list(typed_marks(summary, own.facts).values()))
                found.append(Member(entry, summary, [one for one in seizures if one.onset < summary.duration]))
        except (NotReadyError, InputError) as error:
            if isinstance(error, NotReadyError) and error.job.state != "failed":
                waiting.append(error.job)
            elif own is context:
                raise
    if waiting:
        raise NotReadyError(waiting[0], waiting)
    return found


def _last_before(member: Member, found: list[Member]) -> Member | None:
    """By the clock, the latest recording without a seizure that ends before this one starts."""

    def end_of(other: Member) -> float:
        return other.entry.outline.start + other.summary.duration if other.entry.outline else float("inf")

    start = member.entry.outline.start if member.entry.outline and member.entry.outline.has_date else 0
    return max((other for other in found if not other.seizures and end_of(other) < start + 1), key=end_of, default=None)


def _pair(found: list[Member], chosen: dict[str, str]) -> None:
    """A clip that is named or chosen as a seizure with a baseline, and has no mark, is all seizure."""
    by_id = {member.entry.id: member for member in found}
    by_name = pair_by_name([member.entry.given_name or Path(member.entry.main).name for member in found])
    for number, member in enumerate(found):
        onset = member.seizures[0].onset if member.seizures else 0.0
        if member.entry.id in chosen:
            member.baseline = by_id.get(chosen[member.entry.id])
        elif clean_seconds(member.summary, 0, onset) < _OWN_BASELINE:
            if number in by_name and (member.seizures or member.summary.duration <= LONGEST):
                member.baseline = found[by_name[number]]
            elif member.seizures:
                member.baseline = _last_before(member, found)
        if member.baseline and not member.seizures:
            member.seizures = [Seizure(0.0, min(member.summary.duration, LONGEST))]


def members(context: Context) -> list[Member]:
    """By their start, and else by name."""
    if Member not in context.shared:
        found = _read(context)
        _pair(found, context.services.patients.get(context.entry.patient).baselines)
        context.shared[Member] = found
    return list(context.shared[Member])


def of_patient(context: Context) -> list[str]:
    return [member.entry.id for member in members(context)]


def seizure_sources(context: Context) -> list[tuple[str, str | None]]:
    """Each recording with seizures, and the one that is its baseline if it has none of its own."""
    return [(one.entry.id, one.baseline.entry.id if one.baseline else None) for one in members(context) if one.seizures]
