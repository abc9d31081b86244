"""The contacts on a brain, from a table without a space to the report."""

import html

import numpy as np
import pytest
from playwright.sync_api import expect

from builders import noise, write_edf
from driving import violations

POINTS = {
    f"{name}{n + 1}": (sign * (15 + 8 * n), y, z)
    for name, sign, y, z in (("LH", -1, -20, -15), ("LF", -1, 30, 30), ("RH", 1, -20, -15))
    for n in range(5)
}
# Where a contact of the turning view is on the screen, by the matrices that draw it.
ON_SCREEN = """(graph, name) => {
    const scene = graph._fullLayout.scene._scene, contacts = graph.data[0];
    const { model, view, projection } = scene.glplot.cameraParams;
    const index = contacts.customdata.findIndex(([, channel]) => channel === name);
    let point = [..."xyz"].map((axis, n) => contacts[axis][index] * scene.dataScale[n]).concat(1);
    for (const matrix of [model, view, projection])
        point = [0, 1, 2, 3].map((row) => point.reduce((sum, value, n) => sum + matrix[4 * n + row] * value, 0));
    const box = scene.container.getBoundingClientRect();
    return [box.left + box.width * (1 + point[0] / point[3]) / 2, box.top + box.height * (1 - point[1] / point[3]) / 2];
}"""


def upload(user, folder, space=None, marks=()):
    signals = noise(len(POINTS), 6000, seed=18)
    signals[:3] += 2 * noise(1, 6000, seed=19)
    titles = [f"{space}_{axis}" if space else axis for axis in "xyz"]
    rows = [["name", *titles], *([name, *map(str, point)] for name, point in POINTS.items())]
    (table := folder / "shafts_electrodes.tsv").write_text("\n".join(map("\t".join, rows)), encoding="utf-8")
    user.upload(write_edf(folder / "shafts.edf", list(POINTS), np.round(30 * signals), marks), table)
    return f"?recording={user.query['recording'][0]}"


def notes(user, view):
    return [note["text"] for note in user.figure(view)["layout"]["annotations"]]


def test_the_template_appears_once_the_space_is_given_and_a_click_selects(user, tmp_path):
    address = upload(user, tmp_path)
    user.open(f"anatomy{address}&colour=electrode")
    assert "No brain: unknown space" in notes(user, "brain")
    expect(user.page.locator("nav a[data-page=anatomy]")).not_to_have_attribute("hidden", "")
    user.press("fsaverage")
    expect(user.graph("brain").locator("image")).to_have_count(4)
    user.open(f"anatomy{address}&colour=electrode")  # The answer is kept with the recording.
    assert "Template brain" in notes(user, "brain")
    user.click_electrode("brain", "LF3")
    assert user.query["channels"][0] == "LF3"
    assert set(user.query["channels"]) == {f"LF{n}" for n in range(1, 6)}
    squares = user.graph("brain").locator(".scatterlayer .trace").last.locator(".point")
    expect(squares).to_have_count(3 * 5)
    user.click_electrode("brain", "LF3")
    expect(squares).to_have_count(0)
    expect(user.graph("brain")).to_contain_text("From above")


@pytest.mark.slow
def test_the_turning_view_is_not_mirrored_loads_its_mesh_once_and_answers_inside_it(new_user, tmp_path):
    user, fetched = new_user(), []
    user.page.on("request", lambda request: "api/mesh" in request.url and fetched.append(request.url))
    user.open(f"anatomy{upload(user, tmp_path, 'mni')}&form=3d")
    graph = user.graph("brain")
    assert user.figure("brain")["layout"]["scene"]["camera"]["eye"]["y"] > 0  # Face to face, so its left is our right.
    label = {side: graph.locator(".annotation-scene").get_by_text(side, exact=True) for side in "LR"}
    expect(label["L"]).to_be_visible()
    letter_x = "element => element.getBoundingClientRect().left"
    left, right = (graph.evaluate(ON_SCREEN, name) for name in ("LH2", "RH2"))
    assert label["R"].evaluate(letter_x) < right[0] < left[0] < label["L"].evaluate(letter_x)

    graph.evaluate("""graph => {
        const { mesh } = graph._fullLayout.scene._scene.traces.brain;
        window.rebuilt = 0;
        mesh.update = () => window.rebuilt++;
    }""")
    user.page.mouse.move(*right, steps=2)
    expect(graph.locator(".hovertext")).to_contain_text("RH2")
    user.page.mouse.down()
    user.page.mouse.up()
    user.settle()
    assert user.query["channels"][0] == "RH2"
    colours = "graph => graph.data[0].marker.color"
    before = graph.evaluate(colours)
    user.choose("Colour by", "Electrode")
    assert graph.evaluate(colours) != before
    assert (len(fetched), user.page.evaluate("window.rebuilt")) == (1, 0)


@pytest.mark.slow
def test_flat_views_replace_the_cells_and_go_into_the_report(user, tmp_path):
    address = upload(user, tmp_path, "mni", [(15, None, "awake")])
    user.open(f"overview{address}")
    user.page.get_by_label("Contacts on the brain").check()
    user.settle()
    for view in ("window", "local", "p-values", "arrows"):
        expect(user.graph(view)).to_contain_text("Template brain")
    user.visit("Anatomy")
    assert violations(user.page) == {}
    across = "graph => graph._fullLayout.xaxis._m"  # pixels a millimetre
    scale = user.graph("brain").evaluate(across)
    for title in ("Participation", "Local synchrony: difference", "Time of joining a seizure", "Latency"):
        user.choose("Colour by", title)
        assert "view-brain" not in user.unfilled()
    user.choose("Colour by", "Recurring clusters")
    assert user.graph("brain").evaluate(across) == pytest.approx(scale)
    user.visit("Report")
    report = html.unescape(user.download("download", "Download the report").read_text("utf-8"))
    assert "Template brain: FreeSurfer's fsaverage5" in report
    assert "Left hemisphere" in report
