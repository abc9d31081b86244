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
from synchroscope.analysis.recording.seizure_marks import Seizure, edge_of, marks_in_effect, seizures_of, stretches_of
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.analysis.seizures.changes import above_chance
from synchroscope.analysis.seizures.course import Episode, among_first, earlier_onset, follow_seizures, of_kind
from synchroscope.analysis.seizures.locking import LockingSettings, contact_locking
from synchroscope.analysis.seizures.periods import seizure_periods
from synchroscope.cli import main
from synchroscope.components.figures.seizures.seizure_words import (
    change_caption,
    change_statement,
    likeness_statement,
    seizure_statement,
    where,
)
from synchroscope.pages.report.exhibits import exhibits_of
from validation import hard_seizures
from validation.hard import truth

SFREQ = 128
NAMES = [f"G{number}" for number in range(1, 65)]
CORNER = ["G41", "G42", "G43", "G49", "G50", "G51", "G57", "G58", "G59"]


def grid(starts, seconds=30, seed=0, size=2):
    """Noise, with one source added to each contact of `starts` from its time on."""
    rng = np.random.default_rng(seed)
    values, source = rng.normal(size=(len(NAMES), seconds * SFREQ)), rng.normal(size=seconds * SFREQ)
    for name, start in starts.items():
        values[NAMES.index(name), round(start * SFREQ) :] += size * source[round(start * SFREQ) :]
    return mne.io.RawArray(1e-5 * values, mne.create_info(NAMES, SFREQ, "ecog"), verbose="error")


def episode(raw, onset=15.0, **band):
    (stretches,) = stretches_of([Seizure(onset)], raw.times[-1])
    spans = stretches.baseline, stretches.searched
    return Episode("one", *(contact_locking(raw, LockingSettings(**band), span, onset) for span in spans))


def marked(raw, onset=15.0):
    return raw.set_annotations(mne.Annotations(onset, 0, "eeg sz start"))


def times(result, kind):
    """By contact, in s of the recording."""
    return (result[kind] + result["onset"])[0].to_series().dropna().to_dict()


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
    assert [mark.start for mark in marks_in_effect(in_file, added)] == [5, 96, 110, 160, 400, 903]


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


def test_locking_is_0_for_unrelated_contacts_and_power_follows_the_gain():
    raw = grid({}, 20)
    raw.apply_function(lambda values: values[:1] * np.arange(1, 11)[:, None], NAMES[:10], channel_wise=False)
    measured = contact_locking(raw, LockingSettings(fmin=13, fmax=30), (0, 20), 0)
    np.testing.assert_allclose(measured["plv2"][0, :, :10].mean("time"), 1, atol=0.05)
    np.testing.assert_allclose(np.nanmean(above_chance(measured)[0, :, 10:], axis=0), 0, atol=0.08)
    power = measured["power"][0, 0].dropna("time").values
    np.testing.assert_allclose((power[:, :10] - power[:, :1]).mean(axis=0), 20 * np.log10(np.arange(1, 11)), atol=1e-3)


def test_contacts_join_when_they_were_planted_whatever_the_units_and_order(tmp_path):
    starts = dict.fromkeys(CORNER, 13) | dict.fromkeys(["G7", "G8"], 20)
    raw = marked(grid(starts, size=5))
    results.save(sy.seizures(raw), tmp_path / "seizure.nc")
    result, layout = results.load(tmp_path / "seizure.nc"), layout_of(raw)
    assert times(result, "joins") == pytest.approx(starts, abs=1)
    assert times(result, "activates") == pytest.approx(starts, abs=0.5)
    assert times(result, "leaves") == {}
    assert set(result["channel"].values[among_first(result)[0]]) == set(CORNER)
    assert earlier_onset(result.isel(seizure=0)) == pytest.approx(13, abs=1)
    state, finding = seizure_statement(result, layout)
    assert " s, 9 contacts in the lower left of grid G become active and lock together at " in finding
    assert (state, float(finding.split()[1]), finding[-16:]) == (
        "shown",
        pytest.approx(13, abs=0.5),
        "; 2 more follow.",
    )
    assert "baseline of 9 s" in change_caption(of_kind(result, "joins"), layout)
    other = sy.seizures(raw.copy().reorder_channels(NAMES[::-1]).apply_function(lambda values: 1e6 * values))
    for name in ("change", "activates_change"):
        np.testing.assert_allclose(other[name][..., ::-1], result[name], atol=1e-3)


@pytest.mark.parametrize("rhythm", hard_seizures.RHYTHMS)
def test_a_rhythm_in_any_band_makes_its_contacts_active_and_join_and_no_others(rhythm):
    make = partial(hard_seizures.simulated, "grid", lengths=(30, 14))
    errors, others = hard_seizures.planted(make, 1, rhythm)
    assert (np.abs(errors[:2]) <= 2).all()
    assert np.isnan(others[:2]).all()  # They hold the rhythm's mirror image, through the average.


def test_activity_without_locking_names_its_band_and_lost_locking_is_leaving():
    rng, raw = np.random.default_rng(3), grid({}, 45)
    raw[:6, : 30 * SFREQ] = raw.get_data()[:6, : 30 * SFREQ] / 4 + 1e-5 * rng.normal(size=30 * SFREQ)
    theta = truth.rhythm((5, 7.5), [0], (3, 13 * SFREQ), SFREQ, rng)[:, 0]
    raw[-3:, 32 * SFREQ :] = raw.get_data()[-3:, 32 * SFREQ :] + 2e-5 * theta
    result = sy.seizures(marked(raw, 30))
    assert times(result, "leaves") == pytest.approx(dict.fromkeys(NAMES[:6], 30), abs=1)
    assert times(result, "activates") == pytest.approx(dict.fromkeys(NAMES[-3:], 32), abs=1)
    assert (set(result["activates_first_band"][0, -3:].values), times(result, "joins")) == ({"theta"}, {})
    assert "lose their locking" in change_statement(of_kind(result, "leaves"), layout_of(raw)).text


def test_a_spike_and_a_bad_span_change_no_contact():
    raw = grid({})
    raw[:, 18 * SFREQ : 18 * SFREQ + 32] = 1e-3 * np.outer(
        np.tile([1, -1], 32), np.random.default_rng(1).normal(size=32)
    )
    raw[:, 23 * SFREQ : 27 * SFREQ] = np.random.default_rng(2).normal(size=4 * SFREQ) * np.ones((64, 1))
    result = follow_seizures([episode(raw.set_annotations(mne.Annotations(23, 4, "BAD")))])
    assert result["activates_change"].sel(time=3).min() > 15
    assert result["change"].sel(time=10).isnull().all()
    assert seizure_statement(result, layout_of(raw)).state == "not shown"


@pytest.mark.parametrize("change", [hard_seizures.own_rhythms, *hard_seizures.GAINS.values()])
def test_a_changed_spectrum_alone_makes_no_contact_join(change, monkeypatch):
    monkeypatch.delenv("SYNCHROSCOPE_TEST_DATA", raising=False)
    if change in hard_seizures.GAINS.values():
        change = partial(hard_seizures.filtered, change)
    assert hard_seizures.false_alarms(partial(hard_seizures.simulated, "grid"), 3, change)["joins"] == 0


def test_spikes_between_seizures_change_no_contact(monkeypatch):
    monkeypatch.delenv("SYNCHROSCOPE_TEST_DATA", raising=False)
    alarms = hard_seizures.false_alarms(partial(hard_seizures.simulated, "grid"), 4, hard_seizures.with_spikes)
    assert alarms == {"activates": 0, "joins": 0, "leaves": 0}


def test_seizures_are_aligned_and_compared():
    plans = [(CORNER, 12.0), (CORNER, 18.0), (NAMES[:9], 15.0)]
    raws = [marked(grid(dict.fromkeys(names, onset + 2), seed=n), onset) for n, (names, onset) in enumerate(plans)]
    result = sy.seizures(raws, fmin=13, fmax=45)
    assert result["onset"].values.tolist() == [12, 18, 15]
    assert result["median_joins"].to_series().dropna().to_dict() == pytest.approx(dict.fromkeys(CORNER, 2), abs=0.5)
    expected = spearmanr(result["mean_change"].values.T).statistic + np.diag([np.nan] * 3)
    np.testing.assert_allclose(result["likeness"], expected, atol=1e-6)
    assert result["likeness"][0, 1] > 0.2 > result["likeness"][0, 2]
    twice = follow_seizures([episode(raws[0], fmin=13, fmax=30)] * 2)
    assert likeness_statement(of_kind(twice, "joins")).state == "not tested"


def test_the_users_onset_counts_and_takes_what_baseline_there_is():
    starts = dict.fromkeys(CORNER, 5)
    raw = marked(grid(starts, 20), 10)
    result = sy.seizures(sy.prepare(raw, marks=[("seizure onset", 4.5, 4.5), ("seizure end", 18, 18)]))
    assert (result["onset"].item(), result["end"].item()) == (4.5, 18)
    assert times(result, "joins") == pytest.approx(starts, abs=1)
    assert earlier_onset(result.isel(seizure=0)) is None
    assert times(sy.seizures(raw, baseline=(0, 4), picks=NAMES[40:]), "joins") == pytest.approx(starts, abs=1)


def test_a_clip_takes_its_baseline_from_another_file_and_has_no_order_if_it_starts_late(tmp_path):
    quiet, late, whole = grid({}, 12), grid(dict.fromkeys(CORNER, 0), 12, 1), grid(dict.fromkeys(CORNER, 5), 12, 2)
    result = sy.seizures([late, whole], baseline=quiet)
    assert result["under_way"].values.tolist() == [True, False]
    assert result["median_joins"].to_series().dropna().to_dict() == pytest.approx(dict.fromkeys(CORNER, 5), abs=1)
    assert not among_first(result)[0].any()
    assert "the order is unknown: 9 contacts" in seizure_statement(result, layout_of(quiet)).text
    assert sy.seizures([quiet, marked(whole.copy(), 2)])["joins"].count() == 9

    for name, raw in (("sz1_pre", quiet), ("sz1_ict", late)):
        raw.save(tmp_path / f"{name}_raw.fif")
    assert main(["run", "seizures", *map(str, tmp_path.glob("*.fif")), "--out", str(tmp_path / "out.nc")]) == 0
    saved = results.load(tmp_path / "out.nc")
    assert set(times(saved, "joins")) == set(CORNER)
    assert not [one for one in exhibits_of(saved) if one.title.startswith("When each") and one.figure]


def test_what_cannot_be_followed_is_refused_or_left_out():
    raw = grid({}, 20)
    for onset in (0.0, 2.0):
        with pytest.raises(InputError, match=r"baseline holds .* too little for 3 windows of 1 s"):
            follow_seizures([episode(raw, onset)])
    assert "one is left out" in follow_seizures([episode(raw, 2.0), episode(raw)]).attrs["notes"]
    with pytest.raises(InputError, match="2 Hz wide"):
        episode(raw, fmin=10, fmax=11)
    with pytest.raises(InputError, match="No seizure is marked"):
        sy.seizures(raw)
    for baseline, cause in (((16, 19), "within the seizure"), ((30, 40), "outside"), ((9, 2), "lower value first")):
        with pytest.raises(InputError, match=cause):
            sy.seizures(marked(raw), baseline=baseline)
    with pytest.raises(InputError, match="one implant"):
        sy.seizures(raw, baseline=raw.copy().rename_channels(lambda name: name.replace("G", "H")))


def test_a_few_contacts_are_named_and_scattered_ones_get_no_side():
    layout = layout_of(grid({}, 2))
    assert where(["G1", "G2"], layout) == "G1 and G2"
    assert where(["G1", "G8", "G57", "G64"], layout) == "4 contacts on grid G"


def test_real_seizures(data):
    grid_path, zone_path, _ = hard_seizures.SEIZURES
    result = hard_seizures.marked_seizure(grid_path)
    for kind in ("activates", "joins"):
        assert 6.1 < min(times(result, kind).values()) < 7.6  # The traces change from about 6.6 s.
    assert hard_seizures.zone_agreement(hard_seizures.marked_seizure(zone_path))["activates"] > 0.9
    assert hard_seizures.false_alarms(hard_seizures.preictal, 8) == {"activates": 0, "joins": 0, "leaves": 0}


def test_the_reports_script_gives_the_same_numbers(tmp_path, monkeypatch):
    grid(dict.fromkeys(CORNER, 16)).save(path := tmp_path / "grid_raw.fif")
    result = follow_seizures([episode(sy.prepare(sy.read(path), notch=50), fmin=10, fmax=30)], (2, 6))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["reproduce.py", str(path)])
    (tmp_path / "reproduce.py").write_text(script_of(result))
    runpy.run_path("reproduce.py")
    again = results.load(tmp_path / "result-1.nc")
    np.testing.assert_allclose(again["mean_change"], result["mean_change"], atol=1e-6)
    assert "9 contacts in the lower left" in exhibits_of(again)[1].caption


@pytest.mark.parametrize("n_contacts", [36, 12])
def test_a_rhythm_at_the_reference_alone_is_no_finding(n_contacts):
    raw, _, _ = hard_seizures.at_reference(*hard_seizures.simulated("grid", 0, (14, 16)))
    raw = sy.prepare(raw.pick(range(n_contacts)))
    assert seizure_statement(follow_seizures([episode(raw)]), layout_of(raw)).state == "not shown"
