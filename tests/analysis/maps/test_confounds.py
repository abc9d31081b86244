"""Subtracting the evoked response, and checking a difference against it and against power."""

import json

import mne
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import synchroscope as sy
from builders import epochs_of, noise
from synchroscope.analysis.maps.contrasts.confounds import verdict
from synchroscope.analysis.results import load, save
from synchroscope.cli import main
from synchroscope.components.figures.differences import direction_of, diverging_colours
from synchroscope.components.figures.maps.topoplots import side_title
from synchroscope.components.figures.study import finding
from synchroscope.components.report.exhibits import exhibits_of

SFREQ, NAMES = 64, ["Fz", "FC1", "FCz", "FC2", "Cz", "Pz"]
TIMES = -0.5 + np.arange(96) / SFREQ
RESPONSE = 2 * np.cos(2 * np.pi * 8 * TIMES) * np.exp(-(((TIMES - 0.25) / 0.2) ** 2))
BOX = {"freqs": [8], "tmin": 0.1, "tmax": 0.4}


def trials(kind="noise", seed=0, n=30):
    """Coupled trials have the power of noise."""
    data = noise(n, 6, 96, seed=seed)
    if kind in ("coupled", "louder"):
        data = (data + 1.5 * noise(n, 1, 96, seed=seed + 500)) / np.sqrt(3.25) * (2 if kind == "louder" else 1)
    return epochs_of(data + RESPONSE * (kind == "evoked"), NAMES, SFREQ, tmin=-0.5).set_montage("standard_1005")


def topography(kind, **options):
    return sy.topography(trials(kind), trials(seed=1), n_permutations=199, **BOX, **options)


def contrast(kind, **options):
    return sy.contrast(trials(kind), trials(seed=1), decim=4, n_surrogates=39, **BOX, **options)


def subjects(kind):
    return [trials(kind, n, 12) for n in range(8)], [trials(seed=100 + n, n=12) for n in range(8)]


def lists(kind, **options):
    return sy.topography(*subjects(kind), paired=True, n_permutations=199, **BOX, **options)


def study(kind, **options):
    rows = [
        {"recording": epochs, "subject": number, "condition": name}
        for name, side in zip("ab", subjects(kind), strict=True)
        for number, epochs in enumerate(side)
    ]
    return sy.study(rows, n_permutations=199, **BOX, **options)


ANALYSES = [topography, contrast, lists, study]


@pytest.mark.parametrize("analyse", ANALYSES)
def test_a_larger_response_is_called_so_and_can_be_subtracted(analyse, tmp_path):
    save(analyse("evoked"), tmp_path / "result.nc")
    result, subtracted = load(tmp_path / "result.nc"), analyse("evoked", subtract_evoked=True)
    assert "Caution" in (text := verdict(result, "hts"))
    assert "does not survive without the evoked response. Power differs there too" in text
    assert text in result.attrs["notes"]
    assert any(text in exhibit.caption for exhibit in exhibits_of(result))
    p_corrected = subtracted.get("hts_p_corrected", subtracted.get("p_corrected"))
    np.testing.assert_allclose(result["hts_induced_p_corrected"], p_corrected)
    assert not (p_corrected <= 0.05).any()


@pytest.mark.parametrize("analyse", ANALYSES)
def test_coupling_survives_and_a_change_in_power_is_measured(analyse):
    assert verdict(analyse("coupled"), "hts") == "It survives without the evoked response. Power does not differ there."
    louder = analyse("louder")
    assert verdict(louder, "hts").startswith("Caution: this may not be coupling. It survives")
    assert float(louder["power_difference"].mean()) == pytest.approx(20 * np.log10(2), abs=1.2)


def test_the_card_of_a_study_gives_the_verdict():
    assert "does not survive" in finding(study("evoked"), "s")


def test_a_response_against_its_baseline_is_called_so():
    result = sy.contrast(trials("evoked"), baseline=-0.25, decim=4, n_surrogates=39, **BOX)
    assert "does not survive without the evoked response. Power differs there too" in verdict(result, "hts")


@pytest.mark.parametrize("options", [{}, {"phase": "rid-rihaczek"}, {"over": "time", "window": 0.5}])
def test_each_kind_of_event_loses_its_own_mean_as_in_mne(options):
    sides = [trials("evoked"), trials(seed=1)]
    sides[1].events[:, 2], sides[1].event_id = 2, {"other": 2}
    pooled = mne.concatenate_epochs(sides)
    by_hand = mne.concatenate_epochs([side.subtract_evoked() for side in sides])
    result = sy.synchrony(pooled, freqs=[8], subtract_evoked=True, **options)
    xr.testing.assert_allclose(result, sy.synchrony(by_hand, freqs=[8], **options), atol=1e-4)


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.integers(5, 30))
def test_no_response_changes_what_is_left(seed, n_trials):
    a, b = trials(seed=seed, n=n_trials), trials(seed=1, n=12)
    responding = a.copy().apply_function(
        lambda data: data + 5 * data.std() * noise(6, 96, seed=seed), channel_wise=False
    )
    plain, changed = (
        sy.topography(side, b, subtract_evoked=True, n_permutations=19, **BOX) for side in (a, responding)
    )
    np.testing.assert_allclose(plain["hts_a"], changed["hts_a"], atol=1e-4)


def test_subtracting_needs_trials():
    with pytest.raises(sy.InputError, match="only 2 trials"):
        sy.synchrony(trials(n=2), subtract_evoked=True)
    with pytest.raises(sy.InputError, match="no evoked response"):
        sy.synchrony(mne.io.RawArray(noise(6, 640), trials().info), subtract_evoked=True)


def test_equal_lists_are_paired_with_a_warning_unless_told(caplog):
    sides = [side[:3] for side in subjects("noise")]
    assumed, told = (sy.topography(*sides, paired=paired, **BOX) for paired in (None, True))
    assert assumed.equals(told)
    assert ["paired=False" in text for text in (assumed.attrs["notes"], caplog.text)] == [True, True]
    assert "pair" not in told.attrs["notes"] + sy.topography(sides[0], sides[1][:2], **BOX).attrs["notes"]


def test_the_flag(tmp_path):
    for name, kind in (("a", "evoked"), ("b", "noise")):
        trials(kind, len(kind)).save(tmp_path / f"{name}-epo.fif")
    files = [str(tmp_path / name) for name in ("a-epo.fif", "b-epo.fif", "out.nc")]
    main(["run", "topography", *files[:2], "--freqs", "8", "--subtract-evoked", "--out", files[2]])
    result = load(tmp_path / "out.nc")
    assert json.loads(result.attrs["settings"])["subtract_evoked"]
    assert abs(result["hts_difference"]).max() < 0.1


def test_periods_are_drawn_as_later_less_earlier():
    data = noise(6, 40 * SFREQ)
    data[:, 20 * SFREQ :] += noise(20 * SFREQ, seed=1)
    raw = mne.io.RawArray(1e-5 * data, trials().info)
    segments = sy.prepare(raw, periods=["late", "early"], marks=[("early", 0, 20), ("late", 20, 40)], segment=1)
    for first, second, label in (("early", "late", "B − A"), ("late", "early", "A − B")):
        result = sy.topography(segments[first], segments[second], freqs=[10], n_permutations=99)
        assert direction_of(result).label == label
        assert (direction_of(result).of(result["hts_difference"]) > 0.2).all()
        assert "Segments have no evoked response" in result.attrs["notes"]


def test_a_tiny_difference_stays_pale_and_a_long_name_readable():
    assert diverging_colours(np.array([-0.01, 0.01, np.nan]))["zmax"] == 0.1
    assert diverging_colours(np.array([-0.4, 0.01]))["zmax"] == 0.4
    assert side_title("A", "before <eeg> sz start of it", 23) == "<b>A</b> before &lt;eeg&gt; sz start<br>of it"
