"""The surfaces and the label volume of one patient: gathering them, keeping them, and bringing them into one frame."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, cast, get_args

import numpy as np

from synchroscope.analysis.anatomy.mesh import Hemisphere, Mesh
from synchroscope.analysis.anatomy.patient import files
from synchroscope.analysis.anatomy.patient.frames import Frame
from synchroscope.analysis.anatomy.patient.label_volume import LabelVolume, read_label_volume
from synchroscope.analysis.anatomy.patient.surfaces import Surface, is_surface, read_surfaces
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, listing

_SIDES: tuple[Hemisphere, ...] = get_args(Hemisphere)
_MOST_SHIFT, _MOST_SIZE_DIFFERENCE = 4.0, 12.0  # mm; the white surface lies a cortex's thickness inside
_ONE_SCAN = "Use files from one run of FreeSurfer. If some were added earlier, delete those first."


@dataclass(frozen=True)
class Aligned:
    """Everything in one frame, which is the scanner's if there is a volume."""

    meshes: dict[Hemisphere, Mesh]
    volume: LabelVolume | None
    frame: Frame
    to_scanner: Array | None


def _box(points: Array) -> Array:
    """(2, 3): its lowest and highest corner, without stray points."""
    return np.asarray(np.quantile(points, [0.001, 0.999], axis=0))


def _on_volume(surface: Surface, side: Hemisphere, volume: LabelVolume, to_scanner: Array | None) -> Mesh:
    """The surface in the volume's frame, checked against the volume's own hemisphere."""
    shifted = [] if to_scanner is None or surface.frame == "scanner" else [surface.mesh.moved(to_scanner)]
    candidates = shifted if shifted and surface.frame == "surface" else [surface.mesh, *shifted]
    target = _box(volume.cerebrum(side))
    offsets = [_box(mesh.vertices) - target for mesh in candidates]
    shifts = [float(np.linalg.norm(offset.mean(axis=0))) for offset in offsets]
    best = int(np.argmin(shifts))
    if shifts[best] > _MOST_SHIFT or abs(np.diff(offsets[best], axis=0)).max() > _MOST_SIZE_DIFFERENCE:
        distance = max(shifts[best], abs(offsets[best]).max())
        raise InputError(f"The {side} surface lies up to {distance:.0f} mm off the label volume's brain. {_ONE_SCAN}")
    return candidates[best]


@dataclass(frozen=True)
class Parts:
    """As the files give them."""

    surfaces: dict[Hemisphere, Surface] = field(default_factory=dict)
    volume: LabelVolume | None = None

    @classmethod
    def read(cls, paths: Sequence[Path]) -> Self:
        """The best of each part among these files. The others are not opened."""
        by_rank = sorted(paths, key=lambda path: (files.is_distorted(path), files.rank(path), len(path.name), path))
        volumes = [path for path in by_rank if files.is_volume(path)]
        best_names = [path.name for path in by_rank if path.name in (by_rank[0].name, *(v.name for v in volumes[:1]))]
        if len(best_names) > len(set(best_names)):
            raise InputError(f"There are several files called {best_names[0]}. Drop those of one patient only.")
        surfaces: dict[Hemisphere, Surface] = {}
        for path in filter(is_surface, by_rank):
            if len(surfaces) < len(_SIDES) and not (surfaces and files.is_distorted(path)):
                surfaces = read_surfaces(path) | surfaces
        if not surfaces and not volumes:
            cause = f"There is no brain in {listing(path.name for path in paths)}" if paths else "There are no files"
            raise InputError(f"{cause}. {files.ADVICE}")
        return cls(surfaces, read_label_volume(volumes[0]) if volumes else None)

    def updated(self, newer: "Parts") -> "Parts":
        return Parts(self.surfaces | newer.surfaces, newer.volume or self.volume)

    def _to_scanner(self) -> Array | None:
        parts: list[Surface | LabelVolume | None] = [*self.surfaces.values(), self.volume]
        # A surface that has been moved may keep stale fields, or zeroed ones.
        trusted = [part for part in parts if part and getattr(part, "frame", "") != "unstated"]
        known = [part.to_scanner for part in trusted if part.to_scanner is not None]
        if any(not np.allclose(affine, known[0], atol=0.1) for affine in known):
            raise InputError(f"These files come from different scans: their centres (c_ras) differ. {_ONE_SCAN}")
        return known[0] if known else None

    def aligned(self) -> Aligned:
        to_scanner = self._to_scanner()
        if volume := self.volume:
            meshes = {
                side: _on_volume(surface, side, volume, surface.to_scanner if to_scanner is None else to_scanner)
                if (surface := self.surfaces.get(side))
                else volume.outer_surface(side)
                for side in _SIDES
            }
            return Aligned(meshes, volume, "scanner", to_scanner)
        meshes, frames = {}, set[Frame]()
        for side, surface in self.surfaces.items():
            if surface.frame == "surface" and to_scanner is not None:
                surface = Surface(surface.mesh.moved(to_scanner), "scanner", to_scanner)
            meshes[side] = surface.mesh
            frames.add(surface.frame)
        if len(frames) > 1:
            raise InputError(f"The two hemispheres are given in different coordinates. {_ONE_SCAN}")
        if len(meshes) == 2 and meshes["left"].vertices[:, 0].mean() + 20 > meshes["right"].vertices[:, 0].mean():
            raise InputError("The left hemisphere does not lie to the left of the right one. Check the files' names.")
        if to_scanner is None:  # Surfaces that may or may not have been moved tell by how much, unless it was zeroed.
            offsets = (surface.to_scanner for surface in self.surfaces.values())
            to_scanner = next((affine for affine in offsets if affine is not None and affine[:3, 3].any()), None)
        return Aligned(meshes, None, frames.pop(), to_scanner)

    def to_bytes(self) -> bytes:
        arrays: dict[str, Any] = {}
        for side, surface in self.surfaces.items():
            arrays[f"{side}_vertices"] = surface.mesh.vertices.astype(np.float32)
            arrays[f"{side}_triangles"] = surface.mesh.triangles.astype(np.int32)
            arrays[f"{side}_frame"], arrays[f"{side}_to_scanner"] = surface.frame, surface.to_scanner
        if volume := self.volume:
            arrays |= {"codes": volume.codes, "affine": volume.affine, "to_scanner": volume.to_scanner}
        np.savez_compressed(file := io.BytesIO(), **{name: a for name, a in arrays.items() if a is not None})
        return file.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        arrays = dict(np.load(io.BytesIO(content), allow_pickle=False))
        surfaces = {
            side: Surface(
                Mesh(arrays[f"{side}_vertices"].astype(float), arrays[f"{side}_triangles"].astype(int)),
                cast(Frame, str(arrays[f"{side}_frame"])),
                arrays.get(f"{side}_to_scanner"),
            )
            for side in _SIDES
            if f"{side}_vertices" in arrays
        }
        volume = LabelVolume(arrays["codes"], arrays["affine"], arrays.get("to_scanner")) if "codes" in arrays else None
        return cls(surfaces, volume)
