"""Whether the contacts lie in the patient's brain, in which of its frames, and in which regions."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import ConvexHull

from synchroscope.analysis.anatomy.mesh import Hemisphere, Mesh
from synchroscope.analysis.anatomy.patient.frames import Frame, moved
from synchroscope.analysis.anatomy.patient.parts import Aligned
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import counted
from synchroscope.analysis.recording.electrodes.coordinates import is_template

OUTSIDE = 5.0  # mm beyond the brain's envelope
_MOST_OUTSIDE = 0.25  # of the contacts; the last ones of a depth electrode often lie in the skull
_CLEAR_LEAD = 0.2  # of the contacts, which the other frame must put outside in addition
_SAME_PLACE = 0.5  # mm
_FEWEST_SIDED, _MOSTLY = 4, 0.9
FRAME_WORDS: dict[Frame, str] = {
    "scanner": "the scanner's coordinates (scanner RAS)",
    "surface": "FreeSurfer's surface coordinates (tkrRAS)",
    "unstated": "the coordinates of these files",
}
_SAME_SCAN = "Use the anatomy of the MRI on which the contacts were located, and check the coordinates' unit and axes."


@dataclass(frozen=True)
class Contacts:
    positions: Mapping[str, Array]  # mm
    space: str | None = None  # as BIDS names it
    sides: Mapping[str, str] = field(default_factory=dict)  # "left" or "right", where a table states it


@dataclass(frozen=True)
class Fit:
    """Without a `frame`, the message says what is wrong or asks, and there are no meshes and labels."""

    message: str
    n_outside: dict[Frame, int] = field(default_factory=dict)  # for each frame that the contacts may be in
    frame: Frame | None = None
    meshes: dict[Hemisphere, Mesh] = field(default_factory=dict)  # in the contacts' frame
    labels: dict[str, str] = field(default_factory=dict)  # FreeSurfer's names, by contact


def _both_hemispheres(meshes: Mapping[Hemisphere, Mesh]) -> dict[Hemisphere, Array]:
    """Their vertices. The mirror image stands in for a missing one, so that the contacts in it do not count against."""
    vertices = {side: mesh.vertices for side, mesh in meshes.items()}
    if len(vertices) == 1:
        ((side, present),) = vertices.items()
        midline = present[:, 0].max() if side == "left" else present[:, 0].min()
        vertices["right" if side == "left" else "left"] = present * [-1, 1, 1] + [2 * midline, 0, 0]
    return vertices


def _beyond(envelope: Array, points: Array) -> Array:
    """(points): mm beyond the farthest face, and negative inside. `envelope` (faces, 4) has normals and offsets."""
    return np.asarray((points @ envelope[:, :3].T + envelope[:, 3]).max(axis=1))


def _into_anatomy(anatomy: Aligned, is_in_scanner: bool) -> dict[Frame, Array]:
    """The affine from each frame that the contacts may be in.

    Surfaces of an unstated frame are either in that of the contacts, or in the other one.
    """
    if anatomy.frame == "unstated" and anatomy.to_scanner is not None:
        affines: dict[Frame, Array] = {"unstated": np.eye(4), "scanner": np.linalg.inv(anatomy.to_scanner)}
        return affines if is_in_scanner else affines | {"surface": anatomy.to_scanner}
    if anatomy.frame == "scanner" and anatomy.to_scanner is not None:
        return {"scanner": np.eye(4), "surface": anatomy.to_scanner}
    return {anatomy.frame: np.eye(4)}


def _evident_frame(points: Mapping[Frame, Array], n_outside: Mapping[Frame, int]) -> Frame | None:
    """The one frame, or the one that clearly fits better. A shift of 10 mm leaves most depth contacts inside."""
    best, *others = sorted(points, key=lambda frame: n_outside[frame])
    for other in others:
        if np.linalg.norm(points[best] - points[other], axis=1).max() < _SAME_PLACE:
            return best
        n_contacts = len(points[best])
        if n_outside[other] <= max(_MOST_OUTSIDE * n_contacts, n_outside[best] + _CLEAR_LEAD * n_contacts):
            return None
    return best


def _is_mirrored(stated: Mapping[str, str], is_left: Mapping[str, bool]) -> bool:
    is_wrong = [is_left[name] != (side == "left") for name, side in stated.items() if name in is_left]
    return len(is_wrong) >= _FEWEST_SIDED and bool(np.mean(is_wrong) > _MOSTLY)


def _frame_sentence(frame: Frame, is_stated: bool, n_frames: int) -> str:
    if is_stated:
        return f"The contacts are in {FRAME_WORDS[frame]}."
    if n_frames > 1:
        return f"The contacts are taken to be in {FRAME_WORDS[frame]}, which fit."
    return (
        f"The contacts are taken to be in {FRAME_WORDS[frame]}. These files do not give the offset between "
        "scanner and surface coordinates, so check the picture for a shift."
    )


def _question(frame: Frame, apart: float) -> str:
    undecided = f"The two kinds lie {apart:.0f} mm apart, and the fit does not decide."
    if frame != "unstated":
        return f"Which coordinates are the contacts in? {undecided} Whoever located the contacts will know."
    return (
        f"These surfaces do not say whether they are in scanner or surface coordinates. {undecided} Add "
        'aparc+aseg.mgz, which settles it. Or choose "As in these files" if contacts and surfaces are in the same '
        "kind, and otherwise that of the contacts."
    )


def fit_contacts(anatomy: Aligned, contacts: Contacts, answer: Frame | None = None) -> Fit:
    """`answer` is the frame that the user says the contacts are in."""
    names, positions = list(contacts.positions), np.array(list(contacts.positions.values()))
    if not names or not positions[:, 2].any():
        return Fit("The contacts have no positions in space. Add an electrode table with x, y and z on Prepare.")
    is_in_scanner = (contacts.space or "").lower() == "scanras"
    affines, hemispheres = _into_anatomy(anatomy, is_in_scanner), _both_hemispheres(anatomy.meshes)
    envelope = ConvexHull(np.vstack(list(hemispheres.values()))).equations
    points = {frame: moved(positions, affine) for frame, affine in affines.items()}
    beyond = {frame: _beyond(envelope, points[frame]) for frame in points}
    n_outside = {frame: int(np.sum(beyond[frame] > OUTSIDE)) for frame in points}

    stated = answer if answer in points else None
    if not stated and is_in_scanner:
        if anatomy.frame == "surface":
            return Fit(
                "The contacts are in the scanner's coordinates, but these surfaces lack the offset to them (c_ras). "
                "Add aparc+aseg.mgz, which holds it."
            )
        stated = "scanner" if anatomy.frame == "scanner" else None
    if not stated and is_template(contacts.space):
        return Fit(
            f"The contacts are in a template's space ({contacts.space}), where a patient's own brain does not lie. "
            "If these files are of that same template, choose their coordinates.",
            n_outside,
        )
    frame = stated or _evident_frame(points, n_outside)
    likeliest = frame or min(points, key=lambda frame: n_outside[frame])
    if n_outside[likeliest] > _MOST_OUTSIDE * len(names):
        return Fit(
            f"This anatomy does not fit: {n_outside[likeliest]} of {counted(len(names), 'contact')} lie outside the "
            f"brain, by up to {beyond[likeliest].max():.0f} mm. {_SAME_SCAN}",
            n_outside if stated or len(points) > 1 else {},
        )
    if not frame:
        apart = np.linalg.norm(points["scanner"] - points.get("unstated", points.get("surface", 0)), axis=1).max()
        return Fit(_question(anatomy.frame, apart), n_outside)

    midline = np.mean([vertices[:, 0].mean() for vertices in hemispheres.values()])
    is_left = dict(zip(names, points[frame][:, 0] < midline, strict=True))
    if _is_mirrored(contacts.sides, is_left):
        return Fit(
            "This anatomy does not fit: the contacts lie in the other hemisphere than their table says. "
            "In the table, x must grow towards the patient's right."
        )
    sentences = [_frame_sentence(frame, bool(stated), len(points))]
    if n_outside[frame]:
        sentences.append(f"Outside the brain by over {OUTSIDE:g} mm: {n_outside[frame]} of {len(names)}.")
    if _is_mirrored({name: "left" if name[0] == "L" else "right" for name in names if name[0] in "LR"}, is_left):
        sentences.append("Contacts named L… or R… lie on the other side. Check that x is not mirrored.")
    labels = {}
    if volume := anatomy.volume:
        labels = {name: label for name, at in zip(names, points[frame], strict=True) if (label := volume.label_at(at))}
        sentences.append(f"The label volume gives a region to {len(labels)} of {counted(len(names), 'contact')}.")
    meshes = {side: mesh.moved(np.linalg.inv(affines[frame])) for side, mesh in anatomy.meshes.items()}
    return Fit(" ".join(sentences), n_outside, frame, meshes, labels)
