"""Files that declare too much, or point elsewhere."""

import gzip
import json
import re
import shutil
import struct
import subprocess
import sys
import zipfile
import zlib

import h5py
import numpy as np
import pybv
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat, savemat

import builders
import synchroscope as sy
from builders import SCALP, SFREQ, microvolts, noise, patched, raw_of, replaced, write_edf
from synchroscope.analysis import limits
from synchroscope.analysis.recording.files.file_names import safe_relative_path

NAMES, VALUES = SCALP[:4], microvolts()
# Reads each file with 1 GB of address space and 20 s of processor time to spare, for all of them.
CAPPED = """
import json, resource, sys, psutil, synchroscope as sy
sy.read(sys.argv[1])
memory, seconds = psutil.Process().memory_info().vms, int(sum(psutil.Process().cpu_times()))
for kind, most in (resource.RLIMIT_AS, memory + 2**30), (resource.RLIMIT_CPU, seconds + 20):
    resource.setrlimit(kind, (most, most))
for path in sys.argv[2:]:
    try:
        print(json.dumps(repr(sy.read(path, 200 if path.endswith("npy") else None))))
    except sy.InputError as error:
        print(json.dumps(str(error)))
"""


def brainvision(folder):
    pybv.write_brainvision(data=1e-6 * VALUES, sfreq=SFREQ, ch_names=NAMES, fname_base="a", folder_out=folder)
    return folder / "a.vhdr"


def zipped(folder, entries):
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in entries:
            archive.writestr(name, content)
    return folder / "a.zip"


def zip_bomb(folder):
    path = zipped(folder, [(f"{n}.edf", b"0") for n in range(9)])
    content = path.read_bytes()
    for at in range(len(content)):
        if content[at : at + 4] == b"PK\x01\x02":
            patched(path, at + 24, struct.pack("<I", 4 * 10**9))
    return path


def written(path, content):
    path.write_bytes(content)
    return path


def huge_matrix(folder):
    with (folder / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (64, 10**10)})
    return folder / "a.npy"


def matlab_bomb(folder):
    packed = zlib.compress(struct.pack("<II", 14, 4 * 10**9) + bytes(1000))
    return written(
        folder / "a.mat", b"MATLAB 5.0".ljust(124) + b"\x00\x01IM" + 3 * (struct.pack("<II", 15, len(packed)) + packed)
    )


def hdf5(folder, **options):
    with h5py.File(folder / "a.mat", "w", userblock_size=512) as file:
        file.create_dataset("data", dtype="f8", **options)
    return patched(folder / "a.mat", 0, b"MATLAB 7.3".ljust(124) + b"\x00\x02IM")


TOO_MUCH = [
    (lambda f: patched(write_edf(f / "a.edf", NAMES), 252, b"9999"), "declares 9,999 channels"),
    (lambda f: patched(write_edf(f / "a.edf", NAMES), 252, b"-1  "), "declares -1 channels"),
    (lambda f: patched(write_edf(f / "a.edf", NAMES), 236, b"99999999"), "truncated"),
    (lambda f: patched(write_edf(f / "a.edf", NAMES), 244, b"99999999"), "400 days"),
    (lambda f: builders.write_interrupted_edf(f / "a.edf", [0, 1, 10**11]), "400 days"),
    (lambda f: replaced(brainvision(f), b"NumberOfChannels=4", b"NumberOfChannels=2000000000"), "channels"),
    (lambda f: replaced(builders.write_persyst(f, NAMES, VALUES), b"Count=4", b"Count=2000000000"), "channels"),
    (lambda f: patched(builders.write_gdf(f, NAMES, VALUES), 252, b"\xff\xff\xff\x7f"), "channels"),
    (lambda f: patched(builders.write_gdf(f, NAMES, VALUES), 236, struct.pack("<q", 10**12)), "a.gdf"),
    (lambda f: patched(builders.write_neuroscan(f, NAMES, VALUES), 370, b"\xff\xff"), "a.cnt"),
    (lambda f: written(f / "a_raw.fif.gz", gzip.compress(struct.pack(">4i", 100, 31, 2 * 10**9, 0))), "truncated"),
    (lambda f: written(f / "a.csv", b"# Sampling rate: 200 Hz\n" + (b"1," * 5000 + b"1\n") * 3), "5,001 columns"),
    (huge_matrix, "damaged"),
    (matlab_bomb, "declares 12 GB"),
    (lambda f: hdf5(f, shape=(100, 10**9), chunks=(1, 1000)), "declares 800 GB"),
    (zip_bomb, "unpacks to 36.0 GB"),
    (lambda f: zipped(f, ((str(n), b"") for n in range(20_001))), "over 20,000 files"),
]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")
def test_files_that_declare_too_much_are_refused_under_a_cap_on_memory_and_time(tmp_path_factory):
    paths = [write(tmp_path_factory.mktemp("large")) for write, _ in TOO_MUCH]
    sound = write_edf(tmp_path_factory.mktemp("sound") / "a.edf", NAMES)
    lines = subprocess.check_output([sys.executable, "-P", "-c", CAPPED, sound, *paths], text=True).splitlines()
    outcomes = zip(map(json.loads, lines), TOO_MUCH, strict=True)
    assert [
        told for told, (_, cause) in outcomes if cause not in told or "fit in memory" in told or told[0] == "<"
    ] == []


def eeglab(folder, name):
    builders.raw_of(1e-6 * VALUES, NAMES).export(folder / "a.set")
    content = {key: value for key, value in loadmat(folder / "a.set").items() if key[0] != "_"}
    savemat(folder / "a.set", {**content, "data": name})
    return folder / "a.set"


def split_fif(folder, outside):
    raw_of(noise(4, 150_000), NAMES).save(folder / "abcd_raw.fif", split_size="2MB", buffer_size_sec=10)
    (folder / "abcd_raw-1.fif").rename(outside / "d_raw-1.fif")
    return replaced(folder / "abcd_raw.fif", b"abcd_raw-1.fif", b"../d_raw-1.fif")


def linked(main, suffix, outside):
    main.with_suffix(suffix).symlink_to(main.with_suffix(suffix).rename(outside / f"b{suffix}"))
    return main


def moved(main, suffix, outside, name):
    main.with_suffix(suffix).rename(outside / f"b{suffix}")
    return replaced(main, f"File=a{suffix}".encode(), f"File={name}{suffix}".encode())


def linked_table(folder, outside):
    (folder / "a_events.tsv").symlink_to(written(outside / "e.tsv", b"onset\ttrial_type\n1\tx\n"))
    return write_edf(folder / "a.edf", NAMES).parent


def linked_recording(folder, outside):
    (folder / "a.edf").symlink_to(write_edf(outside / "a.edf", NAMES))
    return folder


SAMPLES = VALUES.T.astype("<f4").tobytes()
ELSEWHERE = {
    "vhdr, relative": lambda f, out: moved(brainvision(f), ".eeg", out, "../b"),
    "vhdr, absolute": lambda f, out: moved(brainvision(f), ".eeg", out, out / "b"),
    "vhdr, link": lambda f, out: linked(brainvision(f), ".eeg", out),
    "lay, relative": lambda f, out: moved(builders.write_persyst(f, NAMES, VALUES), ".dat", out, "../b"),
    "lay, link": lambda f, out: linked(builders.write_persyst(f, NAMES, VALUES), ".dat", out),
    "set, relative": lambda f, out: [written(own / "b.fdt", SAMPLES) for own in (f, out)] and eeglab(f, "../b.fdt"),
    "set, absolute": lambda f, out: eeglab(f, str(written(out / "b.fdt", SAMPLES))),
    "Nihon Kohden, link": lambda f, out: linked(builders.write_nihon_kohden(f, NAMES, VALUES), ".21E", out),
    "split FIF": split_fif,
    "HDF5": lambda f, out: hdf5(f, shape=(400, 4), external=[(str(written(out / "b", SAMPLES)), 0, 12_800)]),
    "table, link": linked_table,
    "recording in a folder, link": linked_recording,
}


@pytest.mark.parametrize("how", ELSEWHERE)
def test_nothing_in_a_recording_reaches_outside_its_folder(tmp_path, how):
    (folder := tmp_path / "own").mkdir()
    with pytest.raises(sy.InputError, match=r"outside its own folder|another folder|which is missing"):
        sy.read(ELSEWHERE[how](folder, tmp_path))


def test_a_split_file_and_a_datalad_set_still_open(tmp_path):
    raw_of(noise(4, 150_000), NAMES).save(tmp_path / "a_raw.fif", split_size="2MB", buffer_size_sec=10)
    assert sy.read(tmp_path / "a_raw.fif").n_times == 150_000
    (annex := tmp_path / ".git/annex/objects").mkdir(parents=True)
    assert sy.read(linked(brainvision(tmp_path / "sub-1"), ".eeg", annex)).ch_names == NAMES


def test_a_link_in_a_zip_is_only_a_file(tmp_path):
    link = zipfile.ZipInfo("a.edf")
    link.external_attr = 0o120777 << 16
    with pytest.raises(sy.InputError, match="not an EDF"):
        sy.read(zipped(tmp_path, [(link, str(write_edf(tmp_path / "outside.edf", NAMES)))]))


def test_a_pickled_matrix_is_not_loaded(tmp_path):
    class Copying:
        def __reduce__(self):
            return shutil.copy, (__file__, str(tmp_path / "ran"))

    np.save(tmp_path / "a.npy", np.array([Copying()]))
    with pytest.raises(sy.InputError):
        sy.read(tmp_path / "a.npy", 200)
    assert not (tmp_path / "ran").exists()


@given(
    st.lists(st.sampled_from(["..", ".", "/", "\\", "a", "C:", "\x00", " ", "\ud800", "é" * 200]), max_size=6).map(
        "".join
    )
)
def test_any_file_name_stays_inside_or_is_refused(tmp_path_factory, name):
    folder = tmp_path_factory.getbasetemp().resolve()
    parts = [part for part in re.split(r"[/\\]", name) if part not in ("", ".")]
    is_harmless = all(part.strip(". ") and len(part.encode(errors="replace")) <= 255 for part in parts)
    if parts and is_harmless and name[0] not in "/\\":
        path = (folder / safe_relative_path(name)).resolve()
        assert len(path.relative_to(folder).parts) == len(parts)
    else:
        with pytest.raises(sy.InputError, match="too long or points outside"):
            safe_relative_path(name)


@given(
    st.lists(
        st.text(max_size=12) | st.sampled_from(["EEG Fp1-Ref", "POL G1", "G1", "g01", "T3", "1", "A1'"]),
        min_size=2,
        max_size=6,
    )
)
def test_any_labels_give_distinct_channels(tmp_path_factory, names):
    path = tmp_path_factory.mktemp("labels") / "a.mat"
    savemat(path, {"x": noise(len(names), 400), "fs": 200, "labels": np.array(names, object)})
    found = sy.read(path).ch_names
    assert len(set(found)) == len(names)
    assert all(found)


def test_more_than_100_000_events_are_refused_counting_the_file_and_its_table(tmp_path, monkeypatch):
    limits.check_events(100_000, "a.edf")
    with pytest.raises(sy.InputError, match="100,001 events, and up to 100,000 are accepted"):
        limits.check_events(100_001, "a.edf")
    path = write_edf(tmp_path / "a.edf", NAMES, VALUES, [(0.5, None, "go")])
    (tmp_path / "a_events.tsv").write_text("onset\ttrial_type\n0.1\tx\n0.2\tx\n")
    monkeypatch.setattr(limits, "EVENTS", 2)  # Reading so many takes seconds.
    with pytest.raises(sy.InputError, match=r"a\.edf and its tables hold 3 events"):
        sy.read(path)
