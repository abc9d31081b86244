"""A patient's own anatomy is added, asked about and deleted; and the patient's name reaches no page or report."""

import brains
import edfio
import numpy as np
import pytest
from playwright.sync_api import expect

from builders import microvolts, write_edf
from driving import PATIENCE
from synchroscope.workspace.storage.store import Store

SHAFT = [f"LH{number}" for number in range(1, 9)]


@pytest.mark.slow
def test_an_anatomy_is_added_names_the_regions_once_its_frame_is_known_and_stays_in_a_pin(user, tmp_path):
    places = brains.HIPPOCAMPUS + brains.C_RAS + np.outer(range(8), [-3, 0, 3])
    rows = "".join(f"{name}\t{x}\t{y}\t{z}\n" for name, (x, y, z) in zip(SHAFT, places, strict=True))
    (table := tmp_path / "implant_electrodes.tsv").write_text(f"name\tx (mm)\ty (mm)\tz (mm)\n{rows}")
    user.upload(write_edf(tmp_path / "implant.edf", SHAFT, microvolts(8, 20)), table)
    recording = user.query["recording"][0]
    user.open(f"anatomy?recording={recording}")

    user.page.set_input_files("#input-files", table)
    expect(user.page.locator("#upload-error")).to_contain_text("There is no brain in", timeout=PATIENCE)
    (subject := tmp_path / "subject").mkdir()
    (subject / "T1.mgz").write_bytes(b"a face")
    brains.write_anatomy(subject)
    sent = []
    user.page.on("request", lambda request: sent.append(request.url))
    user.page.set_input_files("#input-folder", subject)
    message = user.page.locator("#own-anatomy-message")
    expect(message).to_contain_text("Which coordinates are the contacts in?", timeout=PATIENCE)
    assert not any("T1.mgz" in url for url in sent)

    user.press("Scanner RAS")
    expect(message).to_contain_text("gives a region to 8 of 8 contacts", timeout=PATIENCE)
    user.settle()
    assert "left hippocampus" in str(user.figure("brain"))
    user.press("Pin")
    user.page.get_by_role("button", name="Save", exact=True).click()
    expect(user.page.get_by_text("Pinned into")).to_be_visible(timeout=PATIENCE)

    user.page.locator("[id*=own-anatomy][id*=remove]").click()
    expect(message).to_have_count(0, timeout=PATIENCE)
    user.settle()
    assert "hippocampus" not in str(user.figure("brain"))
    user.open(f"anatomy?recording={recording}&pin=1")
    expect(user.page.locator("#agenda")).to_contain_text("Removed the patient's own brain")
    assert "left hippocampus" in str(user.figure("brain"))

    user.open(f"anatomy?recording={recording}")
    user.press("History")
    user.page.get_by_label("Undo: Removed the patient's own brain").click()
    expect(message).to_contain_text("gives a region to 8 of 8 contacts", timeout=PATIENCE)


@pytest.mark.slow
def test_a_setup_that_names_the_patient_still_works_and_the_report_shows_what_remains(user, server, tmp_path):
    notes = [(1, 9, "Quixotica awake"), (11, 9, "Quixotica asleep"), (5, None, "nurse Jones enters")]
    path = write_edf(tmp_path / "b.edf", SHAFT, microvolts(8, 20), notes, patient=edfio.Patient(name="Quixotica_John"))
    user.upload(path)
    chosen = {"preparation": {"events": [], "periods": ["Quixotica awake", "Quixotica asleep"]}}
    earlier = Store(server.folder).save_setup(user.query["recording"][0], chosen)
    user.open(f"report?recording={user.query['recording'][0]}&setup={earlier}")
    expect(user.page.locator("#free-text")).to_contain_text(
        "[name] awake · nurse Jones enters · [name] asleep", timeout=PATIENCE
    )
    with user.page.expect_download() as download:
        user.page.get_by_role("button", name="Download the report").click()
    report = download.value.path().read_text("utf-8")
    assert "[name] asleep" in report
    assert "Quixotica" not in report + user.page.content()
