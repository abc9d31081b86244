"""The quick paths against their equations in double precision, at the rates that clinics record."""

import mne
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import synchroscope as sy
from builders import noise
from synchroscope.analysis.compute.cost import announcing_to
from synchroscope.analysis.maps import over_trials, window_chance
from synchroscope.analysis.maps.topography.neighbourhoods import Neighbourhoods
from synchroscope.analysis.phase import trial_phases

TOLERANCE = 1e-4
FREQS, CYCLES = [4.0, 21.5, 95.0], [3, 7, 7]
RATES = [256, 512, 999.41, 1024, 2048]


def info(n_channels, sfreq):
    return mne.create_info([f"G{number + 1}" for number in range(n_channels)], sfreq, "ecog")


def signals(*shape):
    """Volts, with a falling spectrum and a shared reference."""
    shared = sy.simulate.coloured_noise((*shape[:-2], 1, shape[-1]), seed=1)
    return 4e-5 * (sy.simulate.coloured_noise(shape) + 0.7 * shared)


def plain_phasors(data, sfreq, decim):
    """(trial, channel, freq, time)."""
    return np.exp(1j * mne.time_frequency.tfr_array_morlet(data, sfreq, FREQS, CYCLES, decim=decim, output="phase"))


def plain_contributions(phasors):
    """Of (channel, …, observation)."""
    return np.abs((phasors * np.exp(-1j * np.angle(phasors.sum(axis=0) - phasors))).mean(axis=-1))


@pytest.mark.parametrize(("sfreq", "decim"), [*((rate, int(rate / 64)) for rate in RATES), (2400, 37)])
def test_hts_over_time_is_its_equation(sfreq, decim):
    data = signals(19, round(12 * sfreq))
    raw = mne.io.RawArray(data + 0.05, info(19, sfreq))
    options = {"freqs": FREQS, "n_cycles": CYCLES, "window": 3, "step": 1.25, "decim": decim}
    result = sy.synchrony(raw, measures=["hts", "hts_contribution"], **options)
    phasors = plain_phasors(data[None], sfreq, decim)[0]
    length, step = round(3 * sfreq / decim), round(1.25 * sfreq / decim)
    for column in range(1, result.sizes["time"] - 1):
        expected = plain_contributions(phasors[..., column * step : column * step + length])
        np.testing.assert_allclose(result["hts_contribution"][..., column], expected, atol=TOLERANCE)
        np.testing.assert_allclose(result["hts"][:, column], np.sqrt((expected**2).mean(axis=0)), atol=TOLERANCE)


@given(st.integers(2, 35), st.integers(1, 5), st.sampled_from([0.3, 1.0, 9.0]))
def test_hts_alone_is_hts_beside_another_measure(n_channels, decim, step):
    data = noise(n_channels, 3000)
    data[0, 900:1500] = 0
    raw, names = mne.io.RawArray(data, info(n_channels, 200)), ["hts", "hts2_unbiased", "hts_contribution"]
    alone, beside = (
        sy.synchrony(raw, freqs=[30], decim=decim, step=step, measures=names + more) for more in ([], ["hps"])
    )
    is_valid = alone["valid"] & ((alone["time"] < 3) | (alone["time"] > 9))  # A flat stretch has only rounding.
    xr.testing.assert_equal(alone["hts"].isnull(), beside["hts"].isnull())
    xr.testing.assert_allclose(alone[names].where(is_valid), beside[names].where(is_valid), atol=1e-5)


def test_the_chance_level_does_not_depend_on_how_its_draws_are_shared_out(monkeypatch):
    raw = mne.io.RawArray(signals(40, 6000), info(40, 200))
    together = sy.synchrony(raw, freqs=[4, 30], measures="hts")["hts_chance"]
    monkeypatch.setattr(window_chance, "_VALUES_AT_ONCE", 1)
    xr.testing.assert_allclose(sy.synchrony(raw, freqs=[4, 30], measures="hts")["hts_chance"], together, atol=1e-6)


@pytest.mark.parametrize("sfreq", RATES)
def test_all_pairs_plv_is_its_equation(monkeypatch, sfreq):
    monkeypatch.setattr(over_trials, "_FEWEST_FOR_ALL_PAIRS", 0)
    data = signals(20, 7, round(2 * sfreq))
    result = sy.synchrony(mne.EpochsArray(data, info(7, sfreq)), freqs=FREQS, n_cycles=CYCLES, measures="plv")
    phasors, (first, second) = plain_phasors(data, sfreq, 1), np.triu_indices(7, 1)
    errors = np.abs(result["plv"].values - np.abs((phasors[:, first] * phasors[:, second].conj()).mean(axis=0)))
    # Where a trial's amplitude passes through zero, its phase is at the mercy of any rounding.
    assert np.quantile(errors, 0.999) < TOLERANCE
    assert errors.max() < 1e-2


def test_all_pairs_plv_has_the_general_chance_level_under_a_reference(monkeypatch):
    data = noise(30, 4, 256)
    epochs, results = mne.EpochsArray(data - data.mean(axis=1, keepdims=True), info(4, 128)), []
    for fewest in (0, np.inf):
        monkeypatch.setattr(over_trials, "_FEWEST_FOR_ALL_PAIRS", fewest)
        results.append(sy.synchrony(epochs, freqs=[12, 40], measures="plv")["plv_chance"])
    np.testing.assert_allclose(*results, atol=1e-4)
    assert results[0].min() > 0.22  # Without the reference, it is √(π/4/30) = 0.16.


@given(st.integers(2, 19), st.sampled_from([2, 3, 17, 300]), st.integers(1, 5), st.sampled_from(["morlet", "hilbert"]))
def test_all_pairs_plv_is_the_general_one_even_for_equal_channels(n_channels, n_trials, decim, phase):
    data = noise(n_trials, n_channels, 131) + noise(n_trials, 1, 131, seed=1)
    data[:, -1] = -data[:, 0]  # The largest sum that the integers must hold.
    options = {"freqs": [12, 40], "measures": "plv", "decim": decim, "tmin": 0.1, "phase": phase}
    results = []
    for fewest in (0, np.inf):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(over_trials, "_FEWEST_FOR_ALL_PAIRS", fewest)
            results.append(sy.synchrony(mne.EpochsArray(data, info(n_channels, 128)), **options))
    assert results[0]["plv"].max() <= 1
    errors = abs(results[0] - results[1].drop_vars("valid"))
    assert errors["plv"].quantile(0.99) < TOLERANCE
    assert errors["plv"].max() < 1e-2
    assert errors["plv_chance"].max() < TOLERANCE


@given(st.integers(2, 37), st.integers(2, 55), st.integers(1, 19))
def test_the_permuted_differences_are_those_of_each_split(n_channels, n_each, n_points):
    rng, names = np.random.default_rng(n_each), [f"G{number}" for number in range(n_channels)]
    shape = (n_points + 1, n_channels, 2 * n_each + 3)
    coefficients, trials = noise(*shape) + 1j * noise(*shape, seed=1), rng.permutation(shape[2])[3:]
    marked = rng.permuted(np.tile(np.arange(2 * n_each) % 2, (3, 1)), axis=1).astype(bool)
    groups = [list(dict.fromkeys((centre + np.arange(4)) % n_channels)) for centre in range(n_channels)]
    hoods = Neighbourhoods(names, {names[group[0]]: [names[k] for k in group[1:]] for group in groups})
    differences = hoods.agreements(coefficients, np.arange(1, n_points + 1), trials) @ (2 * marked.T - 1) / n_each**2

    def measures(some_trials):
        phasors = np.exp(1j * np.angle(coefficients[1:][..., some_trials]))[:, groups].transpose(2, 1, 0, 3)
        first, second = np.triu_indices(len(phasors), 1)
        squares = np.abs((phasors[first] * phasors[second].conj()).mean(axis=-1)) ** 2
        return np.array([(plain_contributions(phasors) ** 2).mean(axis=0), squares.mean(axis=0)]).sum(axis=-1)

    for number, is_marked in enumerate(marked):
        expected = measures(trials[is_marked]) - measures(trials[~is_marked])
        np.testing.assert_allclose(differences[..., number], expected, atol=TOLERANCE * n_points)


@pytest.mark.parametrize("phase", ["morlet", "quadrature"])
def test_a_topography_that_is_filtered_piece_by_piece_is_the_same(monkeypatch, phase):
    data = signals(40, 9, 600)
    data[:20, :3] += 1e-4 * noise(20, 1, 600)
    a, b = (mne.EpochsArray(half, info(9, 300)) for half in (data[:18], data[20:]))
    options = {"freqs": FREQS, "n_cycles": CYCLES, "decim": 7, "n_permutations": 99, "phase": phase}
    costs = []
    with announcing_to(costs.append):
        whole = sy.topography(a, b, **options)
        monkeypatch.setattr(trial_phases, "MOST_HELD_BYTES", 500_000)
        monkeypatch.setattr(trial_phases, "_VALUES_PER_PIECE", 50_000)
        streamed = sy.topography(a, b, **options)
    assert whole["s_p_plain_corrected"].min() <= 0.05
    assert costs[0].seconds != costs[1].seconds
    p_values = [name for name in whole.data_vars if "p" in name.split("_")]
    xr.testing.assert_allclose(streamed.drop_vars(p_values), whole.drop_vars(p_values), atol=TOLERANCE)
    xr.testing.assert_allclose(streamed[p_values], whole[p_values], atol=0.011)
