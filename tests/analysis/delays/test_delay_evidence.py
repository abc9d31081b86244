import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import synchroscope as sy
from builders import SFREQ, epochs_of, noise, raw_of
from synchroscope.analysis.delays import evidence, residuals
from synchroscope.components.figures.delays import arrows, event_detail
from validation import hard_delays
from validation.hard import nulls, scenes, truth
from validation.hard_delays import clear

BAND = {"fmin": 6, "fmax": 24, "fstep": 1}


def rhythm(band, delays, n_trials=60, seed=5, n_times=400):
    return truth.rhythm(band, delays, (n_trials, n_times), SFREQ, np.random.default_rng(seed))


def with_noise(signals):
    return epochs_of(signals + noise(*signals.shape))


def in_two_conditions(data):
    events = np.column_stack([400 * np.arange(len(data)), np.zeros(len(data), int), 1 + np.arange(len(data)) % 2])
    return mne.EpochsArray(data, epochs_of(data).info, events)


def segments_of(signals):
    raw = raw_of(signals + noise(*signals.shape))
    return sy.prepare(raw, marks=[("rest", 0, raw.times[-1])], periods="rest", segment=2)


@given(st.integers(5, 80), st.floats(-2, 2), st.integers(0, 99))
def test_evidence_is_students_test(n_trials, mean, seed):
    values = mean + noise(n_trials, seed=seed)
    expected = stats.norm.isf(stats.ttest_1samp(values, 0).pvalue / 2) * np.sign(values.mean())
    assert evidence.standard_errors(values, 0) == pytest.approx(expected, abs=1e-6)


@given(st.lists(st.integers(0, 6), min_size=5, max_size=40))
def test_shuffles_keep_each_trial_in_its_condition(conditions):
    groups = residuals.condition_groups(np.array(conditions))
    orders = residuals.orders_within(np.random.default_rng(0), 3, np.arange(2), groups)
    assert sorted(np.concatenate(groups)) == list(range(len(conditions)))
    assert all(len(group) >= 3 and (np.sort(orders[..., group]) == group).all() for group in groups)


def test_a_response_in_one_condition_gives_no_event():
    data = noise(60, 3, 400)
    data[1::2] += 3 * rhythm((6, 20), [0, 0.03, 0.01], 1)
    assert len(clear(sy.delays(epochs_of(data), **BAND))) > 0  # Without the labels, it is a true covariation.
    assert sy.delays(in_two_conditions(data), **BAND).sizes["event"] == 0
    assert (sy.mvar(in_two_conditions(data[:, :2]), order=8, n_surrogates=19)["p_corrected"].min() > 0.05).item()


def test_one_huge_artefact_is_not_copied_into_the_other_trials():
    data = noise(40, 2, 400)
    data[7] += 300 * rhythm((8, 20), [0, 0.02], 1)[0]
    assert sy.delays(epochs_of(data), **BAND).sizes["event"] == 0


def test_delays_are_ranked_by_their_evidence():
    """The first pair locks more tightly, but its delay barely passes the limit."""
    tight, loose = 2 * rhythm((9, 13), [0, 0.001], seed=1), 0.5 * rhythm((9, 13), [0, 0.022])
    arrows_found = clear(sy.delays(with_noise(np.hstack([tight, loose])), zero_lag=0.0005, **BAND))
    assert arrows_found["source"].tolist() == ["F3", "Fp1"]
    assert arrows_found["evidence"].is_monotonic_decreasing
    assert arrows_found["score"].is_monotonic_increasing


def test_a_weak_steady_delay_is_found_though_no_single_point_locks():
    result = sy.delays(with_noise(0.2 * rhythm((6, 24), [0, 0.02])), **BAND)
    event = clear(result).iloc[0]
    assert (event["source"], event["delay"]) == ("Fp1", pytest.approx(0.02, abs=0.003))
    assert event["tmax"] - event["tmin"] > 1


def test_a_delay_beside_a_shared_signal_says_that_it_may_be_longer():
    delayed = rhythm((10, 16), [0, 0.02])
    alone, shared = (sy.delays(with_noise(delayed + size * noise(60, 1, 400, seed=3)), **BAND) for size in (0, 2))
    assert [clear(result)["mixed"].iloc[0] for result in (alone, shared)] == [False, True]
    assert clear(shared)["delay_high"].iloc[0] < 0.019 < clear(alone)["delay_high"].iloc[0]
    assert "ms or more" in arrows.describe(next(clear(shared).itertuples()))


def test_a_delay_in_every_other_trial_does_not_recur():
    delayed = 0.5 * rhythm((10, 16), [0, 0.02], 120)
    in_all = clear(sy.delays(with_noise(delayed), **BAND)).iloc[0]
    delayed[::2] = 0
    in_half = clear(sy.delays(with_noise(delayed), **BAND)).iloc[0]
    assert (in_all["recurs"], in_half["recurs"]) == (True, False)


def test_a_response_with_jitter_is_marked():
    epochs = nulls.trials(scenes.scene("grid", 1, sfreq=128), "latency jitter")
    result = sy.delays(epochs.pick(epochs.ch_names[:5]), fmax=12, zero_lag=0.002)
    assert len(clear(result)) > 0
    assert clear(result)["evoked"].mean() > 0.8


def test_tmin_and_tmax_keep_the_rest_of_the_trial_out():
    epochs = with_noise(2 * rhythm((10, 20), [0, 0.02]) * (np.arange(400) >= 200))
    start = epochs.times[200]
    after = clear(sy.delays(epochs, tmin=start, **BAND))
    assert sy.delays(epochs, tmax=start - 0.005, **BAND).sizes["event"] == 0
    assert after["delay"].iloc[0] == pytest.approx(0.02, abs=0.002)
    assert after["tmin"].min() >= start
    with pytest.raises(sy.InputError, match="too little of that lies between"):
        sy.delays(epochs, tmin=30)


@pytest.mark.parametrize(
    "options", [{}, {"detector": "plv"}, {"detector": "coherence"}, {"estimator": "paper"}, {"phase": "morlet"}]
)
def test_segments_are_pooled_over_their_length(options):
    segments = segments_of(rhythm((10, 20), [0, 0.02], 1, n_times=12_001)[0])
    events = sy.delays(segments, **BAND, **options).to_dataframe()
    assert events["delay"].iloc[0] == pytest.approx(0.02, abs=0.002)
    assert (set(events["tmin"]), set(events["tmax"])) == ({0}, {segments.times[-1]})
    with pytest.raises(sy.InputError, match="no time of their own"):
        sy.delays(segments, tmin=1)


def test_a_short_delay_between_contacts_is_clear_by_default():
    epochs = with_noise(2 * rhythm((10, 24), [0, 0.006]))
    assert clear(sy.delays(epochs, **BAND)).empty
    epochs.set_channel_types(dict.fromkeys(epochs.ch_names, "ecog"))
    event = clear(sy.delays(epochs, **BAND)).iloc[0]
    assert event["delay"] == pytest.approx(0.006, abs=0.0005)


def test_disagreement_with_psi_is_drawn_as_doubt():
    events = sy.delays(with_noise(rhythm((10, 20), [0, 0.02])), **BAND).to_dataframe().head(1)
    assert "PSI" not in arrows.describe(next(events.itertuples()))
    assert "PSI disagrees" in arrows.describe(next(events.assign(psi=-0.1, psi_agrees=False).itertuples()))


def test_mvar_tells_a_lead_from_a_shared_source():
    noises = noise(60, 2, 400) * np.array([[0.3], [1]])
    shared, led = (
        sy.mvar(epochs_of(rhythm((8, 14), [0, delay]) + noises), order=8, n_surrogates=19) for delay in (0, 0.02)
    )
    assert (shared["p_shuffled"] <= 0.05).sum("time").values[[0, 1], [1, 0]].all()  # The paper's test is fooled.
    assert event_detail.mvar_verdict(shared) == "MVAR finds no lead that a shared source cannot explain."
    assert event_detail.mvar_verdict(led) == "MVAR finds that Fp1 leads Fp2."
    assert ["by chance" in event_detail.mvar_verdict(model, zero_lag=True) for model in (shared, led)] == [False, True]


def test_mvar_fits_one_model_to_segments():
    model = sy.mvar(segments_of(rhythm((10, 20), [0, 0.02], 1, n_times=12_001)[0]), order=8, n_surrogates=19)
    assert (model.sizes["time"], event_detail.mvar_verdict(model, (0, 2))) == (1, "MVAR finds that Fp1 leads Fp2.")


@pytest.mark.slow
@pytest.mark.parametrize("reference", ["recorded", "average"])
def test_most_arrows_of_the_odd_trials_recur_in_the_even_ones(data, reference):
    as_clear = hard_delays.odd_and_even(reference)[0][:, 0]
    assert len(as_clear) >= 20
    assert as_clear.mean() >= 0.7
