"""Each analysis beside a peer that must give the same answer."""

import time
from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
from mne_connectivity import spectral_connectivity_epochs, spectral_connectivity_time
from scipy import fft, signal

import synchroscope as sy
from performance.recordings import PLANTED, long_edf
from synchroscope.analysis.delays.detection import summed_distance
from synchroscope.analysis.measures.kernels import integer_phases
from validation.inputs import as_epochs
from validation.mutlu import TRIANGLES


@dataclass
class Race:
    work: str
    peer: str
    ours: float
    theirs: float
    agreement: str
    floor: float
    goal: float


def timed(call, repeats=1):
    """The outcome, and the best time."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        outcome = call()
        times.append(time.perf_counter() - began)
    return outcome, min(times)


def agreeing(ours, theirs, limit):
    error = float(np.abs(np.asarray(ours) - theirs).max())
    assert error <= limit, f"The answers differ by {error:.2g}."
    return f"within {error:.0e}"


def plv(_folder):
    epochs, freqs = as_epochs(sy.simulate.coloured_noise((60, 32, 512)), 256), np.arange(8.0, 38)
    ours, seconds = timed(lambda: sy.synchrony(epochs, freqs=freqs, n_cycles=7, measures="plv"), 6)
    options = {"method": "plv", "mode": "cwt_morlet", "cwt_freqs": freqs, "cwt_n_cycles": 7}
    tries = [
        timed(
            lambda jobs=jobs, block=block: spectral_connectivity_epochs(
                epochs, n_jobs=jobs, block_size=block, **options
            )
        )
        for jobs, block in ((1, 1000), (1, 8), (2, 8))
    ]
    first, second = np.triu_indices(32, 1)
    return Race(
        "All-pairs Morlet PLV: 32 channels, 60 trials, 512 samples, 30 frequencies",
        "mne-connectivity, the best of three settings",
        seconds,
        min(seconds for _, seconds in tries),
        agreeing(ours["plv"], tries[0][0].get_data("dense")[second, first], 1e-3),
        30,
        100,
    )


@cache
def rho(_folder):
    x, y = (np.random.default_rng(seed).uniform(-np.pi, np.pi, (60, 200, 512 + 30)) for seed in (0, 1))

    def plain():
        differences = (x[..., 15:527] - y[..., shift : shift + 512] for shift in range(31))
        return np.array([1 - np.abs((d + np.pi) % (2 * np.pi) - np.pi).mean(axis=1) / np.pi for d in differences])

    sources, sinks = integer_phases(np.exp(1j * x[..., 15:527])), integer_phases(np.exp(1j * y))

    def compiled():
        out, order = np.empty((31, 60, 512), np.int32), np.arange(200)
        for band in range(60):
            for shift in range(31):
                summed_distance(sources[band], sinks[band], shift, order, order, out[shift, band])
        return 1 - out / np.float32(32768 * 200)

    (ours, seconds), (theirs, plain_seconds) = timed(compiled, 6), timed(plain)
    work = "SSDE's ρ for one pair, from phases, on one core: 200 trials, 60 bands, 512 samples, 31 delays"
    return Race(work, "plain NumPy", seconds, plain_seconds, agreeing(ours, theirs, 1e-4), 100, 300)


def whole_ssde(folder):
    """A shared background relates every pair, as on the scalp; one pair also has a delay of 31 ms."""
    data = sy.simulate.coloured_noise((270, 20, 512)) + 0.7 * sy.simulate.coloured_noise((270, 1, 512), seed=1)
    rhythm = mne.filter.filter_data(np.random.default_rng(0).normal(size=(270, 520)), 256, 14, 22)
    data[:, 0] += 6 * rhythm[:, 8:]
    data[:, 1] += 6 * rhythm[:, :-8]
    sy.delays(as_epochs(data[:40, :3], 256))
    events, seconds = timed(lambda: sy.delays(as_epochs(data, 256), fmin=1, fmax=30.5, fstep=0.5))
    table = events.to_dataframe()
    planted = table.query("source == 'G1' and sink == 'G2' and not zero_lag")["delay"].iloc[0]
    return Race(
        f"The SSDE paper's analysis: 190 pairs, 270 trials, detection and 100 resamples ({len(table)} events)",
        "plain NumPy's ρ for that one pair",
        seconds,
        rho(folder).theirs,
        f"the planted delay, {agreeing(planted, 8 / 256, 0.002)} s",
        1 / 15,
        1 / 5,
    )


def memd(_folder):
    from pysdkit import MEMD

    data = sy.simulate.add_noise(sy.simulate.lorenz(sy.simulate.network(6, TRIANGLES), n_times=1300), snr_db=0)
    ours, seconds = timed(lambda: sy.memd(data, n_directions=128), 4)
    theirs, peer_seconds = timed(lambda: MEMD(n_dir=128).fit_transform(data).transpose(0, 2, 1))
    # The directions differ, so the modes can only be alike.
    mine, peers = (modes[modes[:-1].var(axis=2).sum(axis=1).argmax()].ravel() for modes in (ours, theirs))
    likeness = np.corrcoef(mine, peers)[0, 1]
    assert likeness > 0.9
    work = "MEMD of Mutlu's noisy Lorenz network: 6 channels, 1300 samples, 128 directions"
    return Race(work, "PySDKit", seconds, peer_seconds, f"the strongest modes correlate {likeness:.3f}", 30, 100)


def clusters(folder):
    raw, sample = sy.read(long_edf(folder, 32, 200, 39)), 60
    sy.clusters(raw.copy().crop(0, 60))
    result, seconds = timed(lambda: sy.clusters(raw, window=20.48))
    assert np.flatnonzero(result["group_members"][0]).tolist() == PLANTED
    windows = np.array([raw.get_data(start=n * 3276, stop=n * 3276 + 4096) for n in range(sample)])

    def peer(jobs):
        return spectral_connectivity_time(windows, [10], "plv", sfreq=200, padding=2.05, n_jobs=jobs)

    (theirs, one), (_, two) = timed(lambda: peer(1)), timed(lambda: peer(2))
    matrices = theirs.get_data("dense")[..., 0]
    # The peer has no broadband phase, so the answers are compared with its wavelet.
    alike = sy.synchrony(
        as_epochs(windows[:1], 200), freqs=[10], n_cycles=7, measures="plv", over="time", window=16.38, step=2.05
    )
    first, second = np.triu_indices(32, 1)
    agreement = agreeing(alike["plv"][:, 0, 1], matrices[0, second, first], 1e-2)
    phasors = np.exp(
        1j * np.angle(signal.hilbert((windows[0].T - windows[0].mean(axis=1)).T * signal.windows.tukey(4096, 0.2)))
    )
    plain = np.linalg.eigvalsh(np.abs(phasors[:, 410:-410] @ phasors[:, 410:-410].conj().T) / 3276)[::-1]
    return Race(
        "Eigenvalue clusters, read from EDF: 32 channels, 200 Hz, 39 hours",
        f"mne-connectivity's PLV at one frequency, scaled from {sample} windows in memory",
        seconds,
        min(one, two) * result.sizes["window"] / sample,
        f"its PLV {agreement}; SciPy's eigenvalues {agreeing(result['eigenvalue'][0], plain, 1e-2)}",
        30,
        100,
    )


def rid_rihaczek(_folder):
    data, size, sfreq = sy.simulate.coloured_noise((40, 58, 614)), fft.next_fast_len(2 * 614), 512
    bins = np.arange(5, int(30 * size / sfreq) + 1, 2)
    options = {"phase": "rid-rihaczek", "freqs": bins * sfreq / size, "measures": "hts"}
    ours, seconds = timed(lambda: sy.synchrony(as_epochs(data, sfreq), **options), 2)
    lags, thetas = fft.fftfreq(size, 1 / size).astype(int), 2 * np.pi * fft.fftfreq(size)
    weights, shifted = np.exp(-(np.outer(lags, thetas) ** 2) / 0.01), np.arange(size) - lags[:, None]

    def full(x):
        padded = np.r_[x - x.mean(), np.zeros(size - len(x))]
        ambiguity = fft.fft(padded * padded[shifted % size], workers=-1)
        return np.angle(fft.fft(fft.ifft(ambiguity * weights, workers=-1), axis=0, workers=-1)[bins, : len(x)])

    phases, sample_seconds = timed(lambda: np.array([[full(x) for x in trial[:2]] for trial in data]))
    pair = sy.synchrony(as_epochs(data[:, :2], sfreq), **options)["hts"]
    assert ours["hts"].shape == pair.shape
    return Race(
        f"RID-Rihaczek HTS: 58 channels, 40 trials, 614 samples, {len(bins)} frequencies up to 30 Hz",
        "the full distribution by 2-D FFT, scaled from 2 channels",
        seconds,
        sample_seconds * 58 / 2,
        agreeing(pair, np.abs(np.exp(1j * (phases[:, 0] - phases[:, 1])).mean(axis=0)), 1e-2),
        10,
        30,
    )


RACES = [plv, rho, whole_ssde, memd, clusters, rid_rihaczek]
