import numpy as np
import pytest
from playwright.sync_api import expect

from builders import SFREQ, noise, write_edf
from waiting import eventually

GRID = [f"G{number}" for number in range(1, 21)]


@pytest.fixture
def grid_file(tmp_path, request):
    """A 4 × 5 grid for 40 s, different for each test."""
    seed = sum(request.node.name.encode())
    return write_edf(tmp_path / f"grid-{seed}.edf", GRID, np.round(30 * noise(20, 40 * SFREQ, seed=seed)))


@pytest.mark.slow
def test_a_file_of_several_chunks_arrives_whole_with_a_progress_bar(user, tmp_path):
    path = write_edf(tmp_path / "long.edf", GRID, np.round(30 * noise(20, 2400 * SFREQ)))
    user.open()
    held = []
    user.page.route("**/api/uploads/*offset=8388608", lambda route: held.append(route))
    user.page.set_input_files("#input-files", path)
    expect(user.page.locator("#upload-progress")).to_have_attribute("value", str(2**23 / path.stat().st_size))
    eventually(lambda: user.page.wait_for_timeout(20) or held)[0].continue_()
    expect(user.view("found")).to_contain_text("40 min at 200 Hz")


@pytest.mark.slow
def test_dropped_files_are_taken(user, grid_file):
    user.open()
    script = (
        "bytes => { const t = new DataTransfer(); t.items.add(new File([new Uint8Array(bytes)], 'a.edf')); return t }"
    )
    user.page.dispatch_event(
        "#drop-zone", "drop", {"dataTransfer": user.page.evaluate_handle(script, list(grid_file.read_bytes()))}
    )
    expect(user.view("found")).to_contain_text("20 brain channels")


@pytest.mark.slow
def test_a_bids_folder_and_a_file_in_the_servers_folder_open(user, data, server_folder):
    user.open()
    user.page.set_input_files("#input-folder", data / "ieeg-bids")
    expect(user.view("found")).to_contain_text("Channel types and bad channels come from")
    user.press("Analyse")
    assert list(user.unfilled()) == ["view-p-values"]  # Nothing is marked, so nothing is compared.
    write_edf(server_folder / "in-place.edf", GRID[:6])
    user.open()
    user.choose("File on the server", "in-place.edf")
    expect(user.view("found")).to_contain_text("6 brain channels")


def test_files_that_cannot_be_read_say_why(user, data):
    user.upload(data / "formats/brainvision/test.vmrk", arrive=None)
    expect(user.page.locator("#upload-error")).to_contain_text("test.vhdr, which is missing")
    for name, cause in (
        ("visual-attention/eeglab_data.set", "eeglab_data.fdt"),
        ("formats/fif/sub-015_ses-P3_task-P3_ave.fif", "is an average"),
    ):
        user.upload(data / name)
        expect(user.view("found")).to_contain_text(cause)
        expect(user.page.locator("#analyse")).to_be_hidden()


@pytest.mark.slow
def test_a_table_without_a_rate_asks_for_it(user, data):
    user.upload(data / "formats/csv/eye-state-128hz.csv")
    user.fill("Sampling rate (Hz)", 128)
    user.press("Use this rate")
    expect(user.view("found")).to_contain_text("23.4 s at 128 Hz")
    user.press("Analyse")
    assert user.unfilled() == {}


@pytest.mark.parametrize(
    ("name", "untestable"),
    [("erp-20-subjects/co2a0000368-epo.fif", ["view-p-values"]), ("onset-zone/pt01_sz1_84ch_m1_p2.edf", [])],
)
@pytest.mark.slow
def test_the_proposed_settings_fill_every_view(user, data, name, untestable):
    """The first file has one condition, and the view must say so."""
    user.upload(data / name)
    user.press("Analyse")
    assert list(user.unfilled()) == untestable
    assert all("There is one condition" in message for message in user.unfilled().values())
    user.visit("Traces")
    assert "view-traces" not in user.unfilled()


@pytest.mark.slow
def test_an_events_table_gives_the_conditions_and_rejection_is_counted(user, data, tmp_path):
    user.upload(*(data / "visual-attention" / name for name in ("eeglab_data.fdt", "eeglab_data.set")))
    (tmp_path / "wrong.csv").write_text("a,b\n1,2\n")
    user.view("settings").locator("input[type=file]").set_input_files(tmp_path / "wrong.csv")
    expect(user.view("found")).to_contain_text('no column called "onset"')
    user.press("Undo the last correction")
    user.view("settings").locator("input[type=file]").set_input_files(data / "visual-attention/events.tsv")
    expect(user.page.get_by_label("Condition B").first).to_have_value("square/pos2 (40)")
    user.choose("Reference", "Current source density")
    user.choose("Reference", "Average")
    user.page.click("#advanced summary")
    user.fill("Reject trials above (µV)", 110)
    user.press("Analyse")
    assert "too large" in user.facts()
    expect(user.page.locator("#facts")).to_contain_text("Reference: average")
    user.visit("Prepare")
    user.press("Remove events.tsv")
    expect(user.page.get_by_label("Condition A").first).to_have_value("square (80)")


@pytest.mark.slow
def test_a_layout_is_previewed_saved_and_reused(user, grid_file, tmp_path):
    user.upload(grid_file)
    user.fill("G rows", 2)
    expect(user.page.get_by_label("G columns")).to_have_value("10")
    user.choose("G numbering", "Bottom right, along rows")
    cells = user.electrodes("preview")
    assert (cells["G1"], cells["G10"], cells["G20"]) == ((9, 2), (0, 2), (0, 1))
    user.open()
    user.page.get_by_role("link", name=grid_file.name).click()
    user.press("Analyse")
    expect(user.graph("window")).to_be_visible()
    user.settle()
    assert user.electrodes("window") == cells

    user.upload(write_edf(tmp_path / "second.edf", GRID))
    user.choose("Copy the layout of another recording", grid_file.name)
    assert user.electrodes("preview") == cells


def test_positions_come_from_a_file_and_letters_can_be_separate_electrodes(user, tmp_path):
    names = [f"{row}{number}" for row in "ABC" for number in range(1, 5)]
    user.upload(write_edf(tmp_path / "lettered.edf", names))
    expect(user.view("layout-editor")).to_contain_text("A–C grid")
    user.page.get_by_label("are the rows of one grid").click()
    expect(user.view("layout-editor")).to_contain_text("B strip")
    (tmp_path / "cells.csv").write_text(
        "name;row;col\n" + "".join(f"{n};{i % 2 + 1};{i // 2 + 1}\n" for i, n in enumerate(names))
    )
    user.view("layout-editor").locator("input[type=file]").set_input_files(tmp_path / "cells.csv")
    expect(user.view("found")).to_contain_text("positions of 12 channels")
    user.settle()
    assert user.electrodes("preview")["C4"] == (5, 2)


@pytest.mark.slow
def test_every_guess_about_a_channel_can_be_overruled(user, tmp_path):
    user.upload(
        write_edf(tmp_path / "inputs.edf", [f"EEG Ch{n}-Ref" for n in range(1, 7)], np.round(30 * noise(6, 8000)))
    )
    assert user.rows("channel-table")[0][1:4] == ["Ch1", "EEG Ch1-Ref", "EEG"]
    user.choose("Kind of recording", "Intracranial")
    user.cell("channel-table", "Ch1", "use").locator("input").click()
    user.settle()
    user.cell("channel-table", "Ch6", "type").click()
    user.page.locator(".ag-cell .ag-picker-field-wrapper").click()
    user.page.locator(".ag-select-list").get_by_text("ECG").click()
    expect(user.view("found")).to_contain_text("not analysed: 1 ECG")
    user.choose("Reference", "Bipolar")
    user.press("Analyse")
    assert list(user.electrodes("window")) == ["Ch2-Ch3", "Ch3-Ch4", "Ch4-Ch5"]


@pytest.mark.slow
def test_traces_page_mark_and_share_the_selection(user, grid_file):
    def limits():
        return user.figure("traces")["layout"]["xaxis"]["range"]

    user.upload(grid_file)
    user.visit("Traces")
    user.page.keyboard.press("ArrowRight")
    user.settle()
    assert limits() == [10, 20]
    scale = user.caption("traces")
    user.page.keyboard.press("+")
    user.settle()
    assert user.caption("traces") != scale
    user.click("navigator", 30, 0)
    assert limits() == pytest.approx([25, 35], abs=0.2)

    user.graph("traces").get_by_text("G3", exact=True).click()
    user.settle()
    user.drag("traces", (26, 34), (2, 4))
    user.page.wait_for_url(lambda url: "time=" in url)
    user.page.get_by_text("Mark bad span").click()
    user.page.wait_for_url(lambda url: "drag=bad" in url)
    user.settle()
    user.drag("traces", (30, 31), (2, 4))
    expect(user.view("marks")).to_contain_text("BAD_marked")
    user.settle()
    user.page.get_by_text("Mark period").click()
    user.page.wait_for_url(lambda url: "drag=period" in url)
    user.settle()
    user.fill("Name of the period", "drowsy")
    user.page.wait_for_url(lambda url: "period=drowsy" in url)
    user.drag("traces", (25.5, 29.9), (2, 4))
    expect(user.view("marks")).to_contain_text("drowsy")
    user.drag("traces", (31.5, 34.6), (2, 4))
    user.view("marks").locator("[col-id=name]", has_text="drowsy").last.dblclick()
    user.page.locator(".ag-cell input").fill("alert")
    user.page.keyboard.press("Enter")
    user.settle()
    assert [row[0] for row in user.rows("marks")][-3:] == ["BAD_marked", "drowsy", "alert"]

    user.visit("Overview")
    assert "HTS of all 19 channels" in user.caption("map")
    user.visit("Prepare")
    for side, name in (("A", "alert"), ("B", "drowsy")):
        user.page.get_by_role("combobox", name=f"Condition {side}").click()
        user.page.get_by_role("option", name=name).locator("visible=true").click()
        user.settle()
    user.press("Analyse")
    assert "drowsy: " in user.facts()
    user.visit("Traces")
    user.view("marks").locator(".ag-row", has_text="drowsy").locator(".remove").click()
    expect(user.page.get_by_text("is being compared")).to_be_visible()


def test_markup_in_names_stays_text(user, tmp_path):
    names = [f"<b>G</b>{n}" for n in range(1, 7)]
    path = write_edf(
        tmp_path / "a&amp;b.edf", names, np.round(30 * noise(6, 8000)), [(20, None, "<a href='/x'>sz</a>")]
    )
    user.upload(path)
    user.press("Analyse")
    assert user.unfilled() == {}
    expect(user.page.locator("h1")).to_have_text("a&amp;b.edf")
    expect(user.graph("strings")).to_contain_text("<b>G</b>1")
    expect(user.graph("map")).to_contain_text("<a href='/x'>sz</a>")
    user.click_electrode("window", names[2])
    assert f"HTS of {names[2]}" in user.caption("map")


def test_guesses_are_listed_and_each_shape_says_where_it_came_from(user, tmp_path):
    names = [*GRID[:16], "S1", "S2", "S3", "S4", "MKR1+"]
    table = tmp_path / "sub-1_space-x_electrodes.tsv"
    table.write_text("name\tx\ty\tz\n" + "".join(f"G{i + 1}\t{10 * (i % 8)}\t{10 * (i // 8)}\t50\n" for i in range(16)))
    user.upload(write_edf(tmp_path / "sub-1_task-a_ieeg.edf", names, np.round(30 * noise(21, 8000))), table)
    expect(user.view("found")).to_contain_text("not analysed: MKR1+ (other)")
    expect(user.view("found")).to_contain_text("come from electrodes.tsv")
    rows = user.view("layout-editor").locator("tbody tr")
    expect(rows).to_contain_text(["positions", "names"])
    assert user.electrodes("preview")["G9"] == (0, 2)
