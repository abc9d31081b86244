"""Eigenvalue clusters beside plain SciPy with a matrix product, and beside mne-connectivity."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from mne_connectivity import spectral_connectivity_time
from scipy import fft, signal
from threadpoolctl import threadpool_limits

import synchroscope as sy
from performance.races import Race, agreeing, timed
from performance.recordings import clinic_clip, long_edf
from synchroscope.analysis.clusters.comparing.window_chance import stride
from synchroscope.analysis.clusters.sampling import Sampling
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.clusters.unrelated import even_shares
from synchroscope.analysis.compute.threads import n_cores

WINDOW = 20.48  # s
RATES = (256, 512, 999.41, 1024, 2048)
N_SURROGATES = 199
PEER = "SciPy in single precision, with padded transforms and a matrix product; its surrogates are scaled from a sample"
DECIMATING_PEER = "the same, with surrogates decimated as ours are"
USUAL = "mne-connectivity's PLV at one frequency, scaled from one window and shared among the cores"
_SURROGATES_PER_PLACE = 8


def _spectra(data):
    n = data.shape[1]
    tapered = (data - data.mean(axis=1, keepdims=True)) * signal.windows.tukey(n, 0.2).astype(np.float32)
    spectra = fft.rfft(tapered, fft.next_fast_len(n, real=True))
    spectra[:, 0] = 0
    return spectra


def _phasors(spectra, n):
    analytic = fft.ifft(spectra, fft.next_fast_len(n, real=True))[:, round(n / 10) : -round(n / 10)]
    return analytic * (1 / np.abs(analytic))


def _plv(phasors, others):
    return np.abs(phasors @ others.conj().T) / phasors.shape[1]


def _clusters(phasors):
    """The eigenvalues, each channel's participation, and the score of each cluster against circular shifts."""
    plv, kept = _plv(phasors, phasors), phasors.shape[1]
    power = np.abs(fft.fft(phasors, fft.next_fast_len(kept))) ** 2
    chance = np.sqrt(power @ power.T / float(power.shape[1] * kept**3))
    pair_scores = np.triu(plv / chance - np.sqrt(np.pi) / 2, 1)
    eigenvalues, eigenvectors = np.linalg.eigh(plv)
    label = (eigenvalues * eigenvectors**2 * (eigenvalues > 1)).argmax(axis=1)
    participation, scores = np.zeros(len(plv)), []
    for number in np.flatnonzero(np.bincount(label) > 1):
        members = np.flatnonzero(label == number)
        values, vectors = np.linalg.eigh(plv[np.ix_(members, members)])
        participation[members] = values[-1] * vectors[:, -1] ** 2
        scores.append(pair_scores[np.ix_(members, members)].sum() / np.sqrt(len(members) * (len(members) - 1)))
    return eigenvalues[::-1], participation, scores


def _windows(raw):
    """Their starts, their length and the hop between them, in samples."""
    n = round(WINDOW * raw.info["sfreq"])
    hop = n - 2 * round(n / 10)
    return np.arange(0, raw.n_times - n + 1, hop), n, hop


def _read(raw, start, length):
    return raw.get_data(start=start, stop=start + length).astype(np.float32)


def _on_every_core(function, *arguments):
    with threadpool_limits(1), ThreadPoolExecutor(n_cores()) as pool:
        return list(pool.map(function, *arguments))


def plain_windows(raw):
    """Each window's clusters, and what `compare` needs, which a long recording gets for only some windows."""
    starts, n, hop = _windows(raw)

    def between(start):
        data = _read(raw, start, hop + n)
        offsets = np.linspace(0, hop, len(data)).astype(int)
        shifted = np.array([row[offset : offset + n] for row, offset in zip(data, offsets, strict=True)])
        spectra = [_spectra(part) for part in (data[:, :n], data[:, hop:], shifted)]
        window, following, mixed = (_phasors(part, n) for part in spectra)
        levels = [np.log(np.abs(part[:, 1:]) + 1e-30).mean(axis=1) for part in spectra[:2]]
        return _plv(window, following), np.linalg.eigvalsh(_plv(mixed, mixed)), levels

    clusters = _on_every_core(lambda start: _clusters(_phasors(_spectra(_read(raw, start, n)), n)), starts)
    return clusters, _on_every_core(between, starts[: -1 : stride(len(starts), len(raw.ch_names), n)])


def plain_null(raw, n_surrogates, step):
    """The best score in each surrogate, which has every `step`th sample."""
    starts, n, _ = _windows(raw)

    def best_scores(start, count):
        rng, amplitudes = np.random.default_rng(start), np.abs(_spectra(_read(raw, start, n)[:, : n - n % step : step]))
        draws = (2 * np.pi * rng.random(amplitudes.shape, np.float32) for _ in range(count))
        unrelated = (amplitudes * (np.cos(angles) + 1j * np.sin(angles)) for angles in draws)
        return [max(_clusters(_phasors(spectra, n // step))[2]) for spectra in unrelated]

    n_places = -(-n_surrogates // _SURROGATES_PER_PLACE)
    places = starts[np.linspace(0, len(starts) - 1, n_places).astype(int)]
    return np.concatenate(_on_every_core(best_scores, places, even_shares(n_surrogates, n_places)))


def _first_eigenvalues(raw):
    data = raw.get_data(stop=(n := _windows(raw)[1]))
    tapered = signal.detrend(data, type="constant") * signal.windows.tukey(n, 0.2)
    analytic = signal.hilbert(signal.detrend(tapered, type="constant"))[:, round(n / 10) : -round(n / 10)]
    phasors = analytic / np.abs(analytic)
    return np.linalg.eigvalsh(_plv(phasors, phasors))[::-1]


def _usual_seconds(raw, n_windows):
    """It has no broadband phase and no clusters, so this is only each window's matrix at one frequency."""
    window, sfreq = raw.get_data(stop=_windows(raw)[1])[None], raw.info["sfreq"]
    _, seconds = timed(lambda: spectral_connectivity_time(window, [10], "plv", sfreq=sfreq, padding=WINDOW / 10))
    return seconds * n_windows / n_cores()


def races_on(raw, title, with_usual):
    """The second row's peer also takes the product's short cut, of surrogates with fewer samples."""
    ours, seconds = timed(lambda: sy.clusters(raw, method="eigen", window=WINDOW, n_surrogates=N_SURROGATES), 2)
    (clusters, _), of_windows = timed(lambda: plain_windows(raw))
    n_channels, n_windows = len(raw.ch_names), ours.sizes["window"]
    # Padding changes the Hilbert transform of the slowest waves, so the timed peer's answer is a little off.
    padded = agreeing(ours["eigenvalue"] / n_channels, np.array([values for values, *_ in clusters]) / n_channels, 0.03)
    exact = agreeing(ours["eigenvalue"][0] / n_channels, _first_eigenvalues(raw) / n_channels, 1e-4)
    agreement = f"eigenvalues divided by their sum {padded}, and {exact} of SciPy without padding"
    work = f"Eigenvalue clusters of {title}, read from EDF: {n_windows} windows and {N_SURROGATES} surrogates"
    usual = (USUAL, _usual_seconds(raw, n_windows + N_SURROGATES)) if with_usual else ()
    n_timed = 2 * _SURROGATES_PER_PLACE * n_cores()
    step = Sampling.of(_windows(raw)[1], raw.info["sfreq"], ClusterSettings(method="eigen")).surrogate_step
    for peer, peer_step in [(PEER, 1), (DECIMATING_PEER, step)][: 1 + (step > 1)]:
        of_null = timed(partial(plain_null, raw, n_timed, peer_step))[1] * N_SURROGATES / n_timed
        yield Race(work, seconds, peer, of_windows + of_null, agreement, *(usual if peer_step == 1 else ()))


def races(folder):
    long = sy.read(long_edf(folder, 32, 200, 6))
    sy.clusters(long.copy().crop(0, 60), method="eigen")
    yield from races_on(long, "32 channels at 200 Hz", with_usual=True)
    for sfreq in RATES:
        raw = sy.read(clinic_clip(folder, 128, sfreq))
        yield from races_on(raw, f"128 contacts at {sfreq:g} Hz", with_usual=sfreq == RATES[0])
