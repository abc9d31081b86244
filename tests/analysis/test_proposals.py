"""What the app proposes for each kind of recording, and that the demos show their plants with it."""

from itertools import pairwise, product

import numpy as np
import pytest

import synchroscope as sy
from builders import SFREQ, noise, raw_of
from synchroscope.analysis import reference_check
from synchroscope.analysis.clusters.windows import run_clusters
from synchroscope.analysis.delays.ssde import find_delays
from synchroscope.analysis.exploration import Setup, propose, reference_advice
from synchroscope.analysis.recording.preparation.prepare import apply_preparation, prepare_signal
from synchroscope.analysis.recording.read import Reading, open_recording
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.recording.timeline import marks_of
from synchroscope.analysis.simulate.demos import DEMOS, truth_of, write_demo
from synchroscope.analysis.simulate.subjects import NAMES
from synchroscope.components.words import told_apart
from validation import hard_references

CAP = NAMES.split()
SHAFTS = [f"{shaft}{number}" for shaft in ("LA", "LH") for number in range(1, 11)]


def opened(raw, folder):
    raw.save(path := folder / "test_raw.fif")
    recording, quality = open_recording(path, Reading())
    return recording.inst, Summary.of(recording, quality)


def summary_of(names, folder, kind="eeg", change=lambda values: None):
    change(values := 1e-5 * noise(len(names), 12 * SFREQ))
    return opened(raw_of(values, names, kind=kind), folder)[1]


@pytest.mark.parametrize(
    ("names", "kind", "proposed", "suitable"),
    [
        (CAP, "eeg", "average", "recorded average bipolar csd"),
        (["Fz", "Cz", "Pz", "Oz"], "eeg", "recorded", "recorded bipolar"),
        (SHAFTS, "seeg", "average", "recorded average bipolar laplacian"),
        ([f"{a}-{b}" for a, b in pairwise(CAP)], "eeg", "recorded", "recorded"),
        ([f"LA{n}-LA{n + 1}" for n in range(1, 10)], "seeg", "recorded", "recorded"),
        ([f"{name}-A1" for name in CAP], "eeg", "average", "recorded average bipolar csd"),
        ([f"ch{n}" for n in range(20)], "eeg", "average", "recorded average"),
    ],
)
def test_each_kind_gets_its_reference_and_those_to_check_against(tmp_path, names, kind, proposed, suitable):
    setup = propose(summary := summary_of(names, tmp_path, kind), Setup())
    assert (setup.preparation.reference, setup.clusters.method) == (proposed, "focal")
    assert reference_advice(summary, setup.preparation).suitable == suitable.split()


def test_faulty_channels_stay_out_of_the_average_and_hum_in_a_few_gets_the_notch(tmp_path):
    def spoil(values):
        values[0], values[1] = 0, 50 * values[1]
        values[2:4] += 2e-5 * np.sin(2 * np.pi * 50 * np.arange(values.shape[1]) / SFREQ)

    preparation = propose(summary_of(CAP, tmp_path, change=spoil), Setup()).preparation
    assert (preparation.bads, preparation.notch) == (CAP[:2], 50)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["grid", "delays", "flanker"])
def test_a_demo_is_mixed_like_a_real_recording_and_the_proposal_finds_its_plants(tmp_path, name):
    demo = DEMOS[name]
    raw, summary = opened(demo.build(demo), tmp_path)
    correlation = np.corrcoef(raw.get_data()) - np.eye(32)
    assert 0.25 < np.median(correlation) < np.median(correlation.max(axis=1)) - 0.05

    setup = propose(summary, Setup())
    epochs = apply_preparation(raw, setup.preparation)
    signal = prepare_signal(raw, setup.preparation) if demo.is_continuous else epochs
    clusters = reference_check.recurring_clusters(run_clusters(signal, setup.clusters.changed(n_surrogates=39)))
    leading = [set(cluster.channels) for cluster in clusters[:1]]
    assert leading == ([] if name == "delays" else [set(demo.cluster.channels)])  # Those have no delay.

    low, high = demo.patch.band or demo.lead.band
    local = sy.topography(*(epochs[side] for side in epochs.event_id), fmin=low, fmax=high, decim=8, n_permutations=99)
    differing = [one.channel for one in reference_check.differences(local["p_corrected"], local["hts_difference"])]
    assert set(differing[:2]) <= set(demo.patch.channels) <= set(differing)
    assert not {"G1", "G9", "G17", "G25"} & set(differing)  # The grid's seizure never comes near these.

    arrows = reference_check.clear_arrows(find_delays(Trials.of(epochs), setup.delays))
    leaders, followers = np.split(np.array(demo.lead.channels), 2)
    delays = {(arrow.source, arrow.sink): arrow.delay for arrow in arrows}
    for pair in product(leaders, followers):
        assert delays.pop(pair) == pytest.approx(demo.delay, abs=0.003)
    for pair, delay in delays.items():  # The seizure ends as a wave across the columns, which are 10 mm apart.
        first, second = ((int(name[1:]) - 1) % 8 for name in pair)
        assert set(pair) <= set(demo.seizing)
        assert 0 < delay <= 0.01 * (second - first) / demo.spread.speed  # Before that, its contacts have no delay.


def test_the_grid_demos_seizure_spreads_and_travels_as_it_says(tmp_path):
    demo, path = DEMOS["grid"], tmp_path / "grid.edf"
    write_demo("grid", path)
    raw, planted = sy.read(path), dict.fromkeys(demo.patch.channels, 420) | demo.spread.joins
    result = sy.seizures(sy.prepare(raw), fmin=4, fmax=30)
    for kind in ("activates", "joins"):
        assert (420 + result[kind][0]).to_series().dropna().to_dict() == pytest.approx(planted, abs=3)

    as_in_tour = {"fmin": 4, "fmax": 30, "picks": list(demo.seizing)}
    wave, before = (sy.propagation(raw, tmin=start, tmax=start + 12, **as_in_tour) for start in (468, 455))
    assert wave["p"] < 0.05 < before["p"]
    assert float(wave["speed"]) == pytest.approx(demo.spread.speed, rel=0.15)
    assert wave["direction"][0] > np.cos(np.radians(15))

    marks = marks_of(raw)
    assert [line.split(":")[0] for line in truth_of("grid", marks)[3:]] == ["Spread", "Wave"]
    assert len(truth_of("grid", marks[:1])) == 3  # as stored before the seizure spread


@pytest.mark.slow
def test_the_benchmark_finds_a_patch_with_the_average_despite_a_restless_reference():
    scores = {name: values.mean(axis=0) for name, values in hard_references.measure("grid", 6).items()}
    assert scores["average"][0] > scores["laplacian"][0]
    assert scores["average"][3] > scores["recorded"][3]


def test_long_condition_names_keep_what_tells_them_apart():
    assert told_apart(["before eeg sz start", "after eeg sz start"]) == ["before", "after"]
    halves = [f"electrical_stimulation, {which} half" for which in ("first", "second")]
    assert told_apart(halves) == ["first half", "second half"]
    assert told_apart(["first half", "second half"]) == ["first half", "second half"]
    assert len(set(told_apart([f"a very long stimulus name/{number}" for number in (1, 2)]))) == 2
