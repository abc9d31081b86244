"""The header's identity is masked in every event's name, and nothing else is lost."""

import datetime
import json
import struct

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import builders
import synchroscope as sy
import system_files
from builders import SCALP, SFREQ, edf_bytes, marks_in, microvolts, patched, raw_of, replaced, write_edf
from synchroscope.analysis.provenance.script import script_of
from synchroscope.analysis.recording.privacy import masking
from synchroscope.analysis.recording.privacy.identity import Identity
from synchroscope.analysis.recording.read import Reading, open_recording
from synchroscope.analysis.recording.summary import Summary
from system_files import PATIENT, counts_of

BORN = datetime.date(1951, 8, 2)
HEADER = "MCH-0234567 F 02-AUG-1951 Mueller_Anna_Li"
SHAFT = ["LA1", "LA2", "LA3", "LA4"]


@pytest.mark.parametrize(
    ("text", "masked"),
    [
        ("Anna Müller awake", "[name] awake"),
        ("MUELLER, anna: sz", "[name]: sz"),
        ("szMueller2", "sz[name]2"),
        ("amueller_day1", "[name]_day1"),
        ("Muellers mother, Mr Li", "[name] mother, Mr [name]"),
        ("MRN 234567", "MRN [id]"),
        ("mch 023-45-67", "[id]"),
        *((text, text) for text in ("LI3 spike", "lights off", "Hannah", "F 4", "X", "02:08:51", "2851", "3.8.1951")),
        *(
            (f"dob {spelling}!", "dob [birth date]!")
            for spelling in (
                *("02-AUG-1951", "1951-08-02", "2.8.51", "08/02/1951", "2/8/'51", "19510802", "020851", "02AUG1951"),
                *("August 2, 1951", "2nd of August 1951", "2. Aug. 1951", "2 août 1951", "2 de agosto de 1951"),
            )
        ),
    ],
)
def test_the_usual_spellings_are_masked_and_other_words_stay(text, masked):
    assert Identity.of(HEADER).masked(text) == masked


@pytest.mark.parametrize(
    ("header", "text", "masked"),
    [
        ("Иванов Пётр".encode("cp1251"), "приступ, ИВАНОВ", "приступ, [name]"),
        ("王 伟".encode("gbk"), "王伟发作", "[name]发作"),
        ("van den Berg, Jan", "van den Berg in the van", "[name] in the van"),
        ("O'Neil-Smith", "oneil / Smith", "[name] / [name]"),
        ("X X X X", "X marks xx", "X marks xx"),
        ("1 M X Anonymous", "1 M anonymous, patient 1", "1 M anonymous, [id]"),
        ("Left Bad", "BAD_left hand", "BAD_left hand"),
    ],
)
def test_other_scripts_and_headers_that_name_nobody(header, text, masked):
    assert Identity.of(header).masked(text) == masked


def edf_with(path, names, seconds=40, **patient):
    notes = [(1 + 1.5 * index, None, name) if isinstance(name, str) else name for index, name in enumerate(names)]
    patient = {"code": "MCH-0234567", "name": "Smith_John", "birthdate": BORN} | patient
    return write_edf(path, SHAFT, microvolts(4, seconds), notes, patient=edfio.Patient(**patient))


@pytest.mark.parametrize(
    ("patient", "names"),
    [
        ({"code": "1"}, ["1", "2", "S 1"]),
        ({"code": "1001"}, ["1001", "1002"]),
        ({"name": "Green_Ann"}, ["green", "red"]),
        ({"code": "rest", "name": "Left"}, ["rest", "left/hand"]),
    ],
)
def test_a_type_of_event_that_equals_a_header_word_by_chance_stays(tmp_path, patient, names):
    raw = sy.read(edf_with(tmp_path / "a.edf", names * 4, **patient))
    assert list(raw.annotations.description) == names * 4


WORDS = st.sampled_from(["Smith", "SMITH", "John", "234567", "02/08/1951", "go", "left", "[name]", "[name 2]"])
NAMES = st.lists(st.lists(WORDS, min_size=1, max_size=2).map(" ".join), min_size=1, max_size=2).map("/".join)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(NAMES, min_size=1, max_size=8, unique=True))
def test_no_two_names_merge_and_each_earlier_one_leads_to_its_own(names):
    masking.watch_for(raw := raw_of(np.zeros((1, 9)), ["C3"]), Identity.of("234567 02-AUG-1951 Smith_John"))
    changed = masking.masked_names(raw, names)
    masked = [changed.get(name, name) for name in names]
    assert len(set(masked)) == len(names)
    assert not any(word in " ".join(masked).lower() for word in ("smith", "john", "234567", "1951"))
    assert [masking.name_now(name, masking.renamed_in(raw)) for name in names] == masked


def test_earlier_settings_select_the_same_trials_and_leave_no_name_in_the_result(tmp_path):
    raw = sy.read(edf_with(tmp_path / "a.edf", [*["Smith/go", "John/go", "go"] * 4, (20, 10, "Smith asleep")]))
    bipolar = sy.prepare(raw, reference="bipolar")
    for name, first in (("Smith", 1), ("John/go", 2.5)):
        trials = sy.prepare(bipolar, events=name, tmin=0, tmax=1)
        assert (trials.events[:, 0] / SFREQ).tolist() == [first + 4.5 * n for n in range(4)]
    with pytest.raises(sy.InputError, match="no event named"):
        sy.prepare(raw, events="Jones/go")

    periods = ["Smith asleep", "before Smith asleep"]
    segments = sy.prepare(raw, periods=periods, marks=[(periods[1], 0, 20)])
    assert {name: len(segments[name]) for name in segments.event_id} == {
        "[name] asleep": 10,
        "before [name] asleep": 20,
    }
    assert "Smith" not in json.dumps(sy.synchrony(segments, freqs=[20]).attrs, default=str)


def test_events_and_names_of_tables_are_masked_and_the_script_still_runs(tmp_path):
    path = edf_with(tmp_path / "Smith.edf", [(900, None, "John leaves")])
    rows = "".join(f"{onset}\t0\tcue Smith\n" for onset in range(2, 30, 3))
    (table := tmp_path / "Smith_events.tsv").write_text(f"onset\tduration\ttrial_type\n{rows}")
    recording, quality = open_recording(path, Reading())
    summary = Summary.of(recording, quality)
    assert summary.events == {"cue [name]": 10}
    assert not any(word in summary.model_dump_json() + repr(dict(recording.inst.info)) for word in ("Smith", "John"))

    result = sy.synchrony(sy.prepare(recording.inst, events="cue Smith"), freqs=[20])
    script = script_of(result)
    assert "Smith" not in script
    again = builders.reproduce(f'<pre id="script">{script}</pre>', tmp_path, path)["synchrony"]
    np.testing.assert_allclose(again["hts"], result["hts"])

    table = table.rename(tmp_path / "of John.tsv")
    for trials in (sy.prepare(sy.read(path), events_table=table), sy.prepare(sy.read(path, events_table=table))):
        assert not any(word in trials.info["description"] + str(trials.annotations) for word in ("Smith", "John"))


def test_the_conditions_and_metadata_of_trials_are_masked(tmp_path):
    import pandas as pd

    info = mne.create_info(SCALP[:2], SFREQ, "eeg")
    info["subject_info"] = {"first_name": "John", "last_name": "Smith"}
    events, metadata = [[100 * n, 0, 1 + n % 2] for n in range(4)], pd.DataFrame({"who": ["J Smith"] * 4, "rt": 0.5})
    values = 1e-6 * microvolts(8, 1).reshape(4, 2, -1)
    epochs = mne.EpochsArray(values, info, np.array(events), 0, {"John": 1, "Smith": 2}, metadata=metadata)
    epochs.save(tmp_path / "a-epo.fif")
    trials = sy.read(tmp_path / "a-epo.fif")
    assert trials.event_id == {"[name 2]": 1, "[name 3]": 2}
    assert trials.metadata.to_dict("list") == {"who": ["[name]"] * 4, "rt": [0.5] * 4}
    assert sy.prepare(trials, events="Smith").selection.tolist() == [1, 3]


def _gdf(folder):
    return patched(builders.write_gdf(folder, SHAFT, microvolts(4, 4)), 8, f"7654321 {PATIENT} 2.8.1951".encode())


def _micromed(folder):
    return patched(system_files.write_trc(folder / "a.trc", SHAFT, counts_of(4, 1024)), 106, bytes([8, 2, 51]))


def _nihon_kohden(folder):
    (patient := folder / "a.PNT").write_bytes(bytes(0x800))
    for offset, text in ((0x604, "7654321"), (0x62E, PATIENT), (0x660, "1951/08/02")):
        patched(patient, offset, text.encode())
    return builders.write_nihon_kohden(folder, SHAFT, microvolts(4, 4))


def _persyst(folder):
    path = replaced(builders.write_persyst(folder, SHAFT, microvolts(4, 4)), b"Last=X", f"Last={PATIENT}".encode())
    return replaced(path, b"ID=X\nBirthDate=-", b"ID=7654321\nBirthDate=08/02/51")


def _neuroscan(folder):
    return patched(
        patched(builders.write_neuroscan(folder, SHAFT, microvolts(4, 4)), 21, b"7654321"), 121, b"Quixotica"
    )


def _fif(folder):
    raw = raw_of(1e-6 * microvolts(4, 4), SHAFT)
    raw.info["subject_info"] = {"last_name": PATIENT, "his_id": "7654321", "birthday": BORN}
    raw.save(folder / "a_raw.fif")
    return folder / "a_raw.fif"


def _eeglab(folder):
    sizes = {"nbchan": 4, "pnts": 4 * SFREQ, "trials": 1, "srate": SFREQ}
    savemat(folder / "a.set", {"EEG": {"data": microvolts(4, 4), "subject": PATIENT, **sizes}}, appendmat=False)
    return folder / "a.set"


def _nwb(folder):
    system_files.add_series(content := system_files.new_nwb(4), "signals", counts_of(4, 400), rate=100.0)
    return system_files.write_nwb(folder / "a.nwb", content)


def _xdf(folder):
    label = f"</label></channel></channels><subject><name>{PATIENT}</name></subject><channels><channel><label>"
    stream = ("EEG", 100, np.arange(400) / 100, counts_of(1, 400), [(label, "uV")])
    return system_files.write_xdf(folder / "a.xdf", stream)


def _ant(folder):
    """The chunk is added as the maker's library lays it out, since antio writes none."""
    content = system_files.write_ant(folder / "a.cnt", SHAFT, counts_of(4, 2000)).read_bytes()
    info = f"[SubjectName]\n{PATIENT}\n[SubjectID]\n7654321\n[SubjectDateOfBirth]\n0 0 0 2 7 51 0 0 0\n".encode()
    size = "<Q" if content.startswith(b"RF64") else "<I"
    info += b"\n" * (len(info) % 2)
    body = content[4 + struct.calcsize(size) :] + b"info" + struct.pack(size, len(info)) + info
    (folder / "a.cnt").write_bytes(content[:4] + struct.pack(size, len(body)) + body)
    return folder / "a.cnt"


@pytest.mark.parametrize(
    ("write", "held"),
    [
        *((write, "name id born") for write in (_gdf, _nihon_kohden, _persyst, _fif, _ant)),
        (_micromed, "name born"),
        (_neuroscan, "name id"),
        *((write, "name") for write in (_eeglab, _xdf)),
        pytest.param(_nwb, "name", marks=pytest.mark.slow),
        (lambda folder: system_files.write_mef(folder / "a.mefd", {"LA1": [(1e6, counts_of(1, 400)[0])]}), "name"),
    ],
)
def test_each_format_gives_its_identity(tmp_path, write, held):
    texts = {"name": (PATIENT, "[name]"), "id": ("7654321", "[id]"), "born": ("2 Aug 1951", "[birth date]")}
    (table := tmp_path / "notes.csv").write_text(f"onset,event\n1,{' + '.join(text for text, _ in texts.values())}\n")
    expected = " + ".join(pair[kind in held] for kind, pair in texts.items())
    assert expected in [name for name, _, _ in marks_in(sy.read(write(tmp_path), events_table=table))]


def test_the_numbers_in_a_real_nicolet_header_are_masked(data, tmp_path):
    (table := tmp_path / "notes.csv").write_text("onset,event\n1,patient 102 in room 102 (100102)\n")
    raw = sy.read(data / "formats/nicolet/test_nicolet_raw.data", events_table=table)
    assert list(raw.annotations.description) == ["[id] in room 102 ([id])"]


def test_trials_of_a_named_patient_are_saved_and_hold_no_name_in_typed_marks_regions_or_the_drop_log(tmp_path):
    contacts = ["LA1", "LA2", "LA3"]
    notes = [*((time, None, "cue") for time in range(2, 20, 2)), (4, 0.5, "BAD Quixotica coughs")]
    (path := tmp_path / "a.edf").write_bytes(edf_bytes(contacts, 24, notes=notes, name="Quixotica"))
    rows = "".join(f"{name}\t{4 * n}\t0\t0\tlesion (Quixotica MRI)\n" for n, name in enumerate(contacts))
    (tmp_path / "a_electrodes.tsv").write_text(f"name\tx\ty\tz\tregion\n{rows}")
    marks = [("Quixotica awake", 0, 10), ("Quixotica asleep", 10, 20)]
    signal = sy.prepare(sy.read(path), highpass=1, marks=marks)
    trials = sy.prepare(signal, periods=[name for name, *_ in marks])
    trials.save(saved := tmp_path / "a-epo.fif")
    assert (list(trials.event_id), trials.info.get("temp")) == (["[name] awake", "[name] asleep"], None)
    assert b"quixotica" not in saved.read_bytes().lower()

    raw = mne.io.read_raw_edf(path)
    mne.Epochs(raw, mne.make_fixed_length_events(raw), tmin=0, tmax=0.9, baseline=None).save(saved, overwrite=True)
    assert ("BAD [name] coughs",) in sy.read(saved).drop_log
