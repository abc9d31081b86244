"""Masking the names of events, so that no two merge, and so that the file's own spelling still selects them.

What this needs rides on the Raw or Epochs itself, as digests. MNE copies it with them, and writes it to no file.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count

from synchroscope.analysis.recording.history import extend_history, history_of
from synchroscope.analysis.recording.privacy.identity import Identity, digest
from synchroscope.analysis.recording.privacy.records import masked_within
from synchroscope.analysis.recording.timeline import Inst, Mark

Renamed = Mapping[str, str]  # each masked text, by the digest of what the file says
MASK = re.compile(r"\[(?:name|id|birth date)(?: \d+)?\]")
_FEWEST_OF_A_TYPE = 3
_TRIGGER = re.compile(r"[A-Za-z]? *\d{1,5}")
# Both surnames and usual names of conditions. They are the latter where they recur, alone.
_CONDITION_WORDS = re.compile(
    "black|white|gr[ae]y|green|brown|blue|red|yellow|long|short|high|low|fast|slow|small|little|young|old|light|dark|"
    "bright|hand|foot|face|house|car|word|bell|tone|win|loss|miss|hit|good|happy|love|early|late|back|close|still|mark",
    re.IGNORECASE,
)
_MOST_CUTS = 40
_ATTRIBUTE = "_synchroscope_masks"


@dataclass(frozen=True, repr=False)
class _Masks:
    identity: Identity = field(default_factory=Identity)
    renamed: Renamed = field(default_factory=dict)


def _masks_of(inst: Inst) -> _Masks:
    masks: _Masks = getattr(inst, _ATTRIBUTE, _Masks())
    return masks


def hand_on(source: Inst, made: Inst) -> Inst:
    """Give the masks to what was made from `source`, and return that."""
    setattr(made, _ATTRIBUTE, _masks_of(source))
    return made


def watch_for(inst: Inst, identity: Identity) -> None:
    """From now on, this identity is masked in what is added. In the history, where the regions are, it is at once."""
    if identity:
        setattr(inst, _ATTRIBUTE, _Masks(identity))
        steps, inst.info["description"] = history_of(inst), None
        for step in masked_within(steps, identity):
            extend_history(inst, step)


def watched_in(inst: Inst) -> Identity:
    return _masks_of(inst).identity


def renamed_in(inst: Inst) -> dict[str, str]:
    return dict(_masks_of(inst).renamed)


def masked_text(inst: Inst, text: str) -> str:
    """For any text that is not an event's name."""
    return _masks_of(inst).identity.masked(text)


def _alias(tag: str) -> str:
    """A period that is named after a mark has spaces for its slashes."""
    return digest(f"/{tag.replace('/', ' ')}")


def _tags(name: str, identity: Identity) -> list[str]:
    """The parts between slashes, each of which selects its events. A slash within a date does not part it."""
    matches = identity.matches(name) if "/" in name else []
    cuts = [at for at, sign in enumerate(name) if sign == "/" and not any(m.start < at < m.stop for m in matches)]
    return [name[start + 1 : stop] for start, stop in zip([-1, *cuts], [*cuts, len(name)], strict=True)]


def _event_types(counts: Counter[str]) -> set[str]:
    """The tags that equal a name or a number of the patient's by chance, if at all."""
    triggers = {tag for tag in counts if _TRIGGER.fullmatch(tag)}
    conditions = {tag for tag in counts if _CONDITION_WORDS.fullmatch(tag) and counts[tag] >= _FEWEST_OF_A_TYPE}
    return conditions | triggers if sum(counts[tag] for tag in triggers) >= _FEWEST_OF_A_TYPE else conditions


def masked_names(inst: Inst, names: Iterable[str]) -> dict[str, str]:
    """The new name of each that changes. `names` has one for every event."""
    masks = _masks_of(inst)
    if not (identity := masks.identity):
        return {}
    occurrences, renamed = Counter(names), dict(masks.renamed)
    tags = {name: _tags(name, identity) for name in occurrences}
    counts = Counter(tag for name in occurrences.elements() for tag in tags[name])
    taken, changed = {*counts, *renamed.values()}, {}
    for tag in sorted(counts.keys() - _event_types(counts)):
        if digest(tag) not in renamed and identity.matches(tag):
            candidates = (identity.masked(tag, number) for number in count(1))
            renamed[digest(tag)] = masked = next(candidate for candidate in candidates if candidate not in taken)
            taken.add(masked)
            if "/" in tag:
                renamed[_alias(tag)] = masked
        changed[tag] = renamed.get(digest(tag), tag)
    setattr(inst, _ATTRIBUTE, _Masks(identity, renamed))
    joined = {name: "/".join(changed.get(tag, tag) for tag in tags[name]) for name in occurrences}
    return {name: masked for name, masked in joined.items() if masked != name}


def masked_marks(inst: Inst, marks: Sequence[Mark]) -> list[Mark]:
    names = masked_names(inst, (mark.name for mark in marks))
    return [mark.changed(name=names[mark.name]) if mark.name in names else mark for mark in marks]


def mask_trials(epochs: Inst) -> None:
    """Their conditions, the texts in their metadata, the annotations that they keep, and why trials were dropped."""
    by_code = {code: name for name, code in epochs.event_id.items()}
    metadata, annotations = epochs.metadata, epochs.annotations
    cells = [] if metadata is None else [cell for cell in metadata.to_numpy().ravel() if isinstance(cell, str)]
    notes = [] if annotations is None else [str(text) for text in annotations.description]
    conditions = [*epochs.event_id, *(by_code[code] for code in epochs.events[:, 2] if code in by_code)]
    names = masked_names(epochs, [*conditions, *cells, *notes, *{why for whys in epochs.drop_log for why in whys}])
    epochs.drop_log = tuple(tuple(names.get(why, why) for why in whys) for whys in epochs.drop_log)
    epochs.event_id = {names.get(name, name): code for name, code in epochs.event_id.items()}
    if in_cells := {cell: names[cell] for cell in cells if cell in names}:
        epochs.metadata = metadata.astype(object).replace(in_cells).infer_objects()
    if in_notes := {note: names[note] for note in notes if note in names}:
        annotations.rename(in_notes)


def name_now(name: str, renamed: Renamed) -> str:
    """Translate a name as the file spells it into its masked form, also within "before Smith's seizure"."""
    cuts = [-1, *[at for at, sign in enumerate(name) if sign in "/ "][:_MOST_CUTS], len(name)]
    spans = [(start + 1, stop) for start in cuts for stop in cuts if stop > start] if renamed else []
    for start, stop in sorted(spans, key=lambda span: span[0] - span[1]):  # the longest first
        tag = name[start:stop]
        if masked := renamed.get(digest(tag)) or ("/" not in tag and renamed.get(_alias(tag))):
            return name_now(name[:start], renamed) + masked + name_now(name[stop:], renamed)
    return name
