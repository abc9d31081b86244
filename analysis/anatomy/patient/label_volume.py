"""A volume with one of FreeSurfer's region numbers in each voxel, such as aparc+aseg."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy import ndimage, sparse

from synchroscope.analysis.anatomy.mesh import Hemisphere, Mesh
from synchroscope.analysis.anatomy.patient import files
from synchroscope.analysis.anatomy.patient.frames import CONFORMED_AXES, moved, surface_to_scanner
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError

REACH = 5.0  # mm; a contact in no region, as on a grid, takes the nearest one within this
_MOST_VOXELS = 512**3
_VOXEL_SIZES = (0.2, 5.0)  # mm
_NO_REGION = ("unknown", "CSF")
# FreeSurfer's numbers: aseg's white matter and cortex, then the ranges of aparc, wmparc and aparc.a2009s.
_WHITE_MATTER: dict[Hemisphere, list[int]] = {
    "left": [2, 5001, *range(3000, 4000), *range(13100, 13200)],
    "right": [41, 5002, *range(4000, 5000), *range(14100, 14200)],
}
_CORTEX: dict[Hemisphere, list[int]] = {
    "left": [3, *range(1000, 2000), *range(11100, 11200)],
    "right": [42, *range(2000, 3000), *range(12100, 12200)],
}
_DEEP_GREY: dict[Hemisphere, list[int]] = {"left": [10, 11, 12, 13, 17, 18], "right": [49, 50, 51, 52, 53, 54]}
_LEAST_WHITE_MATTER = 0.08  # of the labelled voxels, for each hemisphere; a brain has about 0.2
_MESH_STEP, _SMOOTHING_ROUNDS = 2.0, 4  # mm


@cache
def _names() -> dict[int, str]:
    return {int(code): name for name, code in mne.read_freesurfer_lut()[0].items()}


@dataclass(frozen=True)
class LabelVolume:
    codes: Array  # (i, j, k), cut down to the labelled part
    affine: Array  # from voxels to scanner coordinates
    to_scanner: Array | None  # from surface coordinates; known if the image is as FreeSurfer resampled it

    def points(self, codes: list[int]) -> Array:
        """(voxels, 3): where these regions lie."""
        return moved(np.argwhere(np.isin(self.codes, codes)), self.affine)

    def cerebrum(self, side: Hemisphere) -> Array:
        return self.points(_WHITE_MATTER[side] + _CORTEX[side])

    def label_at(self, point: Array) -> str | None:
        """The name of the region at a point in scanner coordinates, or else of the nearest within reach."""
        voxel = moved(point, np.linalg.inv(self.affine))
        radius = np.ceil(REACH / np.linalg.norm(self.affine[:3, :3], axis=0)) + 1
        first, stop = (np.clip(np.rint(voxel) + edge, 0, self.codes.shape).astype(int) for edge in (-radius, radius))
        near = np.argwhere(self.codes[tuple(map(slice, first, stop))]) + first
        distances = np.linalg.norm(moved(near, self.affine) - point, axis=1)
        for index in np.argsort(distances, kind="stable")[: np.sum(distances <= REACH)]:
            name = _names().get(int(self.codes[*near[index]]))
            if name and not name.replace("Unknown", "unknown").endswith(_NO_REGION):
                return name
        return None

    def outer_surface(self, side: Hemisphere) -> Mesh:
        """For a patient without surfaces: the faces of the hemisphere's voxels, smoothed."""
        steps = np.maximum(np.rint(_MESH_STEP / np.linalg.norm(self.affine[:3, :3], axis=0)), 1).astype(int)
        coarse = self.codes[:: steps[0], :: steps[1], :: steps[2]]
        inside = np.isin(coarse, _WHITE_MATTER[side] + _CORTEX[side] + _DEEP_GREY[side])
        mesh = _smoothed(_faces(ndimage.binary_fill_holes(np.pad(inside, 1))))
        return Mesh((mesh.vertices - 1) * steps, mesh.triangles).moved(self.affine)


def _faces(inside: Array) -> Mesh:
    """The squares between the voxels inside and those outside, all wound alike, in voxel coordinates."""
    squares = []
    for axis in range(3):
        along, first, second = np.roll(np.eye(3, dtype=int), -axis, axis=0)
        around = np.array([0 * first, first, first + second, second])
        change = np.diff(inside.astype(np.int8), axis=axis)
        for sign, corners in ((-1, around), (1, around[::-1])):
            squares.append(np.argwhere(change == sign)[:, None] + along + corners)
    corners, numbers = np.unique(np.concatenate(squares).reshape(-1, 3), axis=0, return_inverse=True)
    return Mesh(corners - 0.5, numbers.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))


def _smoothed(mesh: Mesh) -> Mesh:
    starts, ends = mesh.triangles.ravel(), np.roll(mesh.triangles, 1, axis=1).ravel()
    neighbours, vertices = sparse.csr_array((np.ones(len(starts)), (starts, ends))), mesh.vertices
    for _ in range(_SMOOTHING_ROUNDS):
        vertices = (vertices + neighbours @ vertices / np.bincount(starts)[:, None]) / 2
    return Mesh(vertices, mesh.triangles)


def _open_image(path: Path) -> Any:
    import nibabel
    from nibabel import imageglobals

    content = files.unpacked_bytes(path)
    is_mgh, is_nifti2 = path.suffix.lower() in (".mgz", ".mgh"), content[4:7] == b"n+2"
    kind: Any = nibabel.MGHImage if is_mgh else nibabel.Nifti2Image if is_nifti2 else nibabel.Nifti1Image
    imageglobals.logger.disabled = True  # It quotes the fields that it finds wrong.
    image = kind.from_bytes(content)
    has_position = content[28:30] != b"\0\0" if is_mgh else image.header["sform_code"] or image.header["qform_code"]
    if not has_position:
        raise InputError(
            f"{path.name} does not say where its voxels lie, or which side is left. Use FreeSurfer's aparc+aseg.mgz."
        )
    if np.prod(image.shape, dtype=float) > _MOST_VOXELS:
        raise files.too_large(path)
    return image


def _conformed_to_scanner(affine: Array, shape: tuple[int, ...]) -> Array | None:
    """A cropped or turned image has lost the centre that FreeSurfer's surfaces count from."""
    sizes = np.linalg.norm(affine[:3, :3], axis=0)
    is_cube = len(set(shape)) == 1 and np.allclose(sizes, sizes[0], atol=1e-3) and shape[0] * sizes[0] > 250
    if not is_cube or not np.allclose(affine[:3, :3] / sizes, CONFORMED_AXES, atol=1e-3):
        return None
    return surface_to_scanner(CONFORMED_AXES, moved(np.array(shape) / 2, affine))


def _check_numbering(volume: LabelVolume, name: str) -> None:
    """Another atlas uses the same numbers for other regions."""
    labelled = volume.codes[volume.codes > 0]
    left, right = (volume.points(codes) for codes in _WHITE_MATTER.values())
    has_white_matter = min(len(left), len(right)) > _LEAST_WHITE_MATTER * len(labelled)
    if not has_white_matter or np.isin(labelled, list(_names())).mean() < 0.98:
        raise InputError(
            f"{name} does not hold FreeSurfer's region numbers: it is an MRI, or another atlas. "
            "Use aparc+aseg.mgz, or name the regions in a column of the electrode table."
        )
    if (apart := right.mean(axis=0) - left.mean(axis=0))[0] < 0.7 * np.linalg.norm(apart):
        raise InputError(
            f"{name} is mirrored or turned: its left hemisphere does not lie on the left. "
            "Use FreeSurfer's aparc+aseg.mgz."
        )


def read_label_volume(path: Path) -> LabelVolume:
    with files.parsing(path):
        image = _open_image(path)
        values, affine = np.squeeze(np.asarray(image.dataobj)), np.array(image.affine, float)
        sizes = np.linalg.norm(affine[:3, :3], axis=0)
        is_whole = values.dtype.kind in "iu" or np.array_equal(values, np.rint(values))
        if values.ndim != 3 or not is_whole or values.min() < 0 or not 0 < values.max() < 2**16:
            raise InputError(f"{path.name} holds no region numbers. Use a label volume, such as aparc+aseg.mgz.")
        if not ((_VOXEL_SIZES[0] <= sizes) & (sizes <= _VOXEL_SIZES[1])).all():
            raise InputError(f"{path.name} has voxels of {sizes.max():.3g} mm. Save it in millimetres.")
        box = ndimage.find_objects((values > 0).astype(np.int8))[0]
        to_scanner = _conformed_to_scanner(affine, values.shape)
        affine[:3, 3] = moved(np.array([part.start for part in box]), affine)
        volume = LabelVolume(values[box].astype(np.uint16), affine, to_scanner)
        _check_numbering(volume, path.name)
    return volume
