"""The region and hemisphere that one label or code names."""

import re
from functools import cache, lru_cache
from typing import Literal, NamedTuple

import mne

from synchroscope.analysis.recording.regions.atlases import NOT_REGIONS, OUTSIDE, WHITE_MATTER, atlas_words
from synchroscope.analysis.recording.tables.cells import is_missing

Side = Literal["left", "right", ""]
_SIDES: dict[str, Side] = {
    **dict.fromkeys(("l", "lh", "lt", "left", "links", "gauche"), "left"),
    **dict.fromkeys(("r", "rh", "rt", "right", "rechts", "droit", "droite"), "right"),
}
_SIDE = "|".join(_SIDES)
_SIDE_FIRST = re.compile(rf"(?:(?P<tissue>ctx|wm)[-_ .])?(?P<side>{_SIDE})(?:[-_ .,:]+(?P<rest>.*))?", re.IGNORECASE)
_SIDE_LAST = re.compile(rf"(?P<rest>.*?)[-_ .,(\[]+(?P<side>{_SIDE})[)\]]?", re.IGNORECASE)
_WHITE = re.compile(
    r".*white ?matter( .*)?|(.* )?wm|wm .*|white|corpus ?callosum|cc (mid )?(anterior|central|posterior)"
    r"|wei(ss|ß)e substanz|marklager|substance blanche"
)
# "Hippocampus / white matter" or "grey-white matter junction" is not plainly white matter.
_MIXED = re.compile(r"[/+&?]|\b(and|or|gr[ae]y|gm|non|not|near|border|boundary|junction)\b", re.IGNORECASE)
_UNKNOWN = re.compile(r"un(known|determined|labell?ed|assigned|defined)|no ?label.*|not found|medial ?wall|background|")
_LONGEST_NAME = 60


class Region(NamedTuple):
    """Either part is empty if it is not known."""

    name: str = ""
    side: Side = ""

    @property
    def words(self) -> str:
        if not self.name:
            return f"{self.side} hemisphere" if self.side else ""
        return f"{self.side} {self.name}" if self.side and self.name != OUTSIDE else self.name

    @property
    def is_grey(self) -> bool:
        return bool(self.name) and self.name not in NOT_REGIONS


def side_of(cell: str) -> Side:
    """From a cell such as "L" or "right hemisphere"."""
    return _SIDES.get(re.sub(r"[ _-]*(hemi(sphere)?|side)?\.?$", "", cell.strip().lower()), "")


@cache
def freesurfer_labels() -> dict[int, str]:
    """By code, from the colour table that MNE ships."""
    return {int(code): label for label, code in mne.read_freesurfer_lut()[0].items()}


def _as_words(text: str) -> str:
    """Free text as part of a sentence. Short forms such as CA1 keep their capitals."""
    words = text.replace("_", " ").split()
    # Neuromorphometrics puts a short form first, as in "MTG middle temporal gyrus".
    if len(words) > 2 and sum(map(str.isupper, words[0])) > 1 and atlas_words(rest := " ".join(words[1:])) == rest:
        return rest
    return " ".join(word.lower() if word.istitle() and word.isalpha() else word for word in words)[:_LONGEST_NAME]


def _name(text: str) -> str:
    spaced = " ".join(re.findall(r"[^\W_]+", text.lower()))
    if is_missing(text) or _UNKNOWN.fullmatch(spaced):
        return ""
    if _WHITE.fullmatch(spaced) and not _MIXED.search(text.replace("_", " ")):
        return WHITE_MATTER
    if "?" in text:  # The doubt is part of the label.
        return " ".join(text.split())[:_LONGEST_NAME]
    return atlas_words(text) or _as_words(text)


@lru_cache(maxsize=4096)
def region_of(label: str | int) -> Region:
    """From an atlas's label, such as "ctx-lh-insula" or "Hippocampus_R", free text, or a FreeSurfer code."""
    if not isinstance(label, str):
        return region_of(freesurfer_labels().get(label, f"region {label}"))
    label = label.strip()
    if first := _SIDE_FIRST.fullmatch(label):
        is_white = (first["tissue"] or "").lower() == "wm"
        rest = re.sub(r"^hemi(sphere)?\b[ ,:-]*", "", first["rest"] or "", flags=re.IGNORECASE)
        return Region(WHITE_MATTER if is_white else _name(rest), _SIDES[first["side"].lower()])
    if last := _SIDE_LAST.fullmatch(label):
        return Region(_name(last["rest"]), _SIDES[last["side"].lower()])
    return Region(_name(label))
