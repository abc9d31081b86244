"""The findings in words, above the overview and at the head of the report."""

import numpy as np
import pytest
from playwright.sync_api import expect

from builders import write_edf


@pytest.mark.slow
def test_a_seizure_is_told_and_leads_to_its_view(user, data):
    user.upload(data / "onset-zone" / "pt01_sz1_14ch_m10_p20.edf")
    user.press("Analyse")
    first = user.page.locator("#findings li").first
    expect(first).to_contain_text(" active")
    sentence = first.get_by_role("link").inner_text()
    assert 8 < float(sentence.split()[1]) < 11  # The onset is marked at 10 s.
    assert "focus" not in user.page.locator("#findings").inner_text()
    first.get_by_role("link").click()
    user.page.wait_for_url("**/seizure?*")
    user.settle()
    assert sentence in user.caption("raster")

    user.visit("Report")
    with user.page.expect_download() as started:
        user.page.get_by_role("button", name="Download the report").click()
    report = started.value.path().read_text("utf-8")
    assert report.index(f'<a href="#raster">{sentence}</a>') < report.index('id="map"') < report.index('id="raster"')
    assert 'id="traces"' in report


@pytest.mark.slow
def test_in_noise_nothing_is_shown_and_no_halves_are_compared(user, tmp_path):
    values = np.round(30 * np.random.default_rng(3).standard_normal((6, 8000)))
    user.upload(write_edf(tmp_path / "quiet.edf", [f"G{number}" for number in range(1, 7)], values))
    user.press("Analyse")
    for words in ("A recurring cluster is not shown, in", "A delay is not shown, with", "two periods"):
        expect(user.page.locator("#findings")).to_contain_text(words)
    assert "seizure" not in user.page.locator("#page").inner_text().lower()
    assert user.page.locator("#findings a").count() == 0
