import mne
import numpy as np
import pytest

import synchroscope as sy
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.seizures.locking import LockingSettings
from synchroscope.analysis.seizures.network import run_network
from validation import hard_seizures

SFREQ, NAMES = 128, [f"G{number}" for number in range(1, 21)]
INFO = mne.create_info(NAMES, SFREQ, "ecog")


def linked(result, part):
    pairs = result["locking"].sel(part=part).to_series()
    return {pair for pair in pairs.index[pairs > 0] if NAMES.index(pair[0]) < NAMES.index(pair[1])}


def two_pairs():
    """From 30 s, G1 and G2 share a source at once, and G3 and G4 another with a delay. Each has the noise's size."""
    rng = np.random.default_rng(0)
    values, sources = rng.normal(size=(20, 90 * SFREQ)), rng.normal(size=(2, 90 * SFREQ))
    values[:4, 30 * SFREQ :] += np.array([*sources[[0, 0, 1]], np.roll(sources[1], 2)])[:, 30 * SFREQ :]
    return mne.io.RawArray(1e-5 * values, INFO, verbose="error")


def test_only_the_planted_links_of_a_period_show_and_only_the_delayed_one_without_zero_lag():
    raw, settings = two_pairs(), LockingSettings(fmin=10, fmax=22)
    before, during = (run_network(raw, settings, [span]) for span in ((0, 30), (30, 90)))
    assert linked(before, "all") == linked(before, "lagged") == set()
    assert (linked(during, "all"), linked(during, "lagged")) == ({("G1", "G2"), ("G3", "G4")}, {("G3", "G4")})
    # Gaussian signals with a coherence of 0.5 have a PLV of π/8·₂F₁(½, ½; 2; ¼) = 0.406.
    assert float(during["locking"].sel(part="all", channel="G1", other="G2")) == pytest.approx(0.406, abs=0.04)
    np.testing.assert_allclose(during["strength"], during["locking"].sum("other") / 19, rtol=1e-5)
    other = run_network(raw.reorder_channels(NAMES[::-1]).apply_function(lambda x: 1e6 * x), settings, [(30, 90)])
    np.testing.assert_allclose(other["locking"][:, ::-1, ::-1], during["locking"], atol=1e-4)


def test_a_shared_response_to_an_event_is_no_link():
    rng = np.random.default_rng(1)
    trials = rng.normal(size=(40, 20, SFREQ))
    trials[:, :6] += rng.normal(size=SFREQ)
    trials[:, 8:10] += rng.normal(size=(40, 1, SFREQ))
    result = run_network(mne.EpochsArray(1e-5 * trials, INFO, verbose="error"), LockingSettings())
    assert linked(result, "all") == {("G9", "G10")}


def test_unrelated_contacts_with_an_active_reference_have_links_no_more_often_than_stated():
    def has_link(seed):
        rng = np.random.default_rng(seed)
        raw = mne.io.RawArray(1e-5 * rng.normal(size=(20, 12 * SFREQ)) * rng.lognormal(0, 0.3, (20, 1)), INFO)
        raw, _, _ = hard_seizures.at_reference(*hard_seizures.own_rhythms(raw, 0, rng))
        return run_network(sy.prepare(raw), LockingSettings())["locking"].any(["channel", "other"])

    assert (sum(map(has_link, range(20))) <= 3).all()  # More has a chance of 2% at a rate of 5%.


def test_too_little_time_is_refused():
    with pytest.raises(InputError, match="Select more time or a wider band"):
        run_network(two_pairs(), LockingSettings(fmin=8, fmax=12), [(10, 13)])
