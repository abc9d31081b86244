"""A simulated patient: two days on a grid, in hourly files that keep the two minutes around each hour."""

from datetime import datetime, timedelta
from pathlib import Path

import edfio
import numpy as np
from scipy import fft
from scipy.spatial.distance import cdist

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.results import replacing

NETWORKS = {
    "sleep": ("G1", "G2", "G7", "G8"),
    "warning": ("G5", "G6", "G11", "G12"),
    "seizure": ("G15", "G16", "G21", "G22"),
}
SPREAD = ("G14", "G17", "G20", "G23")  # They join each seizure later.
FIRST_HOUR, N_FILES = 12, 48
# By the hour, counted from the first midnight, the onset in s from that hour. The third crosses into the next file.
SEIZURES = {16: 8.0, 27: 6.0, 34: -14.0, 43: 9.0, 49: 7.0, 56: 5.0}
SEIZURE_SECONDS = 36.0
TRUTH = [
    "Sleep: G1, G2, G7 and G8 lock from 23:00 to 6:00 on both nights.",
    "Warning: G5, G6, G11 and G12 lock in the minute before each seizure.",
    "Seizures: six begin at G15, G16, G21 and G22, and reach G14, G17, G20 and G23 after 15 s. The third crosses "
    "from one file into the next.",
]
_COLUMNS, _SPACING = 6, 0.01  # m
_PLACES = {f"G{index + 1}": _SPACING * np.array(divmod(index, _COLUMNS)) for index in range(24)}
_LEAD, _TAIL = 70, 50  # s that are kept before and after each hour
_RATE, _MICROVOLTS = 100, 20
_TIMES = np.arange(-_LEAD * _RATE, _TAIL * _RATE) / _RATE
_REACH = 0.003  # m, over which a source's potential falls to 1/e
_FIRST_MIDNIGHT = datetime(2000, 1, 3)
_LAG = 0.006  # s, from each contact of a network to the next


def _sources(
    rng: np.random.Generator, count: int, band: tuple[float, float] = (1, _RATE / 2), step: float = 0
) -> Array:
    """(count, time): 1/f noise of variance 1. With a `step`, all are one source, each so many s after the last."""
    freqs = fft.rfftfreq(len(_TIMES), 1 / _RATE)
    gain = ((freqs >= band[0]) & (freqs <= band[1])) / np.sqrt(freqs.clip(1))
    spectra = rng.standard_normal((1 if step else count, 2 * len(freqs)), np.float32).view(np.complex64) * gain
    if step:
        spectra = spectra * np.exp(-2j * np.pi * np.outer(step * (np.arange(count) % 4), freqs))
    signals = fft.irfft(spectra.astype(np.complex64))
    return np.asarray(signals / signals.std())


def _around(hour: int) -> Array:
    """(channel, time) in µV, at `_TIMES` from the hour, under volume conduction and a shared reference."""
    rng = np.random.default_rng(100 + hour)
    sources = _sources(rng, len(_PLACES))

    def add(names: tuple[str, ...], signals: Array, start: float = -np.inf, stop: float = np.inf) -> None:
        sources[[list(_PLACES).index(name) for name in names]] += signals * ((start <= _TIMES) & (stop > _TIMES))

    if hour % 24 >= 23 or hour % 24 <= 6:
        add(NETWORKS["sleep"], 1.3 * _sources(rng, 4, step=_LAG))
    if onset := SEIZURES.get(hour):
        add(NETWORKS["warning"], 1.3 * _sources(rng, 4, step=_LAG), stop=onset)
        rhythm = 1.5 * _sources(rng, 8, (5, 12), _LAG) + 1.2 * _sources(rng, 8, step=_LAG)
        add(NETWORKS["seizure"], 1.5 * rhythm[:4], onset, onset + SEIZURE_SECONDS)
        add(SPREAD, rhythm[4:], onset + 15, onset + SEIZURE_SECONDS)
    places = list(_PLACES.values())
    return np.asarray(_MICROVOLTS * (np.exp(-cdist(places, places) / _REACH) @ sources - 0.65 * _sources(rng, 1)))


def _write_hour(path: Path, hour: int, data: Array) -> None:
    """As EDF+D, which stamps each record of 1 s with its time. `data` are the hour's first and last seconds."""
    start = _FIRST_MIDNIGHT + timedelta(hours=hour)
    times = [*range(_TAIL), *range(3600 - _LEAD, 3600)]
    stamps = {time: f"+{time}\x14\x14\0" for time in times}
    for near, onset in SEIZURES.items():
        for name, time in (("seizure onset", onset), ("seizure end", onset + SEIZURE_SECONDS)):
            if int(time := time + 3600 * (near - hour)) in stamps:
                stamps[int(time)] += f"+{time:g}\x14{name}\x14\0"
    notes = np.frombuffer("".join(stamps[time].ljust(40, "\0") for time in times).encode(), "<i2")
    limits = {"physical_dimension": "uV", "physical_range": (-1000, 1000)}
    signals = [edfio.EdfSignal(row, _RATE, label=name, **limits) for name, row in zip(_PLACES, data, strict=True)]  # type: ignore[arg-type]
    signals.append(edfio.EdfSignal(notes.astype(float), 20, label="Stamps", physical_range=(-32768, 32767)))
    edf = edfio.Edf(signals, recording=edfio.Recording(startdate=start.date()), starttime=start.time())
    # edfio writes no gaps, so the stamps go in as a signal, and are then given their proper label.
    content = edf.to_bytes().replace(b"Stamps".ljust(16), b"EDF Annotations".ljust(16), 1)
    with replacing(path) as draft:
        draft.write_bytes(content[:192] + b"EDF+D" + content[197:])


def write_patient(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    cut, earlier = _LEAD * _RATE, _around(FIRST_HOUR)
    for hour in range(FIRST_HOUR, FIRST_HOUR + N_FILES):
        later = _around(hour + 1)
        name = f"simulated-day{hour // 24 + 1}-{hour % 24:02}h.edf"
        _write_hour(folder / name, hour, np.hstack([earlier[:, cut:], later[:, :cut]]))
        earlier = later
    rows = [f"{name}\t{1000 * x - 25:g}\t{15 - 1000 * y:g}\t70" for name, (y, x) in _PLACES.items()]
    (folder / "electrodes.tsv").write_text("\n".join(["name\tx (mm)\ty (mm)\tz (mm)", *rows, ""]), "utf-8")
