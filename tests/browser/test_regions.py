import numpy as np
import pytest
from playwright.sync_api import expect

from builders import SFREQ, noise, write_edf

NAMES = [f"{shaft}{number}" for shaft in ("LA", "LH", "RH") for number in range(1, 7)]
TIPS = {"LA": "Left-Amygdala", "LH": "Left-Hippocampus", "RH": "Right-Hippocampus"}
LOCKED = ["LA1", "LA2", "LA3", "LH1", "LH2", "LH3"]


@pytest.mark.slow
def test_regions_and_zones_come_with_the_table(user, tmp_path):
    data = noise(len(NAMES), 40 * SFREQ) + 1.5 * np.outer(np.isin(NAMES, LOCKED), noise(40 * SFREQ, seed=1))
    rows = [
        f"{name},{5 * int(name[2])},{20 * (index // 6)},0,"
        f"{TIPS[name[:2]] if name[2] < '5' else 'WM'},{int(name in LOCKED)}"
        for index, name in enumerate(NAMES)
    ]
    (table := tmp_path / "a_electrodes.csv").write_text("\n".join(["name,x,y,z,region,soz", *rows]))
    user.upload(write_edf(tmp_path / "a.edf", NAMES, np.round(30 * data)), table)
    user.press("Leave out white matter (6 channels)")
    expect(user.page.get_by_role("button", name="Take back white matter")).to_be_visible()
    user.press("Analyse")
    expect(user.view("findings")).to_contain_text("(left amygdala and hippocampus) share one signal")

    user.visit("Anatomy")
    expect(user.card("regions")).to_contain_text("left amygdala and left hippocampus (16 pairs, none on one electrode)")
    user.visit("Report")
    report = user.page.request.get(user.page.url.replace("/report", "/export/report.html")).text()
    assert "Locking between regions" in report
    assert "<td>left amygdala and hippocampus</td>" in report
    user.visit("Contacts")
    expect(user.view("overlap")).to_contain_text("Onset zone (6)")
    user.click_electrode("contact-value", "LA1")
    user.open(user.page.url)
    expect(user.view("overlap")).to_contain_text("Onset zone (5)")
