import numpy as np
import pytest
from playwright.sync_api import expect

from builders import SFREQ, noise, write_edf

GRID = [f"G{number}" for number in range(1, 17)]


@pytest.mark.slow
def test_what_cleaning_left_out_is_shown_and_can_be_overruled(user, tmp_path):
    values = np.round(30 * noise(16, 60 * SFREQ, seed=261))
    values[2, 10 * SFREQ : 12 * SFREQ] = 0
    values[8] = values[7]
    user.upload(write_edf(tmp_path / "faulty.edf", GRID, values))
    steps, verdict = user.view("cleaning-steps"), user.view("cleaning-verdict")
    expect(steps).to_contain_text("2 s flat")
    expect(steps).to_contain_text("Left out G9 (a copy of G8)")
    assert "15 of 16 channels kept" in user.caption("left-out")
    expect(verdict).to_be_hidden()

    user.view("left-out").scroll_into_view_if_needed()
    user.click("left-out", 11, 8)
    expect(verdict).to_contain_text("is left out: flat on G3")
    assert {"G3", "G8", "G9"} <= set(user.figure("before-after")["layout"]["yaxis"]["ticktext"])
    user.press("Keep this time")
    expect(verdict).to_contain_text("is not rejected")
    user.press("Keep G9")
    expect(user.card("left-out")).to_contain_text("16 of 16 channels kept")
    user.press("Reject this time")
    expect(verdict).to_contain_text("marked bad")

    user.page.get_by_label("Flat, saturated, filled or missing stretches").click()
    expect(steps).to_contain_text("Switched off")

    user.open(f"traces?recording={user.query['recording'][0]}&at=20&drag=bad&show=own-channels")
    levels = user.figure("traces")["layout"]["meta"]["levels"]
    user.drag("traces", (22, 24), (levels[3] - 0.4, levels[4] + 0.4))
    assert ["BAD_marked", "G4, G5"] in [row[:2] for row in user.rows("marks")]
