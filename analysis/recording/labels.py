"""What a channel's label says: its clean name, its type, and its place on the scalp."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache

import mne
import numpy as np

from synchroscope.analysis.arrays import Array

OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_PLACED_LIKE = {"T1": "FT9", "T2": "FT10"}
_EARS = ("A1", "A2", "M1", "M2")
_PREFIX = re.compile(r"^(?:(?:s?EEG|iEEG|ECoG|POL)[ :]+|EEG[-_.])(?=\D)", re.IGNORECASE)
_REFERENCE_SUFFIX = re.compile(r"\s*[-_:]\s*(ref\d?|le|ar|av|avg|car|org)$", re.IGNORECASE)
_TYPES = {
    "ecg": r"(.*[\W_]|[lr])?e[ck]g.*|heart.*",
    "eog": r"(.*[\W_]|[hvlri])?eog.*|[lr]oc([-_].*)?|eye.*",
    "emg": r"(.*[\W_]|[lr])?emg.*|chin.*",
    "stim": r"status|trig(ger)?s?\d*|sti ?\d+|stim|(event ?)?mark(er)?s? ?\d*|events?",
    "resp": r"resp.*|(air)?flow.*|thor.*|abd(o.*)?|snore|nasal.*",
    "misc": r"dc ?\d+|\$.*|s[ap]o2.*|osat|pr|hr|pulse.*|plet.*|temp( .*|erature)?|pho(tic.*)?|gsr\d?|erg\d|"
    r"aux.*|acc(el)?[ _]?[xyz\d]|gyro.*|etco2|co2.*|ibi|bursts|suppr|mov([_ ].*)?|audio|bp\d|misc.*|packet.*",
}


@cache
def scalp_positions() -> dict[str, Array]:
    """Standard positions in MNE's head frame, by name."""
    return cap_positions("colin27_1005")


def cap_positions(cap: str) -> dict[str, Array]:
    return head_positions(mne.channels.make_standard_montage(cap))


def head_positions(montage: object) -> dict[str, Array]:
    return dict(mne.channels.transform_to_head(montage).get_positions()["ch_pos"])


@cache
def _scalp_spellings() -> dict[str, str]:
    return {name.lower(): name for name in [*scalp_positions(), *_PLACED_LIKE]}


def strip_label(label: str) -> str:
    """Drop what systems add around a name: "EEG Fp1-Ref", "POL G12" and "Fc5." """
    return _REFERENCE_SUFFIX.sub("", _PREFIX.sub("", label.strip())).strip(" .") or label.strip() or "unnamed"


def type_from_label(label: str) -> str | None:
    """The type of a lead that is not a brain signal, or None."""
    name = strip_label(label).lower()
    return next((kind for kind, pattern in _TYPES.items() if re.fullmatch(pattern, name)), None)


def scalp_parts(name: str) -> list[str]:
    """The standard electrodes in a name such as "FP1" or "Fp1-F7"; empty if it is no scalp name."""
    parts = [_scalp_spellings().get(part.strip().lower()) for part in name.split("-")]
    return [part for part in parts if part] if all(parts) and len(parts) <= 2 else []


def scalp_position(name: str) -> Array | None:
    """Where a channel lies. A bipolar one lies halfway; an ear reference does not move it."""
    parts = scalp_parts(name)
    if not parts:
        return None
    last = parts[0] if parts[-1] in _EARS else parts[-1]
    first_place, last_place = (scalp_positions()[_PLACED_LIKE.get(part, part)] for part in (parts[0], last))
    return np.asarray((first_place + last_place) / 2)


def modern_scalp_names(names: Sequence[str]) -> list[str]:
    """Standard spelling, with old names replaced unless the new one is in use too."""
    in_use = {part for name in names for part in scalp_parts(name)}
    renames = {old: new for old, new in OLD_NAMES.items() if new not in in_use}
    return ["-".join(renames.get(part, part) for part in scalp_parts(name)) or name for name in names]


def numbered_duplicates(names: Sequence[str]) -> list[str]:
    """Make names unique: the second "F1" becomes "F1 (2)"."""
    seen: Counter[str] = Counter()
    unique: list[str] = []
    for name in names:
        candidate = name
        while candidate in unique or (candidate != name and candidate in names):
            seen[name] += 1
            candidate = f"{name} ({seen[name] + 1})"
        unique.append(candidate)
    return unique


def facing_forward(positions: dict[str, Array]) -> dict[str, Array]:
    """Turn scalp positions by the right angle that best fits their names. EEGLAB's x axis points to the nose."""
    pairs = [(place, usual) for name, place in positions.items() if (usual := scalp_position(name)) is not None]
    quarter_turn = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    turns = [np.linalg.matrix_power(quarter_turn, count) for count in range(4)]
    best = max(turns, key=lambda turn: sum(float(turn @ place @ usual) for place, usual in pairs))
    return {name: best @ place for name, place in positions.items()}


def match_key(name: str) -> str:
    """What spellings of one channel share: "EEG LA 03-Ref", "la_3" and "LA3" all give "la3"."""
    plain = strip_label(name).lower().replace("’", "'").replace("′", "'")
    plain = re.sub(r"(?<=\D)[ _.-]+(?=\d)|(?<=\D)[ _]+", "", plain)
    return re.sub(r"(?<!\d)0+(?=\d)", "", plain)
