"""Reading the surface of a brain from a FreeSurfer or GIFTI file. Only numbers are kept of it."""

import base64
import re
import struct
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from synchroscope.analysis.anatomy.mesh import Hemisphere, Mesh
from synchroscope.analysis.anatomy.patient import files
from synchroscope.analysis.anatomy.patient.frames import Frame, surface_to_scanner
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError

_TRIANGLE_FILE = b"\xff\xff\xfe"
_MOST_VERTICES, _KEPT_TRIANGLES = 2_000_000, 100_000
_BRAIN_LENGTHS = (60.0, 260.0)  # mm; from a newborn's to well above an adult's
_IN_SCANNER_TAG = struct.pack(">2i", 2, 1)  # FreeSurfer's TAG_OLD_USEREALRAS, switched on
_SCANNER_SPACE, _UNKNOWN_SPACE = 1, 0  # NIfTI's codes
_SIDE_WORDS: dict[Hemisphere, str] = {"left": "lh|l|left|cortexleft", "right": "rh|r|right|cortexright"}
_WIDEST_HEMISPHERE = 0.62  # of its length. A whole brain is 0.7 to 0.9 as wide as long.


@dataclass(frozen=True)
class Surface:
    mesh: Mesh
    frame: Frame
    to_scanner: Array | None  # from surface coordinates, if the file holds the geometry of its MRI


def is_surface(path: Path) -> bool:
    with path.open("rb") as file:
        return files.is_gifti(path) or file.read(3) == _TRIANGLE_FILE


def _read_freesurfer(path: Path) -> Surface:
    from nibabel.freesurfer.io import read_geometry

    content = files.unpacked_bytes(path)
    counts_at = content.index(b"\n", content.index(b"\n") + 1) + 1
    n_vertices, n_triangles = struct.unpack_from(">2I", content, counts_at)
    if (footer_at := counts_at + 8 + 12 * (n_vertices + n_triangles)) > len(content):
        raise EOFError
    mesh = Mesh(*read_geometry(path))  # type: ignore[no-untyped-call]
    footer = content[footer_at : footer_at + 4096]
    # nibabel drops the footer of a surface in scanner coordinates, which would then pass for the other kind.
    lines = dict(re.findall(rb"(valid|[xyzc]ras) *= *([^\n#]*)", footer))
    to_scanner = None
    if lines.get(b"valid", b"").strip() == b"1":
        *voxel_axes, centre = (np.array(lines[axis + b"ras"].split(), float) for axis in (b"x", b"y", b"z", b"c"))
        to_scanner = surface_to_scanner(np.column_stack(voxel_axes), centre)
    return Surface(mesh, "scanner" if footer.startswith(_IN_SCANNER_TAG) else "surface", to_scanner)


def _check_gifti(content: bytes, path: Path) -> None:
    """Its arrays are packed one by one, and may point to other files on this computer."""
    if re.search(rb"Encoding\s*=\s*[\"'](External|GIFTI_ENCODING_EXT)|<!ENTITY", content):
        raise InputError(f"{path.name} keeps its numbers in another file. Save it as one GIFTI file.")
    if b"\0" in content:  # The searches here would miss what is written in UTF-16.
        raise ValueError
    room = files.MOST_BYTES
    for text in re.findall(rb"<Data\s*>\s*(?:<!\[CDATA\[\s*)?([^<]*)", content):
        try:
            room -= len(zlib.decompressobj().decompress(base64.b64decode(text), room + 1))
        except (zlib.error, ValueError):  # This array is not packed.
            continue
        if room < 0:
            raise files.too_large(path)


def _gifti_to_scanner(fields: Mapping[str, str]) -> Array | None:
    if "VolGeomC_R" not in fields:
        return None
    *voxel_axes, centre = (np.array([fields[f"VolGeom{axis}_{to}"] for to in "RAS"], float) for axis in "XYZC")
    return surface_to_scanner(np.column_stack(voxel_axes), centre)


def _read_gifti(path: Path) -> tuple[Surface, Mapping[str, str]] | None:
    from nibabel.gifti.gifti import GiftiImage

    _check_gifti(content := files.unpacked_bytes(path), path)
    image: Any = GiftiImage.from_bytes(content)
    points, triangles = (image.get_arrays_from_intent(intent) for intent in ("pointset", "triangle"))
    if not points or not triangles:
        return None
    fields, system = {**image.meta, **points[0].meta}, points[0].coordsys
    to_scanner = _gifti_to_scanner(fields)
    # FreeSurfer's fields stay when the vertices are moved. Only its step from no space to the scanner's shows that
    # they were not. Before December 2022 it wrote the same header either way.
    is_unmoved = (system.dataspace, system.xformspace) == (_UNKNOWN_SPACE, _SCANNER_SPACE) and to_scanner is not None
    frame: Frame = "scanner" if system.dataspace == _SCANNER_SPACE else "surface" if is_unmoved else "unstated"
    return Surface(Mesh(points[0].data.astype(float), triangles[0].data.astype(int)), frame, to_scanner), fields


def _check_mesh(mesh: Mesh, path: Path) -> None:
    vertices, triangles = mesh.vertices, mesh.triangles
    if vertices.shape[1:] != (3,) or triangles.shape[1:] != (3,) or not np.isfinite(vertices).all():
        raise ValueError
    if triangles.min() < 0 or triangles.max() >= len(vertices):
        raise IndexError
    if len(vertices) > _MOST_VERTICES:
        raise InputError(f"{path.name} has over {_MOST_VERTICES:,} vertices. Use FreeSurfer's usual surface.")
    sizes = np.ptp(vertices, axis=0)
    if not _BRAIN_LENGTHS[0] < sizes.max() < _BRAIN_LENGTHS[1] or sizes.min() < 0.2 * sizes.max():
        raise InputError(
            f"{path.name} measures {' × '.join(f'{size:.3g}' for size in sizes)} mm, which is no brain. "
            "Use the pial surface of a hemisphere, in millimetres."
        )


def _side_named(text: str) -> Hemisphere | None:
    sides = [side for side, words in _SIDE_WORDS.items() if re.search(f"(?<![a-z])({words})(?![a-z])", text.lower())]
    return sides[0] if len(sides) == 1 else None


def _halves(mesh: Mesh) -> dict[Hemisphere, Mesh]:
    """Of a whole brain."""
    across = mesh.vertices[:, 0]
    is_left = across[mesh.triangles].mean(axis=1) < (across.min() + across.max()) / 2

    def part(triangles: Array) -> Mesh:
        used, renumbered = np.unique(triangles, return_inverse=True)
        return Mesh(mesh.vertices[used], renumbered.reshape(-1, 3))

    return {"left": part(mesh.triangles[is_left]), "right": part(mesh.triangles[~is_left])}


def read_surfaces(path: Path) -> dict[Hemisphere, Surface]:
    """Empty for a GIFTI file that holds values and no surface."""
    fields: Mapping[str, str] = {}
    with files.parsing(path):
        if not files.is_gifti(path):
            surface = _read_freesurfer(path)
        elif gifti := _read_gifti(path):
            surface, fields = gifti
        else:
            return {}
        if files.is_distorted(path) or re.search("Inflated|Spher|Flat", fields.get("GeometricType", "")):
            raise InputError(f"{path.name} is inflated or flattened, so no contact lies on it. Use the pial surface.")
        _check_mesh(surface.mesh, path)
    width, length, _ = np.ptp(surface.mesh.vertices, axis=0)
    if width > _WIDEST_HEMISPHERE * length:
        meshes = _halves(surface.mesh)
    elif side := _side_named(fields.get("AnatomicalStructurePrimary", "")) or _side_named(path.name):
        meshes = {side: surface.mesh}
    else:
        raise InputError(f"{path.name} does not say which hemisphere it is. Let its name start with lh. or rh.")
    return {side: replace(surface, mesh=mesh.simplified(_KEPT_TRIANGLES)) for side, mesh in meshes.items()}
