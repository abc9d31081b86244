"""Travelling waves: planted ones come back, and mixing gives none."""

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import synchroscope as sy
from synchroscope.analysis.propagation.plane import fit_plane
from validation import hard_waves
from validation.hard import nulls, scenes, truth
from validation.hard_waves import errors, wave_in

SFREQ = 200
GRID = {f"G{n + 1}": 0.01 * np.array([n % 6 + 1, n // 6 + 1, 5]) for n in range(36)}
SHAFT = {f"LA{n + 1}": np.array([0.02, 0.01, 0.01]) + 0.0035 * n * np.array([0.6, 0, 0.8]) for n in range(8)}
ALONG_GRID = np.array([0.8, -0.6, 0])


def recording(places, delays, band=(8, 20), seconds=8, noise=1.0, shared=0.0, seed=0, unplaced=()):
    """White noise, with one rhythm on the channels of `delays`, and an undelayed one of size `shared` on all."""
    rng, shape = np.random.default_rng(seed), (seconds * SFREQ,)
    data = noise * rng.normal(size=(len(places), *shape)) + shared * truth.rhythm(band, [0], shape, SFREQ, rng)
    data[[list(places).index(name) for name in delays]] += truth.rhythm(band, list(delays.values()), shape, SFREQ, rng)
    raw = mne.io.RawArray(1e-5 * data, mne.create_info(list(places), SFREQ, "ecog"))
    known = {name: place for name, place in places.items() if name not in unplaced}
    return (
        raw.set_montage(mne.channels.make_dig_montage(known, coord_frame="head"), on_missing="ignore") if known else raw
    )


def plane(places, speed, direction):
    return {name: place @ direction / speed for name, place in places.items()}


def assert_wave(result, speed, direction, tolerance=0.05):
    speed_error, degrees = errors(result, speed, direction)
    assert result["p"] < 0.01
    assert speed_error < tolerance
    assert degrees < 5


@settings(max_examples=10)
@given(st.floats(0.15, 3), st.floats(0, 2 * np.pi))
def test_a_plane_wave_comes_back_even_if_neighbours_are_over_half_a_cycle_apart(speed, angle):
    direction = np.array([np.cos(angle), np.sin(angle), 0])
    delays = plane(GRID, speed, direction)
    result = wave_in(recording(GRID, delays), (8, 20))
    assert_wave(result, speed, direction)
    planted = np.array(list(delays.values()))
    assert result["latency"].values == pytest.approx(planted - planted.min(), abs=0.003)
    assert result["agreement"] > 0.95


def test_a_pure_tone_between_bins_is_unwrapped_across_the_grid():
    raw, delays = recording(GRID, {"G1": 0}, band=(60, 70)), np.array(list(plane(GRID, 0.4, ALONG_GRID).values()))
    raw[:] = raw.get_data() + 1e-5 * np.cos(2 * np.pi * 10.3 * (raw.times - delays[:, None]))
    assert_wave(wave_in(raw, (8, 13)), 0.4, ALONG_GRID)


@pytest.mark.parametrize("shared", [1, 2])
def test_a_shared_reference_does_not_inflate_the_speed(shared):
    result = wave_in(recording(GRID, plane(GRID, 1.2, ALONG_GRID), shared=shared, seconds=20), (8, 20))
    assert_wave(result, 1.2, ALONG_GRID, 0.1)
    assert result["unmixed"]


@pytest.mark.parametrize("reference", ["average", "bipolar", "laplacian"])
def test_other_references_keep_a_wave_that_spans_a_cycle(reference):
    raw = sy.prepare(recording(GRID, plane(GRID, 0.7, ALONG_GRID), noise=0.3), reference=reference)
    assert_wave(wave_in(raw, (8, 20)), 0.7, ALONG_GRID, 0.15)


def test_a_shaft_shows_only_the_travel_along_it():
    along = np.array([0.6, 0, 0.8])
    result = wave_in(recording(SHAFT, plane(SHAFT, 0.5, np.array([1, 0, 0]))), (8, 20))
    assert_wave(result, 0.5 / 0.6, along)
    assert result["n_axes"] == 1


def test_several_shafts_give_the_direction_in_depth():
    scene, direction = scenes.scene("depth", 0, sfreq=SFREQ), np.array([2, -1, 2]) / 3
    places = {channel["ch_name"]: channel["loc"][:3] for channel in scene.info["chs"]}
    raw = truth.plant(scene.raw(10), plane(places, 1, direction), (8, 20), 2, scene.rng, against=(8, 20))
    assert_wave(wave_in(raw, (8, 20)), 1, direction, 0.1)


def test_a_wave_on_one_electrode_is_found_beside_silent_and_unplaced_ones():
    result = wave_in(recording(GRID | SHAFT, plane(GRID, 1, ALONG_GRID), unplaced=["G8"]), (8, 20))
    assert_wave(result, 1, ALONG_GRID)
    assert result["latency"].sel(channel=list(SHAFT)).isnull().all()
    assert result["latency"].sel(channel="G8").notnull()
    assert result["in_plane"].sum() == 35
    assert "G8" in result.attrs["notes"]


def test_a_focal_wave_is_found_though_the_other_contacts_pick_up_a_little_of_it():
    focal = {name: place for name, place in GRID.items() if place[1] < 0.035}
    raw = recording(GRID, plane(focal, 0.5, ALONG_GRID), seconds=20)
    data = raw.get_data()
    data[18:] += np.random.default_rng(0).choice([-0.15, 0.15], (18, 1)) * data[:18]
    result = wave_in(mne.io.RawArray(data, raw.info), (8, 20))
    assert_wave(result, 0.5, ALONG_GRID)
    assert result["channel"][result["in_plane"]].values.tolist() == list(focal)


def test_without_positions_there_are_latencies_and_no_wave():
    raw = recording(SHAFT, {name: 0.004 * n for n, name in enumerate(SHAFT)}, unplaced=SHAFT)
    result = sy.propagation(raw, fmin=8, fmax=20)
    assert result["latency"].values == pytest.approx(0.004 * np.arange(8), abs=0.002)
    assert all(result[name].isnull().all() for name in ("speed", "direction", "p"))
    pair = sy.propagation(raw, fmin=8, fmax=20, picks=["LA8", "LA1"])
    assert pair["latency"].values == pytest.approx([0.028, 0], abs=0.002)


def test_true_delays_in_a_random_order_are_no_wave():
    delays = dict(zip(GRID, np.random.default_rng(1).uniform(0, 0.05, 36), strict=True))
    result = wave_in(recording(GRID, delays), (8, 20))
    assert result["p_delay"] < 0.01
    assert result["p"] > 0.05


def test_a_source_seen_with_both_signs_is_no_wave_even_beside_a_true_delay():
    raw = recording(GRID, dict.fromkeys(GRID, 0) | {"G1": 0.02, "G2": 0.02, "G7": 0.02}, band=(8, 12), seconds=20)
    raw.apply_function(np.negative, picks=raw.ch_names[18:])
    result = wave_in(raw, (8, 12))
    assert result["p_delay"] < 0.01
    assert result["opposed"]
    assert result["p"] > 0.05


def test_steps_of_half_a_cycle_are_no_slope():
    points, rng = np.array(list(GRID.values())), np.random.default_rng(0)
    latency = 0.05 * np.repeat([0, 1, 2], 12) + rng.normal(0, 0.002, 36)
    assert fit_plane(points, latency, np.ones(36), 2 * np.pi * 4).p < 0.05
    assert fit_plane(points, latency, np.ones(36), 2 * np.pi * 10).p == 1


def test_a_fast_wave_against_the_average_is_refused():
    raw = sy.prepare(recording(GRID, plane(GRID, 2, ALONG_GRID), noise=0.3), reference="average")
    with pytest.raises(sy.InputError, match="can even turn it round"):
        wave_in(raw, (8, 20))


def test_units_and_the_order_of_channels_do_not_matter():
    raw = recording(GRID, plane(GRID, 1, ALONG_GRID), noise=3, shared=1)
    other = raw.copy().reorder_channels(raw.ch_names[::-1]).apply_function(lambda data: 1e6 * data)
    first, second = wave_in(raw, (8, 20)), wave_in(other, (8, 20)).sel(channel=raw.ch_names)
    assert second["latency"].values == pytest.approx(first["latency"].values, abs=1e-5, nan_ok=True)
    assert (second["speed"].item(), second["p"].item()) == pytest.approx(
        (first["speed"].item(), first["p"].item()), 1e-3
    )


def test_windows_follow_a_wave_that_turns_and_skip_what_is_bad_or_flat():
    there, back = (recording(GRID, plane(GRID, 1, sign * ALONG_GRID), seconds=4) for sign in (1, -1))
    data = np.hstack([there.get_data(), back.get_data(), np.zeros((36, 2 * SFREQ)), there.get_data()])
    raw = mne.io.RawArray(data, there.info).set_annotations(mne.Annotations([10], [4], ["BAD"]))
    result = sy.propagation(raw, fmin=8, fmax=20)
    heading = result["window_direction"].values @ ALONG_GRID
    assert (heading[result["window_tmax"] <= 4] > 0.98).all()
    assert (heading[(result["window_tmin"] >= 4) & (result["window_tmax"] <= 8)] < -0.98).all()
    assert (result["window_p_corrected"].sel(window=[1, 2, 3, 5, 6, 7]) < 0.05).all()
    assert result["window_latency"].sel(window=slice(9, None)).isnull().all()
    assert_wave(sy.propagation(raw, fmin=8, fmax=20, tmin=4, tmax=8), 1, -ALONG_GRID)


def test_in_trials_a_wave_counts_and_an_evoked_response_does_not():
    scene = scenes.scene("grid", 0, sfreq=SFREQ)
    epochs = nulls.trials(scene, "one evoked response", 30)
    planted, direction = hard_waves.with_wave(epochs, (4, 12), 0.8, 1, scene.rng)
    assert_wave(sy.propagation(planted, fmin=4, fmax=12, tmin=0, tmax=0.8), 0.8, direction, 0.15)

    # A response that sweeps across the grid, earlier in some trials and later in others.
    peaks = 0.2 + np.array(list(plane(GRID, 0.8, ALONG_GRID).values()))[:, None] + scene.rng.normal(0, 0.03, (30, 1, 1))
    sweep = np.cos(2 * np.pi * 6 * (epochs.times - peaks)) * np.exp(-0.5 * ((epochs.times - peaks) / 0.08) ** 2)
    result = wave_in(nulls.as_conditions(scene, nulls.background(scene, 30, 1.5) + 1.5 * sweep), (4, 8))
    assert result.attrs["evoked"]
    assert result["p"] > 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fmin": 20, "fmax": 8}, "lower value first"),
        ({"fmax": 150}, "nothing above 100 Hz"),
        ({"tmin": 9}, "outside the data"),
        ({"fmin": 1, "fmax": 2, "tmax": 1}, "needs 2 s or more"),
        ({"tmin": 1, "tmax": 1}, "Choose a longer time"),
        ({"picks": ["LA1", "LA99"]}, "no channel named"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(sy.InputError, match=message):
        sy.propagation(recording(SHAFT, {"LA1": 0}), **options)


@pytest.mark.slow
def test_the_hard_nulls_give_few_waves():
    assert np.mean([list(hard_waves.false_waves(seed).values()) for seed in range(9)]) <= 0.08


@pytest.mark.usefixtures("data")
def test_waves_planted_in_a_real_grid_come_back():
    is_found, speed_errors, degrees = hard_waves.planted("Bent 8×8 grid", 0).T
    assert is_found.all()
    assert speed_errors.max() < 0.15
    assert degrees.max() < 15


def test_the_wave_of_a_real_seizure(data):
    result = wave_in(sy.read(data / "seizure-waves/waves.edf"), (1, 13))
    assert result["speed"].item() == pytest.approx(0.23, rel=0.2)  # from a plane fitted to the slopes of the phases
    assert result["p"] < 0.01
