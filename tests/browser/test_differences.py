"""The search for a difference, a planned box, a box for exploring, and a lone condition."""

import re

import pytest
from playwright.sync_api import expect

from synchroscope.analysis.simulate.demos import DEMOS

DEMO = DEMOS["flanker"]


def coloured(user):
    return {name for name, p in user.values("p-values")[0].items() if p <= 0.05}


def test_a_finding_selects_its_box_and_only_a_planned_box_is_tested(user):
    user.open_demo(DEMO.title)
    user.press("Clear")
    finding = user.page.locator("#findings").get_by_role("link", name="local synchrony is higher in “error”")
    sentence = finding.inner_text()
    finding.click()
    user.page.wait_for_url(re.compile("topography"))
    user.settle()
    (low, high), (start, stop) = (map(float, user.query[name][0].split(",")) for name in ("band", "time"))
    assert DEMO.patch.band[0] - 2 <= low < high <= DEMO.patch.band[1] + 3
    assert start < sum(DEMO.patch.spans[0]) / 2 < stop < 0.7
    assert "Exploring" not in user.caption("local-hts")
    assert "FCz" in coloured(user)

    user.visit("Overview")
    user.drag("map", (0.8, 1.1), (20, 30))
    assert user.caption("local").startswith("Exploring.")
    assert not coloured(user)
    expect(finding).to_have_text(sentence)

    user.visit("Prepare")
    user.page.click("#advanced summary")
    for label, value in (("Planned band from (Hz)", 20), ("Planned band to (Hz)", 30)):
        user.fill(label, value)
    user.press("Analyse")
    assert " · 20–30 Hz · " in user.scope("local")
    assert "is not shown, with 60 trials each" in user.caption("local")
    user.drag("map", (0.05, 0.45), (4, 10))
    assert user.status("p-values").startswith("Only the planned box is tested.")
    user.page.go_back()
    user.settle()
    assert user.unfilled() == {}
    user.visit("Prepare")
    user.page.click("#advanced summary")
    for label in ("Planned band from (Hz)", "Planned band to (Hz)"):
        user.fill(label, "")


@pytest.mark.slow
def test_one_condition_gives_one_topography_and_an_offer(user, data):
    user.upload(data / "rest-and-motor/S001R01.edf")
    user.press("Analyse")
    assert len(user.values("local")) == 1
    assert user.view("p-values").bounding_box()["height"] < 40
    user.open(f"synchrony?{user.page.url.partition('?')[2]}&test=conditions")
    assert user.unfilled().keys() == {"view-map"}
    assert user.status("map").startswith("There is one condition")
    user.visit("Topography")
    assert len(user.rows("electrode-table")[0]) == 2
    assert user.card("p-values").bounding_box()["height"] < 45
    user.page.get_by_role("link", name="Choose what to compare").click()
    user.page.wait_for_url("**/prepare?*")
