"""Simulated recordings that each hide a cluster, a patch and a delay in 1/f background."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, unknown_name
from synchroscope.analysis.phase.spectral import band_gain
from synchroscope.analysis.recording.timeline import Inst, Mark, set_marks
from synchroscope.analysis.results import replacing
from synchroscope.analysis.simulate import subjects
from synchroscope.analysis.simulate.models import MODELS
from synchroscope.analysis.simulate.trials import coloured_noise

_SFREQ = 200.0
_VOLTS = 20e-6
_RAMP = 0.08  # s
_SCALP = "Fp1 Fp2 F7 F3 Fz F4 F8 FC5 FC1 FCz FC2 FC6 T7 C3 Cz C4 T8 CP5 CP1 CPz CP2 CP6 P7 P3 Pz P4 P8 PO3 PO4 O1 Oz O2"


@dataclass(frozen=True)
class Demo:
    title: str
    summary: str
    cluster: tuple[str, ...]
    patch: tuple[str, ...]
    patch_band: tuple[float, float]
    patch_when: str
    source: str
    sink: str
    delay: float
    delay_band: tuple[float, float]
    box: tuple[float | None, float | None, float, float]  # where to look first: from, to (s), from, to (Hz)
    build: Callable[["Demo"], Inst]

    @property
    def truth(self) -> list[str]:
        return [
            f"Cluster: {', '.join(self.cluster)} share one source.",
            f"Patch: {', '.join(self.patch)} share a {self.patch_band[0]:g}–{self.patch_band[1]:g} Hz rhythm "
            f"{self.patch_when}.",
            f"Delay: {self.source} leads {self.sink} by {1000 * self.delay:g} ms, "
            f"at {self.delay_band[0]:g}–{self.delay_band[1]:g} Hz.",
        ]


class _Mixer:
    """Unrelated background in every channel, to which shared sources are added."""

    def __init__(self, names: list[str], seconds: float, seed: int) -> None:
        self.names, self.times = names, np.arange(round(seconds * _SFREQ)) / _SFREQ
        self.rng = np.random.default_rng(seed)
        self.data = np.array([self.source((1, None)) for _ in names])

    def source(self, band: tuple[float, float | None], delays: tuple[float, ...] | None = None) -> Array:
        noise = coloured_noise((len(self.times),), seed=int(self.rng.integers(2**32)))
        freqs = fft.rfftfreq(len(noise), 1 / _SFREQ)
        shifts = np.exp(-2j * np.pi * np.multiply.outer(delays or 0.0, freqs))
        signals = fft.irfft(fft.rfft(noise) * band_gain(freqs, *band) * shifts, len(noise))
        return np.asarray(signals / signals.std())

    def gate(self, starts: Array, length: float) -> Array:
        inside = np.min([self.times - starts[:, None], starts[:, None] + length - self.times], axis=0).max(axis=0)
        return np.asarray((inside / _RAMP + 0.5).clip(0, 1))

    def add(self, names: tuple[str, ...], signal: Array) -> None:
        self.data[[self.names.index(name) for name in names]] += signal

    def raw(self, kind: str, marks: list[Mark]) -> Inst:
        raw = mne.io.RawArray(_VOLTS * self.data, mne.create_info(self.names, _SFREQ, kind), verbose="critical")
        set_marks(raw, marks)
        return raw


def _grid(demo: Demo) -> Inst:
    mixer, onset = _Mixer([f"G{number}" for number in range(1, 33)], 480, seed=1), 420.0
    mixer.add(demo.cluster, 1.5 * mixer.source((1, None)) * mixer.gate(np.arange(17.0, 480, 56), 32))
    mixer.add(demo.patch, 1.6 * mixer.source(demo.patch_band) * mixer.gate(np.array([onset]), 70))
    mixer.add((demo.source, demo.sink), 0.8 * mixer.source(demo.delay_band, (0, demo.delay)))
    return mixer.raw("ecog", [Mark(name="seizure onset", start=onset, stop=onset)])


def _flanker(demo: Demo) -> Inst:
    onsets = 2 + 2.5 * np.arange(120)
    mixer = _Mixer(_SCALP.split(), onsets[-1] + 3.5, seed=2)
    is_error = mixer.rng.permutation(len(onsets)) < len(onsets) / 2
    mixer.add(demo.cluster, 1.3 * mixer.source((1, None)))
    mixer.add(demo.patch, 1.4 * mixer.source(demo.patch_band) * mixer.gate(onsets[is_error], 0.5))
    mixer.add((demo.source, demo.sink), 0.9 * mixer.source(demo.delay_band, (0, demo.delay)) * mixer.gate(onsets, 0.9))
    marks = [
        Mark(name="error" if error else "correct", start=t, stop=t) for t, error in zip(onsets, is_error, strict=True)
    ]
    return mixer.raw("eeg", marks)


DEMOS = {
    "grid": Demo(
        title="Epilepsy grid",
        summary="An 8 × 4 grid for eight minutes: a cluster that comes and goes, and a seizure.",
        cluster=("G2", "G3", "G4", "G10", "G11", "G12"),
        patch=("G14", "G21", "G22", "G23", "G30"),
        patch_band=(6, 10),
        patch_when="from the seizure's onset at 420 s",
        source="G25",
        sink="G8",
        delay=0.025,
        delay_band=(10, 22),
        box=(None, None, 5, 14),
        build=_grid,
    ),
    "flanker": Demo(
        title="Scalp experiment",
        summary="32 electrodes and 120 trials: errors bring theta synchrony to the front of the head.",
        cluster=("P7", "P3", "PO3", "O1", "CP5"),
        patch=("Fz", "FC1", "FCz", "FC2", "Cz"),
        patch_band=(4, 8),
        patch_when="for 0.5 s after each error",
        source="O2",
        sink="F8",
        delay=0.03,
        delay_band=(8, 20),
        box=(0.05, 0.45, 4, 10),
        build=_flanker,
    ),
}


def truth_of(name: str) -> list[str]:
    if name == "study":
        return [subjects.TRUTH]
    return DEMOS[name].truth if name in DEMOS else [MODELS[name].truth]


def write_demo(name: str, path: Path) -> None:
    """Save a demo, or one of the papers' models, as an ordinary EDF+ or FIF file. A study is a folder."""
    if name == "study":
        subjects.write_study(path)
        return
    if name not in DEMOS.keys() | MODELS.keys():
        raise unknown_name("demo", name, [*DEMOS, "study", *MODELS])
    if path.suffix.lower() not in (".edf", ".fif"):
        raise InputError(f"A demo is saved as EDF or FIF. Let {path.name} end in .edf or .fif.")
    raw = DEMOS[name].build(DEMOS[name]) if name in DEMOS else MODELS[name].build()
    with replacing(path) as draft:
        if path.suffix.lower() == ".fif":
            raw.save(draft, verbose="critical")
        else:
            mne.export.export_raw(draft, raw, "edf", verbose="critical")
