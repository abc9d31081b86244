"""Long simulated recordings, written without holding them."""

import edfio
import numpy as np

import synchroscope as sy

PLANTED = [10, 11, 12, 18, 19]
LOCKED = [2, 3, 4, 18, 19, 20]
_PIECE = 600  # s, repeated
_ELECTRODES = [side + site for site in "AHPOTIMC" for side in "LR"]


def _write(path, microvolts, labels, per_record, record_seconds, n_records):
    """An EDF file in which the samples repeat until there are `n_records`."""
    signals = [
        edfio.EdfSignal(row, per_record, label=label, physical_dimension="uV", physical_range=(-1000, 1000))
        for label, row in zip(labels, microvolts, strict=True)
    ]
    content, header = edfio.Edf(signals).to_bytes(), 256 * (len(labels) + 1)
    with path.open("wb") as file:
        file.write(content[:236] + f"{n_records:<8}{record_seconds:<8.7g}".encode() + content[252:header])
        for count in np.diff([*range(0, n_records, microvolts.shape[1] // per_record), n_records]):
            file.write(content[header : header + count * 2 * len(labels) * per_record])


def long_edf(folder, n_channels, sfreq, hours):
    """Noise in which five contacts lock for a tenth of the time."""
    path = folder / f"{n_channels}-channels-{hours:g}-hours.edf"
    if path.exists():
        return path
    seconds = min(_PIECE, 2**25 // (n_channels * sfreq))
    values = sy.simulate.coloured_noise((n_channels, seconds * sfreq), exponent=0.5)
    tenth = seconds * sfreq // 10
    values[PLANTED, :tenth] += 1.5 * sy.simulate.coloured_noise((tenth,), exponent=0.5, seed=1)
    _write(path, 30 * values, [f"G{number + 1}" for number in range(n_channels)], sfreq, 1, round(3600 * hours))
    return path


def clinic_clip(folder, n_channels=128, sfreq=1024, seconds=1200):
    """Depth electrodes of 16 contacts on a shared reference, with mains hum. Six contacts share a rhythm at times."""
    path = folder / f"clip-{n_channels}-contacts-{sfreq:g}-hz-{seconds}-s.edf"
    if path.exists():
        return path
    per_record = round(sfreq)
    n_records = min(seconds, 2**25 // (n_channels * per_record))
    n_times = n_records * per_record
    times = np.arange(n_times) / sfreq
    values = sy.simulate.coloured_noise((n_channels, n_times), exponent=1)
    values += 0.7 * sy.simulate.coloured_noise((n_times,), exponent=1, seed=1) + 0.3 * np.sin(2 * np.pi * 50 * times)
    wandering = np.cumsum(np.random.default_rng(2).normal(size=n_times)) * 2 / np.sqrt(sfreq)
    for step, contact in enumerate(LOCKED):
        rhythm = np.sin(2 * np.pi * 9 * (times - 0.008 * step) + wandering)
        values[contact, : n_times // 3] += rhythm[: n_times // 3]
    labels = [f"{_ELECTRODES[index // 16]}{index % 16 + 1}" for index in range(n_channels)]
    _write(path, 40 * values, labels, per_record, round(per_record / sfreq, 6), seconds)
    return path
