"""What a file or its tables state about the electrodes. It beats whatever coordinates and names suggest."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal

from synchroscope.analysis.arrays import Array

Build = Literal["grid", "strip", "shaft", "surface"]  # "surface" is a grid or a strip
Size = tuple[int, int]  # rows, columns
BUILD_OF_TYPE: dict[str, Build] = {"ecog": "surface", "seeg": "shaft", "dbs": "shaft"}
_BUILDS: dict[Build, str] = {
    "grid": r"grids?",
    "strip": r"strips?",
    "shaft": r"depths?|shafts?|seeg|stereo-?eeg|dbs",
    "surface": r"ecog|surface|subdural",
}
_SIZE = re.compile(r"(?<![\w.])(\d{1,3}) ?[x×*] ?(\d{1,3})(?!\w|\.\d| ?[mc]m\b)", re.IGNORECASE)
_CLAUSE_END = re.compile(r"[;\n]|(?<=\])|,(?![^\[\]]*\])")


@dataclass
class Stated:
    """Texts are as the source writes them, by the channel's label in the file. What is not stated is absent."""

    kind: Literal["scalp", "intracranial"] | None = None
    groups: dict[str, str] = field(default_factory=dict)  # "G", or only a class such as "grid"
    electrode_types: dict[str, str] = field(default_factory=dict)  # "grid", "strip", "depth", "surface"…
    dimensions: dict[str, str] = field(default_factory=dict)  # "[2x8]"
    positions: dict[int, Array] = field(default_factory=dict)  # m, by the number of a channel of any type
    positions_source: str = ""  # the table or montage that gave the positions or the cells
    space: str | None = None  # of the positions
    cells: dict[int, tuple[str, int, int]] = field(default_factory=dict)  # electrode, row and column, by number too
    description: str = ""  # BIDS's iEEGElectrodeGroups, such as "ECoG;T[6x8];strip;vT[1x8]"
    zones: dict[str, list[str]] = field(default_factory=dict)  # the clean names of the marked contacts, by zone


@dataclass(frozen=True)
class Statement:
    """What is stated about the electrode of one contact."""

    build: Build | None = None
    group: str = ""
    sizes: tuple[Size, ...] = ()  # several, if the electrode was cut into pieces that are numbered in turn


def build_in(text: str) -> Build | None:
    return next((build for build, words in _BUILDS.items() if re.search(rf"\b({words})\b", text.lower())), None)


def sizes_in(text: str) -> tuple[Size, ...]:
    return tuple((int(rows), int(columns)) for rows, columns in _SIZE.findall(text) if int(rows) * int(columns))


def _is_class(text: str) -> bool:
    """Whether the text names a sort of electrode, and not one electrode."""
    return bool(re.fullmatch("|".join([*_BUILDS.values(), "other|misc|eeg"]), text.strip().lower()))


def read_description(description: str, electrodes: Collection[str]) -> tuple[dict[str, Statement], list[str]]:
    """What free text says of each of the `electrodes`, and the sizes in it that belong to none of them.

    It reads "strip;vT[1x8];sT[1x8]", where a class holds until the next, and "G: 8x8 grid, LT: 1x6 strip".
    """
    # A single letter must match in case, or the "a" of "a 4x8 grid" would be an electrode.
    spellings = {name.lower(): name for name in electrodes if len(name) > 1} | {name: name for name in electrodes}
    statements: dict[str, Statement] = {}
    unclaimed, heading = [], None
    for clause in _CLAUSE_END.split(description):
        if _is_class(clause):
            heading = build_in(clause)
        elif sizes := sizes_in(clause):
            words = re.findall(r"[\w'-]+", _SIZE.sub(" ", clause))
            names = [name for word in words if (name := spellings.get(word) or spellings.get(word.lower()))]
            for name in dict.fromkeys([name for name in names if not _is_class(name)] or names):
                earlier = statements.get(name, Statement()).sizes
                statements[name] = Statement(build_in(clause) or heading, sizes=earlier + sizes)
            if not names:
                unclaimed += [f"{rows} × {columns}" for rows, columns in sizes]
    return statements, unclaimed


def statements_of(
    stated: Stated, stems: Mapping[str, str], types: Mapping[str, str]
) -> tuple[dict[str, Statement], list[str]]:
    """A statement for each label in `stems`, which gives the electrode in its name; and what was not understood.

    `types` holds the channel types that were stated, by label.
    """
    groups = {label: group for label, group in stated.groups.items() if label in stems and not _is_class(group)}
    described, unclaimed = read_description(stated.description, {*stems.values(), *groups.values()} - {""})
    statements, unread = {}, set()
    for label, stem in stems.items():
        prose = described.get(groups.get(label, "")) or described.get(stem) or Statement()
        dimension = stated.dimensions.get(label, "")
        if dimension and not sizes_in(dimension):
            unread.add(dimension)
        builds = [
            build_in(stated.electrode_types.get(label, "")),
            None if label in groups else build_in(stated.groups.get(label, "")),
            prose.build,
            BUILD_OF_TYPE.get(types.get(label, "")),
        ]
        known = [build for build in builds if build]
        build = next((build for build in known if build != "surface"), known[0] if known else None)
        statements[label] = Statement(build, groups.get(label, ""), sizes_in(dimension) or prose.sizes)
    return statements, [*unclaimed, *sorted(unread)]
