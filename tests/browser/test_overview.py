import re

import pytest
from playwright.sync_api import expect

from synchroscope.analysis.simulate.demos import DEMOS

VIEWS = ["map", "strings", "window", "local", "p-values", "arrows"]
SIDE = """([graph, x]) => graph.getBoundingClientRect().left + graph._fullLayout.xaxis2._offset
    + graph._fullLayout.xaxis2.d2p(x)"""
SEVERAL_SEIZURES = ["view-aligned", "view-likeness", "view-usual-joining", "view-usual-rise"]


def test_a_clinical_grid_fills_all_views_with_one_button(user, data):
    user.upload(data / "grid-seizure/sample_ecog.edf")
    expect(user.view("found")).to_contain_text("not analysed: 2 ECG")
    user.press("Analyse")
    assert user.unfilled() == {}
    cells = user.electrodes("window")
    assert len(cells) == 76
    left, top = cells["C1"]
    assert [cells[f"C{n + 1}"] for n in range(64)] == [(left + n % 8, top + n // 8) for n in range(64)]
    assert "A delay is not shown, with 21 segments" in user.caption("arrows")
    assert "HTS is higher in B at" in user.caption("local")

    user.click("strings", 2.5, 3)
    early = user.graph("window").inner_text()
    user.click("strings", 15, 3)
    assert ("1.8–3.4 s" in early, "14.6–16.2 s" in user.graph("window").inner_text()) == (True, True)

    user.drag("map", (12, 18), (6, 20))
    start, stop = map(float, user.query["time"][0].split(","))
    assert (start, stop) == pytest.approx((12, 18), abs=0.15)  # a pixel, beside the seizure's spread
    assert user.scope("local").startswith(f"0–10.2 s against {start:.3g}–{stop:.3g} s · ")
    assert "Not the selected time: a period with too little in it is used whole." in user.scope("local")
    assert user.unfilled() == {}

    time = user.query["time"]
    across = user.figure("map")["layout"]["xaxis2"]["tickvals"]
    left, right = (user.page.evaluate(SIDE, [user.graph("map").element_handle(), x]) for x in across)
    user.page.mouse.move(left, user.pixel("map", 1, 8)[1])
    user.page.mouse.down()
    user.page.mouse.move(right, user.pixel("map", 1, 30)[1], steps=5)
    user.page.mouse.up()
    user.settle()
    assert [float(end) for end in user.query["band"][0].split(",")] == pytest.approx([8, 30], rel=0.06)
    assert user.query["time"] == time


@pytest.mark.slow
def test_a_box_and_clicks_move_the_linked_views_and_a_reload_restores_them(user, data):
    user.upload(*(data / "visual-attention" / name for name in ("eeglab_data.set", "eeglab_data.fdt", "events.tsv")))
    user.press("Analyse")
    assert user.unfilled() == {}
    facts = user.facts()
    assert "40 of 40 trials kept" in facts
    assert "75 of 80 were used" in facts  # The others overlap.
    assert all("75 trials" in text for text in (user.page.inner_text("#facts"), user.scope("map")))
    before = user.values("local"), user.arrows()
    user.drag("map", (0.2, 0.8), (3, 6))
    assert [float(end) for end in user.query["time"][0].split(",")] == pytest.approx([0.2, 0.8], abs=0.02)
    after = user.values("local"), user.arrows()
    assert all(old != new for old, new in zip(before, after, strict=True))

    figures = [user.figure(view)["data"] for view in VIEWS]
    user.page.reload()
    user.settle()
    assert [user.figure(view)["data"] for view in VIEWS] == figures
    user.page.go_back()
    user.settle()
    assert user.values("local") == before[0]

    user.click_electrode("local", "Cz")
    assert set(user.query["channels"]) == {"Cz", "FC1", "FC2", "CP1", "CP2"}
    assert "HTS of Cz, " in user.caption("map")
    user.press("Clear")

    source, _, sink, *_ = user.arrows()[0].split()
    user.graph("arrows").locator(".annotation-text-g", has_text=" ms").first.click()
    user.settle()
    assert f"HTS of {source} and {sink}" in user.caption("map")
    assert any(shape["line"]["dash"] == "dash" for shape in user.figure("map")["layout"]["shapes"])

    user.page.get_by_text("B: square/pos2", exact=True).click()
    user.settle()
    assert re.search(r"B: square.* (3\d|40) trials", user.scope("map"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["grid", "delays", "flanker"])
def test_a_demo_shows_what_was_planted_and_its_tour_runs(user, name):
    demo = DEMOS[name]
    user.open_demo(demo.title)
    assert user.unfilled() == {}
    expect(user.page.locator("#truth")).to_have_text("Simulated")
    assert all(abs(int(arrow.split()[4]) - 1000 * demo.delay) <= 1 for arrow in user.arrows())
    assert {user.arrows()[0].split()[end] for end in (0, 2)} <= set(demo.lead.channels)
    difference = user.values("local")[2]
    assert max(difference, key=lambda electrode: abs(difference[electrode])) in demo.patch.channels

    user.page.get_by_label("Show the planted truth").click()
    user.settle()
    marked = next(trace for trace in user.figure("local")["data"] if trace.get("name") == "planted")
    assert set(zip(marked["x"], marked["y"], strict=True)) == {
        user.electrodes("local")[name] for name in demo.patch.channels
    }
    assert any(shape.get("name") == "planted" for shape in user.figure("map")["layout"]["shapes"])
    stops = 1
    while (following := user.page.locator("#tour").get_by_role("link", name="Next")).count():
        following.click()
        expect(user.page.locator("#tour b")).to_contain_text(f"Tour {(stops := stops + 1)}/")
        user.settle()
        # Pooled trials have no one moment, and one seizure has no others to be set beside.
        assert user.unfilled().keys() <= {"view-moment", *SEVERAL_SEIZURES}
    assert stops >= 3
    assert demo.lead.text in user.caption("arrows")


@pytest.mark.slow
def test_an_electrode_gets_its_letter_back_when_it_rejoins_a_cluster(user):
    def letters_at(moment):
        user.click("strings", moment, 3)
        return "".join(user.graph("window").locator(".textpoint").all_text_contents())

    user.open_demo("Scalp experiment")
    user.press("Clear")
    user.press("Settings")
    user.fill("Surrogates", 0, user.page.get_by_role("dialog"))  # The patch has no delay, and would be rejected.
    user.press("Apply")
    user.visit("Clusters")
    letter = chr(ord("a") + user.groups().index(set(DEMOS["flanker"].patch.channels)))
    user.visit("Overview")
    during, after, again = (letters_at(moment).count(letter) for moment in (0.3, 1.1, 0.3))
    assert during == again == 5 > after


@pytest.mark.slow
def test_wrong_settings_fail_one_view_and_leave_the_rest(user):
    user.open_demo("Scalp experiment")
    user.press("Settings")
    drawer = user.page.get_by_role("dialog")
    user.fill("Largest delay (s)", -1, drawer)
    user.press("Apply")
    expect(drawer).to_contain_text("must be greater than 0")
    user.fill("Largest delay (s)", 75, drawer)
    user.press("Apply")
    assert user.unfilled().keys() == {"view-arrows"}
    assert "are too long for" in user.status("arrows")


@pytest.mark.slow
def test_a_job_shows_progress_survives_a_reload_and_can_be_cancelled(user):
    user.open_demo("Scalp experiment")
    user.press("Settings")
    user.fill("Permutations", 100_000, user.page.get_by_role("dialog"))
    user.page.get_by_role("button", name="Apply").click()
    expect(user.view("local").locator(".status-stale")).to_contain_text("Searching electrodes")
    user.page.reload()
    expect(user.view("local").locator(".status-waiting")).to_contain_text("Searching electrodes")
    user.press("Cancel")
    expect(user.view("local").locator(".status")).to_have_text("Cancelled.")
    user.view("p-values").locator("[data-download$='.nc']").dispatch_event("click")
    expect(user.page.get_by_text("It was cancelled. Start it again")).to_be_visible()
    user.faults.remove("Failed to load resource: the server responded with a status of 409 (CONFLICT)")
    assert not {"view-map", "view-strings", "view-arrows"} & user.unfilled().keys()
    user.page.get_by_role("button", name="Try again").click()
    expect(user.view("local").locator("progress")).to_be_visible()
    user.visit("Recordings")
    expect(user.view("jobs").get_by_text("Cancel")).to_have_count(1)  # Shorter jobs may still be ending.
    user.view("jobs").get_by_text("Cancel").click()
    expect(user.view("jobs")).to_contain_text("Nothing is running")


@pytest.mark.slow
def test_a_dead_link_and_nonsense_in_the_address_are_harmless(user):
    user.open("overview?recording=0123456789abcdef0123")
    assert "not here" in user.status("map")
    user.open_demo("Scalp experiment")
    user.open(user.page.url + "&measure=x&event=-1&window=nan&gain=1e9")
    assert user.unfilled() == {}


@pytest.mark.slow
def test_the_dark_scheme_reaches_the_figures_and_no_figure_offers_an_upload(new_user):
    user = new_user(color_scheme="dark")
    user.open_demo("Scalp experiment")
    assert user.figure("map")["layout"]["paper_bgcolor"] == "#242424"
    user.press("Light or dark")
    assert user.figure("map")["layout"]["paper_bgcolor"] == "#ffffff"
    offers = user.page.locator(".js-plotly-plot").evaluate_all(
        "all => all.map(graph => graph._context.showSendToCloud)"
    )
    assert offers == [False] * len(VIEWS)
