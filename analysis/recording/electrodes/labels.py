"""What a channel's label says: its clean name, its type, and its place on the scalp."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache, lru_cache

import mne
import numpy as np

from synchroscope.analysis.arrays import Array

OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_PLACED_LIKE = {"T1": "FT9", "T2": "FT10"}
_EARS = ("A1", "A2", "M1", "M2")
_PREFIX = re.compile(r"^(?:(?:s?EEG|iEEG|ECoG|POL)[ :]+|EEG[-_.])(?=\D)", re.IGNORECASE)
_REFERENCE_SUFFIX = re.compile(r"\s*[-_:]\s*(ref\d?|le|ar|av|avg|car|org)$", re.IGNORECASE)
_TYPES = {
    "ecg": [r"(.*[\W_]|[lr])?e[ck]g.*|heart.*"],
    "eog": [
        r"(.*[\W_]|[hvlri])?eog.*|[lr]oc([-_].*)?|[lr]?eye.*",
        r"[hv]eo[lrud]?|[lr][hv]e|orb(\d?\+.*)?|e[12]-[am][12]",
    ],
    "emg": [
        r"(.*[\W_]|[lr])?emg.*|chin.*|(sub)?ment(al|on).*",
        r"(.*[ _]|[lr])?legs?([ _/-].*|[lr\d])?|[lr]?delt(oid)?[ _]?[lr\d]?",
    ],
    "stim": [
        r"status|(dig[ _]?)?d?trig(ger)?s?(\d*|[ _].*)|sti ?\d+|stim|ttl[ _]?\d*",
        r"(event ?)?mark(er)?s? ?\d*|events?|marker_?(hardware|index|type|value\w*)",
    ],
    "resp": [
        r"resp.*|breath.*|(air)?flow.*|air ?\d?|nasal.*|cannula|therm(istor|o.*)?|ptaf|cpap.*",
        r"thor.*|chest.*|abd(o.*)?|snor(e|ing).*|(ah|png)\d?\+.*",
    ],
    "misc": [
        # Spare inputs of amplifiers. Micromed's MKR is a calibration wave, not a line of event codes.
        r"dc ?\d+|\$.*|((right|left) )?aux.*|misc.*|bip ?\d+|ainp\d+|analog.*|erg\d|mkr.*",
        # The body and the room.
        r"s[ap]o2.*|osat|pr|hr|hrate|puls(e.*|\+.*)?|beat\+?|plet.*|ppg.*|temp( .*|erature)?|pho(tic.*|to.*)?",
        r"gsr\d?|eda|etco2|co2.*|ibi|bursts|suppr|audio|mic|sound|light|bp\d|(body ?)?pos(ition)?",
        r"mov([_ ].*)?|acc[ _.]?[xyz\d]|accel.*|[xyz][ _]?(acc|dir)|xyz\+?|gyro.*|mag(netometer)?[ _.]?[xyz]",
        # Counters, clocks and a headset's report on itself.
        r"packet.*|(.*[ _])?counter|sample[ _]?(index|count|number|no)",
        r"(.*[ _]|original)?time[ _]?stamp.*|time([ _]m?s)?|sync([ _].*)?|saw ?tooth",
        r"interpolated|(raw_)?[ce]q([_.].*)?|(mot|pow|pm|mc|fe)\.[a-z].*|battery.*|func_\w+|validation.*|impedance.*",
    ],
}
_NUMBERED = re.compile(r".*\d['’]?")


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


@lru_cache(maxsize=4096)
def strip_label(label: str) -> str:
    """Drop what systems add around a name: "EEG Fp1-Ref", "POL G12" and "Fc5." """
    return _REFERENCE_SUFFIX.sub("", _PREFIX.sub("", label.strip())).strip(" .") or label.strip() or "unnamed"


@lru_cache(maxsize=4096)
def type_from_label(label: str) -> str | None:
    """The type of a lead that is not a brain signal, or None."""
    name = strip_label(label).lower()
    # Sites put an x before the names of such leads, so that they sort last.
    return next(
        (kind for kind, patterns in _TYPES.items() if re.fullmatch(f"(x[ _-]?)?({'|'.join(patterns)})", name)), None
    )


def scalp_parts(name: str) -> list[str]:
    """The standard electrodes in a name such as "FP1" or "Fp1-F7"; empty if it is no scalp name."""
    parts = [_scalp_spellings().get(part.strip().lower()) for part in name.split("-")]
    return [part for part in parts if part] if all(parts) and len(parts) <= 2 else []


def active_names(names: Sequence[str]) -> dict[str, str]:
    """Each name without the reference that it shares with the others: "Fp1-CPz" is Fp1, and "LA1-G2" is LA1.

    In a bipolar montage no electrode is subtracted that often, so those names stay whole.
    """
    return dict(_active_names(tuple(names)))


@lru_cache(maxsize=256)
def _active_names(names: tuple[str, ...]) -> dict[str, str]:
    halves = {name: [part.strip() for part in name.rpartition("-")[::2]] for name in names}
    counts = Counter(
        reference.lower()
        for active, reference in halves.values()
        if reference and not reference.isdigit() and (scalp_parts(active) or _NUMBERED.fullmatch(active))
    )
    fewest = 2 if len(counts) == 1 else max(3, counts.total() / 3)
    common = {reference for reference, count in counts.items() if count >= fewest}
    if common & (ears := {ear.lower() for ear in _EARS}):  # Each side can have its own ear.
        common |= ears
    return {name: active if active and ref.lower() in common else name for name, (active, ref) in halves.items()}


def pair_name(first: str, second: str) -> str:
    """The name of a bipolar channel. A common reference cancels, so it is left out."""
    return "-".join(active_names([first, second]).values())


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
