"""Clusters matched across recordings, and the tests of what they are tied to."""

import numpy as np
import pytest

import synchroscope as sy
from builders import SFREQ, noise, raw_of
from synchroscope.analysis.patient import ties
from synchroscope.analysis.patient.baselines import pair_by_name
from synchroscope.analysis.patient.course import Course, Phase, Source
from synchroscope.analysis.patient.matching import letters_for, with_letters
from synchroscope.analysis.patient.networks import Piece, find_networks
from validation import hard_networks

GRID = [f"G{number}" for number in range(1, 17)]
LEFT, RIGHT = ["G1", "G2", "G5", "G6"], ["G11", "G12", "G15", "G16"]


def clusters(seed, *plants):
    """Of 20 s in which each set of contacts shares a source for so many s."""
    data = noise(16, 20 * SFREQ, seed=seed)
    for number, (names, seconds) in enumerate(plants):
        source = noise(20 * SFREQ, seed=100 * seed + number + 50) * (np.arange(20 * SFREQ) < seconds * SFREQ)
        data[np.isin(GRID, names)] += 1.5 * source
    return sy.clusters(raw_of(1e-5 * data, GRID, kind="ecog"), n_surrogates=19)


def by_letter(result, dim, variable):
    return {one[dim].item(): one["channel"].values[one.values].tolist() for one in result[variable]}


def test_clusters_that_swap_their_letters_between_files_get_one_letter_each():
    results = [clusters(1, (LEFT, 20), (RIGHT, 10)), clusters(2, (LEFT, 12), (RIGHT, 20)), clusters(3, (LEFT, 20))]
    assert [by_letter(result, "group", "group_members")["a"] for result in results[:2]] == [LEFT, RIGHT]
    course = Course.of([Source(duration=20, seizures=[(0, 20)])] * 2 + [Source(duration=20)])
    found = find_networks([Piece(result, number) for number, result in enumerate(results)], course)
    networks = by_letter(found, "network", "members")
    assert networks == {"a": LEFT, "b": RIGHT}
    assert [by_letter(with_letters(result, networks), "group", "group_members") for result in results] == [
        networks,
        networks,
        {"a": LEFT},
    ]
    np.testing.assert_allclose(found["during_share"], [[1, 0.5], [0.6, 1]], atol=0.1)
    assert found["between_share"].sel(channel=["G1", "G11"]).values.tolist() == [1, 0]
    assert set(found["state"].values.ravel()) == {"not tested"}  # Two seizures can show nothing.
    only_b = with_letters(results[2], {"a": RIGHT, "c": LEFT})
    assert (only_b["group"].values.tolist(), int(only_b["group_index"].max())) == (["c"], 1)


def test_a_network_keeps_its_letter_when_others_come_and_go():
    members = np.array([np.isin(GRID, names) for names in (["G3", "G4"], RIGHT[:3], LEFT)])
    assert letters_for(members, GRID, {"a": LEFT, "b": ["G9", "G13"], "c": RIGHT}) == ["b", "c", "a"]


def test_windows_lie_before_during_near_or_between_seizures_across_recordings():
    course = Course.of(
        [Source(duration=7000, start=90_000), Source(duration=9000, start=97_000, seizures=[(100, 160)])]
    )
    assert (course.has_clock, course.starts) == (True, [3600, 10_600])
    tmin = 10_700 + np.array([-3700, -1000, -200, -5, 10, 100, 3700.0])
    phase, seizure = course.phases(tmin, tmin + 10, (tmin > 10_600).astype(int))
    assert [Phase(one).name for one in phase] == ["BETWEEN", "NEAR", "BEFORE", "NEAR", "DURING", "NEAR", "BETWEEN"]
    assert seizure.tolist() == [-1, -1, 0, -1, 0, -1, -1]
    assert not Course.of([Source(duration=10, start=0)] * 2).has_clock


def test_seizures_with_one_control_each_give_the_sign_test():
    units = [np.array([[1, 1, n < 5, 0.5], [0, 0, n >= 5, 0.5]]) for n in range(6)]
    test = ties.against_controls(units, np.array([False, True, False, False]))
    np.testing.assert_allclose(test.p, [1 / 64, 1 / 32, 7 / 64, 1], rtol=0.3)


def test_two_days_cannot_beat_one_turn_of_the_clock_in_24():
    night = (np.arange(72) % 24 < 7).astype(float)[:, None]
    assert ties.against_turned_days(night[:48]).p == pytest.approx(1 / 24, abs=0.012)
    assert ties.against_turned_days(night).p < 0.006
    assert ties.against_turned_days(np.linspace(0, 1, 72)[:, None]).p > 0.05  # A steady rise is no rhythm.


def test_a_network_of_sleep_is_not_tied_to_seizures_that_come_in_sleep():
    false, found = hard_networks.rates("A network that follows sleep, and seizures only in sleep", 20)
    assert (false <= 0.15, found >= 0.9) == (True, True)


@pytest.mark.parametrize(
    ("names", "pairs"),
    [
        (["sz1_ict.edf", "sz1_pre.edf", "sz2_ict.edf", "sz02_pre.edf"], {0: 1, 2: 3}),
        (["Seizure 1.edf", "Seizure 2.edf", "baseline.edf", "sz1 post.edf"], {0: 2, 1: 2}),
        (["sz1.edf", "sz2.edf", "press.edf"], {}),
    ],
)
def test_baselines_are_paired_by_name(names, pairs):
    assert pair_by_name(names) == pairs
