"""The wave of a real seizure, from upload to report."""

import csv
import html
import re

import pytest
import xarray as xr


@pytest.fixture
def address(user, data):
    user.upload(data / "seizure-waves/waves.edf", data / "seizure-waves/waves_electrodes.tsv")
    return f"?recording={user.query['recording'][0]}&band=1,13"


@pytest.mark.slow
def test_a_wave_is_drawn_exported_and_followed_by_window(user, address):
    user.open(f"propagation{address}")
    assert user.unfilled() == {}
    speed = float(re.search(r"a wave travels from U\d+ towards U\d+ at ([\d.]+) m/s", user.caption("wave"))[1])
    assert speed == pytest.approx(0.23, rel=0.25)
    assert any(note.get("showarrow") for note in user.figure("wave")["layout"]["annotations"])
    result = xr.load_dataset(user.download("wave", "netCDF"), engine="h5netcdf")
    assert float(result["speed"]) == pytest.approx(speed, abs=0.005)
    with user.download("wave-windows", "CSV").open(encoding="utf-8-sig") as file:
        speeds = [float(row["Speed (m/s)"] or "nan") for row in csv.DictReader(file)]
    assert speeds[2] == pytest.approx(float(result["window_speed"][2]))

    user.graph("wave-windows").locator(".annotation-text-g", has_text="2–4 s").click()
    user.settle()
    assert user.caption("wave").startswith("At 2–4 s and 1–13 Hz, a wave travels")


@pytest.mark.slow
def test_a_pinned_window_is_in_the_report(user, address):
    user.open(f"propagation{address}&window=3")
    user.pin("The wave")
    user.open(f"report{address}")
    report = html.unescape(user.download("download", "Download the report").read_text("utf-8"))
    assert "At 2–4 s and 1–13 Hz, a wave travels" in report
    assert "sy.propagation(" in report


@pytest.mark.slow
def test_a_real_clip_without_a_wave_or_a_test_stays_readable(user, data):
    user.upload(*(data / "grid-seizure").iterdir())
    user.press("Analyse")
    overview = user.page.url
    user.open(f"propagation?{overview.partition('?')[2]}&time=14,21&band=1,4")
    assert "a wave is not shown" in user.caption("wave")
    inks = user.graph("wave").locator(".cell-numbers text").evaluate_all("all => all.map(n => n.getAttribute('fill'))")
    assert (len(inks), "#ffffff" in inks) == (76, False)  # The cells are pale.

    user.open(f"compare?{overview.partition('?')[2]}")
    changes = [abs(float(row[-1].replace("−", "-"))) for row in user.rows("sides-table")]
    assert changes == sorted(changes, reverse=True)
    assert changes[0] > 0.2
