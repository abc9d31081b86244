import json

import mne
import numpy as np
import pytest
import xarray as xr

import synchroscope as sy
from builders import SCALP, SFREQ, epochs_of, noise, raw_of
from synchroscope.analysis.maps import over_time
from synchroscope.analysis.measures.table import MEASURES


def with_burst(n_trials=40, seed=0, strength=2.0):
    """The first three of four channels share 20 Hz from 0.8 to 1.2 s, the first 5 ms ahead."""
    data, times = noise(n_trials, 4, 400, seed=seed), np.arange(400) / SFREQ
    starts = np.random.default_rng(seed).uniform(0, 7, (n_trials, 1, 1))
    burst = np.sin(2 * np.pi * 20 * (times - np.array([[0], [0.005], [0.005]])) + starts)
    data[:, :3] += strength * burst * (np.abs(times - 1) < 0.2)
    return epochs_of(data)


def test_a_result_has_its_dimensions_and_record_and_survives_a_file(tmp_path):
    result = sy.synchrony(
        with_burst(), freqs=[10, 20], n_cycles=5, measures=("hts", "plv", "to_cluster"), decim=2, seed=3
    )
    assert [result[name].dims for name in ("hts", "plv", "to_cluster")] == [
        ("freq", "time"),
        ("pair", "freq", "time"),
        ("channel", "freq", "time"),
    ]
    assert list(zip(result["first"].values, result["second"].values, strict=True))[:2] == [
        ("Fp1", "Fp2"),
        ("Fp1", "F3"),
    ]
    assert result["time"][result["valid"].sel(freq=10)].values[[0, -1]].tolist() == [0.25, 1.74]
    assert np.isfinite(result["hts"]).all()
    assert (json.loads(result.attrs["settings"])["n_cycles"], result.attrs["seed"], result.attrs["over"]) == (
        [5],
        3,
        "trials",
    )
    result.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc", engine="h5netcdf"), result)


def test_only_good_brain_channels_are_used():
    data = noise(10, 6, 200)
    data[:, 4], data[3, 0] = 0, 0
    epochs = epochs_of(data, kind=["eeg", "ecog", "seeg", "ecg", "eeg", "eeg"])
    epochs.info["bads"] = ["FC1"]
    result = sy.synchrony(epochs, freqs=[20])
    assert (result["channel"].values.tolist(), result.attrs["n_trials"]) == (SCALP[:3], 9)
    assert "F4" in result.attrs["notes"]


def test_directed_measures_say_that_the_first_leads():
    data = noise(60, 2, 400)
    data[:, 1, 2:] += 2 * data[:, 0, :-2]
    found = sy.synchrony(epochs_of(data), fmin=10, fmax=20, measures=["dpli", "imcoh", "psi"]).sel(freq=15).mean()
    assert found["dpli"] > 0.8
    assert found["imcoh"] > 0.5
    assert found["psi"] > 0.01


@pytest.mark.parametrize("make", [with_burst, lambda: raw_of(np.hstack(with_burst(6).get_data()))])
def test_results_do_not_depend_on_units_or_channel_order(make):
    inst, options = make(), {"freqs": [8, 20], "decim": 2, "n_surrogates": 19}
    other = inst.copy().reorder_channels(inst.ch_names[::-1]).apply_function(lambda x: x * 1e-25, picks=["Fp2"])
    xr.testing.assert_allclose(*(sy.synchrony(own, **options).drop_vars("channel") for own in (inst, other)), atol=1e-4)


def test_plv_over_time_is_the_mean_over_each_window():
    data = noise(2, 2000)
    phases = np.angle(mne.time_frequency.tfr_array_morlet(data[None], SFREQ, [15], 7)[0, :, 0])
    expected = np.abs(np.exp(1j * (phases[0] - phases[1])).reshape(5, 400).mean(axis=1))
    result = sy.synchrony(raw_of(data), freqs=[15], n_cycles=7, measures="plv", window=2, step=2)
    assert result["time"].values.tolist() == [1, 3, 5, 7, 9]
    assert result["valid"].values[0].tolist() == [False, True, True, True, False]
    np.testing.assert_allclose(result["plv"].values[0, 0, 1:-1], expected[1:-1], atol=1e-4)


@pytest.mark.parametrize("phase", ["morlet", "hilbert", "quadrature"])
def test_results_do_not_depend_on_chunking(monkeypatch, phase):
    raw = raw_of(noise(3, 12_000) + 50)
    whole = sy.synchrony(raw, freqs=[4, 30], decim=3, phase=phase)
    monkeypatch.setattr(over_time, "_BLOCK_VALUES", 1)
    xr.testing.assert_allclose(sy.synchrony(raw, freqs=[4, 30], decim=3, phase=phase), whole, atol=1e-4)


def test_windows_in_a_bad_or_flat_span_are_not_computed():
    data = noise(3, 6000)
    data[1, 4000:4600] = 0
    result = sy.synchrony(raw_of(data, marks=[("BAD_x", 10, 10.5)]), freqs=[10])
    assert result["time"][result["hts"].isnull()[0]].values.tolist() == [10, 11, 21, 22]


@pytest.mark.parametrize("inst", [epochs_of(noise(25, 6, 800)), raw_of(sy.simulate.coloured_noise((6, 24_000)))])
def test_unrelated_channels_sit_at_the_chance_level(inst):
    result = sy.synchrony(inst, freqs=[12, 30], measures=["hts", "s", "plv", "hts2_unbiased", "ppc"], decim=2)
    mean = result.where(result["valid"]).mean(["time", "pair"])
    for name in ("hts", "s", "plv"):
        np.testing.assert_allclose(mean[name], result[f"{name}_chance"], rtol=0.12)
    np.testing.assert_allclose(mean[["hts2_unbiased", "ppc"]].to_array(), 0, atol=0.015)


@pytest.mark.parametrize(
    "options",
    [
        {"surrogate": "shuffle"},
        {"surrogate": "shift"},
        {"surrogate": "phase"},
        {"correction": "fdr", "tmin": 0.5, "tmax": 1.5},
    ],
)
def test_a_burst_is_significant_where_it_is(options):
    p = sy.synchrony(with_burst(), freqs=[8, 20], measures="hts", decim=8, n_surrogates=199, **options)[
        "hts_p_corrected"
    ]
    assert p.sel(freq=20, time=1) <= 0.05
    assert not (p.sel(freq=8) <= 0.05).any()


@pytest.mark.parametrize("surrogate", ["shuffle", "shift", "phase"])
def test_every_measure_can_be_tested(surrogate):
    options = {"freqs": [19, 20, 21], "other_group": ["F3", "Fz"], "baseline": 0.4, "decim": 10, "n_surrogates": 19}
    result = sy.synchrony(with_burst(), measures=list(MEASURES), surrogate=surrogate, **options).sel(freq=20, time=1)
    for name in MEASURES:
        assert (result[f"{name}_p"] >= 0.05).all()
        assert (result[f"{name}_p_corrected"] >= result[f"{name}_p"]).all()
    assert all(
        result[f"{name}_p"].values.flat[0] == pytest.approx(0.05) for name in ("hts", "s", "rv", "plv", "wpli", "dpli")
    )


def test_a_response_to_the_event_is_not_significant_against_shuffles():
    evoked = epochs_of(noise(40, 3, 400) + 3 * np.sin(2 * np.pi * 10 * np.arange(400) / SFREQ))
    result = sy.synchrony(evoked, freqs=[10], decim=8, n_surrogates=99).sel(time=1)
    assert min(result["hts"].item(), result["hts_null"].item(), result["hts_chance"].item()) > 0.95
    assert result["hts_p_corrected"].item() > 0.05


def test_contrasts_find_the_burst():
    options = {"freqs": [8, 20], "decim": 8}
    plain = sy.synchrony(with_burst(), **options)["hts"]
    between, from_baseline = (
        sy.contrast(with_burst(), with_burst(60, 1, 0), **options),
        sy.contrast(with_burst(), baseline=0.4, **options),
    )
    np.testing.assert_allclose(from_baseline["hts"], plain - plain.sel(time=0.4), atol=1e-5)
    np.testing.assert_allclose(between["hts_a"], plain, atol=1e-5)
    for result in (between, from_baseline):
        assert result["hts_p_corrected"].sel(freq=20, time=1) <= 0.01
        assert not (result["hts_p_corrected"].sel(freq=8) <= 0.05).any()


@pytest.mark.parametrize(
    ("inst", "options", "cause"),
    [
        (
            epochs_of(noise(5, 2, 240)),
            {"freqs": [2], "n_cycles": 7},
            "At 2 Hz a 7-cycle wavelet spans 3.5 s, but the trials last 1.2 s. Start at 6 Hz",
        ),
        (epochs_of(noise(1, 2, 400)), {}, 'over="time"'),
        (epochs_of(noise(5, 2, 400)), {"freqs": [100]}, "below 100 Hz"),
        (epochs_of(noise(5, 2, 400)), {"measures": ["pvl"]}, 'Did you mean "plv"'),
        (epochs_of(noise(5, 2, 400)), {"measures": ["rv"]}, "second group"),
        (epochs_of(noise(5, 2, 400)), {"decim": 0}, "decim"),
        (epochs_of(noise(5, 2, 400)), {"picks": ["Fp1", "Oz"]}, "no channel named"),
        (epochs_of(noise(5, 2, 400) * np.nan), {}, "missing or infinite"),
        (raw_of(noise(2, 400)), {"window": 5}, "shorter window"),
        (raw_of(noise(2, 400)), {"over": "trials"}, "no trials"),
        (noise(2, 400), {}, "Raw or Epochs"),
    ],
)
def test_impossible_settings_say_why(inst, options, cause):
    with pytest.raises(sy.InputError, match=cause):
        sy.synchrony(inst, **options)


def test_one_trial_can_be_averaged_over_time():
    data = noise(1, 2, 800)
    over_trial, over_raw = (
        sy.synchrony(inst, freqs=[20], window=1, over="time")["hts"] for inst in (epochs_of(data), raw_of(data[0]))
    )
    np.testing.assert_allclose(over_trial[:, 1:-1], over_raw[:, 1:-1], atol=1e-4)
