"""Which file is the baseline of a seizure that has a file to itself."""

import re
from collections.abc import Sequence
from pathlib import PurePath

_QUIET = re.compile(r"pre(ict(al)?|sz|seizure)?|inter(ict(al)?)?|before|base(line)?|bl|rest(ing)?")
_ICTAL = re.compile(r"ict(al)?|sz|seiz(ure)?|during")


def _words(name: str) -> list[str]:
    stem = re.sub(r"\.[a-z]\w{1,4}$", "", PurePath(name).name, flags=re.IGNORECASE)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", stem).lower()
    return [word.lstrip("0") for word in re.findall(r"[^\W\d_]+|\d+", spaced)]


def is_quiet_name(name: str) -> bool:
    """Such as sz1_pre or baseline."""
    return any(map(_QUIET.fullmatch, _words(name)))


def is_ictal_name(name: str) -> bool:
    """Such as sz1_ict or seizure 2."""
    words = _words(name)
    return any(map(_ICTAL.fullmatch, words)) and not is_quiet_name(name) and "post" not in words


def pair_by_name(names: Sequence[str]) -> dict[int, int]:
    """For the index of each file that is named as a seizure, that of its baseline.

    The baseline's name differs only in the words for the state, as sz1_pre does from sz1_ict. A single baseline
    serves all seizures.
    """

    def rest_of(name: str) -> tuple[str, ...]:
        return tuple(word for word in _words(name) if not (_QUIET.fullmatch(word) or _ICTAL.fullmatch(word)))

    quiet = [index for index, name in enumerate(names) if is_quiet_name(name)]
    by_rest = {rest_of(names[index]): index for index in quiet}
    only = quiet[0] if len(quiet) == 1 else None
    pairs = {index: by_rest.get(rest_of(name), only) for index, name in enumerate(names) if is_ictal_name(name)}
    return {seizure: baseline for seizure, baseline in pairs.items() if baseline is not None}
