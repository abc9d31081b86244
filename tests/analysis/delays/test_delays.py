import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import synchroscope as sy
from builders import SFREQ, epochs_of, noise, raw_of
from synchroscope.analysis.delays import detection
from synchroscope.analysis.delays.bands import Bands
from synchroscope.analysis.delays.estimation import candidates
from synchroscope.analysis.delays.settings import DelaySettings
from synchroscope.analysis.delays.ssde import event_detail
from synchroscope.analysis.phase.spectral import band_gain
from synchroscope.analysis.recording.signals import Trials

BAND = {"fmin": 6, "fmax": 24, "fstep": 1}


def source(band, delays, n_trials=60, seed=5):
    """(trial, delay, time): one band of noise, late by each delay."""
    freqs = np.fft.rfftfreq(1200, 1 / SFREQ)
    spectrum = np.fft.rfft(noise(n_trials, 1, 1200, seed=seed)) * band_gain(freqs, *band)
    return 2 * np.fft.irfft(spectrum * np.exp(-2j * np.pi * np.outer(delays, freqs)))[..., 400:800]


def events_of(signals, **options):
    return sy.delays(epochs_of(signals + noise(*signals.shape)), **{**BAND, **options}).to_dataframe()


def clear_delays(events):
    return events[~events["zero_lag"] & ~events["ambiguous"]]


def bands_of(data):
    trials = Trials.of(epochs_of(data))
    return Bands(trials, DelaySettings(freqs=[10, 30]).bank(trials), 0.075).transform()


def test_bands_at_any_moment_are_the_quadrature_filters():
    data = noise(3, 2, 400)
    data -= data.mean(axis=0)
    bands = bands_of(data)
    expected = bands.bank.filter_trials(data, 1)(0).swapaxes(0, 1)
    assert np.quantile(np.abs(np.angle(bands.at(0, np.arange(400) / SFREQ) * expected.conj())), 0.95) < 0.01


def test_the_detection_kernel_is_its_equations():
    data = noise(50, 2, 300) + 0.3 * np.sin(2 * np.pi * 10 * np.arange(300) / SFREQ)
    bands, order, c = bands_of(data), np.random.default_rng(0).permutation(50), 4 / np.pi**2

    def plain_scores(order):
        x, scores = np.angle(bands.at(0, bands.times, 0))[order], []
        for shift in bands.shifts:
            y = np.angle(bands.at(0, bands.times + shift, 1))
            rho = (1 - np.abs(np.angle(np.exp(1j * (x - y)))) / np.pi).mean(axis=0)
            m, n = ({k: np.exp(1j * k * phase).mean(axis=0) for k in (1, 2, 3, 5)} for phase in (x, y))
            mean = 0.5 + c * (
                (m[1] * n[1].conj() + m[3] * n[3].conj() / 9).real + (np.pi**2 / 8 - 10 / 9) * abs(m[5] * n[5])
            )
            spread = (1 - abs(m[1]) ** 2) * (1 - abs(n[1]) ** 2) + ((m[2] - m[1] ** 2) * (n[2] - n[1] ** 2).conj()).real
            scores.append((rho - mean) / np.sqrt((c**2 / 2 * spread + 1 / 12 - c**2 / 2) / 49))
        return np.max(scores, axis=0)

    best, null = detection._mpd_scores(bands, 0, np.array([[range(50)] * 2, [order, range(50)]]))
    np.testing.assert_allclose(best[0], plain_scores(np.arange(50)), atol=2e-3)
    assert null[0, 0] == pytest.approx(plain_scores(order).max(), abs=3e-3)


@given(st.floats(-0.06, 0.06), st.integers(0, 99))
def test_the_delay_kernels_are_their_equations(delay, seed):
    omegas, grid = 2 * np.pi * np.repeat(np.arange(12, 20, 0.5), 6), np.linspace(-0.075, 0.075, 3001)
    differences = np.angle(np.exp(1j * (omegas * delay + 0.1 * noise(96, seed=seed))))
    centre = np.angle(np.exp(1j * differences).sum())
    width = max(1.06 * np.std((centre + np.angle(np.exp(1j * (differences - centre)))) / omegas) * 96**-0.2, 2.5e-4)
    groups = [(differences + 2 * np.pi * k) / omegas for k in range(-2, 3)]
    density = sum(np.exp(-0.5 * ((grid[:, None] - group) / width) ** 2).sum(axis=1) for group in groups)
    assert candidates.best_delay(differences, omegas, 0.075)[0] == pytest.approx(grid[density.argmax()], abs=2e-4)
    weights = np.random.default_rng(seed).random(96)
    likeliest = grid[(np.cos(differences - np.outer(grid, omegas)) @ weights).argmax()]
    assert candidates.likeliest_delay(differences, omegas, weights, 0.075)[0] == pytest.approx(likeliest, abs=1e-4)


def test_the_extrapolated_threshold_is_the_true_quantile():
    maxima = np.sqrt(-2 * np.log(np.random.default_rng(0).random((3000, 200)))).max(axis=1)
    exact = np.sqrt(-2 * np.log(1 - 0.95 ** (1 / (200 * 500))))
    assert detection.family_threshold(maxima, 500, 0.05) == pytest.approx(exact, abs=0.15)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"estimator": "paper"},
        {"detector": "plv"},
        {"detector": "coherence"},
        {"phase": "morlet"},
        {"phase": "hilbert"},
    ],
)
def test_a_delay_is_found_with_its_direction_band_and_time(options):
    signals = np.concatenate([source((12, 18), [0.032, 0]) * (np.arange(400) > 200), np.zeros((60, 1, 400))], axis=1)
    events = events_of(signals, **options)
    event = events.iloc[0]
    assert (event["source"], event["sink"], event["ambiguous"], event["psi_agrees"]) == ("Fp2", "Fp1", False, True)
    assert event["delay"] == pytest.approx(0.032, abs=0.002)
    assert event["delay_low"] < event["delay"] < event["delay_high"] < event["delay_low"] + 0.004
    assert abs(event["runner_up"] - event["delay"]) == pytest.approx(1 / 15, abs=0.01)
    assert 8 <= event["fmin"] <= 13 < 17 <= event["fmax"] <= 22
    assert 0.4 < event["tmin"] < 1.2
    assert "F3" not in {*events["source"], *events["sink"]}


def test_results_do_not_depend_on_units_or_channel_order():
    epochs = epochs_of(source((10, 20), [0, 0.02, 0.02]) + noise(60, 3, 400))
    other = epochs.copy().reorder_channels(epochs.ch_names[::-1]).apply_function(lambda x: x * 2.0**-60, picks=["Fp2"])
    xr.testing.assert_allclose(sy.delays(epochs, **BAND), sy.delays(other, **BAND))


@pytest.mark.parametrize("strength", [0.35, 0.5, 1])
def test_a_shared_source_gives_no_clear_delay(strength):
    events = events_of(strength * source((2, 40), [0] * 6), fmin=2, fmax=30)
    assert events["zero_lag"].sum() >= 10
    assert clear_delays(events).empty


def test_a_source_seen_with_opposite_signs_gives_no_clear_delay():
    events = events_of(source((8, 20), [0, 0]) * np.array([[1], [-1]]))
    assert events["inverted"].iloc[0]
    assert clear_delays(events).empty


def test_a_delay_is_not_swallowed_by_a_region_without_one():
    events = events_of(source((2, 30), [0, 0]) + 2.5 * source((14, 18), [0, 0.02], seed=6), fmin=2, fmax=30, fstep=0.5)
    assert events["zero_lag"].any()
    assert clear_delays(events)["delay"].iloc[0] == pytest.approx(0.02, abs=0.003)


@pytest.mark.parametrize("size", [0.5, 3, 100])
@pytest.mark.parametrize("detector", ["mpd", "plv"])
def test_responses_to_the_event_give_no_events(size, detector):
    assert events_of(np.repeat(size * source((6, 20), [0, 0.03, 0.01], 1), 60, axis=0), detector=detector).empty


def test_one_frequency_cannot_tell_the_cycle():
    event = events_of(source((10, 30), [0, 0.04]), freqs=[20]).iloc[0]
    assert (event["ambiguous"], event["delay"]) == (True, pytest.approx(0.01, abs=0.002))
    assert event["runner_up"] == pytest.approx(-0.04, abs=0.002)


def test_the_network_joins_groups_without_delay_by_one_link():
    links = clear_delays(events_of(source((10, 20), [0, 0, 0.04, 0.04]))).groupby("link")
    assert [(set(link["source"]), set(link["sink"])) for _, link in links] == [({"Fp1", "Fp2"}, {"F3", "Fz"})]


def test_the_detail_peaks_at_the_delay_at_every_frequency():
    trials = Trials.of(epochs_of(source((10, 20), [0, 0.03]) + 0.3 * noise(60, 2, 400)))
    detail = event_detail(trials, DelaySettings(), (12, 18), (0.5, 1.5))
    assert detail["rho"].sel(delay=slice(0, 0.06)).idxmax("delay").values == pytest.approx(0.03, abs=0.002)
    assert detail["density"].idxmax() == pytest.approx(0.03, abs=0.001)


def test_an_empty_result_saves(tmp_path):
    result = sy.delays(epochs_of(noise(30, 2, 400)), **BAND)
    result.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    assert xr.load_dataset(tmp_path / "a.nc", engine="h5netcdf")["source"].size == 0


def test_mvar_recovers_the_model():
    result = sy.mvar(sy.simulate.mvar_model(strength=0.2, lag=3), order=4, n_surrogates=19)
    mean = result["coefficient"].mean("time")
    np.testing.assert_allclose(mean.sel(source="x", sink="y"), [0, 0, 0.2, 0], atol=0.02)
    np.testing.assert_allclose(mean.sel(source="x", sink="x"), [1.45, -0.85, 0, 0], atol=0.02)
    assert (result["delay"].sel(source="x", sink="y") == 0.015).all()
    assert (result["p_corrected"].sel(source="x", sink="y") == 0.05).all()
    assert (result["p_corrected"].sel(source="y", sink="x") > 0.05).all()


@pytest.mark.parametrize(
    ("inst", "options", "cause"),
    [
        (raw_of(noise(2, 400)), {}, "Cut it into trials"),
        (epochs_of(noise(1, 2, 400)), {}, "5 or more trials"),
        (epochs_of(noise(9, 2, 400)), {"max_delay": 75}, "in seconds"),
    ],
)
def test_impossible_settings_say_why(inst, options, cause):
    with pytest.raises(sy.InputError, match=cause):
        sy.delays(inst, **options)
