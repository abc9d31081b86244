"""Two or more people in one file, told apart by their channels' names."""

import re
from collections import defaultdict
from collections.abc import Sequence

from synchroscope.analysis.recording.electrodes import labels

_TAGGED = (
    re.compile(r"(?P<electrode>.+?)[\W_]+(?P<tag>[^\W_]+)\W*"),  # Fp1_S2, Fp1-1, Fp1 (2)
    re.compile(r"(?P<tag>[^\W_]+)[\W_]+(?P<electrode>.+)"),  # S2_Fp1, 2-A1
)
_ON_A_CAP = re.compile(r"[A-H]\d+")  # as BioSemi and EGI number theirs
_FEWEST_ON_A_HEAD = 3


def _by_tag(names: Sequence[str], pattern: re.Pattern[str]) -> dict[str, dict[str, str]]:
    """Each channel's electrode, by tag. Names without a tag form one more set."""
    by_tag: dict[str, dict[str, str]] = defaultdict(dict)
    for name in names:
        tag, electrode = (match["tag"], match["electrode"]) if (match := pattern.fullmatch(name)) else ("", name)
        by_tag[tag][name] = electrode
    return by_tag


def _sites(head: dict[str, str]) -> set[str]:
    return {name.lower() for name in head.values() if labels.scalp_parts(name) or _ON_A_CAP.fullmatch(name)}


def heads_of(names: Sequence[str]) -> list[list[str]]:
    """The channels of each head. There are several if the same scalp electrodes occur under different tags."""
    for pattern in _TAGGED:
        heads = [head for head in _by_tag(names, pattern).values() if len(_sites(head)) >= _FEWEST_ON_A_HEAD]
        sites = list(map(_sites, heads))
        if len(heads) > 1 and 2 * len(set.intersection(*sites)) >= min(map(len, sites)):
            return [list(head) for head in heads]
    return [list(names)]
