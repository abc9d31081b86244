"""Channels and groups in the words of their regions, and the locking between regions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

import synchroscope as sy
from builders import SFREQ, noise, raw_of
from synchroscope.analysis.anatomy.regions import (
    channels_by_region,
    describe,
    in_white_matter,
    region_words,
    with_labels,
)
from synchroscope.analysis.anatomy.regions_locking import pair_means, region_locking
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.components.controls import tables
from synchroscope.components.figures import regions as figures
from synchroscope.components.figures.plots import THEMES

REGIONS = with_labels({}, {"A1": 17, "A2": 17, "A3": 18, "A4": 2, "A5": 2, "A6": 1035, "A7": 1030, "B1": 53, "B2": 54})
NAMES = [f"{shaft}{number}" for shaft in ("LA", "LB", "RA") for number in range(1, 5)]
BY_REGION = {"first": NAMES[:4], "second": NAMES[4:8], "<b>third": NAMES[8:]}
SETTINGS = ClusterSettings(method="focal", fmin=8, fmax=30)


@pytest.mark.parametrize(
    ("channels", "words"),
    [
        ("A3 A1 A2", "left hippocampus and amygdala"),
        ("A1 B1 A3", "left hippocampus, amygdala and right hippocampus"),
        ("A4 A5 A1", "left hippocampus and white matter"),
        ("A2-A3 A3-A4", "left amygdala and hippocampus"),
        ("A1 A3 A6 A7 B1", "left hippocampus, amygdala, insula and 2 more regions reaching the right side"),
        ("A1 A2 X1", "left hippocampus and 1 unlabelled channel"),
        ("A1 X1 X2", ""),
        ("", ""),
    ],
)
def test_groups_are_described(channels, words):
    assert describe(REGIONS, channels.split()) == words


@given(st.lists(st.sampled_from(list(REGIONS)), min_size=1, unique=True))
def test_a_description_names_every_side_of_its_group_and_no_other(channels):
    words = describe(REGIONS, channels)
    assert {side for side in ("left", "right") if side in words} == {REGIONS[name].side for name in channels}


def test_a_bipolar_channel_has_both_of_its_regions():
    channels = ["A1-A2", "A2-A3", "A3-A4", "A4-A5", "A5-X1"]
    assert region_words(REGIONS, "A3-A4") == "left amygdala / white matter"
    assert in_white_matter(REGIONS, channels) == ["A4-A5"]
    assert channels_by_region(REGIONS, channels) == {"left amygdala": ["A3-A4"], "left hippocampus": ["A1-A2"]}


def test_a_table_gets_regions_only_if_there_are_any():
    table = tables.Table([tables.column("id", "Contact"), tables.column("p", "p")], [{"id": "B1", "p": 1}])
    assert figures.with_regions(table, REGIONS, id="Region").texts() == [["B1", "right hippocampus", "1"]]
    assert figures.with_regions(table, {}, id="Region").titles == table.titles


def test_a_label_volume_wins_only_where_it_names_a_region():
    regions = with_labels(REGIONS, {"A1": "Left-Amygdala", "A2": "Unknown"})
    assert (regions["A1"].name, regions["A2"].name) == ("amygdala", "hippocampus")


def test_pair_locking_follows_its_equation():
    phases = np.cumsum(noise(2, 500), axis=1)
    means, chance = pair_means(np.exp(1j * phases))
    assert means[0, 1] == pytest.approx(np.mean(np.exp(1j * (phases[0] - phases[1]))))
    assert chance[0, 1] == pytest.approx(abs(np.mean(np.exp(1j * (phases[0] + phases[1, ::-1])))))


def locking_of(data, spans=None, **preparation):
    raw = raw_of(1e-5 * data, NAMES, kind="seeg")
    return region_locking(sy.prepare(raw, **preparation) if preparation else raw, SETTINGS, BY_REGION, spans)


@pytest.mark.parametrize("delay", [0, 3])
def test_two_coupled_regions_stand_out_and_only_a_delay_earns_its_mark(delay):
    data, source = noise(12, 40 * SFREQ), noise(40 * SFREQ, seed=1)
    data[:4] += source
    data[8:] += np.roll(source, delay)
    result = locking_of(data)
    assert (result["p_corrected"] <= 0.05).values.tolist() == [[1, 0, 1], [0, 0, 0], [1, 0, 1]]
    assert (result["delayed_p_corrected"] <= 0.05).sum() == 2 * bool(delay)
    # Of the six pairs on a shaft of four, three touch.
    assert result["n_pairs"].values.tolist() == [[3, 16, 16], [16, 3, 16], [16, 16, 3]]
    assert np.array_equal(result["n_pairs_on_one_electrode"], 3 * np.eye(3))
    assert "first and <b>third (16 pairs, none on one electrode)" in figures.caption(result)
    assert "<b>third" not in str(figures.matrix_figure(result, THEMES["light"]))
    assert len(figures.cell_table(result).rows) == 6


@pytest.mark.slow
def test_unrelated_rhythms_of_one_frequency_that_swell_together_seldom_pass():
    narrow = signal.butter(2, (9, 11), "bandpass", fs=SFREQ, output="sos")
    swelling = 3 * (1 + np.sin(np.arange(20 * SFREQ) / SFREQ))
    passed = []
    for seed in range(80):
        data = noise(12, 20 * SFREQ, seed=seed) + 5 * swelling * signal.sosfilt(
            narrow, noise(12, 4000, seed=999 + seed)
        )
        passed.append(locking_of(data)["p_corrected"].min() <= 0.05)
    assert sum(passed) <= stats.binom.ppf(0.995, len(passed), 0.05)


def test_bipolar_channels_that_share_a_contact_do_not_count():
    raw = sy.prepare(raw_of(1e-5 * noise(12, 30 * SFREQ), NAMES, kind="seeg"), reference="bipolar")
    result = region_locking(raw, SETTINGS, {"first": raw.ch_names[:3], "second": raw.ch_names[3:6]})
    assert result["n_pairs"].values.tolist() == [[1, 9], [9, 1]]
    assert result["p_corrected"].min() > 0.05


def test_only_the_selected_time_counts_and_too_little_says_so():
    data = noise(12, 40 * SFREQ)
    data[:8, 20 * SFREQ :] += noise(20 * SFREQ, seed=1)
    assert locking_of(data, [(20, 40)])["p_corrected"][0, 1] <= 0.05 < locking_of(data, [(0, 20)])["p_corrected"][0, 1]
    with pytest.raises(sy.InputError, match="4 s of clean signal"):
        locking_of(data, [(0, 2)])
