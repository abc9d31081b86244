"""What the flat views and the turning view show, read back from their figures."""

import html
from dataclasses import replace

import mne
import numpy as np
import pytest
import xarray as xr
from scipy.spatial.transform import Rotation

import synchroscope as sy
from synchroscope.analysis.anatomy.placing import Placement
from synchroscope.analysis.anatomy.template import template_brain
from synchroscope.analysis.recording.electrodes.channels import positions_of, set_positions
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.recording.history import extend_history
from synchroscope.components.contacts.values import ContactValue, Link, of_sides, of_values
from synchroscope.components.figures.anatomy.flat import flat_figure, side_by_side
from synchroscope.components.figures.anatomy.scene import Scene, ground_sentence
from synchroscope.components.figures.anatomy.turning import turning_figure
from synchroscope.components.figures.plots import MAGNITUDE, THEMES
from synchroscope.pages.report.exhibits import exhibits_of

ROOM = (900, 500)
# LF is left, in front and high. LT is left, behind and low. RT is right.
TIPS = {"LF": (-20, 40, 30), "LT": (-20, -50, -5), "RT": (20, -20, -15)}
POINTS = {
    f"{name}{n + 1}": np.add(tip, (np.sign(tip[0]) * 6 * n, 0, 0)) for name, tip in TIPS.items() for n in range(4)
}


def recording(space="fsaverage", points=POINTS):
    rng = np.random.default_rng(0)
    signals = rng.normal(size=(len(points), 3000))
    signals[:3] += 2 * rng.normal(size=3000)
    raw = mne.io.RawArray(signals, mne.create_info(list(points), 100, "seeg"))
    set_positions(raw, {name: point / 1000 for name, point in points.items()})
    extend_history(raw, {"coordinates": {"space": space}})
    return raw


def scene(space="fsaverage", selected=(), points=POINTS, **marks):
    raw = recording(points=points)
    layout = layout_of(raw)
    placement = Placement.of(layout, positions_of(raw), layout).in_space(space, template_brain)
    return Scene(placement, layout.model_copy(update=marks), THEMES["light"], selected)


def trace_of(figure, name):
    return next(trace for trace in figure["data"] if trace.get("name") == name)


def contacts_of(figure):
    return next(trace for trace in figure["data"] if "customdata" in trace)


def views_of(figure):
    """By title, the (x, y) of each contact and label. All belong to the brain picture whose centre is nearest."""
    images, contacts = figure["layout"]["images"], contacts_of(figure)
    centres = np.array([(image["x"] + image["sizex"] / 2, image["y"] - image["sizey"] / 2) for image in images])
    halves = np.array([(image["sizex"] / 2, image["sizey"] / 2) for image in images])
    texts, views = next(trace for trace in figure["data"] if trace["mode"] == "text"), [{} for _ in images]
    for trace, names in ((contacts, [name for _, name in contacts["customdata"]]), (texts, texts["text"])):
        for name, *spot in zip(names, trace["x"], trace["y"], strict=True):
            nearest = (np.abs(spot - centres) - halves).max(axis=1).argmin()
            views[nearest][name.removeprefix("<b>").removesuffix("</b>")] = spot - centres[nearest]
    return {next(text for text in view if " " in text): view for view in views}


@pytest.mark.parametrize("room", [ROOM, (500, 500), (1600, 300)])
def test_no_flat_view_is_mirrored(room):
    """As on a real head: from above with the nose up its left is at our left, and face to face it is at our right."""
    views = views_of(flat_figure(scene(), ContactValue(), room))
    top, front, left, right = (
        views[title] for title in ("From above", "From the front", "Left hemisphere", "Right hemisphere")
    )
    assert top["L"][0] < top["LF4"][0] < top["LF1"][0] < 0 < top["RT1"][0] < top["R"][0]
    assert top["LF1"][1] > top["LT1"][1]
    assert front["R"][0] < front["RT1"][0] < 0 < front["LF1"][0] < front["LF4"][0] < front["L"][0]
    assert left["front"][0] < left["LF1"][0] < left["LT1"][0] < left["back"][0]
    assert right["back"][0] < right["RT1"][0] < right["front"][0]
    assert front["LF1"][1] > front["LT1"][1]
    assert left["LF1"][1] > left["LT1"][1]
    assert ("RT1" in left, "LF1" in right) == (False, False)


def test_the_overviews_small_view_holds_every_contact_and_is_not_mirrored():
    ((title, view),) = views_of(side_by_side(scene(), [ContactValue()], (240, 195))).items()
    assert view.keys() >= POINTS.keys()
    assert np.sign(view["L"][0]) == np.sign(view["LF1"][0]) == {"From above": -1, "From the front": 1}[title]


def test_the_turning_view_keeps_the_coordinates_and_only_names_its_mesh():
    figure = turning_figure(scene(), ContactValue(), "address")
    contacts, space = contacts_of(figure), figure["layout"]["scene"]
    assert np.transpose([contacts[axis] for axis in "xyz"]) == pytest.approx(np.array(list(POINTS.values())))
    labels = {label["text"]: label for label in space["annotations"]}
    assert labels["<b>L</b>"]["x"] < -60 < 60 < labels["<b>R</b>"]["x"]
    assert all(np.diff(space[f"{axis}axis"]["range"]) > 0 for axis in "xyz")
    assert not {*"xyzijk"} & figure["data"][-1].keys()


@pytest.mark.parametrize("seed", range(5))
def test_the_turning_view_starts_with_every_contact_of_a_tilted_grid_in_sight(seed):
    flat = np.array([(10 * column, 10 * row, 0) for row in range(8) for column in range(8)])
    tilted = Rotation.random(random_state=seed).apply(flat) + 5
    figure = turning_figure(
        scene(None, points={f"G{n}": point for n, point in enumerate(tilted, 1)}), ContactValue(), ""
    )
    space = figure["layout"]["scene"]
    low, high = np.transpose([space[f"{axis}axis"]["range"] for axis in "xyz"])
    eye = np.array([space["camera"]["eye"][axis] for axis in "xyz"])
    rays = (tilted - (low + high) / 2) / (high - low) - eye
    angles = np.degrees(np.arccos(rays @ -eye / np.linalg.norm(rays, axis=1) / np.linalg.norm(eye)))
    assert 15 < angles.max() < 22.5


@pytest.mark.parametrize(
    ("space", "label", "letter"),
    [
        ("MNI152", "Template brain", "<b>L</b>"),
        ("ACPC", "No brain: the patient's", "<b>L</b>"),
        (None, "No brain: unknown", "← left?"),
    ],
)
def test_every_picture_says_what_it_is_drawn_on(space, label, letter):
    shown = scene(space)
    flat, turning = flat_figure(shown, ContactValue(), ROOM), turning_figure(shown, ContactValue(), "")
    for figure in (flat, turning, side_by_side(shown, [ContactValue()], (240, 195))):
        assert any(note["text"].startswith(label) for note in figure["layout"]["annotations"])
    has_brain = [bool(flat["layout"]["images"]), turning["data"][-1]["type"] == "mesh3d"]
    assert has_brain == [space == "MNI152"] * 2
    assert ("drawn alone" in ground_sentence(shown.placement)) == (space != "MNI152")
    assert letter in next(trace for trace in flat["data"] if trace["mode"] == "text")["text"]


def test_values_zones_selection_and_arrows_land_on_their_contacts():
    values = xr.DataArray([0.0, 1.0, np.nan], {"channel": ["LT1", "LF2", "RT1"]})
    painting = of_values(values, "PLV", {"colorscale": MAGNITUDE, "zmin": 0, "zmax": 1})
    painting.links.append(Link("LF1", "LT4", "black", "leads", 7, "20 ms"))
    figure = flat_figure(scene(selected=["RT2"], zones={"onset": ["LT3"]}), painting, ROOM)
    contacts = contacts_of(figure)
    names, spots = [name for _, name in contacts["customdata"]], np.c_[contacts["x"], contacts["y"]]
    colour, size = (dict(zip(names, contacts["marker"][key], strict=True)) for key in ("color", "size"))
    assert (colour["LT1"], colour["LF2"]) == ("rgb(68, 1, 84)", "rgb(253, 231, 37)")
    assert size["LF2"] > size["LT1"] > size["RT1"]
    for name, contact in (("onset", "LT3"), ("selected", "RT2")):
        trace = trace_of(figure, name)
        assert np.c_[trace["x"], trace["y"]].tolist() == spots[np.equal(names, contact)].tolist()
    arrow = trace_of(figure, "links")
    heads = np.c_[arrow["x"], arrow["y"]][np.flatnonzero(arrow["marker"]["size"])]
    assert np.linalg.norm(heads - spots[np.equal(names, "LT4")], axis=1) == pytest.approx([0, 0, 0], abs=5)


def test_every_significant_contact_is_a_diamond_however_small():
    variables = {"hts_difference": ("channel", [0.001, 0.5, 0.4]), "p_corrected": ("channel", [0.01, 0.2, 0.03])}
    variables |= dict.fromkeys(["hts_a", "hts_b"], ("channel", [0.5] * 3))
    result = xr.Dataset(variables, {"channel": ["LF1", "LF2", "LF3"]}, {"analysis": "topography"})
    painting = of_sides(result, "hts", "Local HTS", ["a", "b"], True)[2]
    for figure in (flat_figure(scene(), painting, ROOM), turning_figure(scene(), painting, "")):
        symbols = zip(contacts_of(figure)["customdata"], contacts_of(figure)["marker"]["symbol"], strict=True)
        assert {name for (_, name), symbol in symbols if symbol == "diamond"} == {"LF1", "LF3"}


@pytest.mark.parametrize("space", ["fsaverage", None])
def test_the_report_of_a_saved_result_has_flat_views_and_the_credit(space):
    exhibit = exhibits_of(sy.clusters(recording(space), window=5))[-1]
    contacts = contacts_of(exhibit.figure)
    hovers = zip(contacts["customdata"], contacts["hovertext"], strict=True)
    assert {name for (_, name), hover in hovers if "group a" in hover} == {"LF1", "LF2", "LF3"}
    assert bool(exhibit.figure["layout"]["images"]) == ("General Hospital Corporation" in exhibit.credit) == bool(space)


def test_names_from_files_stay_text():
    name, shown = "<a href=x>", scene()
    points = {name + "1": np.array([-30.0, 0, 0]), name + "2": np.array([-35.0, 0, 0])}
    placement = Placement(points, points, dict.fromkeys(points, name), [], []).in_space("fsaverage", template_brain)
    hostile = Scene(placement, shown.layout, shown.theme)
    for figure in (flat_figure(hostile, ContactValue(), ROOM), turning_figure(hostile, ContactValue(), "")):
        texts = [text for trace in figure["data"] for key in ("text", "hovertext") for text in trace.get(key, [])]
        assert html.escape(name) in texts
        assert not any(name in text for text in texts)


def right_shaft(space, is_approximate=False):
    points = {f"RA{n}": np.array([20.0 + 5 * n, -5, -15]) for n in range(1, 7)}
    placement = Placement(points, points, dict.fromkeys(points, "RA"), [], [])
    return replace(scene(), placement=placement.in_space(space, template_brain, is_approximate))


def texts_of(figure):
    trace = next(trace for trace in figure["data"] if trace["mode"] == "text")
    return list(zip(trace["text"], trace["x"], trace["y"], strict=True))


def test_without_a_brain_a_right_shaft_lies_on_the_right_of_a_midline():
    shown = right_shaft("ACPC")
    figure = flat_figure(shown, ContactValue(), ROOM)
    midline, contacts = trace_of(figure, "midline")["x"][0], contacts_of(figure)["x"]
    left, right = (next(x for text, x, _ in texts_of(figure) if text == f"<b>{side}</b>") for side in "LR")
    assert left < midline < right < min(contacts)
    assert "All lie right of the midline." in ground_sentence(shown.placement)


def test_a_scanners_frame_has_no_midline_and_names_no_hemisphere():
    shown = right_shaft("ScanRAS")
    assert not {"<b>L</b>", "<b>R</b>"} & {text for text, _, _ in texts_of(flat_figure(shown, ContactValue(), ROOM))}
    assert "midline" not in ground_sentence(shown.placement)


@pytest.mark.parametrize(
    ("space", "ground"), [("ACPC", "approximate"), ("ScanRAS", "patient space"), ("MNI152", "template")]
)
def test_only_acpc_coordinates_go_on_the_template_approximately(space, ground):
    placement = right_shaft(space, is_approximate=True).placement
    assert (placement.ground, "approximate" in ground_sentence(placement)) == (ground, space == "ACPC")


def test_an_enlarged_brain_numbers_every_contact():
    numbers, shown = {str(n) for n in range(1, 7)}, right_shaft("MNI152")
    for is_enlarged in (False, True):
        texts = {
            text for text, _, _ in texts_of(flat_figure(replace(shown, is_enlarged=is_enlarged), ContactValue(), ROOM))
        }
        assert numbers & texts == (numbers if is_enlarged else set())
