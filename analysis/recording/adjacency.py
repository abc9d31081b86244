"""Which contacts of an implant touch, as the bipolar and the local average references need to know."""

import math
from collections import defaultdict
from statistics import median

import numpy as np
from scipy.spatial import KDTree

from synchroscope.analysis.recording.layout import Layout

# Coordinates are rough, so the limit lies just short of skipping one contact.
_APART = 1.8  # usual spacings
_FEWEST_FOR_SPACING = 3  # contacts


def _spacings(layout: Layout) -> dict[str, float]:
    """The usual distance to the nearest contact, by electrode. Where coordinates do not tell, it is infinite."""
    points = defaultdict(set)
    for place in layout.places.values():
        if place.electrode and place.xyz:
            points[place.electrode].add(place.xyz)
    spacings = {}
    for electrode, distinct in points.items():
        if len(distinct) >= _FEWEST_FOR_SPACING:
            xyz = np.array(list(distinct))
            spacings[electrode] = float(np.median(KDTree(xyz).query(xyz, k=2)[0][:, 1]))
    usual = median(spacings.values()) if spacings else math.inf
    return defaultdict(lambda: usual, spacings)


def touching_pairs(layout: Layout) -> list[tuple[str, str]]:
    """Contacts side by side on one electrode, unless their coordinates lie apart. Each pair is listed once."""
    spacings = _spacings(layout)
    by_cell = {(place.electrode, place.x, place.y): name for name, place in layout.places.items() if place.electrode}
    pairs = []
    for (electrode, x, y), name in by_cell.items():
        for cell in ((electrode, x + 1, y), (electrode, x, y + 1)):
            if (other := by_cell.get(cell)) is None:
                continue
            here, there = layout.places[name].xyz, layout.places[other].xyz
            if not (here and there and math.dist(here, there) > _APART * spacings[electrode]):
                pairs.append((name, other))
    return pairs
