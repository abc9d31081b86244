"""Adding recordings to a study with the labels that their names suggest, and giving them groups from a table."""

import re

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.files.sources import natural_order
from synchroscope.analysis.study.labels import Label, with_groups
from synchroscope.analysis.study.naming import may_identify
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.views import notify
from synchroscope.pages.study.context import StudyContext
from synchroscope.workspace.storage.studies import Member, Study


def _is_personal(label: str, main: str) -> bool:
    """Whether the label is a piece of the file's name that could identify somebody, and no BIDS entity."""
    is_stated = re.search(f"(task|ses|acq|run)-{re.escape(label)}", main)
    return label in main and not is_stated and may_identify(label)


def add(context: Context, study: str, recordings: list[str]) -> None:
    """Labels are proposed from all the names together, and given to the newcomers only."""
    services, present = context.services, set(context.services.store.recordings())
    known = [member.recording for member in services.studies.get(study).members if member.recording in present]
    entries = [services.store.entry(recording) for recording in dict.fromkeys(recordings) if recording not in known]
    new = sorted(entries, key=lambda entry: natural_order(entry.main))
    if not new:
        return
    everyone = known + [entry.id for entry in new]
    labels, notes = context.call_worker("labels", recordings=everyone, top=str(services.browse or ""))
    proposed = dict(zip(everyone, labels, strict=True))

    def change(stored: Study) -> None:
        def label_for(kind: str, text: str, main: str) -> str:
            """As its peers are labelled by now."""
            peers = [m for m in stored.members if m.recording in proposed and proposed[m.recording][kind] == text]
            if text and peers:
                return str(getattr(peers[0], kind))
            n_taken = len({getattr(member, kind) for member in stored.members} - {""})
            return f"{kind.capitalize()} {n_taken + 1}" if _is_personal(text, main) else text

        for entry in (entry for entry in new if all(entry.id != member.recording for member in stored.members)):
            label, subject = proposed[entry.id], proposed[entry.id]["subject"]
            member = Member(recording=entry.id, filed_as=subject, number=stored.number_for(subject))
            member.condition, member.group = (
                label_for(kind, label[kind], entry.main) for kind in ("condition", "group")
            )
            if same := next((other for other in stored.members if other.number == member.number), None):
                member.subject, member.group = same.subject, same.group
            stored.members.append(member)

    services.studies.edit(study, change)
    if notes:
        notify(" ".join(notes))


def take_groups(context: Context, table: str, groups: dict[str, str], notes: list[str]) -> None:
    """The table may know the subjects by the names of their files, or by their labels."""

    def change(study: Study) -> None:
        if not study.members:
            raise InputError("Add the recordings first, and then their groups.")
        shown = StudyContext(context).subjects

        def grouped(names: list[str]) -> list[Label]:
            labels = [
                Label(subject=name, group=member.group) for name, member in zip(names, study.members, strict=True)
            ]
            return with_groups(labels, groups, table, notes)

        try:
            labels = grouped([member.subject or member.filed_as for member in study.members])
        except InputError:
            labels = grouped([shown[member.recording] for member in study.members])
        for member, label in zip(study.members, labels, strict=True):
            member.group = label.group

    context.services.studies.edit(context.selection.study, change)
    if notes:
        notify(" ".join(notes))
