"""A wave from the command line to the report: its arrow, its words and its script."""

import html

import mne
import numpy as np
import pytest
import xarray as xr

import synchroscope as sy
from builders import reproduce
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.cli import main
from synchroscope.components.figures.delays import wave_words, waves
from synchroscope.pages.report.exhibits import exhibits_of
from validation.hard import scenes, truth


def with_wave(kind, direction, speed):
    scene = scenes.scene(kind, 0, sfreq=128)
    delays = {channel["ch_name"]: channel["loc"][:3] @ direction / speed for channel in scene.info["chs"]}
    return truth.plant(scene.raw(5), delays, (8, 20), 3, scene.rng, against=(8, 20))


def headings(result):
    arrows = waves.arrows_of(result, Layout.model_validate_json(result.attrs["layout"]))
    return np.array([(tip - tail) / np.linalg.norm(tip - tail) for tail, tip in arrows])


def test_the_command_reports_a_wave_and_its_script_repeats_it(tmp_path):
    recording, out, report = tmp_path / "grid_raw.fif", tmp_path / "wave.nc", tmp_path / "report.html"
    with_wave("grid", np.array([1, 1, 0]) / np.sqrt(2), 0.5).save(recording)
    assert main(["run", "propagation", str(recording), "--fmin", "8", "--fmax", "20", "--out", str(out)]) == 0
    assert main(["report", str(out), "--out", str(report)]) == 0
    text = report.read_text("utf-8")
    assert "At 0–5 s and 8–20 Hz, a wave travels from G1 towards G36 at 0.50 m/s (p < 0.001)." in html.unescape(text)
    assert "A wave in 4 of 4 windows" in text
    xr.testing.assert_allclose(
        reproduce(text, tmp_path, recording)["propagation"], xr.load_dataset(out, engine="h5netcdf")
    )


@pytest.mark.parametrize(
    ("kind", "direction", "speed", "expected"),
    [
        ("grid", (0, 1, 0), 1, [(0, 1)]),  # The numbers rise with y, and are drawn downwards.
        ("scalp", (0, 1, 0), 3, [(0, 1)]),
        ("depth", (-1, 0, 0), 0.5, [(-1, 0)] * 4),
        ("depth", (0, 1, 0), 1, []),  # across the shafts
    ],
)
def test_arrows_point_where_the_wave_goes_in_the_drawing(kind, direction, speed, expected):
    result = sy.propagation(with_wave(kind, np.array(direction), speed), fmin=8, fmax=20, tmax=2.4)
    assert wave_words.has_wave(result)
    assert headings(result) == pytest.approx(np.array(expected), abs=0.15)


def test_without_a_wave_no_arrow_or_speed_is_shown():
    result = sy.propagation(scenes.scene("grid", 1, sfreq=128).raw(4))
    assert "a wave is not shown" in wave_words.wave_sentence(result)
    assert not len(headings(result))
    assert "m/s" not in "".join(f"{exhibit.caption}{exhibit.figure}" for exhibit in exhibits_of(result))


def test_without_positions_the_words_give_the_order_and_say_what_is_missing():
    placed = with_wave("grid", np.array([1, 1, 0]) / np.sqrt(2), 2)
    raw = mne.io.RawArray(placed.get_data(), mne.create_info(placed.ch_names, 128, "ecog"))
    sentence = exhibits_of(sy.propagation(raw, fmin=8, fmax=20))[0].caption
    assert "G1 leads G36 by 3" in sentence
    assert "positions" in sentence
