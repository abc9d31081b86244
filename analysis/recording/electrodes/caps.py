"""Scalp caps: knowing one by its names or its coordinates, and the positions that go with it."""

import re
from collections.abc import Sequence
from string import ascii_uppercase

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.electrodes import geometry, labels
from synchroscope.analysis.recording.electrodes.contacts import numbered_groups

_BANK = 32  # BioSemi's inputs come in banks: A1…A32, B1…B32, and so on.
_BIOSEMI_CAPS = (16, 32, 64, 128, 160, 256)
_BIOSEMI_LEAD = re.compile(r"(?i:status|exg?\d)|Trig1")  # as BDF files and the Lab Streaming Layer name them
_NUMBER_FIRST = re.compile(r"(\d+)([ZLR][A-Z]?)", re.IGNORECASE)
_FEWEST_FOR_SPHERE = 16


def biosemi_cap(names: Sequence[str]) -> str | None:
    """The cap of whole banks from A1 on. One bank could be a grid, unless BioSemi's own leads are beside it."""
    inputs = [name for name in names if not _BIOSEMI_LEAD.fullmatch(name)]
    groups = numbered_groups([name for name in inputs if not labels.type_from_label(name)])
    banks = sorted(stem for stem, group in groups.items() if len(group) > _BANK / 4)
    highest = {max(groups[bank].values()) for bank in banks}
    if banks != list(ascii_uppercase[: len(banks)]) or highest not in ({_BANK}, {_BANK // 2}):
        return None
    size, present = len(banks) * max(highest), sum(len(groups[bank]) for bank in banks)
    has_leads = len(inputs) < len(names)
    is_alone = len(banks) == len(groups) and len(banks) > 1
    is_cap = size in _BIOSEMI_CAPS and present >= 0.9 * size and (size == _BANK // 2 or highest == {_BANK})
    return f"biosemi{size}" if is_cap and (has_leads or is_alone) else None


def is_equidistant_cap(names: Sequence[str]) -> bool:
    """Whether these are ANT's names: a midline Z, and mirrored arcs L, LA, LB… and R, RA, RB…, as "LA1" or "1LA"."""
    turned = [f"{match[2]}{match[1]}" if (match := _NUMBER_FIRST.fullmatch(name)) else name for name in names]
    arcs = {stem.upper() for stem in numbered_groups(turned)}
    left, right = ({arc[1:] for arc in arcs if re.fullmatch(f"{side}[A-H]?", arc)} for side in "LR")
    return "Z" in arcs and left == right and left >= {"", "A", "B"}


def standard_positions(names: Sequence[str]) -> dict[str, Array]:
    """The places that names of the 10-5 system stand for."""
    places = {name: labels.scalp_position(active) for name, active in labels.active_names(names).items()}
    return {name: place for name, place in places.items() if place is not None}


def template_positions(names: Sequence[str], cap: str | None) -> dict[str, Array]:
    """The places that a cap gives these names, or without a cap their standard ones."""
    if cap is None:
        return standard_positions(names)
    places = labels.cap_positions(cap)
    if cap.startswith("biosemi") and "Fp1" in places:  # The small caps are listed by site, in the order of the inputs.
        inputs = (f"{ascii_uppercase[index // _BANK]}{index % _BANK + 1}" for index in range(len(places)))
        places = dict(zip(inputs, places.values(), strict=True))
    return {name: places[name] for name in names if name in places}


def sphere_through(points: Array) -> tuple[Array, float]:
    """The centre and radius that fit best, by least squares."""
    solution = np.linalg.lstsq(np.c_[2 * points, np.ones(len(points))], (points**2).sum(axis=1))[0]
    return solution[:3], float(np.sqrt(solution[3] + solution[:3] @ solution[:3]))


def covers_head(points: Array) -> bool:
    """Whether points are spread evenly over much of a sphere, as a cap's are and an implant's are not."""
    if len(points) < _FEWEST_FOR_SPHERE:
        return False
    centre, radius = sphere_through(points)
    distances = np.linalg.norm(points - centre, axis=1)
    is_round = distances.std() < 0.12 * radius
    is_all_round = np.linalg.norm((points - centre).mean(axis=0)) < 0.75 * radius
    even_spacing = radius * np.sqrt(2 * np.pi / len(points))  # on a hemisphere
    return bool(is_round and is_all_round and np.median(geometry.nearest_distances(points)) > 0.75 * even_spacing)
