"""Contacts that a clinician has marked, and how far a group of channels overlaps with them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from scipy.stats import hypergeom

from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.labels import strip_label
from synchroscope.analysis.recording.sidecars import NAME_TITLES
from synchroscope.analysis.recording.tables import is_missing, plain_title, read_titled_table

ZONES = {"onset": "Onset zone", "resected": "Resected", "eloquent": "Eloquent"}
_SPELLINGS = {
    "onset": ("soz", "onset", "onsetzone", "seizureonset", "seizureonsetzone"),
    "resected": ("resected", "resection", "rz"),
    "eloquent": ("eloquent", "eloquentcortex"),
}
_YES, _NO = (
    ("1", "1.0", "1,0", "yes", "y", "true", "x", "ja", "wahr"),
    ("0", "0.0", "0,0", "no", "n", "false", "nein", "falsch"),
)
_ADVICE = 'Give it a column "name", and columns "soz", "resected" or "eloquent" that hold 1 or 0.'


def read_zones(path: Path, channels: Sequence[str]) -> tuple[dict[str, list[str]], list[str]]:
    """The marked contacts by zone, and the marked names that are not among `channels`."""
    table, known = read_titled_table(path, NAME_TITLES, _ADVICE), {name.lower(): name for name in channels}
    names, listed = table.texts(table.find(*NAME_TITLES) or 0), table.find("zone", "statusdescription")
    marked: dict[str, list[str]] = {}
    for zone, spellings in _SPELLINGS.items():
        if (column := table.find(*spellings)) is not None:
            cells = [cell.lower() for cell in table.texts(column)]
            for line, cell in zip(table.lines, cells, strict=True):
                if cell not in _YES + _NO and not is_missing(cell):
                    raise InputError(
                        f'Line {line} of {path.name} has "{cell[:30]}" under {table.titles[column]}. Write 1 or 0.'
                    )
            marked[zone] = [name for name, cell in zip(names, cells, strict=True) if cell in _YES]
        elif listed is not None:
            words = [set(map(plain_title, cell.replace(";", ",").split(","))) for cell in table.texts(listed)]
            if found := [name for name, own in zip(names, words, strict=True) if own & set(spellings)]:
                marked[zone] = found
    if not marked:
        raise InputError(f"{path.name} marks no zone. {_ADVICE}")
    if not any(strip_label(name).lower() in known for name in names):
        raise InputError(
            f"No name in {path.name} ({listing(names, 3)}) is a channel of this recording. Check the table."
        )
    zones = {
        zone: [known[key] for name in own if (key := strip_label(name).lower()) in known]
        for zone, own in marked.items()
    }
    return zones, sorted({name for own in marked.values() for name in own if strip_label(name).lower() not in known})


def channels_in(zone: Collection[str], channels: Sequence[str]) -> list[str]:
    """A bipolar channel is in a zone if either of its contacts is."""
    return [name for name in channels if name in zone or any(part in zone for part in name.split("-"))]


@dataclass
class Overlap:
    shared: int
    expected: float  # for as many contacts drawn at random
    p: float  # of sharing at least as many


def overlap(group: Collection[str], zone: Collection[str], channels: Sequence[str]) -> Overlap:
    inside = set(channels_in(zone, channels))
    shared, draw = len(inside & set(group)), hypergeom(len(channels), len(inside), len(group))
    return Overlap(shared, len(inside) * len(group) / len(channels), float(draw.sf(shared - 1)))
