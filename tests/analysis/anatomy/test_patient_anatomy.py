"""A patient's surfaces and label volume land on the contacts in every frame, or are refused with the reason."""

import base64
import gzip
import re
import struct
import zipfile
import zlib
from importlib.util import find_spec
from pathlib import Path

import brains
import nibabel
import numpy as np
import pandas as pd
import pytest
from brains import C_RAS, HIPPOCAMPUS, SUBJECT
from hypothesis import given, settings
from hypothesis import strategies as st
from nibabel.gifti import GiftiCoordSystem, GiftiDataArray, GiftiImage
from scipy.spatial.transform import Rotation

from builders import SCALP, replaced, write_edf
from synchroscope.analysis.anatomy.patient import files
from synchroscope.analysis.anatomy.patient.fit import Contacts, fit_contacts
from synchroscope.analysis.anatomy.patient.frames import surface_to_scanner
from synchroscope.analysis.anatomy.patient.parts import Parts
from synchroscope.analysis.errors import InputError
from synchroscope.workspace.jobs.anatomy_tasks import add_anatomy
from synchroscope.workspace.services import Services
from synchroscope.workspace.storage.anatomies import Anatomies

NIBABEL, NILEARN = (Path(find_spec(name).origin).parent for name in ("nibabel", "nilearn"))
FSAVERAGE = [NILEARN / f"datasets/data/fsaverage5/pial_{side}.gii.gz" for side in ("left", "right")]
# In surface coordinates.
SHAFT = {"H1": HIPPOCAMPUS, "H2": np.array([-40.0, -20, 0]), "H3": np.array([-63.0, -10, 10]), "H4": [33, -10, 10]}
LABELS = ["Left-Hippocampus", "Left-Cerebral-White-Matter", "ctx-lh-middletemporal", "Right-Cerebral-White-Matter"]


def fitted(paths, shift=0.0, space=None, answer=None, positions=SHAFT, **more):
    anatomy = Parts.from_bytes(Parts.read(paths).to_bytes()).aligned()
    moved = {name: np.add(place, shift) for name, place in positions.items()}
    return fit_contacts(anatomy, Contacts(moved, space, **more), answer)


def left_centre(fit):
    vertices = fit.meshes["left"].vertices
    return (vertices.min(axis=0) + vertices.max(axis=0)) / 2


def write_gifti(folder, side, shift=0.0, space=0, has_geometry=True, towards=1):
    vertices, triangles = brains.hemisphere(side)
    rows = {"X": [-1, 0, 0], "Y": [0, 0, -1], "Z": [0, 1, 0], "C": C_RAS} if has_geometry else {}
    fields = {f"VolGeom{axis}_{to}": str(x) for axis, row in rows.items() for to, x in zip("RAS", row, strict=True)}
    points = GiftiDataArray(
        np.float32(vertices + shift), "pointset", meta=fields, coordsys=GiftiCoordSystem(space, towards)
    )
    path = folder / f"sub-01_hemi-{side[0].upper()}_pial.surf.gii"
    GiftiImage(darrays=[points, GiftiDataArray(np.int32(triangles), "triangle")]).to_filename(path)
    return path


def _to_scanner(folder):
    """As `mris_convert --to-scanner` writes it."""
    path, (vertices, _) = brains.write_surface(folder, "lh"), brains.hemisphere("lh")
    replaced(path, vertices.astype(">f4").tobytes(), (vertices + C_RAS).astype(">f4").tobytes())
    return [replaced(path, struct.pack(">3i", 2, 0, 20), struct.pack(">3i", 2, 1, 20))]


def _nifti(folder, change=lambda image: image):
    image = brains.label_image()
    change(nibabel.Nifti1Image(image.dataobj, image.affine)).to_filename(folder / "aparc+aseg.nii.gz")
    return folder / "aparc+aseg.nii.gz"


WRITERS = {
    "freesurfer": brains.write_anatomy,
    "surface alone": lambda folder: [brains.write_surface(folder, "lh")],
    "surface in scanner coordinates": _to_scanner,
    "volume alone": lambda folder: brains.write_anatomy(folder)[2:],
    "nifti": lambda folder: [_nifti(folder)],
    "turned nifti": lambda folder: [_nifti(folder, nibabel.as_closest_canonical), brains.write_surface(folder, "lh")],
    "surface without offset": lambda folder: [_nifti(folder), brains.write_surface(folder, "lh", None)],
    "gifti": lambda folder: [write_gifti(folder, side) for side in ("lh", "rh")],
    "gifti in scanner coordinates": lambda folder: [write_gifti(folder, "lh", C_RAS, 1)],
    "moved gifti with stale fields": lambda folder: [write_gifti(folder, "lh", C_RAS, 3), _nifti(folder)],
    "bare gifti": lambda folder: [write_gifti(folder, "lh", has_geometry=False), _nifti(folder)],
}


@pytest.mark.parametrize("kind", WRITERS)
def test_the_brain_and_its_regions_land_on_the_contacts_in_both_frames(tmp_path, kind):
    paths = WRITERS[kind](tmp_path)
    for frame, shift in (("surface", 0.0), ("scanner", C_RAS)):
        fit = fitted(paths, shift, answer=frame)
        assert left_centre(fit) == pytest.approx(brains.CENTRES["lh"] + shift, abs=2)
        assert list(fit.labels.values()) == (LABELS if any(map(files.is_volume, paths)) else [])


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 2**31), st.floats(0.5, 2))
def test_the_change_of_frame_is_nibabels_for_any_tilt(seed, size):
    axes, centre = Rotation.random(random_state=seed).as_matrix(), np.random.default_rng(seed).normal(0, 30, 3)
    affine = nibabel.affines.from_matvec(size * axes, centre - size * axes @ [3, 4, 5])
    header = nibabel.MGHImage(np.zeros((6, 8, 10), np.uint8), affine).header
    expected = header.get_vox2ras() @ np.linalg.inv(header.get_vox2ras_tkr())
    np.testing.assert_allclose(surface_to_scanner(axes, centre), expected, atol=1e-3)


def test_the_frame_is_asked_for_unless_it_is_stated_or_evident(tmp_path):
    paths = brains.write_anatomy(tmp_path)
    for space in (None, "ACPC"):
        asked = fitted(paths, C_RAS, space)
        assert (asked.frame, asked.labels, asked.meshes) == (None, {}, {})
        assert "lie 16 mm apart" in asked.message
    assert fitted(paths, C_RAS, "ScanRAS").frame == "scanner"
    assert "template" in fitted(paths, C_RAS, "MNI152Lin").message
    assert "lack the offset" in fitted([brains.write_surface(tmp_path, "lh", None)], C_RAS, "ScanRAS").message

    paths = brains.write_anatomy(tmp_path, far := np.array([0.0, 20, 90]))
    assert [fitted(paths, shift).frame for shift in (0.0, far)] == ["surface", "scanner"]


def test_contacts_that_do_not_fit_get_no_brain_and_no_regions(tmp_path):
    paths = brains.write_anatomy(tmp_path)
    away = fitted(paths, [0, 0, 100], answer="surface")
    assert (away.frame, away.labels) == (None, {})
    assert "4 of 4 contacts lie outside the brain" in away.message
    sides = dict(zip(SHAFT, ["right", "right", "right", "left"], strict=True))
    assert "other hemisphere" in fitted(paths, answer="surface", sides=sides).message
    assert "no positions" in fitted(paths, positions={}).message


def test_a_contact_on_the_cortex_takes_its_region_and_one_in_the_skull_none(tmp_path):
    positions = {**SHAFT, "grid": [-67, -10, 10], "bolt": [-80, -10, 10], "far": [900, 0, 0], "H5": [30, 0, 0]}
    labels = fitted(brains.write_anatomy(tmp_path), answer="surface", positions=positions).labels
    assert (labels["grid"], {"bolt", "far"} & labels.keys()) == ("ctx-lh-middletemporal", set())


def test_real_implants_fit_the_real_surfaces_of_their_space_and_not_when_shifted(data):
    anatomy = Parts.read(FSAVERAGE).aligned()
    for table in sorted((data / "implants").glob("*/*electrodes.tsv")):
        places = pd.read_csv(table, sep="\t", index_col="name")[["x", "y", "z"]].dropna()
        for shift, fits in ((0, True), (128, False)):  # Voxel numbers instead of millimetres
            contacts = Contacts(dict(zip(places.index, places.to_numpy() + shift, strict=True)))
            assert bool(fit_contacts(anatomy, contacts).frame) == fits, table.name


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        (NILEARN / "datasets/data/fsaverage5/infl_left.gii.gz", "inflated"),
        (NILEARN / "datasets/data/fsaverage5/curv_left.gii.gz", "no brain in"),
        (NILEARN / "datasets/data/image_10426.nii.gz", "no region numbers"),
        (NIBABEL / "tests/data/test.mgz", "no region numbers"),
        (NIBABEL / "tests/data/standard.nii.gz", "not hold FreeSurfer's region numbers"),
        (NIBABEL / "gifti/tests/data/ascii.gii", "which is no brain"),
        (NIBABEL / "gifti/tests/data/external.gii", "in another file"),
    ],
)
def test_files_of_other_programs_that_are_no_anatomy_are_refused(path, cause):
    with pytest.raises(InputError, match=cause):
        Parts.read([path])


def test_files_that_would_be_misread_are_refused(tmp_path):
    def refusal(*paths):
        with pytest.raises(InputError) as error:
            Parts.read(paths).aligned()
        assert SUBJECT not in str(error.value)
        return str(error.value)

    def with_affine(change):
        return _nifti(tmp_path, lambda image: nibabel.Nifti1Image(image.dataobj, change(image.affine)))

    assert "mirrored" in refusal(with_affine(lambda affine: np.diag([-1, 1, 1, 1]) @ affine))
    assert "does not say where" in refusal(with_affine(lambda affine: None))
    assert "different scans" in refusal(_nifti(tmp_path), brains.write_surface(tmp_path, "lh", C_RAS + 3))
    assert "off the label volume" in refusal(_nifti(tmp_path), write_gifti(tmp_path, "lh", 20.0, 1, False))
    (tmp_path / "swapped").mkdir()
    swapped = [
        brains.write_surface(tmp_path, a).rename(tmp_path / f"swapped/{b}h.pial") for a, b in (("lh", "r"), ("rh", "l"))
    ]
    assert "does not lie to the left" in refusal(*swapped)
    for path in brains.write_anatomy(tmp_path)[1:]:
        path.write_bytes(path.read_bytes()[:2000])
        assert "truncated" in refusal(path)


def test_what_unpacks_to_too_much_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MOST_BYTES", 10**6)
    (volume := tmp_path / "aseg.mgz").write_bytes(gzip.compress(bytes(2 * 10**6)))
    surface, packed = write_gifti(tmp_path, "lh"), base64.b64encode(zlib.compress(bytes(2 * 10**6)))
    surface.write_bytes(re.sub(rb"(?<=<Data>)[^<]+", packed, surface.read_bytes()))
    for path in (volume, surface):
        with pytest.raises(InputError, match="once unpacked"):
            Parts.read([path])


def test_only_numbers_are_stored_parts_add_up_and_all_goes_with_the_recording(tmp_path):
    store = (services := Services(tmp_path / "data")).store
    write_edf((folder := store.new_incoming()) / "a.edf", SCALP[:2])
    (entry,) = store.add_files(folder)

    with zipfile.ZipFile((folder := store.new_incoming()) / "surf.zip", "w") as archive:
        archive.write(brains.write_surface(tmp_path, "lh"), f"{SUBJECT}/surf/lh.pial")
    first = add_anatomy(store, entry.id, folder.name)
    _nifti(folder := store.new_incoming())
    second = add_anatomy(store, entry.id, folder.name, first["content"])
    brains.write_surface(folder := store.new_incoming(), "rh", C_RAS + 5)
    with pytest.raises(InputError, match="different scans"):
        add_anatomy(store, entry.id, folder.name, second["content"])
    assert (second["parts"], list((store.root / "incoming").iterdir())) == (["left", "labels"], [])

    assert len(list(store.root.rglob("*.npz"))) == 2
    (arrays,) = store.root.rglob(f"{second['content'][:20]}.npz")
    assert {str(array) for array in np.load(arrays).values() if array.dtype.kind == "U"} == {"surface"}
    arrays.write_bytes(arrays.read_bytes()[:-1])
    with pytest.raises(InputError, match="damaged"):
        Anatomies(store, entry.id).arrays(second["content"])
    services.delete(entry)
    assert not list(store.root.rglob("*anatomy*"))


@pytest.mark.parametrize("shift", [0.0, C_RAS], ids=["surface", "scanner"])
def test_an_older_gifti_may_be_in_either_frame_so_the_volume_or_the_user_decides(tmp_path, shift):
    paths = [write_gifti(tmp_path, side, shift, towards=3) for side in ("lh", "rh")]
    asking = fitted(paths, C_RAS, space="ScanRAS")
    assert (asking.frame, set(asking.n_outside)) == (None, {"unstated", "scanner"})
    answered = fitted(paths, C_RAS, space="ScanRAS", answer="unstated" if np.any(shift) else "scanner")
    settled = fitted([*paths, brains.write_anatomy(tmp_path)[2]], C_RAS, space="ScanRAS")
    for fit in (answered, settled):
        assert left_centre(fit) == pytest.approx(brains.CENTRES["lh"] + C_RAS, abs=2)
