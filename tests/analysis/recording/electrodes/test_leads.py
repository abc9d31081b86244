"""Telling scalp electrodes, contacts and other leads apart."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import synchroscope as sy
from builders import noise, raw_of, write_edf
from synchroscope.analysis.recording.electrodes import labels
from synchroscope.analysis.recording.electrodes.channels import positions_of, settle_channels
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.recording.electrodes.placing import place_electrodes
from synchroscope.analysis.recording.electrodes.stated import Stated
from synchroscope.analysis.recording.model import BRAIN_TYPES, Recording

TEN_TWENTY = [
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T7",
    "C3",
    "Cz",
    "C4",
    "T8",
    "P7",
    "P3",
    "Pz",
    "P4",
    "P8",
    "O1",
    "O2",
]
EMOTIV = ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"]


def run(stems, count, digits=1):
    return [f"{stem}{number:0{digits}}" for stem in stems.split() for number in range(1, count + 1)]


def identified(names, kind=None, types=None, **fields):
    recording = Recording(raw_of(np.zeros((len(names), 2)), names), **fields)
    place_electrodes(recording, settle_channels(recording, kind, types))
    return recording


def types_of(recording):
    return dict(zip(recording.labels, recording.inst.get_channel_types(), strict=True))


@pytest.mark.parametrize(
    ("brain", "others", "kind"),
    [
        (EMOTIV, ["COUNTER", "INTERPOLATED", "RAW_CQ", "GYROX", "MARKER", *(f"CQ_{n}" for n in EMOTIV)], "scalp"),
        (EMOTIV, ["TIME_STAMP_ms", "Battery", "MOT.Q0", *(f"EQ.{n}" for n in EMOTIV)], "scalp"),
        (TEN_TWENTY, ["HEO", "VEO", "HEOGL", "VEOGb", "DIG DTRIG", "Left Leg", *run("BIP", 24)], "scalp"),
        (TEN_TWENTY, ["E", "$A1", *run("X", 7), *run("DC", 6), *run("ACC", 3)], "scalp"),
        ([f"{n}-G2" for n in TEN_TWENTY], ["MKR+-MKR-", "ECG1+-ECG1-", "HEO-G2"], "scalp"),
        (run("A B", 32), [], "scalp"),
        (run("A", 32), [*run("EXG", 8), "Status"], "scalp"),
        (run("Z L R", 9) + run("LA LB LC RA RB RC", 5), ["EOG"], "scalp"),
        ([f"{n}{arc}" for arc in ("Z", "L", "R", "LA", "RA", "LB", "RB") for n in range(1, 5)], [], "scalp"),
        (run("A", 32), [], "intracranial"),
        ([f"POL {name}" for name in run("A B", 32)], [], "intracranial"),
        (run("C", 32, 2), ["MKR1+", "MKR2+", "AH+", "orb+", "p12+", "el049", "el050"], "intracranial"),
        (run("LA X Z ACC BP DC STI CO SPO TEMP", 12), ["EKG1", "EKG2"], "intracranial"),
        (run("G", 32) + run("DF DC", 6), run("EMG", 6), "intracranial"),
        (run("ROC", 15) + run("LOC_", 10), [], "intracranial"),
        (run("LA LH", 12), [*run("DC", 12), "TRIG", "OSAT", "PR", "Pleth"], "intracranial"),
        (run("LA LH", 12), [*run("DC", 12, 2), *run("BP", 4), *run("ACC", 3)], "intracranial"),
        (run("Ch", 8), run("DC", 8) + run("ainp", 4), "unknown"),
    ],
)
def test_brain_channels_are_told_from_other_leads(brain, others, kind):
    recording = identified(brain + others)
    assert [label for label, type_ in types_of(recording).items() if type_ in BRAIN_TYPES] == brain
    assert recording.kind == kind
    assert (layout_of(recording.inst).kind == "intracranial") == (kind == "intracranial")
    assert any("not analysed" in note for note in recording.notes) == bool(others)


@pytest.mark.parametrize(("banks", "name", "site"), [("A B", "B16", "Cz"), ("A B", "A27", "O1"), ("A", "A32", "Cz")])
def test_biosemi_inputs_lie_at_the_sites_of_their_cap(banks, name, site):
    recording = identified([*run(banks, 32), "EXG1"])
    np.testing.assert_allclose(positions_of(recording.inst)[name], labels.cap_positions("biosemi64")[site], atol=1e-6)
    assert any("cap were assumed" in note for note in recording.notes)


@pytest.mark.parametrize("reference", ["CPz", "Cz", "G2", "A1A2", "M1"])
def test_a_common_reference_moves_no_electrode_and_cancels(tmp_path, reference):
    sites = [site for site in TEN_TWENTY if site != reference]
    plain = sy.read(write_edf(tmp_path / "a.edf", sites))
    raw = sy.read(write_edf(tmp_path / "b.edf", [f"EEG {site}-{reference}" for site in sites]))
    assert raw.ch_names == [f"{site}-{reference}" for site in sites]
    np.testing.assert_allclose(list(positions_of(raw).values()), list(positions_of(plain).values()))
    bipolar, expected = (sy.prepare(inst, reference="bipolar") for inst in (raw, plain))
    assert bipolar.ch_names == expected.ch_names
    np.testing.assert_allclose(bipolar.get_data(), expected.get_data())


def test_channels_against_different_ears_are_not_paired_and_a_bipolar_montage_stays_one():
    names = ["Fp1-A1", "F3-A1", "C3-A1", "Fz-A1", "Cz-A2", "Pz-A2"]
    assert layout_of(identified(names).inst).bipolar_pairs() == [
        ("Fp1-A1", "F3-A1"),
        ("F3-A1", "C3-A1"),
        ("Cz-A2", "Pz-A2"),
    ]
    chains = ["Fp1-F7", "F7-T7", "T7-P7", "P7-O1", "Fp1-F3", "F3-C3", "C3-P3", "P3-O1"]
    assert list(labels.active_names(chains).values()) == chains


def test_contacts_against_a_scalp_reference_form_electrodes():
    layout = layout_of(identified([f"{name}-Cz" for name in run("LA LB", 10)]).inst)
    assert [(panel.name, panel.kind) for panel in layout.panels] == [("LA", "shaft"), ("LB", "shaft")]
    assert labels.pair_name(*layout.bipolar_pairs()[0]) == "LA1-LA2"


def test_stated_types_beat_coordinates_which_beat_names():
    names = run("LA", 8) + run("DC", 4, 2)
    positions = {name: np.array([0.02, 0.02 * (name[0] == "D"), 0.005 * i]) for i, name in enumerate(names)}
    assert types_of(identified(names))["DC01"] == "misc"
    assert (
        types_of(identified(names, stated=Stated(positions={names.index(n): p for n, p in positions.items()})))["DC01"]
        == "seeg"
    )
    stated = identified(
        names,
        stated=Stated(positions={names.index(n): p for n, p in positions.items()}),
        declared_types={"DC01": "misc", "LA1": "ecog"},
    )
    assert [types_of(stated)[name] for name in ("DC01", "LA1")] == ["misc", "ecog"]
    assert identified(names[:8], declared_types=dict.fromkeys(names, "eeg")).kind == "scalp"


def test_coordinates_tell_a_cap_from_a_grid_whatever_the_names():
    cap = list(labels.cap_positions("biosemi64").values())
    grid = [np.array([0.01 * row, 0.01 * column, 0.07]) for row in range(8) for column in range(8)]
    for names in (run("G", 64), run("Ch", 64)):
        kinds = [identified(names, stated=Stated(positions=dict(enumerate(p)))).kind for p in (cap, grid)]
        assert kinds == ["scalp", "intracranial"]


@pytest.mark.parametrize("placeholder", [(0, 0, 0), (0.001, -0.02, 0.04)])
def test_placeholders_are_no_positions(placeholder):
    raw = raw_of(noise(19, 2), TEN_TWENTY)
    raw.set_montage(mne.channels.make_dig_montage(dict.fromkeys(TEN_TWENTY, placeholder), coord_frame="head"))
    recording = Recording(raw)
    place_electrodes(recording, settle_channels(recording))
    np.testing.assert_allclose(positions_of(raw)["O1"], labels.scalp_position("O1"))


def test_amplifier_inputs_of_an_intracranial_format_get_no_shape():
    for names, expected in ((run("CSC", 32), "other"), (run("LAHC", 3), "shaft")):
        recording = Recording(raw_of(np.zeros((len(names), 2)), names), kind="intracranial")
        place_electrodes(recording, settle_channels(recording))
        assert [panel.kind for panel in layout_of(recording.inst).panels] == [expected]


def test_saved_types_and_bads_keep_the_spelling_that_they_were_chosen_under():
    recording = identified([name.upper() for name in TEN_TWENTY], types={"FZ": "eeg"})
    assert sy.prepare(recording.inst, bads=["FZ", "Fp1"]).info["bads"] == ["FZ", "Fp1"]
    assert "FZ" in positions_of(recording.inst)


def test_the_users_kind_and_types_survive_a_fif_file(tmp_path):
    path = write_edf(tmp_path / "a.edf", [*run("G", 8), "ECG"])
    sy.read(path, kind="scalp", types={"ECG": "eeg"}).save(tmp_path / "a_raw.fif")
    again = sy.read(tmp_path / "a_raw.fif")
    assert again.get_channel_types() == ["eeg"] * 9
    assert layout_of(again).panels[0].kind == "other"


@given(st.sampled_from(["LA", "G", "B'"]), st.integers(0, 300), st.integers(0, 300), st.sampled_from(["", " ", "_"]))
def test_spellings_match_exactly_if_they_name_one_contact(stem, number, other, gap):
    padded = f"EEG {stem.lower()}{gap}{other:03}-Ref"
    assert (labels.match_key(f"{stem}{number}") == labels.match_key(padded)) == (number == other)
    assert labels.match_key(f"{stem}{other}") == labels.match_key(padded)
