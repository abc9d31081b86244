import csv

import pytest
from playwright.sync_api import expect

from synchroscope.analysis.simulate.demos import DEMOS

DEMO = DEMOS["flanker"]


@pytest.fixture
def explorer(user):
    user.open_demo(DEMO.title)
    return user


def outlines(user):
    return [trace for trace in user.figure("map")["data"] if trace.get("line", {}).get("color") == "black"]


@pytest.mark.slow
def test_a_cell_of_the_matrix_puts_its_pair_on_the_map(explorer):
    explorer.visit("Synchrony")
    explorer.choose("Measure", "wPLI", explorer.card("matrix"))
    explorer.click("matrix", "F8", "O2")
    assert "wPLI of O2 and F8" in explorer.caption("map")
    explorer.choose("Measure", "PSI", explorer.card("map"))
    assert explorer.caption("map").startswith("PSI of O2 and F8")


@pytest.mark.slow
def test_rv_compares_two_clicked_groups(explorer):
    explorer.visit("Synchrony")
    for click, names in (("first", ("P7", "P3")), ("second", ("O1",))):
        explorer.choose("What a click selects", f"Click: {click} group")
        for name in names:
            explorer.click_electrode("channels", name)
    assert "Rv between (P7 and P3) and (O1)" in explorer.caption("map")


@pytest.mark.slow
def test_the_mean_field_topography_warns_that_there_are_two_clusters(explorer):
    explorer.visit("Synchrony")
    explorer.choose("Measure", "To-cluster strength", explorer.card("channels"))
    rho = explorer.values("channels")[0]
    assert max(rho, key=rho.get) in {*DEMO.cluster.channels, *DEMO.patch.channels}
    explorer.choose("Measure", "One-cluster residual", explorer.card("matrix"))
    assert explorer.unfilled() == {}


@pytest.mark.slow
def test_significant_areas_are_outlined_and_rid_rihaczek_comes_with_its_warning(explorer):
    explorer.click_electrode("local", "FCz")
    explorer.visit("Synchrony")
    for test in ("Against shuffled trials", "A against B", "Against the baseline", "No test"):
        explorer.choose("Test", test)
        assert bool(outlines(explorer)) == ("Null hypothesis: " in explorer.caption("map")) == (test != "No test")

    explorer.press("Settings")
    expect(explorer.page.get_by_role("dialog")).to_contain_text("cannot see a constant phase offset")
    explorer.choose("Phase from", "RID-Rihaczek")
    explorer.press("Apply")
    assert "only what exceeds the chance curve" in explorer.caption("map")
    explorer.choose("Measure", "dPLI", explorer.card("matrix"))
    assert "cannot tell who leads" in explorer.status("matrix")


@pytest.mark.slow
def test_chance_clusters_are_hidden_until_asked_for_and_other_methods_can_be_chosen(explorer):
    explorer.press("Clear")
    explorer.visit("Clusters")
    expect(explorer.graph("strings")).not_to_contain_text("not above chance")
    explorer.press("Options")
    explorer.page.get_by_label("Show rejected clusters").click()
    expect(explorer.graph("strings")).to_contain_text("not above chance")
    explorer.choose("Method", "Markov")
    assert explorer.groups()  # With volume conduction, it does not single out the planted cluster.
    explorer.choose("Method", "Mean field")
    assert set(DEMO.cluster.channels) == explorer.groups()[0]


@pytest.mark.slow
def test_the_delays_page_shows_the_evidence(explorer):
    explorer.visit("Delays")
    assert explorer.unfilled() == {}
    event = explorer.rows("events")[0]
    assert (event[:3], event[7:9]) == (["O2", "F8", "30"], ["yes", "PSI agrees"])
    assert explorer.rows("links")[0][1:3] == ["O2", "F8"]
    expect(explorer.graph("event-detail")).to_contain_text("runner-up")
    expect(explorer.graph("mvar")).to_contain_text("O2 → F8")
    explorer.view("events").get_by_text("O2").first.click()
    explorer.settle()
    assert explorer.query["channels"] == ["O2", "F8"]


@pytest.mark.slow
def test_the_topography_page_lists_the_patch_first(explorer):
    explorer.visit("Topography")
    assert explorer.unfilled() == {}
    assert set(DEMO.patch.channels) <= {row[0] for row in explorer.rows("electrode-table") if float(row[-1]) <= 0.01}

    first = explorer.rows("electrode-table")[0]
    explorer.view("electrode-table").get_by_text("HTS A").click()
    explorer.settle()
    shown = [row[0] for row in explorer.rows("electrode-table")]
    with explorer.download("electrode-table", "CSV").open(encoding="utf-8-sig") as file:
        exported = list(csv.DictReader(file))
    assert [row["Electrode"] for row in exported][: len(shown)] == shown
    assert [float(row["HTS A"]) for row in exported] == sorted(float(row["HTS A"]) for row in exported)
    explorer.page.go_back()
    explorer.settle()
    assert explorer.rows("electrode-table")[0] == first


@pytest.mark.slow
def test_the_topography_can_subtract_the_response(explorer):
    explorer.visit("Topography")
    explorer.press("Settings")
    explorer.choose("Subtract the evoked response", "Yes")
    explorer.press("Apply")
    assert "HTS is higher in B at" in explorer.caption("p-values")
    assert "Less the evoked response" in explorer.caption("local-hts")


@pytest.mark.slow
def test_a_mode_is_chosen_by_band_or_by_click(user, data):
    user.upload(data / "onset-zone/pt01_sz1_14ch_m10_p20.edf")
    user.press("Analyse")
    user.drag("map", (12, 14), (15, 30))
    user.visit("Modes")
    assert 15 <= float(user.caption("mode-synchrony").split("(")[1].split()[0]) <= 30
    user.click("mode-synchrony", 0.05, 2)
    assert user.caption("mode-synchrony").startswith("Mode 2 ")
