"""The labels under which subjects, conditions and groups go into a result, which must name nobody."""

import re
from collections.abc import Collection, Sequence

from synchroscope.analysis.recording.privacy.file_names import is_code
from synchroscope.analysis.recording.privacy.identity import Identity, may_be_name
from synchroscope.analysis.study.labels import Label
from synchroscope.analysis.study.settings import StudySettings

_USUAL_WORDS = re.compile(
    r"(?<![^\W\d_])(controls?|ctrl|ctl|healthy|patients?|group|young|old|pre|post|before|after|sham|drug|placebo|"
    r"cond|condition|visit|day|ses)(?![^\W\d_])",
    re.IGNORECASE,
)


def may_identify(text: str) -> bool:
    """By a name, a date or a record number."""
    return may_be_name(_USUAL_WORDS.sub(" ", text)) or sum(map(str.isdecimal, text)) > 4


def numbered(labels: Sequence[Label], from_names: Collection[str], notes: list[str]) -> list[Label]:
    """Subjects go by their order unless all are codes, and so do the other labels `from_names` that may identify."""
    new: dict[str, dict[str, str]] = {}
    for kind in Label.model_fields:
        texts = list(dict.fromkeys(filter(None, (getattr(label, kind) for label in labels))))
        by_order = {text: f"{kind.capitalize()} {number}" for number, text in enumerate(texts, 1)}
        if kind == "subject":
            new[kind] = {} if all(map(is_code, texts)) else by_order
        else:
            new[kind] = {text: by_order[text] for text in texts if text in from_names and may_identify(text)}
            notes += [
                f'"{text}" is from the names of files, so results call it "{to}".' for text, to in new[kind].items()
            ]
    return [Label(**{kind: new[kind].get(text, text) for kind, text in label}) for label in labels]


def masked_design(
    labels: Sequence[Label], settings: StudySettings, identity: Identity, events: Collection[str]
) -> tuple[list[Label], StudySettings]:
    """Without what the headers say of the patients. The names of `events` were masked when they were read."""
    asked = [name for name in (*settings.between, settings.condition) if name and name not in events]
    masks = identity.masked_apart([*(text for label in labels for _, text in label), *asked])
    between, condition = [masks.get(name, name) for name in settings.between], settings.condition
    settings = settings.changed(between=between, condition=condition and masks.get(condition, condition))
    return [Label(**{kind: masks[text] for kind, text in label}) for label in labels], settings
