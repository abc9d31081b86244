"""The ways in which SSDE takes many pairs at once, beside what each pair gives by itself."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import synchroscope as sy
from builders import SFREQ, epochs_of, noise, raw_of
from synchroscope.analysis.delays.bands import Bands
from synchroscope.analysis.delays.detection import detect
from synchroscope.analysis.delays.estimation.describing import Findings
from synchroscope.analysis.delays.estimation.regions import Regions
from synchroscope.analysis.delays.events import find_events
from synchroscope.analysis.delays.evidence import screen
from synchroscope.analysis.delays.plane import Plane
from synchroscope.analysis.delays.settings import DelaySettings, SettledDelays
from synchroscope.analysis.delays.ssde import find_delays
from synchroscope.analysis.recording.signals import Trials
from validation.hard import truth
from validation.inputs import as_epochs

SETTINGS = SettledDelays(fmin=6, fmax=24, fstep=1, max_delay=0.075, zero_lag=0.0075, detector="mpd", alpha=0.1)
# From the version that took the pairs one by one: the two thresholds, then each event's
# source, sink, fmin, fmax, delay, score and evidence.
EARLIER_RESULTS = {
    "trials": (
        (4.28214, 3.90537),
        ("Fp1", "F3", 10, 16, 0.0180966, 8.0099, 10.3667),
        ("Fp1", "Fp2", 10, 16, 0.0179526, 8.2975, 10.1972),
        ("Fp2", "F3", 6, 24, 0.0000088, 9.157, -0.2234),
        ("Fp2", "Fp1", 6, 24, 0.0000793, 7.5746, 0.3759),
        ("F3", "Fp1", 6, 9, 0.0001899, 6.9266, 0.0768),
        ("F3", "Fp1", 18, 24, 0.0005402, 6.8714, 2.0267),
    ),
    "segments": (
        (3.75626, 3.60896),
        ("Fp1", "F3", 10, 16, 0.0180607, 10.9789, 10.0702),
        ("Fp1", "Fp2", 10, 16, 0.0179744, 11.2365, 10.0222),
        ("Fp2", "F3", 6, 24, 0.0000141, 12.8052, -0.0829),
        ("Fp2", "Fp1", 6, 24, 0.0001647, 10.0522, 0.6766),
        ("F3", "Fp1", 18, 24, 0.0004795, 9.2597, 1.7553),
        ("F3", "Fp1", 6, 9, 0.0006165, 8.4036, 0.5266),
    ),
}


def delayed_and_shared(over, delays=(0, 0.02, 0.02)):
    signals = truth.rhythm((10, 16), list(delays), (40, 400), SFREQ, np.random.default_rng(5))
    signals = signals + noise(40, len(delays), 400) + 1.5 * noise(40, 1, 400, seed=3)
    if over == "trials":
        return Trials.of(epochs_of(signals))
    raw = raw_of(np.hstack(list(signals)))
    return Trials.of(sy.prepare(raw, marks=[("rest", 0, raw.times[-1])], periods="rest", segment=2))


def bands_of(trials, settings=SETTINGS):
    settings = settings.settled(trials)
    return Bands(trials, settings.bank(trials), settings.max_delay).transform()


@pytest.mark.parametrize("over", EARLIER_RESULTS)
@pytest.mark.parametrize(("dtype", "offset"), [(np.float64, 1e6), (np.float32, 0)])
def test_earlier_results_hold_to_the_stated_tolerance(over, dtype, offset):
    trials, (thresholds, *expected) = delayed_and_shared(over), EARLIER_RESULTS[over]
    result = find_delays(replace(trials, data=(trials.data + offset * trials.data.std()).astype(dtype)), SETTINGS)
    events = result.to_dataframe()
    assert (result.threshold, result.evidence_threshold) == pytest.approx(thresholds, abs=2e-3)
    assert events[["source", "sink", "fmin", "fmax"]].values.tolist() == [list(row[:4]) for row in expected]
    np.testing.assert_allclose(events["delay"], [row[4] for row in expected], atol=1e-6)
    np.testing.assert_allclose(events[["score", "evidence"]], [row[5:] for row in expected], atol=1e-3)


@pytest.mark.parametrize("over", EARLIER_RESULTS)
def test_a_pair_has_the_same_events_alone_as_among_others(over):
    bands = bands_of(delayed_and_shared(over, [0, 0.02, 0.02, 0.045, -0.01]))
    detection, screening = detect(bands, "plv", 0.05, 0), screen(bands, 0.075, 0.05, 0)
    plane, channels = Plane.of(bands, SETTINGS), np.column_stack(np.triu_indices(5, 1))

    def events_of(pairs):
        findings = Findings(channels[pairs], detection.scores[pairs], detection.threshold, screening.of_pairs(pairs))
        return find_events(plane, findings)

    together, their_channels = events_of(np.arange(10))
    assert len(together) > 10
    for pair in range(10):
        alone, among_others = events_of([pair])[0], together[(their_channels == channels[pair]).all(axis=1)]
        for name in alone.dtype.names:
            np.testing.assert_allclose(alone[name], among_others[name], atol=1e-6)


@given(st.integers(0, 999), st.floats(0, 0.7))
def test_regions_are_each_pairs_own_connected_points(seed, share):
    mask = np.random.default_rng(seed).random((3, 6, 5)) < share
    regions, expected = Regions.connected(mask), []
    for pair, plane in enumerate(mask):
        labels, count = ndimage.label(plane, np.ones((3, 3)))
        expected += [[[pair, *point] for point in np.argwhere(labels == n + 1).tolist()] for n in range(count)]
    points = np.column_stack(regions.points)
    assert [points[regions.owners == n].tolist() for n in range(len(regions))] == expected
    assert regions.max(regions.rows).tolist() == [region[-1][1] for region in expected]


@pytest.mark.parametrize("response", [0, 3])
def test_the_plv_detector_scores_as_the_papers_does(response):
    """Also where the phases keep to one axis, after a response whose size varies, and where no delay reaches."""
    sizes = np.random.default_rng(0).normal(size=(80, 6, 1))
    data = noise(80, 6, 400) + response * sizes * np.sin(2 * np.pi * 10 * np.arange(400) / SFREQ)
    data += 0.4 * noise(80, 1, 400, seed=1) * np.array([[1], [1], [-1], [0], [0], [0]])
    bands = bands_of(Trials.of(epochs_of(data)), DelaySettings(freqs=[3, 10, 20]))
    paper, plv = (detect(bands, detector, 0.05, 0) for detector in ("mpd", "plv"))
    assert np.sqrt(np.mean((paper.scores - plv.scores) ** 2)) < 0.25
    assert plv.threshold == pytest.approx(paper.threshold, abs=0.25)
    many = [Trials.of(as_epochs(noise(5, count, 64), 64)) for count in (32, 33)]
    assert [DelaySettings().settled(trials).detector for trials in many] == ["mpd", "plv"]


def test_the_plv_detector_keeps_its_false_alarm_rate():
    trials, settings = Trials.of(as_epochs(noise(20, 40, 128), 64)), DelaySettings(freqs=[6, 10])
    detections = (
        detect(bands_of(replace(trials, data=noise(20, 40, 128, seed=seed)), settings), "plv", 0.05, seed)
        for seed in range(40)
    )
    assert sum(detection.scores.max() > detection.threshold for detection in detections) <= 5


@pytest.mark.parametrize("sfreq", [256, 999.41, 2048])
def test_a_delay_is_the_same_at_every_rate(sfreq):
    signals = truth.rhythm((10, 20), [0, 0.0123], (20, round(1.5 * sfreq)), sfreq, np.random.default_rng(0))
    events = sy.delays(as_epochs(signals + 0.1 * noise(*signals.shape), sfreq), fmin=10, fmax=20, detector="plv")
    assert events["delay"][0] == pytest.approx(0.0123, abs=2e-4)
