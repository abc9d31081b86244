"""The local average, what is proposed, the check against other references, and notes of hum and copies."""

import json
from itertools import pairwise

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import synchroscope as sy
from builders import SFREQ, epochs_of, noise, raw_of
from synchroscope.analysis.recording.contamination import gathered_contamination
from synchroscope.analysis.recording.preparation.reference import contacts_of
from synchroscope.analysis.recording.quality import assess
from synchroscope.analysis.recording.signals import Continuous, Trials
from synchroscope.analysis.reference_check import Arrow, Cluster, Difference, Findings, check_findings

GRID = [f"G{number}" for number in range(1, 13)]
SHAFT = [f"LA{number}" for number in range(1, 7)]
PAIRS = [f"{first}-{second}" for first, second in pairwise(SHAFT)]


def local_average(values, names, **options):
    return sy.prepare(raw_of(values, names, kind="ecog"), reference="laplacian", **options)


def test_the_local_average_takes_the_good_contacts_that_touch():
    x = noise(18, 300)
    result = local_average(x, [*GRID, "S1", "S2", "S3", "S5", "T1", "T2"], shapes={"G": (3, 4)}, bads=["G3"])
    expected = {
        "G1": x[0] - (x[1] + x[4]) / 2,
        "G4": x[3] - x[7],
        "G6": x[5] - (x[1] + x[4] + x[6] + x[9]) / 4,
        "S1": x[12] - x[13],
        "S2": x[13] - (x[12] + x[14]) / 2,
    }
    np.testing.assert_allclose(result.get_data(list(expected)), list(expected.values()), atol=1e-12)
    assert result.info["bads"] == ["G3", "S5", "T1", "T2"]  # The lone pair would mirror each other.
    assert sy.clusters(result, window=1, n_surrogates=0).attrs["reference"] == "laplacian"


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.permutations(range(12)), st.sets(st.sampled_from(GRID), max_size=3))
def test_the_local_average_ignores_the_reference_and_the_order_of_channels(order, bads):
    values, options = noise(12, 100), {"shapes": {"G": (3, 4)}, "bads": sorted(bads)}
    plain = local_average(values, GRID, **options)
    other = local_average((values + 9 * noise(1, 100, seed=1))[order], [GRID[i] for i in order], **options)
    good = [name for name in GRID if name not in plain.info["bads"]]
    np.testing.assert_allclose(other.get_data(good), plain.get_data(good), atol=1e-10)


def test_contacts_that_lie_apart_are_never_joined():
    x = noise(6, 300)
    places = {name: [depth / 1000, 0.01, 0.02] for name, depth in zip(SHAFT, (10, 13, 16, 40, 43, 46), strict=True)}
    raw = raw_of(x, SHAFT, kind="seeg").set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    assert sy.prepare(raw, reference="bipolar").ch_names == ["LA1-LA2", "LA2-LA3", "LA4-LA5", "LA5-LA6"]
    np.testing.assert_allclose(sy.prepare(raw, reference="laplacian").get_data("LA3")[0], x[2] - x[1], atol=1e-12)


def test_the_local_average_sends_the_scalp_to_current_source_density():
    with pytest.raises(sy.InputError, match="choose current source density"):
        sy.prepare(raw_of(noise(4, 300)), reference="laplacian")


def test_a_bipolar_channel_stands_for_its_contacts_even_if_their_names_have_hyphens():
    assert contacts_of("L-1-L-2", {"L-1", "L-2"}) == {"L-1", "L-2"}
    assert contacts_of("A1-A2", {"A1-A2", "A1", "A2"}) == {"A1-A2"}


def arrow(source, sink, delay=0.03, band=(8, 12), or_more=False):
    return Arrow(source, sink, delay, band, (0, 1), or_more)


@pytest.mark.parametrize(
    ("finding", "bipolar", "recurs"),
    [
        (Cluster("a", ("LA1", "LA2", "LA3")), Cluster("c", ("LA1-LA2", "LA3-LA4")), True),
        (Cluster("a", ("LA1", "LA2", "LA3")), Cluster("a", ("LA3-LA4", "LA4-LA5")), False),
        (Cluster("a", ("LA1", "LA2")), Cluster("a", tuple(PAIRS)), False),  # The whole shaft confirms nothing.
        (Cluster("a", ("LA1", "X1", "X2")), Cluster("a", tuple(PAIRS)), None),
        (Difference("LA2", True), Difference("LA1-LA2", True), True),
        (Difference("LA2", True), Difference("LA1-LA2", False), False),
        (Difference("LA3", True), Difference("LA1-LA2", True), False),
        (Difference("X1", True), Difference("LA1-LA2", True), None),
        (arrow("LA1", "LA5"), arrow("LA1-LA2", "LA4-LA5", 0.033), True),
        (arrow("LA1", "LA5"), arrow("LA4-LA5", "LA1-LA2"), False),
        (arrow("LA1", "LA5"), arrow("LA1-LA2", "LA4-LA5", 0.07), False),
        (arrow("LA1", "LA5"), arrow("LA1-LA2", "LA4-LA5", band=(20, 25)), False),
        (arrow("LA1", "LA5", or_more=True), arrow("LA1-LA2", "LA4-LA5", 0.05), True),
        (arrow("LA1", "LA5", or_more=True), arrow("LA1-LA2", "LA4-LA5", 0.01), False),
        (arrow("LA1", "X1"), arrow("LA1-LA2", "LA4-LA5"), None),
    ],
)
def test_a_finding_recurs_only_in_the_same_place_and_sense(finding, bipolar, recurs):
    (check,) = check_findings([finding], {"bipolar": Findings([bipolar], PAIRS)}, [*SHAFT, "X1", "X2"])
    assert check.recurs == {"bipolar": recurs}
    assert check.verdict == {True: "holds", False: "fails", None: "unchecked"}[recurs]


def test_a_bipolar_finding_holds_in_part_if_one_reference_has_it_at_either_contact():
    others = {"average": Findings([Difference("LA2", True)], SHAFT), "recorded": Findings([], SHAFT)}
    assert check_findings([Difference("LA1-LA2", True)], others, SHAFT)[0].verdict == "depends"


def notes_of(values, sfreq=SFREQ, seconds=1.0, **steps):
    """The same from a recording and from its trials."""
    raw = sy.prepare(
        mne.io.RawArray(values, mne.create_info(GRID[: len(values)], sfreq, "ecog")),
        **{"notch": None, "clean": False} | steps,
    )
    notes = Continuous.of(raw).origin["notes"]
    assert Trials.of(mne.make_fixed_length_epochs(raw, seconds, preload=True)).origin["notes"] == notes
    return " ".join(notes)


def humming(line, sfreq=500):
    return noise(8, 20 * sfreq) + 2 * np.sin(2 * np.pi * line * np.arange(20 * sfreq) / sfreq)


@pytest.mark.parametrize(("line", "mains", "seconds"), [(50, 50, 1), (60.1, 60, 0.25), (120, 60, 4), (150, 50, 0.5)])
def test_hum_is_noted_until_it_is_filtered_out(line, mains, seconds):
    assert f"Mains hum at {mains} Hz" in notes_of(humming(line), 500, seconds)
    assert f"Mains hum at {mains} Hz" in notes_of(humming(line), 500, seconds, notch=110 - mains)
    assert notes_of(humming(line), 500, seconds, notch=mains) == ""
    assert notes_of(humming(line), 500, seconds, lowpass=30) == ""


def test_a_rhythm_shared_drift_or_one_artefact_is_neither_hum_nor_a_copy():
    values = humming(40) + 1e3 * np.linspace(0, 1, 10_000) + 5 * noise(1, 10_000, seed=3)
    values[:, 50:] += 1e4
    assert notes_of(values, 500) == ""


def test_copies_are_noted_whatever_their_gain_offset_and_rounding():
    values = noise(6, 20 * SFREQ)
    values[3], values[5] = np.round(50 * values[0]) + 7, -values[1]
    assert "G4 copies G1, G6 mirrors G2" in notes_of(values)
    flags = assess(raw_of(values, GRID[:6], kind="ecog")).flags
    assert (flags["G4"][-1], flags["G6"]) == ("copy of G1", ["mirror image of G2"])


def test_every_analysis_carries_the_note():
    values = noise(16, 5, 200)
    values[:, 4] = values[:, 0]
    epochs = epochs_of(values)
    clusters = sy.clusters(epochs, n_surrogates=0)
    results = [
        clusters,
        sy.compare(clusters, clusters),
        sy.synchrony(epochs, freqs=[10]),
        sy.contrast(epochs[:8], epochs[8:], freqs=[10], n_surrogates=19),
        sy.topography(epochs[:8], epochs[8:], freqs=[10], n_permutations=19),
        sy.delays(epochs, fmin=8, fmax=12, n_resamples=0),
    ]
    assert [sum(" copies " in note for note in json.loads(result.attrs["notes"])) for result in results] == [1] * 6


def test_notes_of_several_recordings_are_counted():
    note = notes_of(humming(50), 500)
    assert gathered_contamination([[note], ["Other."], [note]]) == [f"In 2 of 3 recordings: {note}"]
