"""Grouping intracranial contacts into electrodes: as stated, else by their names."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from string import ascii_uppercase

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.electrodes import geometry
from synchroscope.analysis.recording.electrodes.contacts import (
    Electrode,
    Numbering,
    Shape,
    numbered_groups,
    split_contact,
)
from synchroscope.analysis.recording.electrodes.labels import numbered_duplicates
from synchroscope.analysis.recording.electrodes.shapes import LONGEST_SHAFT, LONGEST_STRIP, Implant, shape_electrode
from synchroscope.analysis.recording.electrodes.stated import Statement

__all__ = ["Cell", "Electrode", "Numbering", "Shape", "group_electrodes", "split_contact"]

Cell = tuple[str, int, int]  # electrode, row, column
Groups = dict[str, dict[str, int]]  # the number of each contact, by electrode


def _lettered_rows(groups: Mapping[str, Mapping[str, int]]) -> list[str]:
    """The rows of a grid named A1…D8: three or more letters from A on, equally long."""
    longest = {name.upper(): max(group.values()) for name, group in groups.items() if min(group.values()) > 0}
    width = max(longest.get(letter, 0) for letter in "ABC")
    if not 3 <= width <= LONGEST_STRIP:
        return []
    rows = []
    for letter in ascii_uppercase:
        if not width - 1 <= longest.get(letter, -1) <= width:
            break
        rows.append(next(name for name in groups if name.upper() == letter))
    return rows if len(rows) >= 3 else []


def _lie_side_by_side(rows: Sequence[Mapping[str, int]], positions: Mapping[str, Array]) -> bool:
    """Whether each row is about one pitch from the next, as far as there are coordinates to tell."""
    placed = [{number: positions[name] for name, number in row.items() if name in positions} for row in rows]
    along = [np.linalg.norm(row[n] - row[n + 1]) for row in placed for n in row if n + 1 in row]
    across = [[np.linalg.norm(row[n] - below[n]) for n in row if n in below] for row, below in pairwise(placed)]
    return not along or all(np.median(spans) < 1.6 * np.median(along) for spans in across if spans)


def _lettered_grid(
    groups: Groups, positions: Mapping[str, Array], shapes: Mapping[str, Shape], statements: Mapping[str, Statement]
) -> Electrode | None:
    rows = _lettered_rows(groups)
    if not rows or rows[0] in shapes or any("'" in name for name in groups):
        return None
    title, width = f"{rows[0]}–{rows[-1]}", max(number for row in rows for number in groups[row].values())
    if title in shapes:
        width = max(width, shapes[title].run)
    else:
        stated = [_common_statement(groups[row], statements) for row in rows]
        are_separate = len({s.group for s in stated}) > 1 or any(
            s.sizes or s.build in ("strip", "shaft") for s in stated
        )
        if are_separate or not _lie_side_by_side([groups[row] for row in rows], positions):
            return None
    contacts = {name: r * width + number - 1 for r, row in enumerate(rows) for name, number in groups[row].items()}
    return Electrode(title, "grid", contacts, Shape(rows=len(rows), columns=width))


def _tabled_electrodes(names: Sequence[str], cells: Mapping[str, Cell]) -> list[Electrode]:
    groups: dict[str, dict[str, Cell]] = defaultdict(dict)
    for name in names:
        if cell := cells.get(name) or cells.get(name.partition("-")[0]):
            groups[cell[0]][name] = cell
    electrodes = []
    for title, group in groups.items():
        first = min(1, *(min(cell[1:]) for cell in cells.values() if cell[0] == title))
        rows, columns = (np.max([c[1:] for c in cells.values() if c[0] == title], axis=0) - first + 1).tolist()
        contacts = {name: (row - first) * columns + column - first for name, (_, row, column) in group.items()}
        shape = Shape(rows=rows, columns=columns)
        electrodes.append(Electrode(title, "grid" if rows > 1 else "strip", contacts, shape, "table"))
    return electrodes


def _common_statement(contacts: Mapping[str, int], statements: Mapping[str, Statement]) -> Statement:
    """What is stated of most contacts. It also holds for those that a table leaves out."""
    stated = [statements[name] for name in contacts if name in statements]
    builds = Counter(statement.build for statement in stated if statement.build)
    # The type that a user gives to one channel says little about its electrode.
    agreed = [build for build, count in builds.most_common() if 2 * count >= len(contacts)]
    return Statement(
        agreed[0] if agreed else None,
        next((statement.group for statement in stated if statement.group), ""),
        next((statement.sizes for statement in stated if statement.sizes), ()),
    )


def _stated_groups(names: Sequence[str], statements: Mapping[str, Statement]) -> Groups:
    """The electrodes that names alone would get wrong: those that share a stem, or span several."""
    members: dict[str, list[str]] = defaultdict(list)
    for name in names:
        if group := statements.get(name, Statement()).group:
            members[group].append(name)
    stems = {group: numbered_groups(contacts) for group, contacts in members.items()}
    claims = Counter(stem.lower() for numbered in stems.values() for stem in numbered)
    groups: Groups = {}
    for group, contacts in members.items():
        numbered = stems[group]
        capacity = sum(rows * columns for rows, columns in statements[contacts[0]].sizes)
        if sum(map(len, numbered.values())) < len(contacts):
            if len(contacts) <= capacity:  # Without numbers, only the order in the file is left.
                groups[group] = {name: number for number, name in enumerate(contacts, 1)}
        elif len(numbered) == 1:
            ((stem, numbers),) = numbered.items()
            if claims[stem.lower()] > 1 or not stem:
                groups[group] = numbers
        elif len(contacts) <= capacity:
            groups[group] = {}
            # Either the numbers carry on from stem to stem, or each stem starts anew and fills an equal share.
            carry_on = len({number for numbers in numbered.values() for number in numbers.values()}) == len(contacts)
            base = int(any(0 in numbers.values() for numbers in numbered.values()))
            share = max(capacity // len(numbered), *(max(numbers.values()) + base for numbers in numbered.values()))
            for index, (_, numbers) in enumerate(sorted(numbered.items())):
                offset = 0 if carry_on else index * share + base
                groups[group] |= {name: number + offset for name, number in numbers.items()}
    return groups


def _sort_of_implant(groups: Groups, positions: Mapping[str, Array]) -> Implant:
    """Among shafts a short electrode is a shaft too, and beside a grid 16 contacts are a small grid."""
    sizes = [max(group.values()) for group in groups.values()]
    points = [np.array([positions[name] for name in group if name in positions]) for group in groups.values()]
    measured = [geometry.is_shaft(placed) for placed in points if len(placed) > 2]
    n_long = sum(LONGEST_STRIP < size <= LONGEST_SHAFT for size in sizes)
    if any("'" in name for name in groups) or sum(measured) > max(1, len(measured) / 2):
        return "shafts"
    if any(len(group) > LONGEST_SHAFT for group in groups.values()) and n_long <= 3:
        return "grids"
    return "shafts" if n_long >= 3 else "unclear"


def _shaped_electrodes(
    names: Sequence[str],
    positions: Mapping[str, Array],
    shapes: Mapping[str, Shape],
    statements: Mapping[str, Statement],
) -> list[Electrode]:
    # A user's shape for a stem makes that stem one electrode, whatever the tables say.
    arranged = {name for stem, group in numbered_groups(names).items() if stem in shapes for name in group}
    stated_groups = _stated_groups([name for name in names if name not in arranged], statements)
    grouped = {name for group in stated_groups.values() for name in group}
    groups = numbered_groups([name for name in names if name not in grouped])
    grid = _lettered_grid(groups, positions, shapes, statements)
    electrodes = [grid] if grid else []
    implant = _sort_of_implant(groups, positions)
    for title, group in [*stated_groups.items(), *groups.items()]:
        if not (grid and group.keys() <= grid.contacts.keys()):
            statement = _common_statement(group, statements)
            electrodes += shape_electrode(title, group, statement, positions, implant, is_one=title in shapes)
    return electrodes


def _is_overruled(electrode: Electrode, titles: set[str], shapes: Mapping[str, Shape]) -> bool:
    """Whether the user's shapes group the contacts in another way than this known electrode does."""
    stems = numbered_groups(list(electrode.contacts))
    if len(stems) > 1 and "–" in electrode.name and shapes.get(electrode.name, electrode.shape) != electrode.shape:
        return True
    others = shapes.keys() - titles
    joined = [title.split("–") for title in others if title.count("–") == 1]
    return any(stem in others or any(len(stem) == 1 and a <= stem <= b for a, b in joined) for stem in stems)


def group_electrodes(
    names: Sequence[str],
    positions: Mapping[str, Array] | None = None,
    shapes: Mapping[str, Shape] | None = None,
    cells: Mapping[str, Cell] | None = None,
    statements: Mapping[str, Statement] | None = None,
    known: Sequence[Electrode] = (),
) -> list[Electrode]:
    """The electrodes of these contacts. The user's `shapes` come first, then a table's `cells`, then the electrodes
    `known` from reading the file, then `statements`, `positions` and names.

    A shape for "A" says that A1, A2… are an electrode of their own, not one row of a lettered grid.
    """
    shapes = shapes or {}

    def unplaced() -> list[str]:
        placed = {name for electrode in electrodes for name in electrode.contacts}
        return [name for name in names if name not in placed]

    electrodes = _tabled_electrodes(names, cells or {})
    for electrode in known:
        if not _is_overruled(electrode, {other.name for other in known}, shapes):
            whole = replace(electrode)
            whole.reshape(shapes.get(whole.name, whole.shape))
            if (present := whole.holding(unplaced())).contacts:
                electrodes.append(present)
    titles = {electrode.name for electrode in electrodes}
    for electrode in _shaped_electrodes(unplaced(), positions or {}, shapes, statements or {}):
        electrode.name += " (rest)" * (electrode.name in titles)
        electrodes.append(electrode)
    for electrode, title in zip(electrodes, numbered_duplicates([e.name for e in electrodes]), strict=True):
        electrode.name = title
        electrode.reshape(shapes.get(title, electrode.shape))
    return electrodes
