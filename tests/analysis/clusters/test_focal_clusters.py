from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, signal

import synchroscope as sy
from builders import SFREQ, epochs_of, noise, raw_of
from synchroscope.analysis.clusters import unrelated
from synchroscope.analysis.clusters.agreement import group_by_agreement, usual_least_duration
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.recording.preparation.weights import bipolar_weights
from synchroscope.components.contacts.drawings import electrodes_figure
from synchroscope.components.figures.clusters import bit_strings, groups
from synchroscope.components.figures.maps.time_frequency import Overlays
from synchroscope.components.figures.plots import THEMES
from validation import hard_clusters
from validation.inputs import as_raw

MEMBERS = [2, 3, 4, 5]


def unplaced(inst):
    """On the scalp, a cluster without delay would not count."""
    return inst.rename_channels({name: str(number) for number, name in enumerate(inst.ch_names)})


def focal(inst, **options):
    return sy.clusters(inst, **{"method": "focal", "n_surrogates": 39, **options})


def members_of(result):
    return [np.flatnonzero(members).tolist() for members in result["group_members"].values]


def rate(result):
    return float(result["significant"].any("channel").mean())


def with_reference(*shape):
    """All channels share one source, and the members a second."""
    data = noise(*shape) + 0.7 * noise(*shape[:-2], 1, shape[-1], seed=1)
    data[..., MEMBERS, :] += 1.5 * noise(*shape[:-2], 1, shape[-1], seed=2)
    return data


@pytest.mark.parametrize(("sfreq", "window"), [(20, 20), (100, 4), (999.41, 2), (2000, 2)])
def test_a_cluster_stands_out_from_a_shared_reference_at_any_rate(sfreq, window):
    raw = unplaced(raw_of(with_reference(16, round(8 * window * sfreq)), sfreq=sfreq))
    assert members_of(sy.clusters(raw, method="focal", window=window)) == [MEMBERS]


@pytest.mark.parametrize("options", [{}, {"over": "time"}, {"fmin": 10, "fmax": 40}, {"fmin": 50}, {"fmax": 45}])
def test_a_cluster_stands_out_in_trials_and_in_a_band(options):
    assert members_of(focal(unplaced(epochs_of(with_reference(20, 16, 400))), **options)) == [MEMBERS]


def test_slow_waves_and_hum_do_not_hide_a_cluster():
    times = np.arange(6000) / SFREQ
    slow = signal.sosfilt(signal.butter(4, 1, fs=SFREQ, output="sos"), noise(16, 6000, seed=3))
    data = with_reference(16, 6000) + 100 * slow + 5 * np.sin(2 * np.pi * 50 * times + noise(16, 1, seed=4))
    assert members_of(focal(unplaced(raw_of(data)))) == [MEMBERS]
    assert MEMBERS not in members_of(focal(raw_of(data), method="eigen"))


def test_every_method_gives_the_same_variables():
    raw = raw_of(with_reference(8, 2000))
    assert set(focal(raw).variables) == {"delayed", *focal(raw, method="eigen").variables}


def test_what_all_share_is_reported_and_is_no_cluster():
    data = noise(16, 16_000)
    data[:, 8000:] += noise(8000, seed=1)
    result = focal(raw_of(data), window=4, n_surrogates=199)
    # Gaussian signals with a correlation of ½ have a PLV of π/8·₂F₁(½, ½; 2; ¼).
    assert float(result["shared"].sel(window=slice(43, None)).mean()) == pytest.approx(0.406, abs=0.02)
    assert float(result["shared"].sel(window=slice(37)).max()) < 0.06
    assert (result.sizes["group"], rate(result) < 0.15) == (0, True)


def test_units_and_the_order_of_channels_do_not_matter():
    raw = raw_of(with_reference(16, 3000))
    other = raw.copy().reorder_channels(raw.ch_names[::-1]).apply_function(lambda values: 1e-6 * values)
    first, second = focal(raw), focal(other).sel(channel=raw.ch_names)
    for name in ("label", "p", "shared", "group_stability"):
        np.testing.assert_allclose(first[name], second[name], atol=1e-4)


@settings(max_examples=25)
@given(st.permutations(range(16)), st.floats(0, 0.5))
def test_blocks_above_any_floor_are_found_without_bystanders(order, floor):
    truth = np.repeat([1, 2, 0], [5, 3, 8])[order]
    matrix = np.where((truth[:, None] == truth) & (truth > 0), floor + 0.3, floor)
    assert sy.cluster_matrix(matrix, method="focal")["label"].values.tolist() == truth.tolist()


def test_a_matrix_that_is_all_floor_has_no_cluster():
    for matrix in (np.full((6, 6), 0.7), np.ones((6, 6)), linalg.block_diag(*[1] * 6)):
        assert not sy.cluster_matrix(matrix, method="focal")["label"].any()


@pytest.mark.parametrize("method", ["focal", "eigen"])
@pytest.mark.parametrize("reference", ["bipolar", "laplacian", "average"])
def test_a_contact_shared_through_the_reference_is_no_cluster(method, reference):
    data = noise(8, 40_000)
    data[3] *= 1 if reference == "average" else 5
    raw = sy.prepare(raw_of(data, [f"A{n}" for n in range(1, 9)], kind="seeg"), reference=reference)
    assert rate(focal(raw, method=method, window=4)) < 0.15
    unmarked = raw_of(raw.get_data()[1:])  # The same signals, with nothing to say how they were made.
    assert rate(focal(unmarked, method="eigen", window=4)) > 0.5


def test_bipolar_neighbours_that_lock_with_a_delay_are_a_cluster():
    data, wave = noise(16, 6000), np.real(signal.hilbert(noise(6000, seed=1)) * 1j ** np.arange(4)[:, None])
    data[4:8] += 3 * wave
    raw = sy.prepare(raw_of(data, [f"A{n}" for n in range(1, 17)], kind="seeg"), reference="bipolar")
    assert members_of(focal(raw)) == [[3, 4, 5, 6, 7]]


@pytest.mark.parametrize("names", [["A1-A2", "A2-A3"], ["A1-2", "A2-3"], ["A-1-A-2", "A-2-A-3"], ["FP1-F7", "f7-T7"]])
def test_a_stored_bipolar_chain_is_known_by_its_names(names):
    weights = bipolar_weights(names)
    assert (weights @ weights.T).tolist() == [[2, -1], [-1, 2]]


@pytest.mark.parametrize("names", [["LA-1", "LA-2", "LB-1"], ["C3-A2", "F3-A2", "C4-A1"], ["G1", "G2"]])
def test_other_names_with_a_hyphen_are_no_chain(names):
    assert bipolar_weights(names) is None


def test_groups_need_no_two_windows_alike_and_give_each_member_a_stability():
    strings = ["1111000000", "1111100000", "0111110000", "1110000022", "1111001022", "0000000011"]
    label = np.array([list(map(int, string)) for string in strings])
    recurring = group_by_agreement(label, np.ones(label.shape), 2, 4)
    assert [np.flatnonzero(row).tolist() for row in recurring.members] == [[0, 1, 2, 3], [8, 9]]
    assert recurring.seconds.tolist() == [10, 6]
    assert recurring.stability[0] == pytest.approx([0.8, 1, 1, 0.8, 0.4, 0.2, 0.2, 0, 0, 0])
    assert recurring.index[:, 9].tolist() == [0, 0, 0, 2, 2, 2]  # Its rank changes, and its letter does not.


def test_a_rare_group_can_overlap_a_common_one():
    label = np.zeros((1000, 20), int)
    label[:900, :6], label[950:960, 5:11] = 1, 1
    recurring = group_by_agreement(label, np.ones(label.shape), 1, 5)
    assert [np.flatnonzero(row).tolist() for row in recurring.members] == [list(range(6)), list(range(5, 11))]


@pytest.mark.parametrize(("n_windows", "n_channels"), [(12, 10), (200, 8), (2000, 16), (8000, 64)])
def test_false_clusters_make_no_group(n_windows, n_channels):
    rng = np.random.default_rng(0)
    label = (rng.random((n_windows, n_channels)).argsort() < 3) * (rng.random((n_windows, 1)) < 0.05)
    least = usual_least_duration(n_windows, 16, n_channels, 0.05)
    assert not len(group_by_agreement(label.astype(int), np.ones(label.shape), 16, least).members)


@settings(max_examples=50)
@given(st.lists(st.integers(100, 3000), min_size=1, max_size=5), st.integers(0, 250))
def test_surrogate_stretches_stay_within_unbroken_spans(lengths, count):
    spans = [(4000 * number, 4000 * number + length) for number, length in enumerate(lengths)]
    starts = np.concatenate([np.arange(first, last - 99, 80) for first, last in spans])
    plan = unrelated.stretches(starts, 100, spans, 8, count)
    assert sum(stretch.n_surrogates for stretch in plan) == count
    assert all(any(first <= start <= stop - 100 <= last - 100 for first, last in spans) for start, stop, _ in plan)


def test_pictures_keep_numbers_and_letters_and_open_older_results():
    data = noise(16, 4000)
    data[MEMBERS] += 2 * noise(4000, seed=1)
    raw, theme = as_raw(data, SFREQ), THEMES["light"]
    result, layout = focal(raw), layout_of(raw)
    colouring = bit_strings.Colouring.of(result, theme, False, False)
    assert (colouring.codes[:, MEMBERS] == 1).all()
    cells, tags, *_ = electrodes_figure(
        [replace(bit_strings.window_value(result, colouring, 0), title="0–5 s")], layout, theme, True
    )["data"]
    assert (set(map(str, range(1, 17))) <= set(np.ravel(cells["text"])), tags["text"]) == (True, ["a"])
    traces = electrodes_figure([groups.groups_value(result)], layout, theme, True)["data"]
    assert {"3a", "6a"} <= {text for trace in traces for text in np.ravel(trace.get("text", []))}
    older = focal(raw, method="eigen").drop_vars(["shared", "group_stability"])
    for drawn, line in ((result, "shared by all contacts"), (older, "S")):
        colouring = bit_strings.Colouring.of(drawn, theme, False, False)
        figure = bit_strings.strings_figure(drawn, colouring, raw.ch_names, 0, Overlays("Time (s)"), theme, True)
        assert figure["data"][-1]["name"] == line
        assert "G3\N{NO-BREAK SPACE}100%" in groups.group_table(drawn, raw.ch_names).rows[0]["stability"]


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("form", ["", pytest.param(", cut into trials", marks=pytest.mark.slow)])
def test_uncoupled_real_seeg_seldom_has_a_cluster(form):
    make = hard_clusters.nulls()[f"`onset-zone`, random phases{form}"]
    assert max(hard_clusters.false_alarms(make, hard_clusters.METHODS, runs=6)) <= 0.12  # 108 windows each


@pytest.mark.usefixtures("data")
def test_six_contacts_planted_in_a_real_grid_are_found():
    jaccards = [hard_clusters.planted("grid-eight-seizures", band, "focal", 2) for band in ("theta", "beta")]
    assert np.concatenate(jaccards).mean() >= 0.8


@pytest.mark.slow
@pytest.mark.usefixtures("data")
def test_odd_and_even_windows_of_a_real_grid_give_the_same_leading_group():
    odd, even = hard_clusters.halves(hard_clusters.recording("grid-eight-seizures"), "focal")
    assert hard_clusters.agreement(odd, even)[1] >= 0.7


@pytest.mark.parametrize("file", ["grid-seizure/sample_ecog.edf", "grid-eight-seizures/sz1_pre.edf"])
def test_a_short_real_clip_has_a_few_groups_of_neighbours(data, file):
    result = focal(sy.prepare(sy.read(data / file), notch=60))
    assert 2 <= result.sizes["group"] <= 7
    assert result["group_members"].sum("channel").max() <= 76 / 3
    on_grid = result["group_members"].values[:, :64].reshape(-1, 8, 8)
    touches = np.array([signal.convolve2d(cells, np.ones((3, 3)), "same") > 1 for cells in on_grid])
    assert touches[on_grid].mean() > 0.85
