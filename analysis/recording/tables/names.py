"""Which channels the names in a table mean: other spellings, lists, and ranges such as G1-4."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence

from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.electrodes import labels
from synchroscope.analysis.recording.tables.cells import is_blank
from synchroscope.analysis.recording.tables.table import Table

NAME_TITLES = (
    *("name", "label", "channel", "electrode", "contact", "channelname", "channellabel", "chname", "chan", "ch"),
    *("electrodename", "electrodelabel", "contactname", "contactlabel", "kanal", "elektrode", "kontakt", "canal"),
)
_NUMBER_TITLES = ("contact", "contactnumber", "contactno", "number", "kontakt")
_DASHES = str.maketrans("‐‑‒–—−", "------")
_RANGE = re.compile(r"(.*?)(\d{1,4})('?)\s*(?:-|:|\.{2,3}|…|to|bis)\s*(.*?)(\d{1,4})('?)", re.IGNORECASE)
_LONGEST_RANGE = 1024


def _modern_key(name: str) -> str:
    clean = labels.strip_label(name)
    return labels.match_key(labels.OLD_NAMES.get(clean.upper(), clean))


# From the strictest to the loosest, since a file can hold both C3 and C03.
_SPELLINGS: tuple[Callable[[str], str], ...] = (
    str,
    str.lower,
    lambda name: labels.strip_label(name).lower(),
    labels.match_key,
    _modern_key,
)


def match_names(names: Sequence[str], *spellings: Sequence[str]) -> dict[str, int]:
    """For each name that means one channel beyond doubt, its index. Each of `spellings` lists all channels."""
    matches: dict[str, int] = {}
    for key_of in _SPELLINGS:
        channels: dict[str, set[int]] = defaultdict(set)
        for spelling in spellings:
            for channel, name in enumerate(spelling):
                channels[key_of(name)].add(channel)
        for name in set(names) - matches.keys():
            if len(candidates := channels.get(key_of(name), set())) == 1:
                matches[name] = min(candidates)
    return matches


def strictness(name: str, spellings: Collection[str]) -> int:
    """How much a name had to be loosened to match one of a channel's spellings; 0 if not at all."""
    return next(rank for rank, key_of in enumerate(_SPELLINGS) if key_of(name) in map(key_of, spellings))


def name_cells(table: Table) -> tuple[list[str], list[int]]:
    """Each row's name, and the columns that gave it. The electrode and the number may have a column each."""
    column = table.find(*NAME_TITLES) or 0
    names = [cell * (not is_blank(cell) or cell.lower() == "na") for cell in table.texts(column)]
    number_column = table.find(*_NUMBER_TITLES)
    if number_column is None or number_column == column or any(name[-1:].isdigit() for name in names):
        return names, [column]
    numbers = table.texts(number_column)
    if not all(not number or number[0].isdigit() for number in numbers):
        return numbers, [number_column]  # The contacts have their whole names.
    if not any(numbers) or (len(set(names)) == len(names) > 1 and all(map(labels.scalp_parts, names))):
        return names, [column]
    stems, stem = [], ""
    for name in names:  # An electrode is often named on its first row only.
        stems.append(stem := name or stem)
    joined = [stem + number if number else name for stem, name, number in zip(stems, names, numbers, strict=True)]
    return joined, [column, number_column]


def _range(text: str) -> list[str] | None:
    parts = _RANGE.fullmatch(text)
    if not parts or (parts[4] and labels.match_key(parts[4] + "1") != labels.match_key(parts[1] + "1")):
        return None
    first, last = sorted((int(parts[2]), int(parts[5])))
    digits = len(parts[2]) if parts[2].startswith("0") else 0
    numbers = range(first, last + 1) if last - first < _LONGEST_RANGE else ()
    return [f"{parts[1]}{number:0{digits}}{parts[3] or parts[6]}" for number in numbers] or None


def listed_names(cell: str) -> list[str]:
    """The names in a cell such as "G1-4, 7; LA1/2" or "G1 G2"."""
    text = cell.translate(_DASHES).replace("’", "'")
    text = re.sub(r"(?<=\S) ?[\[(]([\d\s,:-]+)[\])]", r"\1", text)  # G[1-4]
    text = re.sub(r"(?<=\d)\s+(to|bis)\s+", "-", text, flags=re.IGNORECASE)
    names, stem = [], ""
    for item in re.split(r"\s*(?:[,;/+&]|\band\b|\bund\b)\s*|(?<=\d)\s+(?=\w)", text):
        if not (item := item.strip()):
            continue
        if item[0].isdigit():
            item = stem + item
        elif named := re.match(r"\D+(?=\d)", item):
            stem = named[0]
        pair = re.fullmatch(r"(\D+\d+'?) ?- ?(\D+\d+'?)", item)
        names += _range(item) or (list(pair.groups()) if pair else [item])
    return names


def names_by_row(cells: Sequence[str], table: Table, *spellings: Sequence[str]) -> list[list[str]]:
    """The names that each cell lists. A cell that is a channel's name, such as a bipolar G1-G2, stays whole."""
    whole = match_names(cells, *spellings)
    lists = [[cell] if cell in whole else listed_names(cell) for cell in cells]
    matched = match_names([name for names in lists for name in names], *spellings)
    lists = [names if not cell or matched.keys() & names else [cell] for cell, names in zip(cells, lists, strict=True)]
    # G1-G9 could also mean just the two.
    ranges = [
        f"{cell} as {len(names)} contacts"
        for cell, names in zip(cells, lists, strict=True)
        if len(names) > 2 and re.search(r"\d'?\s*-\s*[^\W\d]", cell.translate(_DASHES))
    ]
    if ranges:
        table.notes.append(f"Ranges in {table.name} were read whole: {listing(ranges, 4)}.")
    return lists


def contacts_of(channels: Sequence[str]) -> list[str]:
    """The channels, and then the contacts of the bipolar ones, since tables name contacts."""
    paired = [contact for name in channels if re.fullmatch(r"[^-]*\d'?-[^-]*\d'?", name) for contact in name.split("-")]
    return list(dict.fromkeys([*channels, *paired]))


def no_name_matches(source: str, names: Sequence[str], channels: Sequence[str]) -> InputError:
    return InputError(
        f"No name in {source} ({listing((name[:40] for name in names if name), 3)}) is a channel of this recording "
        f"({listing(channels, 3)}). Check that the table belongs to it."
    )
