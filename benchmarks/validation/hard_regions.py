"""The locking between regions, on real recordings whose regions were shifted in time against each other."""

import mne
import numpy as np
from scipy import signal

import synchroscope as sy
from synchroscope.analysis.anatomy.regions_locking import region_locking
from synchroscope.analysis.clusters.settings import ClusterSettings
from validation.hard import real
from validation.markdown import paragraph, table

SFREQ, ALPHA, N_REGIONS, MOST_CHANNELS = 128, 0.05, 4, 32
BAND, DELAY, STRENGTH = (8, 30), 2, 0.5  # Hz; samples; of the background in the band
RECORDINGS = {
    "Grid, with a seizure": "grid-seizure",
    "Strips and depths, with a seizure": "onset-zone/pt01_sz1_14ch_m10_p20.edf",
    "Scalp": "visual-attention",
}


def _outcomes(raw, rng):
    """Whether there is a false alarm, a false dot, missed locking, and a missed dot."""
    data, size = raw.get_data(), min(len(raw.ch_names), MOST_CHANNELS) // N_REGIONS
    rows = [slice(region * size, (region + 1) * size) for region in range(N_REGIONS)]
    for part, place in zip(rows, rng.permutation(N_REGIONS), strict=True):
        data[part] = np.roll(data[part], place * raw.n_times // N_REGIONS + rng.integers(SFREQ), axis=1)
    band = signal.butter(4, BAND, "bandpass", fs=SFREQ, output="sos")
    source = signal.sosfilt(band, rng.standard_normal(raw.n_times))
    gains = STRENGTH * signal.sosfilt(band, data).std(axis=1, keepdims=True) / source.std()

    def tested(delay=None):
        planted = data.copy()
        for part, shift in zip(rows, () if delay is None else (0, delay), strict=False):
            planted[part] += gains[part] * np.roll(source, shift)
        channels = {str(region): raw.ch_names[part] for region, part in enumerate(rows)}
        settings = ClusterSettings(method="focal", fmin=BAND[0], fmax=BAND[1])
        result = region_locking(mne.io.RawArray(planted, raw.info), settings, channels)
        is_above = result["p_corrected"].values <= ALPHA
        return is_above, is_above & (result["delayed_p_corrected"].values <= ALPHA)

    is_above, has_dot = tested(DELAY)
    return np.triu(tested()[0], 1).any(), tested(0)[1][0, 1], not is_above[0, 1], not has_dot[0, 1]


def section(runs=60):
    if not real.data_folder():
        return ["## Locking between regions", "This needs the real recordings."]
    rng, rows = np.random.default_rng(0), []
    for title, path in RECORDINGS.items():
        raw = sy.read(real.data_folder() / path).pick(["eeg", "ecog", "seeg"]).load_data().resample(SFREQ)
        shares = np.mean([_outcomes(raw, rng) for _ in range(runs)], axis=0)
        rows.append([title, f"{raw.times[-1]:.0f}", *(f"{share:.1%}" for share in shares)])
    titles = ["Recording", "Length (s)", "False alarms", "False dots", "Locking missed", "Dot missed"]
    return [
        "## Locking between regions",
        paragraph(
            f"""The channels of a real recording are split into {N_REGIONS} regions, which are shifted in time against
            each other so that they are unrelated. A false alarm is any cell between two of them with a corrected p ≤
            {ALPHA}, at {BAND[0]}–{BAND[1]} Hz. Then one source is added to two of the regions, at {STRENGTH} times the
            size of the background. Without a delay it should earn no dot. With a delay of {1000 * DELAY / SFREQ:.0f} ms
            it should be found, and earn one. Each row has {runs} data sets."""
        ),
        table(titles, rows),
    ]
