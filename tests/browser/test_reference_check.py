import csv

import numpy as np
import pytest
from playwright.sync_api import expect

from builders import SFREQ, noise, raw_of
from waiting import eventually

GRID = [f"G{number}" for number in range(1, 25)]


def restless_grid(folder):
    """G2, G3 and G4 share a source, each a sample later. In the second half the reference electrode wakes up."""
    values, (source, reference) = noise(24, 40 * SFREQ), noise(2, 40 * SFREQ, seed=1)
    values[1:4] += 2 * np.array([np.roll(source, lag) for lag in range(3)])
    values[:, 20 * SFREQ :] -= 1.5 * reference[20 * SFREQ :]
    values[22:] += 2 * np.sin(2 * np.pi * 50 * np.arange(40 * SFREQ) / SFREQ)
    raw_of(1e-5 * values, GRID, kind="ecog", marks=[("waking", 20, 20)]).save(path := folder / "restless_raw.fif")
    return path


@pytest.mark.slow
def test_a_cluster_holds_and_what_the_reference_made_does_not(user, tmp_path):
    user.upload(restless_grid(tmp_path))
    expect(user.view("settings")).to_contain_text("Proposed reference: average, since")
    user.choose("Reference", "As recorded")
    user.press("Analyse")
    expect(user.page.locator("#reference-checks")).to_be_hidden()
    expect(user.page.locator(".contamination")).to_have_count(0)
    setup = user.query["setup"]
    user.press("Check against other references")
    assert user.query["setup"] == setup

    def verdicts(name):
        with user.download(f"check-{name}", "CSV").open(encoding="utf-8-sig") as file:
            return {row["Finding"]: row for row in csv.DictReader(file)}

    assert verdicts("clusters")["Cluster a: G2, G3, G4"]["Average"] == "Found"
    assert [row["Verdict"] for row in verdicts("topography").values()].count("Does not hold") > 18
    expect(user.view("check-topography")).to_contain_text("Not found: average, bipolar, local average.")
    report = user.page.url.replace("/overview", "/export/report.html")
    eventually(lambda: user.page.request.get(report).ok)  # It holds more than the overview has computed.
    assert "Electrodes that differ, with other references" in user.page.request.get(report).text()
    expect(user.page.locator("#findings .explained").last).to_contain_text("The reference can explain this")
    user.press("Close the check")
    expect(user.page.locator("#reference-checks")).to_be_hidden()

    user.visit("Prepare")
    user.fill("Remove mains hum (Hz)", "")
    user.visit("Traces")
    expect(user.page.locator(".contamination")).to_contain_text("Mains hum at 50 Hz is in G23, G24")
