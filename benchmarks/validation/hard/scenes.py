"""Independent sources, mixed at once as in a head or an implant. Nothing here is delayed or truly coupled."""

from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
from scipy import fft
from scipy.spatial.distance import cdist

from validation.hard import real

KINDS = ("scalp", "grid", "depth")
SCALP = "Fp1 Fp2 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 CP5 CP1 CP2 CP6 P7 P3 Pz P4 P8 PO3 PO4 O1 Oz O2"
N_DIPOLES = 60
_RHYTHMS = ((10, 1, 3), (9.5, 1, 3), (11, 1, 3), (6, 1, 1.5), (20, 2, 1.5))  # centre and SD in Hz, and size
_SENSOR_NOISE = 0.1
_CANDIDATE_DIPOLES = 600


def shaped_noise(amplitudes, n_times, rng):
    """(source, time) of unit variance, from amplitudes at the frequencies of twice that length."""
    white = rng.standard_normal((*amplitudes.shape, 2), np.float32).view(np.complex64)[..., 0]
    noise = fft.irfft(white * amplitudes.astype(np.float32))[..., :n_times]  # Half, so that its ends do not match.
    return noise / noise.std(axis=-1, keepdims=True)


@cache
def _head():
    """Electrodes on a layered sphere, against the left mastoid: the gains of many dipoles, and of one under each."""
    names, rng = SCALP.split(), np.random.default_rng(0)
    info = mne.create_info([*names, "M1"], 100, "eeg").set_montage("standard_1005")
    sphere = mne.make_sphere_model("auto", "auto", info, verbose="error")
    scattered = rng.normal(size=(_CANDIDATE_DIPOLES, 3))
    scattered[:, 2] = np.abs(scattered[:, 2])
    outward = np.vstack([scattered, np.array([channel["loc"][:3] for channel in info["chs"][:-1]]) - sphere["r0"]])
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    axes = outward + np.vstack([rng.normal(size=scattered.shape), np.zeros((len(names), 3))])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    radii = np.r_[rng.uniform(0.05, 0.07, _CANDIDATE_DIPOLES), np.full(len(names), 0.07)]
    ones = np.ones(len(radii))
    dipoles = mne.Dipole(ones.cumsum(), sphere["r0"] + outward * radii[:, None], ones, axes, ones, verbose="error")
    gain = mne.make_forward_dipole(dipoles, sphere, info, verbose="error")[0]["sol"]["data"].astype(float)
    gain = gain[:-1] - gain[-1]
    return gain[:, :_CANDIDATE_DIPOLES], gain[:, _CANDIDATE_DIPOLES:]


@cache
def _info(kind, sfreq):
    """30 scalp electrodes, a 6×6 grid with 10 mm between contacts, or four shafts of 8 contacts 3.5 mm apart."""
    if kind == "scalp":
        return mne.create_info(SCALP.split(), sfreq, "eeg").set_montage("standard_1005")
    if kind == "grid":
        places = {f"G{n + 1}": 0.01 * np.array([n % 6 + 1, n // 6 + 1, 5]) for n in range(36)}
    else:
        places = {
            f"{shaft}{n + 1}": np.array([0.02 + 0.0035 * n, 0.025 * row, 0.01 + 0.005 * row**2])
            for row, shaft in enumerate(("LA", "LH", "LP", "LT"))
            for n in range(8)
        }
    info = mne.create_info(list(places), sfreq, "ecog" if kind == "grid" else "seeg")
    return info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))


@dataclass
class Scene:
    """One head or implant. Each call of `signals` draws new activity in it."""

    info: mne.Info
    mixing: np.ndarray  # (channel, source)
    footprints: np.ndarray  # (channel, channel): column k is how a source right at channel k is seen; 1 at k itself
    spectra: str
    kind: str
    rng: np.random.Generator

    def __post_init__(self):
        self._spectrum_seed = self.rng.integers(2**32)

    def _amplitudes(self, freqs):
        rng, n_sources = np.random.default_rng(self._spectrum_seed), self.mixing.shape[1]
        if self.spectra == "real":
            measured_at, measured = real.amplitude_spectra(rng.choice(real.names_of(self.kind)))
            return np.array([np.interp(freqs, measured_at, row) for row in rng.choice(measured, n_sources)])
        exponent = 1 if self.kind == "scalp" else 2
        power = np.tile((freqs > 0) / np.maximum(freqs, 1) ** exponent, (n_sources, 1))
        power /= power.sum(axis=1, keepdims=True)
        for source, (centre, width, size) in zip(rng.choice(n_sources, len(_RHYTHMS)), _RHYTHMS, strict=True):
            peak = np.exp(-(((freqs - centre) / width) ** 2))
            power[source] += size**2 * peak / peak.sum()
        return np.sqrt(power)

    def signals(self, seconds):
        """(channel, time), with a variance of 1 over all channels."""
        sfreq = self.info["sfreq"]
        n_times = round(seconds * sfreq)
        mixed = self.mixing @ shaped_noise(self._amplitudes(fft.rfftfreq(2 * n_times, 1 / sfreq)), n_times, self.rng)
        noise = _SENSOR_NOISE if self.kind == "scalp" else _SENSOR_NOISE / 5
        return mixed / mixed.std() + noise * self.rng.standard_normal(mixed.shape, np.float32)

    def raw(self, seconds):
        return mne.io.RawArray(5e-5 * self.signals(seconds), self.info, verbose="error")


def scene(kind, seed, *, spectra="simulated", sfreq=256, leakage=None, reference=0.7):
    """`spectra` is "simulated" or "real". The other options are for implants.

    `leakage` is the share of a contact's source that its neighbours see; it may be negative. If None, each pair of
    neighbours gets its own, between −0.4 and 0.4. `reference` is the size of the source that all contacts share.
    """
    rng, info = np.random.default_rng([seed, KINDS.index(kind)]), _info(kind, sfreq).copy()
    if kind == "scalp":
        scattered, beneath = _head()
        mixing = scattered[:, rng.choice(_CANDIDATE_DIPOLES, N_DIPOLES, replace=False)]
        return Scene(info, mixing, beneath / np.diag(beneath), spectra, kind, rng)
    places = np.array([channel["loc"][:3] for channel in info["chs"]])
    distances = cdist(places, places)
    adjacent = (distances > 0) & (distances < 1.1 * distances[distances > 0].min())
    shares = rng.uniform(-0.4, 0.4, adjacent.shape) if leakage is None else leakage
    footprints = np.eye(len(places)) + adjacent * shares
    mixing = np.column_stack([footprints * rng.lognormal(0, 0.3, len(places)), np.full(len(places), -reference)])
    return Scene(info, mixing, footprints, spectra, kind, rng)
