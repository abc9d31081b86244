"""Which columns of a table hold regions and hemispheres, and what they say. BIDS fixes only `hemisphere`."""

import re
from collections.abc import Sequence

from synchroscope.analysis.recording.electrodes.stated import build_in
from synchroscope.analysis.recording.regions.atlases import DESTRIEUX, WHITE_MATTER, atlas_words
from synchroscope.analysis.recording.regions.labels import Region, freesurfer_labels, region_of, side_of
from synchroscope.analysis.recording.regions.zones import zone_columns
from synchroscope.analysis.recording.tables.cells import is_missing, is_number, plain_title, quoted, yes_or_no
from synchroscope.analysis.recording.tables.names import name_cells
from synchroscope.analysis.recording.tables.table import Table

_SIDE_TITLES = ("hemisphere", "hemi", "side", "laterality", "hemisphare", "hemisphäre", "seite")
_TISSUE_TITLES = ("tissue", "tissuetype", "tissueclass", "matter", "mattertype", "greywhite", "graywhite", "gmwm")
_WHITE_TITLES = ("whitematter", "iswhitematter", "inwhitematter", "wm", "iswm")
_FREESURFER = re.compile(r"aseg|aparc|freesurfer|wmparc|^fs|destrieux|a2009|desikan|^dk|dkt")
_REGION = re.compile(
    rf"{_FREESURFER.pattern}|region|anat|atlas|parcel|aal|brodmann|^roi|structure|gyrus|locali[sz]ation|lokalisation"
    r"|^(brain|cortical)?(area|location|label)(name|text)?$"
)
_COARSE_TITLES = ("lobe", "lappen")
# An electrode is named after its target, which most of its contacts do not lie in.
_NOT_REGION = re.compile(r"group|target|traject|shaft|^electrode(name)?$|^lead|refer|prob|dist|percent|colou?r")
_FIRST_CORTICAL_CODE = 1000
_MEDIAL_WALL = 42  # Some lists of the Destrieux atlas give it this number, and then count one higher.


def _is_in_atlas(region: Region) -> bool:
    return atlas_words(region.name) is not None


def _filled(table: Table, column: int) -> list[str]:
    return [cell for cell in table.texts(column) if not is_missing(cell)]


def _code(cell: str) -> int | None:
    whole = re.fullmatch(r"([0-9]{1,6})([.,]0*)?", cell)
    return int(whole[1]) if whole else None


def _share_in_atlas(table: Table, column: int) -> float:
    named = [region for region in map(region_of, _filled(table, column)) if region.name]
    return sum(map(_is_in_atlas, named)) / max(len(named), 1)


def _holds_regions(table: Table, column: int) -> bool:
    title, cells = plain_title(table.titles[column]), _filled(table, column)
    if not cells or _NOT_REGION.search(title) or all(yes_or_no(cell) is not None for cell in cells):
        return False
    if all(map(is_number, cells)):  # An "area" in numbers is the contact's.
        is_titled = _REGION.search(title) and title not in ("area", "location", "label")
        return bool(is_titled) and None not in map(_code, cells)
    if _share_in_atlas(table, column) > 0.5:
        return True
    # A "label" or "location" may also be a contact's other name, or its sort of electrode.
    is_other = all(build_in(cell) or re.fullmatch(r"(?!BA|CA)\S{1,8}[ _-]?\d+", cell) for cell in cells)
    return bool(_REGION.search(title) or title in _COARSE_TITLES) and not is_other


def region_columns(table: Table) -> list[int]:
    """The best first: words before codes, a known atlas before free text, and then the finer one."""
    taken = {*name_cells(table)[1], *zone_columns(table), *side_and_tissue_columns(table)}

    def merit(column: int) -> tuple[bool, bool, bool, int]:
        cells, is_coarse = _filled(table, column), plain_title(table.titles[column]) in _COARSE_TITLES
        return not is_coarse, not table.is_numeric(column), _share_in_atlas(table, column) > 0.5, len(set(cells))

    columns = [column for column in range(len(table.titles)) if column not in taken and _holds_regions(table, column)]
    return sorted(columns, key=merit, reverse=True)


def side_and_tissue_columns(table: Table) -> tuple[int | None, int | None, int | None]:
    return table.find(*_SIDE_TITLES), table.find(*_TISSUE_TITLES), table.find(*_WHITE_TITLES)


def _labels_of_codes(title: str, codes: Sequence[int]) -> dict[int, str]:
    """Only where the title and the codes leave no doubt about the list that they come from."""
    highest, lookup = max(codes), freesurfer_labels()
    if re.search("destrieux|a2009", title) and highest <= len(DESTRIEUX) + 1 and "aseg" not in title:
        labels = ["Unknown", *DESTRIEUX]
        if highest > len(DESTRIEUX):
            labels.insert(_MEDIAL_WALL, "Medial_wall")
        elif _MEDIAL_WALL not in codes:
            labels = labels[:_MEDIAL_WALL]
        return dict(enumerate(labels))
    has_cortex = any(code >= _FIRST_CORTICAL_CODE and lookup.get(code, "").startswith("ctx") for code in codes)
    is_titled = re.search("aseg|freesurfer|wmparc|^fs", title) or (_FREESURFER.search(title) and has_cortex)
    # AAL numbers its regions from 2001, as FreeSurfer does its right hemisphere.
    is_shown = has_cortex and "aal" not in title and all(code in lookup for code in codes)
    return lookup if is_titled or is_shown else {0: "Unknown"}


def _column_regions(table: Table, column: int, notes: list[str]) -> list[Region]:
    cells = table.texts(column)
    codes = {cell: code for cell in cells if (code := _code(cell)) is not None}
    title = plain_title(table.titles[column])
    labels = _labels_of_codes(title, list(codes.values())) if codes else {}
    is_brodmann = "brodmann" in title
    if not is_brodmann and (unknown := [cell for cell, code in codes.items() if code not in labels]):
        notes.append(
            f'Under "{table.title(column)}", {table.name} has codes whose atlas is not certain, which are shown as '
            f"numbers: {quoted(unknown, 4)}. Add a column with the regions' names."
        )
    numbered = "Brodmann area {}" if is_brodmann else "region {}"

    def region(cell: str) -> Region:
        if cell not in codes:
            return region_of(cell)
        return region_of(labels[codes[cell]]) if codes[cell] in labels else Region(numbered.format(codes[cell]))

    return [region(cell) for cell in cells]


def _white_rows(table: Table) -> set[int]:
    """Tables that label every contact with the nearest cortex tell white matter in a column of its own."""
    _, tissue_column, white_column = side_and_tissue_columns(table)
    tissues = [] if tissue_column is None else table.texts(tissue_column)
    answers = [] if white_column is None else table.texts(white_column)
    by_tissue = {row for row, cell in enumerate(tissues) if cell.lower() == "w" or region_of(cell).name == WHITE_MATTER}
    return by_tissue | {row for row, cell in enumerate(answers) if yes_or_no(cell)}


def regions_by_row(table: Table, notes: list[str]) -> list[Region]:
    """The best column gives the regions. The others only fill its gaps, and only with an atlas's labels."""
    regions, columns = [Region()] * len(table.rows), region_columns(table)
    for rank, column in enumerate(columns):
        for row, region in enumerate(_column_regions(table, column, [] if rank else notes)):
            if not regions[row].name and (not rank or _is_in_atlas(region)):
                regions[row] = region
    for row in _white_rows(table):
        regions[row] = regions[row]._replace(name=WHITE_MATTER)
    if (side_column := side_and_tissue_columns(table)[0]) is None:
        return regions

    cells, names = table.texts(side_column), name_cells(table)[0]
    sides = [side_of(cell) for cell in cells]
    if unread := [cell for cell, side in zip(cells, sides, strict=True) if not side and not is_missing(cell)]:
        notes.append(f"Not a hemisphere in {table.name}, so not used: {quoted(unread)}. Write L or R.")
    if crossed := [names[row] for row, side in enumerate(sides) if side and regions[row].side not in ("", side)]:
        notes.append(f"In {table.name}, hemisphere and label disagree for {quoted(crossed)}. The label was used.")
    return [region._replace(side=region.side or side) for region, side in zip(regions, sides, strict=True)]
