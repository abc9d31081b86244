"""Why five formats have readers of our own: files that MNE's readers refuse or misread.

A test that fails after an upgrade of MNE shows a reason that is gone. A reader with no reasons left can go too.
"""

from contextlib import suppress
from functools import partial

import mne
import numpy as np
import pytest
from scipy.io import savemat

import builders
import synchroscope as sy
from builders import SCALP, SFREQ, microvolts, patched, replaced

NAMES, VALUES = SCALP[:4], microvolts()
VOLTS = 1e-6 * VALUES


def gdf(folder):
    return builders.write_gdf(folder, NAMES, VALUES)


def gdf_without_events(folder):
    (path := gdf(folder)).write_bytes(path.read_bytes()[:-14])
    return path


def gdf_in_millivolts(folder):
    path = replaced(gdf(folder), b"uV      ", b"mV      ")
    return patched(path, 256 + 4 * 104, np.repeat([-32.768, 32.767], 4).tobytes())


def nihon_kohden_with_a_pause(folder):
    return builders.write_nihon_kohden(folder, NAMES, VALUES, {0: "100000", 400: "100002"})


def persyst(folder):
    return builders.write_persyst(folder, NAMES, VALUES)


def neuroscan(folder, **options):
    return builders.write_neuroscan(folder, NAMES, VALUES, **options)


def fieldtrip(folder):
    savemat(
        folder / "a.mat", {"data": {"label": np.array(NAMES, object), "trial": VALUES, "time": np.arange(800) / SFREQ}}
    )
    return folder / "a.mat"


MISREAD = {
    "gdf in millivolts": gdf_in_millivolts,
    "gdf without events": gdf_without_events,
    "nihon kohden across a pause": nihon_kohden_with_a_pause,
    "persyst with its channels listed out of order": lambda folder: replaced(
        persyst(folder), b"Fp1-Ref=1\nFp2-Ref=2", b"Fp2-Ref=2\nFp1-Ref=1"
    ),
    "persyst with a blanked patient": lambda folder: replaced(persyst(folder), b"BirthDate=-\n", b""),
    "neuroscan with an umlaut": lambda folder: patched(neuroscan(folder), 121, "Müller".encode("cp1252")),
    "neuroscan with an open rejection": lambda folder: neuroscan(folder, events=[(0, 0, 0xC0, 790)]),
    "neuroscan without its length": lambda folder: neuroscan(folder, state_length=False),
    "fieldtrip in microvolts": fieldtrip,
}


def is_right(raw):
    return np.allclose(raw.get_data(NAMES, 100, 700), VOLTS[:, 100:700], atol=1e-7)


def is_right_in_mne(path):
    formats = {".gdf": "gdf", ".EEG": "nihon", ".lay": "persyst", ".cnt": "cnt", ".mat": "fieldtrip"}
    reader = getattr(mne.io, f"read_raw_{formats[path.suffix]}")
    with suppress(Exception):
        peer = reader(path, None) if path.suffix == ".mat" else reader(path)
        return is_right(peer.rename_channels({name: name.capitalize() for name in peer.ch_names}))
    return False


@pytest.mark.parametrize(
    "write", [gdf, persyst, neuroscan, partial(builders.write_nihon_kohden, names=NAMES, values=VALUES)]
)
def test_both_get_a_plain_file_right(write, tmp_path):
    assert is_right(sy.read(path := write(tmp_path)))
    assert is_right_in_mne(path)


@pytest.mark.parametrize("kind", MISREAD)
def test_mne_refuses_or_misreads_what_our_reader_gets_right(kind, tmp_path):
    assert is_right(sy.read(path := MISREAD[kind](tmp_path)))
    assert not is_right_in_mne(path)
