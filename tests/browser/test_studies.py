import csv
import re

import numpy as np
import pytest
import xarray as xr
from playwright.sync_api import expect

import synchroscope as sy
from builders import SCALP, edf_bytes
from driving import violations


def start(user, *files):
    user.open("study")
    user.page.set_input_files("#input-files", files)
    user.page.wait_for_url("**/study?*")
    user.settle()


def edit(user, name, column, text):
    user.view("members").locator(".ag-row", has_text=name).locator(f"[col-id={column}]").click()
    user.page.locator(".ag-cell input[type=text]").fill(text)
    user.page.keyboard.press("Enter")
    user.settle()


def saved(user, label):
    with user.page.expect_download() as started:
        user.page.get_by_role("button", name=label, exact=True).first.click()
    return started.value.path()


def pick(user, label, *names):
    for name in names:
        user.page.get_by_role("combobox", name=label).fill(name)
        user.page.get_by_role("option", name=name, exact=True).locator("visible=true").click()
    user.page.keyboard.press("Escape")


@pytest.mark.slow
def test_two_groups_from_a_participants_table(user, data):
    start(user, *sorted((data / "erp-20-subjects").iterdir()))
    assert violations(user.page) == {}
    assert user.rows("members")[0][2:5] == ["Subject 1", "", "alcoholic"]
    user.fill("Frequency step (Hz)", 4, within=open_advanced(user))
    user.press("Analyse")
    summary = user.view("study-summary").inner_text()
    assert "A: alcoholic (10 subjects), B: control (10 subjects)" in summary
    assert [part for part in ("rank-sum", "Cz (Subject 3)", "HTS of about 0.45") if part not in summary] == []
    assert user.unfilled().keys() == {"view-study-groups", "view-study-comparisons", "view-study-roc"}

    user.click_electrode("study-hts", "O1")
    dots = [trace["y"] for trace in user.figure("study-subjects")["data"] if "text" in trace]
    result = xr.load_dataset(saved(user, "netCDF"))
    assert np.concatenate(dots).tolist() == result["value"].sel(channel="O1", measure="hts").values.ravel().tolist()
    with saved(user, "Tidy table").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), rows[-1]["group"]) == (20 * result.sizes["channel"] * 2, "control")
    user.drag("study-maps", (0.3, 0.5), (7, 13))
    assert re.match(r"Exploring\. .*8–12 Hz, ", user.view("study-summary").inner_text())
    assert "for exploring" in user.status("study-hts-p")


def open_advanced(user):
    user.view("study-form").locator("summary").click()
    return user.view("study-form")


@pytest.mark.slow
def test_eyes_open_against_closed_with_a_bad_file_and_a_subject_added_later(user, data, server, tmp_path):
    def subject_results():
        return {path: path.stat().st_ino for path in (server.folder / "results").glob("*.nc")}

    folder = data / "rest-and-motor"
    for run in (1, 2):
        (tmp_path / f"S009R0{run}.edf").write_bytes((folder / f"S001R0{run}.edf").read_bytes()[:99_000])
    start(user, *(folder / f"S00{n}R0{run}.edf" for n in (1, 2) for run in (1, 2)), *tmp_path.iterdir())
    assert [row[2:4] for row in user.rows("members")[:2]] == [["S001", "R01"], ["S001", "R02"]]
    edit(user, "S002R01", "subject", "<b>two</b>")
    edit(user, "S002R02", "subject", "<b>two</b>")
    pick(user, "Leave out in everyone", "FC6", "F4")  # Bridged in the third subject, who would take them from all.
    user.settle()
    user.fill("Frequency step (Hz)", 4, within=open_advanced(user))
    user.press("Analyse")
    expect(user.view("study-summary")).to_contain_text(
        re.compile("cannot reach significance.*Left out S009.*truncated")
    )
    assert [row[0] for row in user.rows("study-members")] == ["S009", "S001", "<b>two</b>"]

    before = subject_results()
    user.page.get_by_role("link", name="Table and settings").click()
    user.settle()
    user.page.set_input_files("#input-files", [folder / f"S003R0{run}.edf" for run in (1, 2)])
    expect(user.card("members")).to_contain_text("4 subjects")
    user.press("Analyse")
    expect(user.view("study-summary")).to_contain_text("in 3 subjects")
    new = [xr.load_dataset(path) for path, inode in subject_results().items() if before.get(path) != inode]
    assert sum("maps" in result for result in new) == 1

    pick(user, "First group", "O1", "O2")
    pick(user, "Second group", "F3", "F2")
    pick(user, "Two sites", "Oz", "Fz")
    expect(user.graph("study-roc")).to_contain_text("HTS in B: AUC")
    user.settle()
    assert user.unfilled().keys() == {"view-study-hts-p", "view-study-s-p"}  # Three subjects cannot be tested.
    assert violations(user.page) == {}
    assert user.rows("study-comparisons")[0][0] == "S in R01: first against second"
    rows = [
        {"recording": folder / f"S00{n}R0{run}.edf", "subject": f"S00{n}", "condition": f"R0{run}"}
        for n in (1, 2, 3)
        for run in (1, 2)
    ]
    expected = sy.study(rows, fstep=4, preparation={"segment": 2, "notch": 60, "bads": ["FC6", "F4"]})["value"]
    found, named_alike = xr.load_dataset(saved(user, "netCDF"))["value"], {"subject": ["S001", "S003"]}
    xr.testing.assert_allclose(found.sel(named_alike), expected.sel(named_alike))
    report = saved(user, "Download the report").read_text("utf-8")
    assert ("Telling two sites apart" in report, "sy.study(" in report, "<b>two</b>" in report) == (True, True, False)


@pytest.mark.slow
def test_the_simulated_study_is_found_and_joins_a_recordings_report(user):
    user.open("study")
    user.page.get_by_role("button", name="Simulated study").click()
    expect(user.card("study-hts")).to_contain_text("HTS is higher in A at FCz", timeout=120_000)
    user.settle()
    assert user.unfilled() == {}
    user.open_demo("Scalp experiment")
    user.visit("Report")
    user.choose("Study in the report", "With Simulated errors and correct responses")
    assert "in 19 subjects" in user.download("download", "Download the report").read_text("utf-8")
    user.visit("Study")
    user.page.get_by_role("link", name="Simulated errors").click()
    user.press("Delete")
    user.press("Delete for good")
    expect(user.page.get_by_role("link", name="Simulated errors")).to_have_count(0)


@pytest.mark.slow
def test_the_pickers_follow_a_colleague_also_while_the_choice_is_unfinished(new_user, tmp_path):
    for n in (1, 2):
        (tmp_path / f"sub-0{n}.edf").write_bytes(edf_bytes(SCALP[:6], 20, n, [(t, None, "go") for t in range(2, 18)]))
    user, colleague = new_user(), new_user()
    start(user, *tmp_path.glob("*.edf"))
    for one in (user, colleague):
        one.open(f"study-results?study={user.query['study'][0]}")
    pick(user, "First group", *SCALP[:2])
    expect(colleague.view("study-pickers").locator(".mantine-Pill-label")).to_have_text(SCALP[:2])
    expect(colleague.view("study-pick-problems")).to_contain_text("Each of the two groups needs")
    pick(colleague, "Second group", *SCALP[2:4])
    expect(user.view("study-pickers").locator(".mantine-Pill-label")).to_have_text(SCALP[:4])
    expect(user.view("study-pick-problems")).to_have_text("")
    expect(user.view("study-comparisons")).to_contain_text("first against second")
