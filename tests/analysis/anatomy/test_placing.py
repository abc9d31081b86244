"""Which brain an implant is drawn on, and where its channels lie."""

import io

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from implants import rows_of
from PIL import Image
from scipy.spatial import ConvexHull

import synchroscope as sy
from synchroscope.analysis.anatomy.brain import Brain
from synchroscope.analysis.anatomy.mesh import Mesh
from synchroscope.analysis.anatomy.outlines import SIDES, seen_from, silhouette
from synchroscope.analysis.anatomy.placing import Placement
from synchroscope.analysis.anatomy.template import template_brain, to_template
from synchroscope.analysis.recording.electrodes.channels import positions_of, set_positions
from synchroscope.analysis.recording.electrodes.coordinates import metres_per_unit
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.results import load, save

SHAFTS = {
    f"{side}H{n}": np.array([sign * (15.0 + 5 * n), -20, -15])
    for side, sign in (("L", -1), ("R", 1))
    for n in range(1, 7)
}


def placed(millimetres, names=None, kind="seeg", reference=None):
    names = list(names or millimetres)
    raw = mne.io.RawArray(np.random.default_rng(0).normal(size=(len(names), 200)), mne.create_info(names, 100, kind))
    set_positions(raw, {name: point / 1000 for name, point in millimetres.items()})
    analysed = sy.prepare(raw, reference=reference) if reference else raw
    return Placement.of(layout_of(raw), positions_of(raw), layout_of(analysed))


def ball(centre, radius, n=600):
    points = np.random.default_rng(0).normal(size=(n, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return Mesh(radius * points + centre, ConvexHull(points).simplices)


def test_the_templates_left_hemisphere_is_on_the_left_and_it_survives_storage(tmp_path):
    brain = template_brain()
    assert brain.hemispheres["left"].vertices[:, 0].max() < 3
    assert brain.hemispheres["right"].vertices[:, 0].min() > -3
    save(brain.to_dataset(), tmp_path / "brain.nc")
    again = Brain.from_dataset(load(tmp_path / "brain.nc"))
    assert (again.fingerprint, again.silhouettes["top"].shadows) == (
        brain.fingerprint,
        brain.silhouettes["top"].shadows,
    )


@pytest.mark.parametrize("side", SIDES)
def test_a_view_is_a_rotation_towards_the_side_that_it_names(side):
    towards = {"left": (-1, 0, 0), "right": (1, 0, 0), "top": (0, 0, 1), "front": (0, 1, 0)}[side]
    assert np.linalg.det(seen_from(side, np.eye(3))) == pytest.approx(1)
    assert seen_from(side, np.array(towards)).tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("side", "small"), [("left", (-50, 45)), ("right", (50, 45)), ("top", (-60, 50)), ("front", (60, 45))]
)
def test_outline_and_shadows_show_a_lump_where_it_is(side, small):
    """A small ball lies left of, before and above a large one."""
    seen = silhouette([ball((0, 0, 0), 40), ball((-60, 50, 45), 12)], side)
    outline = seen.outline[np.isfinite(seen.outline[:, 0])]
    on_large, on_small = (np.abs(np.linalg.norm(outline - c, axis=1) - r) < 1.2 for c, r in (((0, 0), 40), (small, 12)))
    assert (on_large | on_small).all()
    assert on_small.any()
    rows, columns = np.nonzero(shade := np.array(Image.open(io.BytesIO(seen.shadows)).convert("RGBA"))[..., 3])
    left, right, bottom, top = seen.box
    shaded = np.c_[left + (right - left) * columns / shade.shape[1], top - (top - bottom) * rows / shade.shape[0]]
    in_large, in_small = (np.linalg.norm(shaded - c, axis=1) < r + 2 for c, r in (((0, 0), 40), (small, 12)))
    assert (in_large | in_small).all()
    assert in_small.any()


@given(st.integers(200, 3000))
def test_a_simplified_mesh_is_small_enough_and_keeps_its_shape(most):
    mesh = ball((5, 0, 0), 50, 2000).simplified(most)
    assert most / 3 < len(mesh.triangles) <= most
    assert np.linalg.norm(mesh.vertices - (5, 0, 0), axis=1) == pytest.approx(50, abs=3)


def test_mni152_is_moved_as_in_freesurfers_worked_example():
    assert to_template("MNI152NLin2009cAsym") @ [10.695, -18.409, 36.137, 1] == pytest.approx(
        [10, -20, 35, 1], abs=0.01
    )
    on_fsaverage, on_mni = (placed(SHAFTS).in_space(space, template_brain) for space in ("fsaverage", "MNI152Lin"))
    assert on_fsaverage.channels["LH1"] == pytest.approx(SHAFTS["LH1"])
    assert on_mni.channels["LH1"] == pytest.approx((to_template("mni") @ [*SHAFTS["LH1"], 1])[:3])


@pytest.mark.parametrize(
    ("space", "ground", "knows_sides"),
    [
        (None, "unknown space", False),
        ("ACPC", "patient space", True),
        ("T1w", "patient space", False),
        ("Talairach", "other space", True),
        ("MNIInfant", "other space", True),
        ("Elsewhere", "other space", False),
    ],
)
def test_other_spaces_never_get_the_template_though_they_would_fit(space, ground, knows_sides):
    placement = placed(SHAFTS).in_space(space, pytest.fail)
    assert (placement.ground, placement.brain, placement.knows_sides) == (ground, None, knows_sides)


@pytest.mark.parametrize(
    "wrong", [lambda p: p + 128, lambda p: p / 10, lambda p: p * 2.5], ids=["voxels", "small", "large"]
)
def test_contacts_that_miss_the_template_are_drawn_alone(wrong):
    placement = placed({name: wrong(point) for name, point in SHAFTS.items()}).in_space("fsaverage", template_brain)
    assert (placement.ground, placement.brain) == ("misses", None)


@pytest.mark.parametrize("stated", ["m", "cm", "mm"])
@pytest.mark.parametrize(("written", "true_scale"), [(1, 1e-3), (0.1, 1e-2), (1e-3, 1)])
def test_in_a_template_space_only_one_unit_can_be_true(stated, written, true_scale):
    points = written * np.array([point for name, point in SHAFTS.items() if name[0] == "L"])
    assert metres_per_unit(points, stated, "intracranial", "the table", [], "fsaverage") == true_scale


def test_a_bipolar_channel_lies_between_its_contacts_and_shafts_stay_apart():
    known = {name: point for name, point in SHAFTS.items() if name != "LH4"}
    placement = placed(known, SHAFTS, reference="bipolar")
    assert placement.channels["LH1-LH2"] == pytest.approx([-22.5, -20, -15])
    assert placement.unplaced == ["LH3-LH4", "LH4-LH5"]
    assert [pair for pair in placement.wires if "LH" in pair[0] + pair[1]] == [
        ("LH1", "LH2"),
        ("LH2", "LH3"),
        ("LH3", "LH5"),
        ("LH5", "LH6"),
    ]


def test_a_grid_is_joined_to_its_neighbours_only():
    grid = {f"G{4 * row + n + 1}": np.array([60.0, 10 * n, 10 * row]) for row in range(3) for n in range(4)}
    wires = placed(grid, kind="ecog").wires
    assert [np.linalg.norm(grid[a] - grid[b]) for a, b in wires] == [10] * (3 * 3 + 2 * 4)


def test_names_that_contradict_the_sides_are_noticed():
    assert not placed(SHAFTS).seems_mirrored()
    assert placed({name: point * (-1, 1, 1) for name, point in SHAFTS.items()}).seems_mirrored()


def test_all_public_implants_fit_the_template_and_none_does_when_shifted(data):
    tables = sorted(data.glob("implants/*/*electrodes.tsv"))
    assert len(tables) == 10
    for table in tables:
        points = [np.array([float(row[axis]) for axis in "xyz"]) for row in rows_of(table) if row["x"] != "n/a"]
        for shift, ground in ((0, "template"), (128, "misses")):
            contacts = {str(number): point + shift for number, point in enumerate(points)}
            placement = Placement(contacts, contacts, dict.fromkeys(contacts, ""), [], [])
            assert placement.in_space("fsaverage", template_brain).ground == ground, table.name
