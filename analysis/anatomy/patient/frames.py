"""The two frames in which one MRI's coordinates are given. Both run to the right, the front and the top, in mm.

Scanner coordinates (scanner RAS) are those of the image file. FreeSurfer's surface coordinates (surface RAS, tkrRAS)
have their origin at the centre of its resampled image instead. That centre, c_ras, often lies 10 to 40 mm away.
"""

from typing import Literal

import numpy as np

from synchroscope.analysis.arrays import Array

Frame = Literal["scanner", "surface", "unstated"]
# The columns are the directions of the three voxel axes in an image that FreeSurfer has resampled ("conformed").
CONFORMED_AXES = np.array([[-1.0, 0, 0], [0, 0, 1], [0, -1, 0]])


def surface_to_scanner(voxel_axes: Array, centre: Array) -> Array:
    """The affine (4, 4) between the frames, which is FreeSurfer's Norig · Torig⁻¹. The voxels' sizes cancel."""
    affine = np.eye(4)
    affine[:3, :3] = voxel_axes @ CONFORMED_AXES.T
    affine[:3, 3] = centre
    if not np.isfinite(affine).all() or abs(abs(np.linalg.det(affine)) - 1) > 0.01:
        raise ValueError("The voxel axes are no rotation.")
    return affine


def moved(points: Array, affine: Array) -> Array:
    return np.asarray(points @ affine[:3, :3].T + affine[:3, 3])
