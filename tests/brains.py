"""A made-up patient as FreeSurfer would write one: two ellipsoids, whose centre lies off the scanner's."""

import nibabel
import numpy as np
from scipy.spatial import ConvexHull

SUBJECT = "Quixotica"
C_RAS = np.array([4.0, 12.0, -9.0])
# In surface coordinates.
CENTRES, RADII = {"lh": np.array([-33.0, -10, 10]), "rh": np.array([33.0, -10, 10])}, np.array([32.0, 80, 55])
HIPPOCAMPUS = np.array([-26.0, -20, -15])


def hemisphere(side):
    directions = np.random.default_rng(0).normal(size=(3000, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return CENTRES[side] + RADII * directions, ConvexHull(directions).simplices


def write_surface(folder, side, c_ras=C_RAS):
    geometry = {
        "head": [2, 0, 20],
        "valid": "1  # volume info valid",
        "filename": f"/subjects/{SUBJECT}/mri/filled.mgz",
        "volume": [256] * 3,
        "voxelsize": [1] * 3,
        **{"xras": [-1, 0, 0], "yras": [0, 0, -1], "zras": [0, 1, 0], "cras": c_ras},
    }
    path = folder / f"{side}.pial"
    nibabel.freesurfer.write_geometry(path, *hemisphere(side), f"by {SUBJECT}", None if c_ras is None else geometry)
    return path


def label_image(c_ras=C_RAS):
    """In voxels of 4 mm. nibabel itself says where each lies in surface coordinates."""
    axes = 4 * np.array([[-1, 0, 0], [0, 0, 1], [0, -1, 0]])
    affine = nibabel.affines.from_matvec(axes, c_ras - axes @ [32, 32, 32])
    image = nibabel.MGHImage(codes := np.zeros((64, 64, 64), np.int32), affine)
    places = nibabel.affines.apply_affine(image.header.get_vox2ras_tkr(), np.moveaxis(np.indices(codes.shape), 0, -1))
    for side, white, cortex in (("lh", 2, 1015), ("rh", 41, 2015)):
        radius = np.linalg.norm((places - CENTRES[side]) / RADII, axis=-1)
        codes[radius < 1] = cortex
        codes[radius < 0.85] = white
    codes[np.linalg.norm(places - HIPPOCAMPUS, axis=-1) < 6] = 17
    return image


def write_anatomy(folder, c_ras=C_RAS):
    label_image(c_ras).to_filename(folder / "aparc+aseg.mgz")
    return [*(write_surface(folder, side, c_ras) for side in CENTRES), folder / "aparc+aseg.mgz"]
