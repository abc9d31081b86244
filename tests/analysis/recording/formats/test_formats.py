import datetime
import shutil
import zipfile

import edfio
import mne
import numpy as np
import pybv
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import loadmat, savemat

import builders
import synchroscope as sy
from builders import SCALP, SFREQ, marks_in, microvolts, raw_of, write_edf
from synchroscope.analysis.recording.files.sources import find_recordings
from synchroscope.analysis.recording.read import Reading, open_recording
from synchroscope.analysis.recording.summary import Summary

NAMES, VALUES = SCALP[:4], microvolts()


def summary_of(path, **reading):
    return Summary.of(*open_recording(path, Reading(**reading)))


def exported(name, **options):
    def write(folder, names, values):
        raw, path = raw_of(1e-6 * values, names), folder / name
        raw.save(path) if ".fif" in name else mne.export.export_raw(path, raw, **options)
        return path

    return write


def brainvision(folder, names, values):
    pybv.write_brainvision(data=1e-6 * values, sfreq=SFREQ, ch_names=names, fname_base="a", folder_out=folder)
    return folder / "a.vhdr"


def matlab(content):
    def write(folder, names, values):
        savemat(folder / "a.mat", content(np.array(names, object), values))
        return folder / "a.mat"

    return write


def cell(*items):
    array = np.empty(len(items), object)
    array[:] = [None] * len(items)
    for index, item in enumerate(items):
        array[index] = item
    return array


TIMES = np.arange(VALUES.shape[1]) / SFREQ
WRITERS = {
    "edf": lambda folder, names, values: write_edf(folder / "a.edf", names, values),
    "edf named rec": lambda folder, names, values: write_edf(folder / "a.rec", names, values),
    "bdf": exported("a.bdf"),
    "fif": exported("a_raw.fif"),
    "fif.gz": exported("a_raw.fif.gz"),
    "eeglab": exported("a.set"),
    "brainvision": brainvision,
    "persyst": builders.write_persyst,
    "neuroscan": builders.write_neuroscan,
    "neuroscan of unstated length": lambda *given: builders.write_neuroscan(*given, "<i2", False),
    "neuroscan of unstated width": lambda *given: builders.write_neuroscan(*given, "<i4", False),
    "gdf": builders.write_gdf,
    "nihon kohden": builders.write_nihon_kohden,
    "matrix": matlab(lambda names, values: {"eeg": values.T, "Fs": SFREQ, "labels": names}),
    "fieldtrip": matlab(
        lambda names, values: {"data": {"label": names, "trial": cell(values), "time": cell(TIMES), "fsample": SFREQ}}
    ),
}
STATE_NO_LENGTH = {"persyst", "neuroscan of unstated width"}


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_same_recording(kind, tmp_path):
    path = WRITERS[kind](tmp_path, NAMES, VALUES)
    for source in (path, tmp_path):
        raw = sy.read(source)
        assert raw.ch_names[:4] == NAMES
        assert raw.info["sfreq"] == SFREQ
        np.testing.assert_allclose(1e6 * raw.get_data()[:4], VALUES, atol=0.06)


@pytest.mark.parametrize("kind", WRITERS)
def test_the_case_of_file_names_does_not_count(kind, tmp_path):
    path = WRITERS[kind](tmp_path, NAMES, VALUES)
    for part in list(tmp_path.iterdir()):
        part.rename(part.with_name(part.name.swapcase()))
    np.testing.assert_allclose(1e6 * sy.read(path.with_name(path.name.swapcase())).get_data()[:4], VALUES, atol=0.06)


@pytest.mark.parametrize("kind", sorted(WRITERS.keys() - STATE_NO_LENGTH))
def test_a_truncated_file_is_refused(kind, tmp_path):
    path = WRITERS[kind](tmp_path, NAMES, VALUES)
    largest = max(tmp_path.iterdir(), key=lambda file: file.stat().st_size)
    largest.write_bytes(largest.read_bytes()[: -largest.stat().st_size // 3 - 2])
    with pytest.raises(sy.InputError, match="truncated"):
        sy.read(path)


@pytest.mark.parametrize("kind", WRITERS)
@settings(max_examples=10)
@given(share=st.floats(0, 0.999), which=st.integers(0, 3))
def test_any_part_cut_anywhere_is_refused_or_read_rightly(tmp_path_factory, share, which, kind):
    path = WRITERS[kind](tmp_path_factory.mktemp("cut"), NAMES, VALUES)
    part = (parts := sorted(path.parent.iterdir()))[which % len(parts)]
    part.write_bytes(part.read_bytes()[: int(share * part.stat().st_size)])
    try:
        raw = sy.read(path)
    except sy.InputError:
        return
    assert raw.n_times == VALUES.shape[1] or kind in {*STATE_NO_LENGTH, "brainvision"}
    np.testing.assert_allclose(1e6 * raw.get_data()[:4], VALUES[:, : raw.n_times], atol=0.06)


@pytest.mark.parametrize(
    ("kind", "missing"),
    [
        ("brainvision", "a.eeg"),
        ("brainvision", "a.vmrk"),
        ("brainvision", "a.vhdr"),
        ("persyst", "a.dat"),
        ("persyst", "a.lay"),
    ],
)
def test_a_missing_companion_is_named(kind, missing, tmp_path):
    WRITERS[kind](tmp_path, NAMES, VALUES)
    (tmp_path / missing).unlink()
    with pytest.raises(sy.InputError, match=f"{missing}, which is missing"):
        sy.read(tmp_path)


@pytest.mark.parametrize(
    ("main", "missing"),
    [
        ("visual-attention/eeglab_data.set", "eeglab_data.fdt"),
        ("formats/nicolet/test_nicolet_raw.data", "test_nicolet_raw.head"),
    ],
)
def test_a_missing_companion_of_a_real_file_is_named(data, main, missing, tmp_path):
    with pytest.raises(sy.InputError, match=missing):
        sy.read(shutil.copy(data / main, tmp_path))


def test_every_public_recording_opens_or_says_why_not(data):
    refusals = {}
    for path in find_recordings(data, all_tables=True):
        try:
            assert summary_of(path).duration > 0
        except sy.InputError as error:
            refusals[path.name] = str(error)
    assert refusals.keys() == {"eye-state-128hz.csv", "sub-015_ses-P3_task-P3_ave.fif"}
    assert "sampling rate" in refusals["eye-state-128hz.csv"]
    assert "is an average" in refusals["sub-015_ses-P3_task-P3_ave.fif"]
    with pytest.raises(sy.InputError, match="two or more good brain channels"):
        sy.synchrony(sy.read(data / "formats/fif/audio-epo.fif"))


def test_the_public_edf_with_gaps_keeps_its_timeline(data):
    raw, joined = sy.read(data / "formats/edf/edfPlusD.edf"), mne.io.read_raw_edf(data / "formats/edf/edfPlusD.edf")
    assert raw.n_times / raw.info["sfreq"] == 20
    assert [mark[1:] for mark in marks_in(raw) if mark[0] == "BAD_gap"] == [(1, 1), (3, 1), (10, 2), (13, 2), (16, 3)]
    np.testing.assert_array_equal(raw.get_data(reject_by_annotation="omit"), joined.get_data())


def test_marks_after_a_gap_keep_their_true_time(tmp_path):
    raw = sy.read(builders.write_interrupted_edf(tmp_path / "a.edf", [0.25, 1.25, 7.75, 8.75], (9.25, "Anfall ä")))
    assert marks_in(raw) == [("BAD_gap", 2, 5.5), ("Anfall ä", 9, 0)]
    np.testing.assert_allclose(1e6 * raw.copy().pick([2, 0]).crop(7.5).load_data().get_data(), VALUES[[2, 0], 400:])


def test_an_edf_flagged_with_gaps_but_without_any_is_continuous(tmp_path):
    raw = sy.read(builders.write_interrupted_edf(tmp_path / "a.edf", [0, 1, 2.0001, 3]))
    assert (raw.n_times, marks_in(raw)) == (800, [("mark", 0.5, 0)])


def test_eeglab_boundaries_become_gaps(tmp_path):
    path = tmp_path / "a.set"
    mne.export.export_raw(path, raw_of(1e-6 * VALUES, marks=[("boundary", 1, 1), ("go", 2, 2), ("boundary", 3, 3)]))
    content = {name: value for name, value in loadmat(path).items() if not name.startswith("__")}
    for index, (latency, removed) in {0: (200.5, 2000), 2: (600.5, np.nan)}.items():
        content["event"]["latency"].flat[index], content["event"]["duration"].flat[index] = latency, removed
    savemat(path, content)
    raw = sy.read(path)
    assert marks_in(raw) == [("BAD_gap", 1, 10), ("go", 12, 0), ("BAD_gap", 13, 0)]
    np.testing.assert_allclose(1e6 * raw.get_data(start=2200), VALUES[:, 200:], atol=1e-3)


def test_a_pause_in_brainvision_becomes_a_gap(tmp_path):
    header = brainvision(tmp_path, NAMES, VALUES)
    with (tmp_path / "a.vmrk").open("a") as file:
        file.write("Mk1=New Segment,,1,1,0,20000102100000000000\nMk2=New Segment,,401,1,0,20000102100005000000\n")
    assert marks_in(sy.read(header)) == [("BAD_gap", 2, 3)]


def test_files_of_trials_open_as_epochs(tmp_path):
    trials = VALUES.reshape(4, 4, -1).swapaxes(0, 1)
    epochs = builders.epochs_of(1e-6 * trials, tmin=-0.2)
    epochs.save(tmp_path / "a-epo.fif")
    epochs.export(tmp_path / "a.set")
    np.save(tmp_path / "a.npy", trials)
    struct = {
        "label": np.array(NAMES, object),
        "trial": cell(*trials),
        "time": cell(*[epochs.times] * 4),
        "trialinfo": [[7], [9], [7], [7]],
    }
    savemat(tmp_path / "a.mat", {"data": struct})
    for name in ("a-epo.fif", "a.set", "a.npy", "a.mat"):
        np.testing.assert_allclose(1e6 * sy.read(tmp_path / name, sfreq=SFREQ).get_data(), trials, atol=1e-3)
    from_fieldtrip = sy.read(tmp_path / "a.mat")
    assert (len(from_fieldtrip["7"]), from_fieldtrip.tmin) == (3, pytest.approx(-0.2))


def test_a_bare_matrix_needs_its_rate(tmp_path):
    np.save(tmp_path / "a.npy", VALUES.T)
    with pytest.raises(sy.InputError, match="sampling rate"):
        sy.read(tmp_path / "a.npy")
    np.testing.assert_allclose(1e6 * sy.read(tmp_path / "a.npy", sfreq=SFREQ).get_data(), VALUES)


def test_files_without_signals_say_so(tmp_path):
    edfio.Edf([], annotations=[edfio.EdfAnnotation(1, 30, "Sleep stage W")]).write(tmp_path / "hypnogram.edf")
    builders.epochs_of(VALUES[None]).average().save(tmp_path / "a-ave.fif")
    np.save(tmp_path / "objects.npy", np.array([{}], object))
    (tmp_path / "empty.edf").touch()
    (tmp_path / "text.edf").write_text("not a recording")
    (tmp_path / "notes.docx").write_text("x")
    causes = {
        "hypnogram.edf": "only annotations",
        "a-ave.fif": "an average",
        "objects.npy": "cannot be read",
        "empty.edf": "empty",
        "text.edf": "not an EDF",
        "notes.docx": "no recording",
        "absent.edf": "no file",
    }
    for name, cause in causes.items():
        with pytest.raises(sy.InputError, match=cause):
            sy.read(tmp_path / name)


def test_mixed_rates_and_repeated_labels_are_explained(tmp_path):
    path = write_edf(
        tmp_path / "a.edf", ["EEG F3-Ref", "EEG F3-Ref", "C3"], [*VALUES[:2], VALUES[2, ::2]], rates=[200, 200, 100]
    )
    summary = summary_of(path)
    assert [(c.name, c.label) for c in summary.channels] == [
        ("F3", "EEG F3-Ref"),
        ("F3 (2)", "EEG F3-Ref"),
        ("C3", "C3"),
    ]
    assert "Recorded at 100 Hz" in summary.notes[0]
    assert "F3 (2)" in summary.notes[1]
    np.testing.assert_allclose(
        1e6 * sy.read(path).get_data(start=100, stop=300)[2, ::2], VALUES[2, 100:300:2], atol=0.1
    )


def test_a_zip_opens_with_its_tables(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(write_edf(tmp_path / "a.edf", NAMES), "study/a.edf")
        archive.writestr("study/events.tsv", "onset\ttrial_type\n1.5\tgo\n")
        archive.writestr("__MACOSX/study/._a.edf", "x")
    raw = sy.read(tmp_path / "a.zip")
    assert marks_in(raw) == [("go", 1.5, 0)]
    np.testing.assert_allclose(1e6 * raw.get_data(), VALUES)


def test_a_zip_entry_cannot_leave_its_folder(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("../a.edf", "x")
    with pytest.raises(sy.InputError, match="outside its folder"):
        sy.read(tmp_path / "a.zip")


def test_trigger_channels_give_events(tmp_path):
    trigger = np.zeros((1, 800))
    trigger[0, 100:110], trigger[0, 500:510] = 3, 7
    raw_of(np.vstack([VALUES, trigger]), [*NAMES, "STI 014"], kind=["eeg"] * 4 + ["stim"]).save(tmp_path / "a_raw.fif")
    assert marks_in(sy.read(tmp_path / "a_raw.fif")) == [("3", 0.5, 0), ("7", 2.5, 0)]


def test_no_identity_leaves_the_header(tmp_path, capfd):
    patient = edfio.Patient(code="ID-MARKER", name="NAME_MARKER", birthdate=datetime.date(1951, 8, 2))
    path = write_edf(
        tmp_path / "a.edf",
        NAMES,
        patient=patient,
        recording=edfio.Recording(hospital_administration_code="CASE-MARKER"),
    )
    raw = sy.read(path)
    seen = f"{dict(raw.info)} {summary_of(path)} {sy.synchrony(raw, freqs=[10]).attrs} {capfd.readouterr()}"
    assert "MARKER" not in seen
    assert "1951" not in seen


def test_a_birth_date_that_cannot_be_parsed_is_not_printed(tmp_path, capfd):
    path = builders.write_persyst(tmp_path, NAMES, VALUES)
    path.write_text(path.read_text().replace("BirthDate=-", "BirthDate=08/02/1951"))
    assert "1951" not in f"{dict(sy.read(path).info)} {capfd.readouterr()}"


@pytest.mark.parametrize("name", ["edf/test_uneven_samp.edf", "eeglab/test_raw_hdf5.set"])
def test_mixed_rates_and_embedded_samples_can_be_loaded_for_in_place_methods(data, name):
    raw = sy.read(data / "formats" / name)
    before = raw.get_data()
    np.testing.assert_array_equal(raw.load_data().apply_function(np.negative, picks="all").get_data(), -before)
