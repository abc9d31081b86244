"""Clinical formats, dropped on the first page as files and folders."""

import pytest
from playwright.sync_api import expect

import system_files as files

MEF_SESSION = "sub-01_ses-ieeg01_task-ccep_run-01_ieeg.mefd"


def drop(user, *paths):
    """As from a file manager, so that the page must walk the folders itself."""
    user.open()
    box, browser = user.page.locator("#drop-zone").bounding_box(), user.page.context.new_cdp_session(user.page)
    dragged = {"items": [], "files": [str(path) for path in paths], "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        browser.send("Input.dispatchDragEvent", {"type": step, "x": box["x"] + 20, "y": box["y"] + 20, "data": dragged})


def test_a_dropped_neuralynx_folder_is_one_recording_named_after_it(user, tmp_path):
    (folder := tmp_path / "monday").mkdir()
    for number, counts in enumerate(files.counts_of(4, 5120), 1):
        files.write_ncs(folder / f"LA{number}.ncs", f"LA{number}", counts, [(0.512 * n, 512) for n in range(10)])
    drop(user, folder)
    expect(user.view("found")).to_contain_text("4 brain channels")
    expect(user.page.locator("h1")).to_contain_text("monday")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "summary"),
    [("trc/File_micromed_1.TRC", "60 brain channels"), (f"mef3/{MEF_SESSION}", "15 brain channels")],
)
def test_real_clinical_files_go_from_a_drop_to_the_overview(user, data, name, summary):
    drop(user, data / "formats" / name)
    expect(user.view("found")).to_contain_text(summary)
    user.press("Analyse")
    assert user.unfilled().keys() == {"view-p-values"}  # Nothing is marked, so nothing is compared.
