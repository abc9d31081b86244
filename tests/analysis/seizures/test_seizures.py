import runpy
from functools import partial

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import spearmanr

import synchroscope as sy
from synchroscope.analysis import results
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.provenance.script import script_of
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.analysis.seizures.course import Episode, follow_seizures
from synchroscope.analysis.seizures.joining import above_chance
from synchroscope.analysis.seizures.locking import LockingSettings, contact_locking
from synchroscope.analysis.seizures.marks import Seizure, edge_of, seizures_of, stretches_of
from synchroscope.analysis.seizures.periods import seizure_periods
from synchroscope.components.figures.seizures.seizure_words import (
    joining_caption,
    joining_statement,
    likeness_statement,
    where,
)
from synchroscope.pages.report.exhibits import exhibits_of
from validation import hard_seizures

SFREQ = 128
NAMES = [f"G{number}" for number in range(1, 65)]
CORNER = ["G41", "G42", "G43", "G49", "G50", "G51", "G57", "G58", "G59"]


def grid(starts, seconds=30, seed=0):
    """Noise, with one source added to each contact of `starts` from its time on."""
    rng = np.random.default_rng(seed)
    values, source = rng.normal(size=(len(NAMES), seconds * SFREQ)), rng.normal(size=seconds * SFREQ)
    for name, start in starts.items():
        values[NAMES.index(name), round(start * SFREQ) :] += 2 * source[round(start * SFREQ) :]
    return mne.io.RawArray(1e-5 * values, mne.create_info(NAMES, SFREQ, "ecog"), verbose="error")


def episode(raw, onset=15.0, **band):
    (stretches,) = stretches_of([Seizure(onset)], raw.times[-1])
    spans = stretches.baseline, stretches.searched
    return Episode("one", *(contact_locking(raw, LockingSettings(**band), span, onset) for span in spans))


def at(name, start, stop=None):
    return Mark(name=name, start=start, stop=stop or start)


@pytest.mark.parametrize(
    ("edge", "names"),
    [
        ("onset", ["seizure onset", "eeg sz start", "SZ1", "SzOnset", "onset", "EEG Onset", "Anfallsbeginn", "ictal"]),
        ("end", ["seizure end", "sz_offset", "offset", "EEG end", "Anfallsende", "Seizure 2 stops"]),
        (
            None,
            ["stimulus onset", "preictal", "post-ictal", "no seizure", "after eeg sz start", "start", "end", "size"],
        ),
    ],
)
def test_the_words_of_marks(edge, names):
    assert {name: edge_of(name) for name in names} == dict.fromkeys(names, edge)


def test_marks_are_paired_and_the_users_win():
    in_file = [at("sz end", 5), at("eeg sz start", 100), at("clinical onset", 110), at("sz end", 150)]
    in_file += [at("seizure", 400, 430), at("sz", 900)]
    assert seizures_of(in_file) == [Seizure(100, 150), Seizure(400, 430), Seizure(900)]
    added = [at("seizure end", 160), at("seizure onset", 96), at("seizure onset", 903)]
    assert seizures_of(in_file, added) == [Seizure(96, 160), Seizure(400, 430), Seizure(903)]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(["sz start", "onset", "sz end"]), st.integers(0, 999)), max_size=8))
def test_no_baseline_or_period_before_reaches_into_a_seizure(moments):
    seizures = seizures_of([at(*moment) for moment in moments])
    ictal = [(seizure.onset, seizure.end or seizure.onset) for seizure in seizures]
    quiet = [stretches.baseline for stretches in stretches_of(seizures, 1000)]
    quiet += [(mark.start, mark.stop) for mark in seizure_periods(seizures, 1000) if mark.name == "before seizure"]
    assert all(0 <= start <= stop for start, stop in quiet)
    assert not [1 for start, stop in quiet for onset, end in ictal if start < end and stop > onset]


def test_a_marked_baseline_replaces_the_usual_one():
    (near,) = stretches_of([Seizure(100, 130)], 500, [(40, 85), (110, 125), (300, 400)])
    assert (near.baseline, near.searched) == ((40, 85), (85, 130))
    (far,) = stretches_of([Seizure(100, 130)], 500, [(300, 400)])
    assert (far.baseline, far.searched) == ((300, 400), (90, 130))


def test_locking_is_0_for_unrelated_contacts_and_1_for_copies():
    raw = grid({}, 20)
    raw.apply_function(lambda values: values[:1] * np.arange(1, 11)[:, None], NAMES[:10], channel_wise=False)
    locking = np.nanmean(above_chance(contact_locking(raw, LockingSettings(), (0, 20), 0)), axis=0)
    np.testing.assert_allclose(locking[:10], 1, atol=0.05)  # Taking out the mean leaves little but rounding of them.
    np.testing.assert_allclose(locking[10:], 0, atol=0.04)


def test_contacts_join_when_they_were_planted_whatever_the_units_and_order(tmp_path):
    starts = dict.fromkeys(CORNER, 13) | dict.fromkeys(["G7", "G8"], 20)
    raw = grid(starts)
    results.save(follow_seizures([episode(raw)]), tmp_path / "seizure.nc")
    result = results.load(tmp_path / "seizure.nc")
    joins = (result["joins"][0] + 15).to_series().dropna()
    assert joins.to_dict() == pytest.approx(starts, abs=0.5)
    state, finding = joining_statement(result, layout_of(raw))
    assert finding.endswith(" s, 9 contacts in the lower left of grid G lock at 4–45 Hz; 2 more follow.")
    assert float(finding.split()[1]) == pytest.approx(13, abs=0.3)
    assert state == "shown"
    assert "baseline of 9 s" in joining_caption(result, layout_of(raw))
    other = raw.copy().reorder_channels(NAMES[::-1]).apply_function(lambda values: 1e6 * values)
    np.testing.assert_allclose(follow_seizures([episode(other)])["change"][..., ::-1], result["change"], atol=1e-4)


def test_a_spike_and_a_bad_span_make_no_contact_join():
    raw = grid({})
    raw[:, 18 * SFREQ : 18 * SFREQ + 32] = 1e-3 * np.outer(
        np.tile([1, -1], 32), np.random.default_rng(1).normal(size=32)
    )
    raw[:, 23 * SFREQ : 27 * SFREQ] = np.random.default_rng(2).normal(size=4 * SFREQ) * np.ones((64, 1))
    result = follow_seizures([episode(raw.set_annotations(mne.Annotations(23, 4, "BAD")))])
    assert result["change"].sel(time=3).min() > 0.5
    assert result["change"].sel(time=10).isnull().all()
    assert joining_statement(result, layout_of(raw)).state == "not shown"


@pytest.mark.parametrize("change", [None, hard_seizures.own_rhythms, *hard_seizures.GAINS.values()])
def test_a_changed_spectrum_alone_makes_no_contact_join(change, monkeypatch):
    monkeypatch.delenv("SYNCHROSCOPE_TEST_DATA", raising=False)
    if change in hard_seizures.GAINS.values():
        change = partial(hard_seizures.filtered, change)
    assert hard_seizures.false_alarms(partial(hard_seizures.simulated, "grid"), 6, change) == 0


def test_seizures_are_aligned_and_compared():
    plans = [(CORNER, 12.0), (CORNER, 18.0), (NAMES[:9], 15.0)]
    episodes = [episode(grid(dict.fromkeys(names, onset + 2), seed=n), onset) for n, (names, onset) in enumerate(plans)]
    result = follow_seizures(episodes)
    assert result["median_joins"].to_series().dropna().to_dict() == pytest.approx(dict.fromkeys(CORNER, 2), abs=0.5)
    expected = spearmanr(result["mean_change"].values.T).statistic + np.diag([np.nan] * 3)
    np.testing.assert_allclose(result["likeness"], expected, atol=1e-6)
    assert result["likeness"][0, 1] > 0.2 > result["likeness"][0, 2]
    assert likeness_statement(follow_seizures([episodes[0], episodes[0]])).state == "not tested"


def test_what_cannot_be_followed_is_refused_or_left_out():
    raw = grid({})
    for onset in (0.0, 2.0):
        with pytest.raises(InputError, match=r"baseline holds .* but this band needs 4 s"):
            follow_seizures([episode(raw, onset)])
    assert "one is left out" in follow_seizures([episode(raw, 2.0), episode(raw)]).attrs["notes"]
    with pytest.raises(InputError, match="2 Hz wide"):
        episode(raw, fmin=10, fmax=11)
    renamed = raw.copy().rename_channels(lambda name: name.replace("G", "H"))
    with pytest.raises(InputError, match="one implant"):
        follow_seizures([episode(raw), episode(renamed)])


def test_a_few_contacts_are_named_and_scattered_ones_get_no_side():
    layout = layout_of(grid({}, 2))
    assert where(["G1", "G2"], layout) == "G1 and G2"
    assert where(["G1", "G8", "G57", "G64"], layout) == "4 contacts on grid G"


def test_real_seizures(data):
    result = hard_seizures.marked_seizure("grid-seizure")
    assert 6.1 < float(result["joins"].min() + result["onset"][0]) < 7.6  # The traces change from about 6.6 s.
    assert 0.7 < float(hard_seizures.eight_seizures("auto", (12, 45))["likeness"].median()) < 0.95
    assert hard_seizures.false_alarms(hard_seizures.preictal, 8) == 0


def test_the_reports_script_gives_the_same_numbers(tmp_path, monkeypatch):
    grid(dict.fromkeys(CORNER, 16)).save(path := tmp_path / "grid_raw.fif")
    result = follow_seizures([episode(sy.prepare(sy.read(path), notch=50), fmin=10, fmax=30)], (2, 6))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["reproduce.py", str(path)])
    (tmp_path / "reproduce.py").write_text(script_of(result))
    runpy.run_path("reproduce.py")
    again = results.load(tmp_path / "result-1.nc")
    np.testing.assert_allclose(again["mean_change"], result["mean_change"], atol=1e-6)
    assert "9 contacts in the lower left" in exhibits_of(again)[0].caption


def test_the_mirror_image_of_a_seizure_in_the_average_makes_no_bystander_join():
    errors, others = hard_seizures.planted(partial(hard_seizures.simulated, "grid"), 2, "beta", 1)
    assert (np.isfinite(errors).all(), others) == (True, 0)


@pytest.mark.parametrize("n_contacts", [36, 12])
def test_a_rhythm_at_the_reference_alone_is_no_finding(n_contacts):
    raw, _, _ = hard_seizures.at_reference(*hard_seizures.simulated("grid", 0, baseline=14, searched=16))
    raw = sy.prepare(raw.pick(range(n_contacts)))
    assert joining_statement(follow_seizures([episode(raw)]), layout_of(raw)).state == "not shown"
