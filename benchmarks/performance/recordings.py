"""Long simulated recordings, written without holding them."""

from datetime import datetime, timedelta
from itertools import count, repeat

import edfio
import numpy as np

import synchroscope as sy

PLANTED = [10, 11, 12, 18, 19]
LOCKED = [2, 3, 4, 18, 19, 20]
SEIZING = [*range(32, 44), *range(48, 56)]  # in the order in which they join
_LEAKAGE = 0.3  # of a contact's own signal, in each of its neighbours
_SEIZURE_SECONDS = 90
_PIECE = 600  # s, repeated
_ELECTRODES = [side + site for site in "AHPOTIMC" for side in "LR"]


def _write(path, pieces, labels, per_record, record_seconds, n_records):
    """An EDF file of `n_records`, from pieces (channel, time) in µV that hold whole records."""
    ranges = {"physical_range": (-1000, 1000), "digital_range": (-30_000, 30_000)}
    signals = [
        edfio.EdfSignal(np.zeros(per_record), per_record, label=label, physical_dimension="uV", **ranges)
        for label in labels
    ]
    header = edfio.Edf(signals).to_bytes()[: 256 * (len(labels) + 1)]
    unfinished = path.with_suffix(".part")
    with unfinished.open("wb") as file:
        file.write(header[:236] + f"{n_records:<8}{record_seconds:<8.7g}".encode() + header[252:])
        while n_records:
            records = np.rint(30 * next(pieces)).astype("<i2").reshape(len(labels), -1, per_record)[:, :n_records]
            file.write(records.swapaxes(0, 1).tobytes())
            n_records -= records.shape[1]
    unfinished.replace(path)


def long_edf(folder, n_channels, sfreq, hours):
    """Noise in which five contacts lock for a tenth of the time."""
    path = folder / f"{n_channels}-channels-{hours:g}-hours.edf"
    if path.exists():
        return path
    seconds = min(_PIECE, 2**25 // (n_channels * sfreq))
    values = sy.simulate.coloured_noise((n_channels, seconds * sfreq), exponent=0.5)
    tenth = seconds * sfreq // 10
    values[PLANTED, :tenth] += 1.5 * sy.simulate.coloured_noise((tenth,), exponent=0.5, seed=1)
    _write(path, repeat(30 * values), [f"G{number + 1}" for number in range(n_channels)], sfreq, 1, round(3600 * hours))
    return path


def _add_seizure(values, since, length):
    """A rhythm that slows from 16 to 4 Hz and spreads. `since` is each sample's time from the onset."""
    for step, contact in enumerate(SEIZING):
        during = (since > step * length / 90) & (since < length)
        delayed = since[during] - 0.003 * step
        cycles = 16 * delayed - 6 * delayed**2 / length
        values[contact, during] += 2.5 * np.sin(2 * np.pi * cycles) + np.sin(4 * np.pi * cycles)


def _leak(values):
    shafts = values.reshape(-1, 16, values.shape[1])
    leaked = _LEAKAGE * shafts
    shafts[:, 1:] += leaked[:, :-1]
    shafts[:, :-1] += leaked[:, 1:]


def clinic_clip(folder, n_channels=128, sfreq=1024, seconds=1200):
    """Depth electrodes of 16 contacts that leak into their neighbours, on a shared reference, with mains hum.

    Six contacts share a rhythm at times. A seizure begins halfway through, and is marked in a table beside the file.
    """
    path = folder / f"clip-{n_channels}-contacts-{sfreq:g}-hz-{seconds}-s.edf"
    if path.exists():
        return path
    per_record = round(sfreq)
    n_times = min(seconds, 2**25 // (n_channels * per_record)) * per_record
    noise = sy.simulate.coloured_noise((n_channels + 1, n_times), exponent=1).astype(np.float32)
    rng = np.random.default_rng(2)
    onset, length = seconds / 2, min(_SEIZURE_SECONDS, seconds / 4)

    def pieces():
        for start in count(0, n_times):
            times = (start + np.arange(n_times)) / sfreq
            # Each channel is shifted anew, since a relation that repeated would not count as chance.
            *contacts, reference = (np.roll(row, rng.integers(n_times)) for row in noise)
            values = np.array(contacts)
            wandering = np.cumsum(rng.normal(size=n_times)) * 2 / np.sqrt(sfreq)
            for step, contact in enumerate(LOCKED):
                values[contact] += (times % 240 < 80) * np.sin(2 * np.pi * 9 * (times - 0.008 * step) + wandering)
            _add_seizure(values, times - onset, length)
            _leak(values)
            yield 40 * (values + (0.7 * reference + 0.3 * np.sin(2 * np.pi * 50 * times)).astype(np.float32))

    labels = [f"{_ELECTRODES[index // 16]}{index % 16 + 1}" for index in range(n_channels)]
    marks = f"onset\tduration\ttrial_type\n{onset}\t0\tseizure onset\n{onset + length}\t0\tseizure end\n"
    path.with_name(f"{path.stem}_events.tsv").write_text(marks, encoding="utf-8")
    _write(path, pieces(), labels, per_record, round(per_record / sfreq, 6), seconds)
    return path


def hourly_files(folder, n_channels, hours):
    """Consecutive files at 256 Hz. All hold the same hour of a `clinic_clip`, since making them anew takes longest."""
    content, own = clinic_clip(folder, n_channels, 256, 3600).read_bytes(), folder / f"{n_channels}-contacts-by-hour"
    own.mkdir(exist_ok=True)
    paths = [own / f"{hour}.edf" for hour in range(hours)]
    for hour, path in enumerate(paths):
        if not path.exists():
            start = datetime(2024, 5, 6, 12) + timedelta(hours=hour)
            recording = f"Startdate {start.strftime('%d-%b-%Y').upper()} X X X"
            path.write_bytes(content[:88] + f"{recording:<80}{start:%d.%m.%y%H.%M.%S}".encode() + content[184:])
    return paths
