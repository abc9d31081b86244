"""The unit, axes and space of electrode coordinates, from what is stated and what a head allows."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

import mne
import numpy as np
from scipy.spatial import KDTree

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.history import latest
from synchroscope.analysis.recording.model import Kind
from synchroscope.analysis.recording.tables.cells import METRES_PER_UNIT, folded
from synchroscope.analysis.recording.timeline import Inst

Axes = Literal["RAS", "LAS", "LPS", "PIR"]  # where x, y and z point: right or left, anterior or posterior, and so on
_UNIT_NAMES = {1.0: "m", 1e-2: "cm", 1e-3: "mm", 1e-6: "µm"}
_HEAD_RADIUS = 0.095  # m
_WIDEST_HEAD = 0.35  # m, with room for a poor measurement
_TEMPLATE_REACH = (0.01, 0.2)  # m, from a template's origin to the furthest contact; a wrong unit is ten times off
_FEWEST_FOR_A_MIDDLE = 4
_STRAY = 10  # times as far from the middle as the median electrode
# Where x, y and z point, by the appendix on coordinate systems of BIDS. Its other systems are all RAS.
_NOSE_ALONG_X = ("ctf", "eeglab", "eeglab-hj", "4dbti", "kityokogawa")
_RIGHT_ALONG_X = ("captrak", "elektaneuromag", "neuromag", "chietiitab", "acpc", "scanras", "fsnative", "individual")
_TEMPLATE = re.compile(r"mni|fsaverage|fslr|icbm|ixi|talairach|colin|nihpd|oasis|uncinfant", re.IGNORECASE)
_PATIENT = re.compile(r"acpc|scan|(fs)?native|individual|patient|subject|t[12]w?$|mri?$|ct$|tkr", re.IGNORECASE)
_AXES = re.compile(r"\b(RAS|ALS|LPS|LAS)\b")
_DIRECTIONS = {"R": (1, 0, 0), "L": (-1, 0, 0), "A": (0, 1, 0), "P": (0, -1, 0), "S": (0, 0, 1), "I": (0, 0, -1)}
_LANDMARKS = (("nas", "nasion", "nz", "fidnz"), ("lpa", "fidt9"), ("rpa", "fidt10"))


def space_of(inst: Inst) -> str | None:
    """The space of the recording's positions, as BIDS names it: "fsaverage", "MNI152Lin", "ACPC"… None if unknown."""
    return latest(inst, "coordinates").get("space")


def is_template(space: str | None) -> bool:
    return bool(space and _TEMPLATE.match(space))


def is_patient_space(space: str) -> bool:
    return bool(_PATIENT.match(space))


def axes_of(space: str | None) -> str | None:
    """Where x, y and z point in a space of this name, as in "RAS". None if the name does not say."""
    name = (space or "").lower()
    return "ALS" if name in _NOSE_ALONG_X else "RAS" if name in _RIGHT_ALONG_X or is_template(name) else None


@dataclass
class CoordinateSystem:
    """What is stated about a table's coordinates."""

    space: str | None = None
    unit: str = ""  # as it is written
    axes: str | None = None  # where x, y and z point, as in "RAS"
    landmarks: Mapping[str, Any] | None = None

    @classmethod
    def from_bids(cls, fields: Mapping[str, Any], space_in_name: str | None, kind: Kind) -> Self:
        """From the fields of coordsystem.json, and the space in the name of the table."""
        prefixes = ("EEG", "iEEG") if kind == "scalp" else ("iEEG", "EEG")
        prefix = next((p for p in prefixes if any(key.startswith(f"{p}Coordinate") for key in fields)), "")
        name, unit, description = (
            str(fields.get(f"{prefix}Coordinate{key}") or "").strip()
            for key in ("System", "Units", "SystemDescription")
        )
        name = unicodedata.normalize("NFKC", name).rstrip(".")
        # Free text may name the patient, so only a bare word is kept.
        is_named = re.fullmatch(r"[\w+-]{2,40}", name) and name.lower() not in ("other", "unknown")
        space = name if is_named else space_in_name if (space_in_name or "other").lower() != "other" else None
        codes = set(_AXES.findall(f"{name} {description}"))
        axes = axes_of(space) or (codes.pop() if len(codes) == 1 else None)
        landmarks = fields.get("AnatomicalLandmarkCoordinates")
        is_alike = fields.get("AnatomicalLandmarkCoordinateSystem", name) == name and isinstance(landmarks, dict)
        return cls(space, "" if unit == "n/a" else unit[:20], axes, landmarks if is_alike else None)

    @property
    def is_in_pixels(self) -> bool:
        return "pixels" in (self.unit.lower(), (self.space or "").lower())


def _fits_a_head(places: Array, kind: Kind, space: str | None) -> bool:
    """`places` (electrodes, 3) in m."""
    reach, extent = np.linalg.norm(places, axis=1).max(), np.ptp(places, axis=0).max()
    if kind != "scalp" and is_template(space):
        return bool(_TEMPLATE_REACH[0] < reach < _TEMPLATE_REACH[1])
    # Metres that are called mm come to less than 0.2 mm, and even a microelectrode array reaches further.
    return bool((0.04 if kind == "scalp" else 2e-4) < reach < 1 and extent < _WIDEST_HEAD)


def _likeliest_scale(places: Array, kind: Kind) -> float:
    radii = np.linalg.norm(places, axis=1)
    reach = radii.max()
    if reach < 0.5:
        return 1.0
    if reach < 3 and (kind == "scalp" or (kind == "unknown" and np.ptp(radii) < 0.3 * reach)):
        return _HEAD_RADIUS
    if reach >= 20:
        return 1e-3 if reach < 1000 else 1e-6
    if kind == "scalp" or len(places) < 2:
        return 1e-2
    # Clinical contacts lie 2 to 15 mm apart, and those of a flat microelectrode array less than 0.5 mm.
    pitch = np.median(KDTree(places).query(places, k=2)[0][:, 1])
    is_flat = np.ptp(places, axis=0).min() == 0
    return 1e-3 if (is_flat and pitch < 0.5) or (kind == "intracranial" and pitch >= 1.8) else 1e-2


def _from_middle(places: Array) -> Array:
    """(electrode): the distance from the median place; NaN without coordinates."""
    known = places[np.isfinite(places).all(axis=1) & places.any(axis=1)]
    if len(known) < _FEWEST_FOR_A_MIDDLE:
        return np.zeros(len(places))
    return np.asarray(np.linalg.norm(places - np.median(known, axis=0), axis=1))


def outside_the_head(places: Array) -> Array:
    """(electrode): whether it lies too far from the others for one head. `places` (electrodes, 3) in m."""
    return np.asarray(_from_middle(places) > _WIDEST_HEAD)


def metres_per_unit(
    places: Array, unit: str, kind: Kind, source: str, notes: list[str], space: str | None = None
) -> float:
    """The stated unit, unless no head could hold `places` (electrodes, 3) in it; else the likeliest."""
    places = places[np.isfinite(places).all(axis=1) & places.any(axis=1)]
    if len(places):  # A typing error, a placeholder such as −999 or a row of sums must not rescale the rest.
        distances = _from_middle(places)
        places = places[distances <= _STRAY * np.median(distances)]
    stated = METRES_PER_UNIT.get(folded(unit))
    if not len(places) or (stated and _fits_a_head(stated * places, kind, space)):
        return stated or 1.0
    scale = _likeliest_scale(places, kind)
    taken = f"were taken as {_UNIT_NAMES[scale]}" if scale in _UNIT_NAMES else "were scaled to a usual head"
    if not stated:
        notes.append(f"The coordinates in {source} have no {'known ' * bool(unit)}unit, and {taken}.")
    elif scale != stated:
        notes.append(f"The coordinates in {source} are said to be in {unit}, which fits no head. They {taken}.")
    return scale


def axes_words(axes: str) -> str:
    """As in "x right, y forward and z up"."""
    words = {"R": "right", "L": "left", "A": "forward", "P": "backward", "S": "up", "I": "down"}
    return "x {}, y {} and z {}".format(*(words[letter] for letter in axes))


def turn_to_ras(axes: str) -> Array:
    """The matrix that takes rows of coordinates along these axes to right, anterior and superior."""
    return np.array([_DIRECTIONS[letter] for letter in axes], dtype=float)


def turn_by_landmarks(points: Mapping[str, Any]) -> Array | None:
    """The same matrix, from the nasion and the points before the ears, if `points` has them all."""
    by_name = {name.lower(): point for name, point in points.items()}
    landmarks = [next((by_name[name] for name in names if name in by_name), None) for names in _LANDMARKS]
    try:
        nasion, left, right = np.array(landmarks, dtype=float).reshape(3, 3)
    except (TypeError, ValueError):
        return None
    if not np.linalg.norm(np.cross(right - left, nasion - left)) > 0:
        return None
    return np.asarray(mne.transforms.get_ras_to_neuromag_trans(nasion, left, right)[:3, :3].T)
