"""The template brain, FreeSurfer's fsaverage5, and the spaces whose coordinates can be drawn on it."""

import re
from functools import cache

import numpy as np

from synchroscope.analysis.anatomy.brain import Brain
from synchroscope.analysis.anatomy.mesh import HEMISPHERES, Mesh
from synchroscope.analysis.arrays import Array

CREDIT = "Template brain: FreeSurfer's fsaverage5 (Fischl et al., 1999), as shipped with nilearn."
# The licence prescribes the second sentence, and asks that a changed copy be marked as such.
LICENCE = (
    "The pictures are derived from it, and are not the original. "
    'All or portions of this licensed product (such portions are the "Software") have been obtained under license '
    "from The General Hospital Corporation and are subject to the following terms and conditions: the FreeSurfer "
    "Software License Agreement, Part B, at surfer.nmr.mgh.harvard.edu/fswiki/FreeSurferSoftwareLicense. "
    "It is for research only."
)
# From FreeSurfer's page on coordinate systems. fsaverage lies in MNI305.
_MNI305_TO_MNI152 = np.array(
    [
        [0.9975, -0.0073, 0.0176, -0.0429],
        [0.0146, 1.0009, -0.0024, 1.5496],
        [-0.0130, -0.0093, 0.9971, 1.1840],
        [0, 0, 0, 1],
    ]
)
_LIKE_MNI305 = re.compile(r"fsaverage\w*|mni[_-]?305|(mni)?colin27", re.IGNORECASE)
_LIKE_MNI152 = re.compile(r"mni|(mni|icbm)[_-]?152.*|ixi549space|fslr", re.IGNORECASE)


def to_template(space: str | None) -> Array | None:
    """The affine (4, 4) from mm in this space to the template's. None if there is no such thing."""
    if _LIKE_MNI305.fullmatch(space or ""):
        return np.eye(4)
    return np.linalg.inv(_MNI305_TO_MNI152) if _LIKE_MNI152.fullmatch(space or "") else None


@cache
def template_brain() -> Brain:
    # It takes over a second to import. Of its templates, only fsaverage5 needs no download.
    from nilearn.datasets import load_fsaverage

    pial = load_fsaverage("fsaverage5")["pial"].parts
    meshes = {name: Mesh(np.array(pial[name].coordinates, float), np.array(pial[name].faces)) for name in HEMISPHERES}
    return Brain.of(meshes, is_template=True)
