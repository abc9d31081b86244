import numpy as np
from playwright.sync_api import expect

import system_files as files
from builders import microvolts, noise, write_edf

SHAFT = [f"LA{number}" for number in range(1, 5)]


def test_one_click_corrects_the_marks_of_a_seizure_for_everyone(user, new_user, tmp_path):
    notes = [(14, None, "flattening"), (20, None, "onset LA2"), (40, None, "Z OVER"), (43, None, "20 second seizure")]
    user.upload(write_edf(tmp_path / "marked.edf", SHAFT, microvolts(4, 60), notes))
    marks = user.page.locator("#seizure-marks")
    expect(marks).to_contain_text("1 marked, lasting 20 s")
    expect(marks.get_by_role("button", name="Onset: onset LA2")).to_have_attribute("aria-pressed", "true")

    marks.get_by_text("2 other marks").click()
    marks.get_by_role("button", name="End: flattening").click()
    expect(user.page.get_by_text("Choose its onset first")).to_be_visible()
    marks.get_by_role("button", name="Onset: flattening").click()
    expect(marks).to_contain_text("1 marked, lasting 26 s")
    marks.get_by_role("button", name="Neither: Z OVER").click()
    expect(marks).to_contain_text("1 marked, without an end")

    (colleague := new_user()).open("prepare?" + user.page.url.partition("?")[2])
    expect(colleague.page.get_by_role("button", name="Onset: flattening")).to_have_attribute("aria-pressed", "true")


def test_an_nwb_file_asks_for_its_axes_and_offers_its_signals(user, tmp_path):
    content = files.new_nwb(4, label=SHAFT, x=-20.0 - 4 * np.arange(4), y=[-22.0] * 4, z=[-14.0] * 4)
    files.add_series(content, "raw", 1e-5 * noise(4, 5000), rate=500.0)
    files.add_series(content, "theta", 1e-5 * noise(4, 1000), rate=100.0)
    user.upload(files.write_nwb(tmp_path / "two.nwb", content))
    found = user.view("found")
    expect(found).to_contain_text("10 s at 500 Hz")
    expect(found).to_contain_text("does not say which way its coordinates run")

    user.choose("Axes of the coordinates", "RAS: x right, y forward and z up (as in MNI)")
    expect(found).to_contain_text("taken to be in mm, with x right")
    user.choose("Signal", "Filtered band: theta (4 channels, 100 Hz)")
    expect(found).to_contain_text("10 s at 100 Hz")
