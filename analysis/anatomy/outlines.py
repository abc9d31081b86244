"""A brain as it looks from each side: its outline, and the shadows of its folds."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from contourpy import contour_generator
from PIL import Image
from scipy import ndimage

from synchroscope.analysis.anatomy.mesh import Mesh
from synchroscope.analysis.arrays import Array

Side = Literal["left", "right", "top", "front"]
# The picture's right and its top, in RAS, for someone who looks at the head from that side.
_RIGHT_AND_UP: dict[Side, tuple[tuple[int, int, int], tuple[int, int, int]]] = {
    "left": ((0, -1, 0), (0, 0, 1)),
    "right": ((0, 1, 0), (0, 0, 1)),
    "top": ((1, 0, 0), (0, 1, 0)),
    "front": ((-1, 0, 0), (0, 0, 1)),
}
SIDES = tuple(_RIGHT_AND_UP)
_PIXELS = 280  # along the longer edge of the picture
_BORDER = 4  # pixels
_MOST_STEPS = 12  # along a triangle's edge
_SHADES = 16
_LIGHT = np.array([-0.25, 0.35, 0.9])
_FOLD_WIDTH, _FOLD_DEPTH = 3.0, 4.0  # mm


def seen_from(side: Side, points: Array) -> Array:
    """Points (..., 3) in RAS as (right, up, towards the viewer). This is a rotation, so nothing is mirrored."""
    right, up = _RIGHT_AND_UP[side]
    return np.asarray(points @ np.array([right, up, np.cross(right, up)]).T)


@dataclass(frozen=True)
class Silhouette:
    outline: Array  # (points, 2) in mm; a row of NaN ends each closed line
    shadows: bytes  # a PNG, black and partly transparent
    box: tuple[float, float, float, float]  # the left, right, bottom and top of that picture, in mm


def _samples(mesh: Mesh, side: Side, pixel: float) -> Array:
    """Points all over the surface, less than a pixel apart, as (right, up, nearness, light)."""
    light = seen_from(side, mesh.normals()) @ _LIGHT
    corners = np.column_stack([seen_from(side, mesh.vertices), light]).astype(np.float32)[mesh.triangles]
    longest_edge = np.linalg.norm((corners - np.roll(corners, 1, axis=1))[..., :2], axis=2).max(axis=1)
    steps = np.ceil(longest_edge / (0.8 * pixel)).clip(1, _MOST_STEPS).astype(int)
    samples = []
    for n in np.unique(steps):
        weights = np.array([(i, j, n - i - j) for i in range(n + 1) for j in range(n + 1 - i)], np.float32) / int(n)
        samples.append((weights @ corners[steps == n]).reshape(-1, 4))
    return np.concatenate(samples)


def _nearest(samples: Array, corner: Array, pixel: float, shape: tuple[int, int]) -> tuple[Array, Array]:
    """The nearness and the light (rows, columns) of what is in front in each pixel. The first row is the lowest."""
    columns, rows = ((samples[:, :2] - corner) / pixel).astype(int).T
    pixels = rows * shape[1] + columns
    nearness, light = np.full(shape, -np.inf, np.float32), np.zeros(shape)
    np.maximum.at(nearness.ravel(), pixels, samples[:, 2])
    is_in_front = samples[:, 2] == nearness.ravel()[pixels]
    light.ravel()[pixels[is_in_front]] = samples[is_in_front, 3]
    return nearness, light


def _shadows(nearness: Array, light: Array, cover: Array, pixel: float) -> bytes:
    nearest_seen = tuple(ndimage.distance_transform_edt(np.isinf(nearness), return_indices=True)[1])
    nearness, light = nearness[nearest_seen], light[nearest_seen]
    sunken = (ndimage.gaussian_filter(nearness, _FOLD_WIDTH / pixel) - nearness) / _FOLD_DEPTH
    darkness = 0.6 * (1 - light.clip(0, 1)) + 0.5 * sunken.clip(0, 1)
    shades = (_SHADES - 1) * cover * ndimage.gaussian_filter(darkness, 0.7).clip(0, 1)
    picture, png = Image.fromarray(shades[::-1].round().astype(np.uint8)), io.BytesIO()
    picture.putpalette([0, 0, 0] * _SHADES)
    picture.save(png, "PNG", transparency=bytes(np.linspace(0, 255, _SHADES).astype(np.uint8)), optimize=True)
    return png.getvalue()


def silhouette(meshes: Sequence[Mesh], side: Side) -> Silhouette:
    flat = seen_from(side, np.concatenate([mesh.vertices for mesh in meshes]))[:, :2]
    pixel = float(np.ptp(flat, axis=0).max()) / _PIXELS
    corner = flat.min(axis=0) - _BORDER * pixel
    n_columns, n_rows = np.ceil(np.ptp(flat, axis=0) / pixel).astype(int) + 2 * _BORDER
    samples = np.concatenate([_samples(mesh, side, pixel) for mesh in meshes])
    nearness, light = _nearest(samples, corner, pixel, (n_rows, n_columns))

    is_brain = ndimage.binary_fill_holes(ndimage.binary_closing(np.isfinite(nearness)))
    cover = ndimage.gaussian_filter(is_brain.astype(float), 1)
    loops = [np.asarray(loop) for loop in contour_generator(z=cover, line_type="Separate").lines(0.5)]
    outline = np.concatenate([[*loop[:-1:5], loop[0], (np.nan, np.nan)] for loop in loops])
    left, bottom = map(float, corner)
    box = (left, left + pixel * int(n_columns), bottom, bottom + pixel * int(n_rows))
    return Silhouette(corner + pixel * (outline + 0.5), _shadows(nearness, light, cover, pixel), box)
