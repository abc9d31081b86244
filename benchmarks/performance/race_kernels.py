"""SSDE and RID-Rihaczek, which no library offers, beside their plain equations."""

import numpy as np
from scipy import fft

import synchroscope as sy
from performance.races import Race, agreeing, timed
from synchroscope.analysis.delays.detection import summed_distance
from synchroscope.analysis.measures.kernels import integer_phases
from validation.inputs import as_epochs


def rho():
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
    return Race(work, seconds, "plain NumPy", plain_seconds, agreeing(ours, theirs, 1e-4))


def rid_rihaczek():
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
        seconds,
        "the full distribution by 2-D FFT, scaled from 2 channels",
        sample_seconds * 58 / 2,
        agreeing(pair, np.abs(np.exp(1j * (phases[:, 0] - phases[:, 1])).mean(axis=0)), 1e-2),
    )


def races(_folder):
    yield rho()
    yield rid_rihaczek()
