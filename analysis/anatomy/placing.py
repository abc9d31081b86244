"""Where to draw an implant: on the patient's own brain, on the template, or alone."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from scipy.spatial import ConvexHull

from synchroscope.analysis.anatomy.brain import Brain
from synchroscope.analysis.anatomy.template import to_template
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.electrodes.contacts import Pair
from synchroscope.analysis.recording.electrodes.coordinates import axes_of, is_patient_space, is_template
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.recording.preparation.reference import contacts_of

# What the contacts are drawn on, or else why they are drawn alone.
Ground = Literal["template", "approximate", "patient", "patient space", "unknown space", "other space", "misses"]
FAR_OUTSIDE = 10.0  # mm; the outer contacts of a depth electrode can lie this far from the cortex, in bone or scalp
_MOST_OUTSIDE = 0.25  # of the contacts; real implants on fsaverage stay under a tenth
_NEAR_ORIGIN = 8.0  # mm; no implant lies wholly this close to the anterior commissure
_SIDE_IN_NAME = re.compile(r"(?:EEG |POL )?([LR])[A-Z]")


@dataclass(frozen=True, eq=False)
class Placement:
    """Positions are in mm, in the frame of the brain if there is one."""

    contacts: dict[str, Array]  # as recorded, bad ones too
    channels: dict[str, Array]  # as analysed: a bipolar channel lies between its contacts
    electrodes: dict[str, str]  # of each contact and channel; "" if it is on none
    wires: list[Pair]  # contacts that follow each other on an electrode
    unplaced: list[str]  # channels without coordinates
    space: str | None = None
    ground: Ground = "unknown space"
    brain: Brain | None = None
    n_outside: int = 0  # contacts that lie far outside the template

    @classmethod
    def of(cls, recorded: Layout, positions: Mapping[str, Array], analysed: Layout) -> Self:
        """The implant alone. `positions` are those of the recorded contacts, in m."""
        contacts = {name: 1000 * np.asarray(positions[name]) for name in recorded.places if name in positions}
        electrodes = {name: recorded.places[name].electrode for name in contacts}
        channels = {}
        for name in analysed.places:
            ends = sorted(contacts_of(name, recorded.places))
            if all(end in contacts for end in ends):
                channels[name] = np.mean([contacts[end] for end in ends], axis=0)
                electrodes[name] = electrodes[ends[0]]
        unplaced = [name for name in analysed.places if name not in channels]
        return cls(contacts, channels, electrodes, _wires(recorded, list(contacts)), unplaced)

    @property
    def knows_sides(self) -> bool:
        """Whether x is known to run to the right. A table without a space may run the other way."""
        return self.brain is not None or (self.ground != "misses" and axes_of(self.space) is not None)

    @property
    def is_on_template(self) -> bool:
        return self.ground in ("template", "approximate")

    @property
    def has_midline(self) -> bool:
        """Whether x is 0 between the hemispheres. In a scanner's frame it can be anywhere."""
        return self.ground != "misses" and (is_acpc(self.space) or is_template(self.space))

    @property
    def side(self) -> str:
        """Either "left" or "right", if all contacts are known to lie there."""
        signs = {point[0] > 0 for point in self.contacts.values()}
        return ("right" if True in signs else "left") if self.has_midline and len(signs) == 1 else ""

    def members(self) -> dict[str, list[str]]:
        """The contacts of each electrode, in order."""
        members: dict[str, list[str]] = {}
        for name in self.contacts:
            members.setdefault(self.electrodes[name], []).append(name)
        return {electrode: names for electrode, names in members.items() if electrode}

    def seems_mirrored(self) -> bool:
        """Whether electrodes named L… and R… all lie on the other side. One L alone may stand for "lateral"."""
        is_crossed = [
            (side[1] == "L") == (np.mean([self.contacts[name][0] for name in names]) > 0)
            for electrode, names in self.members().items()
            if (side := _SIDE_IN_NAME.match(electrode))
        ]
        return len(is_crossed) > 1 and all(is_crossed)

    def on_patient(self, brain: Brain) -> Self:
        """`brain` is in the frame of the contacts."""
        return replace(self, ground="patient", brain=brain)

    def in_space(self, space: str | None, template: Callable[[], Brain], is_approximate: bool = False) -> Self:
        """On the template, if coordinates in this space belong there and these do fit it.

        With `is_approximate`, ACPC coordinates count as MNI152's, whose origin and axes they nearly share.
        """
        if not space:
            return self
        is_approximate = is_approximate and is_acpc(space)
        if (affine := to_template("MNI152" if is_approximate else space)) is None:
            return replace(self, space=space, ground="patient space" if is_patient_space(space) else "other space")
        contacts, channels = (
            {name: affine[:3, :3] @ point + affine[:3, 3] for name, point in points.items()}
            for points in (self.contacts, self.channels)
        )
        brain, points = template(), np.array(list(contacts.values()))
        n_outside = int((_distance_outside(brain, points) > FAR_OUTSIDE).sum())
        judged = replace(self, space=space, n_outside=n_outside)
        if n_outside > _MOST_OUTSIDE * len(points) or np.linalg.norm(points, axis=1).max() < _NEAR_ORIGIN:
            return replace(judged, ground="misses")
        ground: Ground = "approximate" if is_approximate else "template"
        return replace(judged, contacts=contacts, channels=channels, ground=ground, brain=brain)


def is_acpc(space: str | None) -> bool:
    return (space or "").lower() == "acpc"


def _wires(layout: Layout, placed: list[str]) -> list[Pair]:
    """A grid is a mesh of neighbours. A strip or a shaft is one line, even past a missing contact."""
    grids = {panel.name or "contacts" for panel in layout.panels if min(panel.shape.rows, panel.shape.columns) > 1}
    electrode = {name: layout.places[name].electrode for name in placed}
    on_grids = layout.adjacent([name for name in placed if electrode[name] in grids])
    in_mesh = [(name, other) for name, others in on_grids.items() for other in others if name < other]
    in_line = [
        (name, other)
        for name, other in pairwise(placed)
        if electrode[name] == electrode[other] and electrode[name] not in ("", *grids)
    ]
    # A shaft can have long gaps by design. Contacts of a strip that lie apart may be on two strips.
    shafts = {panel.name for panel in layout.panels if panel.kind == "shaft"}
    apart = {frozenset(pair) for pair in layout.apart if layout.places[pair[0]].electrode not in shafts}
    return in_mesh + [pair for pair in in_line if frozenset(pair) not in apart]


def _distance_outside(brain: Brain, points: Array) -> Array:
    """(points,) in mm beyond the brain's convex hull, which also holds its fissures and deep nuclei."""
    planes = ConvexHull(np.concatenate([mesh.vertices for mesh in brain.hemispheres.values()])).equations
    return np.asarray((points @ planes[:, :3].T + planes[:, 3]).max(axis=1))
