import csv
import re
import shutil

import mne
import pytest
from playwright.sync_api import expect

from builders import SFREQ, noise, raw_of

GRID = [f"G{number}" for number in range(1, 25)]
JOINS = {"G1": 0, "G2": 0, "G3": 0, "G4": 0, "G5": 0, "G9": 4, "G10": 4}  # s after each onset


def two_seizures(folder):
    values, (source,) = noise(24, 80 * SFREQ), noise(1, 80 * SFREQ, seed=1)
    for onset in (20, 65):
        for name, lag in JOINS.items():
            span = slice((onset + lag) * SFREQ, (onset + 10) * SFREQ)
            values[GRID.index(name), span] += 5 * source[span]
    raw = raw_of(1e-5 * values, GRID, kind="ecog")
    raw.set_annotations(mne.Annotations([20, 30, 65, 75], 0, ["eeg sz start", "eeg sz end"] * 2))
    raw.save(path := folder / "seizures_raw.fif")
    return path


@pytest.mark.slow
def test_contacts_join_in_order_and_the_page_plays_and_exports(user, tmp_path):
    user.upload(two_seizures(tmp_path))
    user.open("seizure?" + user.page.url.partition("?")[2])
    assert user.unfilled() == {}
    assert re.search(r"5 contacts .* become active and lock together at .*; 2 more follow\.", user.caption("raster"))
    assert user.figure("first-traces")["data"][-1]["x"] == pytest.approx([20] * 5 + [24] * 2, abs=0.6)
    user.page.get_by_text("Join", exact=True).click()
    expect(user.card("raster")).not_to_contain_text("become active and")
    user.settle()
    assert "The 2 seizures are" in user.caption("likeness")
    assert set(user.figure("raster")["data"][0]["y"][5:7]) == {"G9", "G10"}

    user.view("aligned").scroll_into_view_if_needed()
    user.click("aligned", 5, "G2", axes="2")
    expect(user.card("raster")).to_contain_text("Seizure 2 (")
    with user.download("joining-table", "CSV").open(encoding="utf-8-sig") as file:
        joins = {row["Contact"]: float(time) for row in csv.DictReader(file) if (time := row["Joins at (s)"])}
    assert joins == pytest.approx({name: 65 + lag for name, lag in JOINS.items()}, abs=1)

    user.view("raster").scroll_into_view_if_needed()
    user.drag("raster", (66, 68), ("G9", "G20"))
    rise = user.values("rise")[0]
    assert rise["G1"] > 0.5
    assert rise["G9"] < 0.15
    user.page.get_by_role("button", name="Play or pause").click()
    user.page.wait_for_function("() => new URLSearchParams(location.search).get('window') > 66.4")
    user.page.get_by_role("button", name="Play or pause").click()
    expect(user.view("rise")).to_contain_text("At 6")


@pytest.mark.slow
def test_the_report_holds_the_seizures(user, tmp_path):
    user.upload(two_seizures(tmp_path))
    user.visit("Report")
    report = user.page.request.get(user.page.url.replace("/report", "/export/report.html")).text()
    assert all(text in report for text in ("2 more follow", "How alike they are", "follow_seizures("))


@pytest.mark.slow
def test_a_late_mark_is_moved_and_every_page_follows(user, data, tmp_path):
    # Under other names, since marks stay with a recording, and other tests open this one.
    user.upload(*(shutil.copy(path, tmp_path / f"late_{path.name}") for path in (data / "grid-seizure").iterdir()))
    search = user.page.url.partition("?")[2]
    user.open(f"seizure?{search}")
    user.page.get_by_role("button", name="Move the onset to 6.").click()
    expect(user.page.locator("#onset-offer")).to_have_count(0)
    user.settle()
    assert re.match(r"From 6\.\d s.* become active", user.caption("raster"))
    notes = [note["text"] for note in user.figure("raster")["layout"]["annotations"]]
    assert ("seizure onset" in notes, "eeg sz start" in notes) == (True, False)
    user.open(f"traces?{search}")
    expect(user.card("traces")).to_contain_text("The seizure shows first on")
    assert user.figure("traces")["layout"]["xaxis"]["range"] == pytest.approx([1.2, 11.2], abs=0.5)
    expect(user.view("traces").get_by_text("C49", exact=True)).to_be_in_viewport()
    user.open(f"network?{search}")
    user.click_electrode("seed", "C50")
    expect(user.card("seed")).to_contain_text("C50 locks above chance with")


@pytest.mark.slow
def test_the_map_is_logarithmic_with_power_bands_and_a_baseline(user, data):
    user.upload(*(data / "grid-seizure").iterdir())
    user.open("synchrony?" + user.page.url.partition("?")[2])
    assert user.unfilled() == {}
    axes = [user.figure(view)["layout"]["yaxis"] for view in ("map", "power")]
    assert axes[0]["type"] == "log"
    assert axes[0]["range"] == axes[1]["range"]
    assert 10 ** axes[0]["range"][1] > 150
    user.drag("power", (12, 18), (6, 20))
    assert [float(end) for end in user.query["band"][0].split(",")] == pytest.approx([6, 20], rel=0.06)
    user.press("Fast")
    user.page.get_by_label("Both as change from baseline").check()
    user.settle()
    assert user.query["band"] == ["80.0,150.0"]
    for view in ("map", "power"):
        expect(user.card(view).locator(".caption")).to_contain_text("Less the baseline, 0–6.14 s")
    assert user.unfilled() == {}
