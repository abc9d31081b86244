"""Seven depth electrodes in the MNI152 template, as implanted for a suspected left temporal epilepsy."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from synchroscope.analysis.arrays import Array

SPACE = "MNI152NLin2009aSym"
_PITCH = 5.0  # mm
_WHITE = "Cerebral-White-Matter"


@dataclass(frozen=True)
class Contact:
    electrode: str
    position: Array  # mm, to the right, the front and the top
    region: str  # as FreeSurfer names it


def _electrode(
    name: str, tip: tuple[int, int, int], heading: tuple[int, int, int], *stretches: tuple[str, int]
) -> dict[str, Contact]:
    """Contact 1 is the deepest. Each stretch is a region, and how many contacts in a row lie in it."""
    side = "Left" if tip[0] < 0 else "Right"
    step = _PITCH * np.array(heading) / np.linalg.norm(heading)
    regions = [
        f"ctx-{side[0].lower()}h-{region}" if region.islower() else f"{side}-{region}"
        for region, count in stretches
        for _ in range(count)
    ]
    return {
        f"{name}{index + 1}": Contact(name, (tip + index * step).round(1), region)
        for index, region in enumerate(regions)
    }


# The regions are those of FreeSurfer's segmentation (aparc+aseg) of the MNI152 template at each position.
# fmt: off
CONTACTS = {
    **_electrode("LAM", (-21, -5, -20), (-40, 4, -6),
                 ("Amygdala", 3), (_WHITE, 3), ("middletemporal", 1), (_WHITE, 1), ("middletemporal", 1)),
    **_electrode("LHA", (-21, -16, -17), (-40, -2, -4), ("Hippocampus", 4), (_WHITE, 3), ("middletemporal", 2)),
    **_electrode("LHP", (-25, -32, -9), (-40, -4, -4),
                 ("Hippocampus", 3), (_WHITE, 3), ("inferiortemporal", 1), ("middletemporal", 2)),
    **_electrode("LOF", (-6, 36, -15), (-40, -4, 6), ("medialorbitofrontal", 1), (_WHITE, 2),
                 ("lateralorbitofrontal", 4), (_WHITE, 1), ("parstriangularis", 1)),
    **_electrode("LCI", (-4, 30, 22), (-40, 2, -4),
                 ("caudalanteriorcingulate", 2), (_WHITE, 5), ("rostralmiddlefrontal", 2), ("parsopercularis", 1)),
    **_electrode("RAM", (21, -4, -21), (40, 0, -6), ("Amygdala", 3), (_WHITE, 5), ("middletemporal", 1)),
    **_electrode("RHA", (20, -15, -18), (40, 0, -6), ("Hippocampus", 4), (_WHITE, 3), ("inferiortemporal", 2)),
}
# fmt: on


def write_tables(recording: Path, zones: Mapping[str, Collection[str]]) -> None:
    """Beside the recording, as BIDS has them: the contacts' types, positions, regions and zones, and their space."""
    electrodes = ["\t".join(["name", "x", "y", "z", "group", "type", "hemisphere", "region", *zones])]
    for name, contact in CONTACTS.items():
        coordinates = (f"{value:g}" for value in contact.position)
        in_zones = ("yes" if name in zone else "no" for zone in zones.values())
        electrodes.append(
            "\t".join([name, *coordinates, contact.electrode, "depth", name[0], contact.region, *in_zones])
        )
    files = {
        "electrodes.tsv": electrodes,
        "channels.tsv": ["name\ttype", *(f"{name}\tSEEG" for name in CONTACTS)],
        "coordsystem.json": [json.dumps({"iEEGCoordinateSystem": SPACE, "iEEGCoordinateUnits": "mm"})],
    }
    for ending, lines in files.items():
        recording.with_name(f"{recording.stem}_{ending}").write_text("\n".join(lines) + "\n", encoding="utf-8")
