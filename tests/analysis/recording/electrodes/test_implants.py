"""The shapes of grids, strips and shafts: as stated, from coordinates and from names."""

import json
import re
import shutil

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from implants import NUMBERINGS, SIZES, bent_grid, rows_of, touching

import synchroscope as sy
from builders import SFREQ, noise, raw_of, write_edf
from synchroscope.analysis.recording.electrodes.channels import (
    positions_of,
    set_positions,
    settle_channels,
)
from synchroscope.analysis.recording.electrodes.grouping import Shape, group_electrodes
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.recording.electrodes.placing import place_electrodes
from synchroscope.analysis.recording.electrodes.stated import Stated, Statement, read_description
from synchroscope.analysis.recording.model import Recording


def numbered(stem, first, last):
    return [f"{stem}{number}" for number in range(first, last + 1)]


def settled(names, declared=None, positions=None, **stated):
    stated["positions"] = {names.index(name): place for name, place in (positions or {}).items() if name in names}
    recording = Recording(raw_of(noise(len(names), 4 * SFREQ), names), stated=Stated(**stated))
    recording.declared_types = dict.fromkeys(names, declared) if declared else {}
    place_electrodes(recording, settle_channels(recording, None))
    return recording


def panels(inst, shapes=None):
    return {p.name: (p.kind, p.shape.rows, p.shape.columns) for p in layout_of(inst, shapes).panels}


def cells(inst, shapes=None):
    return {name: (place.y, place.x) for name, place in layout_of(inst, shapes).places.items()}


def is_recovered(positions, truth, statement=None):
    statements = dict.fromkeys(positions, statement) if statement else None
    electrode, *others = group_electrodes(list(positions), positions, statements=statements)
    drawn = {name: electrode.shape.cell(index) for name, index in electrode.contacts.items()}
    return not others and touching(drawn) == touching(truth)


@pytest.mark.parametrize("numbering", NUMBERINGS)
def test_bent_grids_with_missing_contacts_are_recovered_from_coordinates(numbering):
    rng = np.random.default_rng(1)
    error = 0.0005 if numbering == "shuffled" else 0.002
    right = [is_recovered(*bent_grid(*size, rng, numbering, first, 0.1, error)) for size in SIZES for first in (1, 49)]
    assert np.mean(right) >= 0.95


def test_bent_strips_are_not_taken_for_grids():
    rng = np.random.default_rng(2)
    assert all(is_recovered(*bent_grid(1, length, rng, error=0.003)) for length in (4, 6, 8, 10, 12) * 6)


@pytest.mark.parametrize("numbering", NUMBERINGS)
def test_coordinates_say_how_a_stated_size_is_numbered(numbering):
    assert is_recovered(*bent_grid(4, 8, np.random.default_rng(3), numbering), Statement(sizes=((4, 8),)))


@settings(max_examples=15)
@given(st.sampled_from(SIZES[:10]), st.sampled_from(NUMBERINGS), st.integers(0, 999), st.sampled_from([1, 1000]))
def test_a_bipolar_pair_joins_only_true_neighbours_in_any_unit(size, numbering, seed, scale):
    positions, truth = bent_grid(*size, np.random.default_rng(seed), numbering, error=0.0002)
    raw = raw_of(np.zeros((len(positions), 2)), positions, kind="ecog")
    set_positions(raw, {name: scale * place for name, place in positions.items()})
    pairs = layout_of(raw).bipolar_pairs()
    assert set(map(frozenset, pairs)) <= touching(truth)
    assert len(pairs) >= len(positions) - max(size)


def test_a_wrong_shape_still_joins_no_contacts_that_lie_apart():
    positions, truth = bent_grid(2, 8, np.random.default_rng(4))
    recording = settled(list(positions), positions=positions, description="G[1x16]")
    layout = layout_of(recording.inst)
    assert set(map(frozenset, layout.bipolar_pairs())) == {
        p for p in touching(truth) if len({truth[n][0] for n in p}) == 1
    }
    assert layout.adjacent(list(positions))["G8"] == ["G7"]
    assert any("never a bipolar pair: G8 and G9" in note for note in recording.notes)


def test_electrodes_numbered_in_one_run_are_separated():
    rng, positions = np.random.default_rng(5), {}
    for size in ((4, 8), (1, 6), (4, 5), (1, 8)):
        positions |= bent_grid(*size, rng, first=len(positions) + 1)[0]
    inst = settled(list(positions), positions=positions).inst
    assert panels(inst) == {
        "G1-32": ("grid", 4, 8),
        "G33-38": ("strip", 1, 6),
        "G39-58": ("grid", 4, 5),
        "G59-66": ("strip", 1, 8),
    }
    assert panels(inst, {"G": Shape(rows=9, columns=8)}) == {"G": ("grid", 9, 8)}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "ECoG;T[6x8];strip;vT[1x8];depth;A[1x4];",
            {"T": ("surface", 6, 8), "vT": ("strip", 1, 8), "A": ("shaft", 1, 4)},
        ),
        ("t: a 10x8 grid on the pole, VT: 1 × 8 strip", {"T": ("grid", 10, 8), "vT": ("strip", 1, 8)}),
        ("T has contacts of 2x3 mm", {}),
    ],
)
def test_descriptions_are_read(text, expected):
    statements, unclaimed = read_description(text, {"T", "t", "vT", "A"} - {"T" if text[0] == "t" else "t"})
    assert {name.replace("t", "T"): (s.build, *s.sizes[0]) for name, s in statements.items()} == expected
    assert not unclaimed


LETTERS = [f"{letter}{number}" for letter in "ABCD" for number in range(1, 9)]


@pytest.mark.parametrize(
    ("names", "declared", "stated", "expected"),
    [
        (LETTERS, "seeg", {}, dict.fromkeys("ABCD", ("shaft", 1, 8))),
        (LETTERS, None, {"groups": dict.fromkeys(LETTERS, "strip")}, dict.fromkeys("ABCD", ("strip", 1, 8))),
        (
            LETTERS,
            None,
            {"groups": dict.fromkeys(LETTERS, "Lat"), "dimensions": dict.fromkeys(LETTERS, "[4x8]")},
            {"Lat": ("grid", 4, 8)},
        ),
        (numbered("G", 1, 16), "ecog", {"dimensions": {"G1": "[2x8]"}}, {"G": ("grid", 2, 8)}),
        (numbered("G", 3, 20), "ecog", {"description": "G[4x8]"}, {"G": ("grid", 4, 8)}),
        (
            numbered("C", 1, 32),
            "ecog",
            {"description": "C[3x8,2x4]"},
            {"C1-24": ("grid", 3, 8), "C25-32": ("grid", 2, 4)},
        ),
        (
            numbered("", 1, 14),
            "ecog",
            {"groups": {str(n): "front" if n < 7 else "back" for n in range(1, 15)}, "description": "back: 2x4"},
            {"front": ("strip", 1, 6), "back": ("grid", 2, 4)},
        ),
        (numbered("T", 1, 48) + numbered("AT", 49, 64), None, {}, {"T": ("grid", 6, 8), "AT": ("grid", 2, 8)}),
        (numbered("C", 33, 64) + numbered("S", 3, 6), None, {}, {"C": ("grid", 4, 8), "S": ("strip", 1, 6)}),
        (
            [*numbered("LA", 1, 8), "F3", "F4", "F7", "F8", "Cz", "EKG1", "EKG2"],
            "seeg",
            {},
            {"LA": ("shaft", 1, 8), "Other": ("other", 2, 4)},
        ),
    ],
)
def test_statements_and_numbers_give_the_shapes(names, declared, stated, expected):
    assert panels(settled(names, declared, **stated).inst) == expected


def test_statements_that_cannot_be_used_are_named():
    recording = settled(numbered("G", 1, 32), "ecog", description="G[2x8];H[4x5]")
    notes = " ".join(recording.notes)
    assert panels(recording.inst) == {"G": ("grid", 4, 8)}
    assert "stated size of G does not hold" in notes
    assert "were not used: 4 × 5" in notes
    assert "guessed from the names, so please check them: G (grid of 4 × 8)" in notes


@pytest.mark.parametrize("was_read", [True, False])
def test_the_layout_survives_preparing_cutting_and_a_fif_file(tmp_path, was_read):
    positions, _ = bent_grid(4, 6, np.random.default_rng(6), "shuffled", error=0.0001)
    if was_read:
        raw = settled([*positions, *numbered("L-T", 1, 12)], positions=positions, description="L-T[3x4]").inst
        assert panels(raw)["L-T"] == ("grid", 3, 4)
    else:
        raw = raw_of(noise(24, 4 * SFREQ), positions, kind="ecog")
        set_positions(raw, positions)
    before = layout_of(raw)
    trials = sy.prepare(raw, reference="bipolar", marks=[("rest", 0, 4)], periods="rest")
    trials.save(tmp_path / "a-epo.fif")
    expected = {f"{a}-{b}": (before.places[a].y, before.places[a].x) for a, b in before.bipolar_pairs()}
    for inst in (trials, mne.read_epochs(tmp_path / "a-epo.fif"), sy.read(tmp_path / "a-epo.fif")):
        assert (panels(inst), cells(inst)) == (panels(raw), expected)


def test_shapes_saved_under_earlier_guesses_still_apply():
    late = settled(numbered("C", 33, 64)).inst
    top = cells(late, {"C": Shape(rows=8, columns=8, numbering="top-right-rows")})
    assert (top["C33"], top["C64"]) == ((5, 7), (8, 0))
    shafts = settled(LETTERS, "seeg").inst
    assert panels(sy.prepare(shafts, shapes={"A–D": (4, 8, "bottom-left-rows")})) == {"A–D": ("grid", 4, 8)}
    cap = settled(numbered("A", 1, 32) + numbered("B", 1, 32)).inst
    assert layout_of(sy.prepare(cap, shapes={"A": (8, 4)})).style == "head"
    with pytest.raises(sy.InputError, match='no electrode named "Q"'):
        sy.prepare(late, shapes={"Q": (8, 4)})


def test_the_microelectrode_array_is_placed_by_its_coordinates(data):
    raw = sy.read(data / "seizure-waves/waves.edf")
    rows = rows_of(data / "seizure-waves/waves_electrodes.tsv")
    truth = {row["name"]: tuple(round((float(row[axis]) - 0.2) / 0.4) for axis in "xy") for row in rows}
    assert panels(raw) == {"U": ("grid", 10, 10)}
    assert touching(cells(raw)) == touching(truth)
    assert len(positions_of(raw)) == 96


@pytest.mark.parametrize("withheld", [False, True])
@pytest.mark.parametrize("implant", ["utrecht-04", "utrecht-10", "utrecht-36"])
def test_real_implants_get_their_true_shapes(data, tmp_path, implant, withheld):
    folder = data / "implants" / implant
    channels = next(folder.glob("*channels.tsv"))
    for path in folder.glob("*electrodes.tsv" if withheld else "*"):
        shutil.copyfile(path, tmp_path / path.name)
    if withheld:
        table = next(tmp_path.glob("*electrodes.tsv"))
        table.write_text("".join("\t".join(line.split("\t")[:4]) + "\n" for line in table.read_text().splitlines()))
    names = [row["name"] for row in rows_of(channels)]
    raw = sy.read(write_edf(tmp_path / channels.name.replace("channels.tsv", "ieeg.edf"), names))
    text = json.loads(next(folder.glob("*ieeg.json")).read_text())["iEEGElectrodeGroups"]
    truth = {name: (int(rows), int(columns)) for name, rows, columns in re.findall(r"(\w+)\[(\d)x(\d)\]", text)}
    assert {name: panels(raw)[name][1:] for name in truth} == truth
    sources = {panel.source for panel in layout_of(raw).panels if panel.shape.rows > 1}
    assert sources == {"coordinates" if withheld else "stated"}


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.sampled_from(["", "A", "B", "C", "G", "DC", "L-T"]), st.integers(0, 70), st.integers(1, 20))),
    st.sampled_from(["", "A[2x4]", "G[3x3,1x8];C[99x99]", "depth;B[1x2]"]),
    st.sampled_from([None, "ecog", "seeg"]),
    st.integers(0, 99),
)
def test_any_names_and_coordinates_give_each_contact_its_own_cell(runs, description, declared, seed):
    rng = np.random.default_rng(seed)
    names = list(
        dict.fromkeys(["Ref", *(n for stem, first, count in runs[:4] for n in numbered(stem, first, first + count))])
    )
    positions = {name: 0.01 * rng.integers(0, 5, 3) for name in names if rng.random() < seed / 70}
    groups = {name: rng.choice(["x", "y", "grid"]).item() for name in names if seed % 3 == 0}
    inst = settled(names, declared, description=description, positions=positions, groups=groups).inst
    layout = layout_of(inst)
    if layout.style == "cells":
        brain = [name for name, kind in zip(inst.ch_names, inst.get_channel_types(), strict=True) if kind != "misc"]
        assert len(set(cells(inst).values())) == len(layout.places) == len(brain)
        assert cells(sy.prepare(inst)) == cells(inst)
