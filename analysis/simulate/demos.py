"""Simulated recordings that each hide a cluster, a patch and a delay, under volume conduction and a shared reference.

Users keep the demos that they have opened, and see these plants drawn over them. So a plant never changes, and
one that is added comes with a mark in the file, by which earlier demos are told apart.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import mne
import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, unknown_name
from synchroscope.analysis.recording.electrodes.labels import scalp_positions
from synchroscope.analysis.recording.timeline import Inst, Mark
from synchroscope.analysis.results import replacing
from synchroscope.analysis.simulate import depth_implant, patient, subjects
from synchroscope.analysis.simulate.mixer import SFREQ, Mixer
from synchroscope.analysis.simulate.models import MODELS

_SPREAD_MARK = "spread"
_GRID = [f"G{number}" for number in range(1, 33)]
_GRID_COLUMNS, _GRID_SPACING = 8, 0.01  # m
_SCALP = "Fp1 Fp2 F7 F3 Fz F4 F8 FC5 FC1 FCz FC2 FC6 T7 C3 Cz C4 T8 CP5 CP1 CPz CP2 CP6 P7 P3 Pz P4 P8 PO3 PO4 O1 Oz O2"


@dataclass(frozen=True)
class Plant:
    """Synchrony that was put in."""

    kind: str
    channels: tuple[str, ...]
    band: tuple[float, float] | None  # None: all frequencies
    spans: list[tuple[float, float]]  # s, of the recording or of a trial
    text: str


@dataclass(frozen=True)
class Spread:
    """How a seizure leaves its patch, and may then travel from left to right."""

    joins: dict[str, float]  # s, by contact
    wave: tuple[float, float] | None = None  # s
    speed: float = 0.0  # m/s
    order: str = "the nearest first"

    @property
    def text(self) -> str:
        first, last = min(self.joins.values()), max(self.joins.values())
        return f"{len(self.joins)} more contacts join the seizure from {first:g} to {last:g} s, {self.order}."

    @property
    def wave_text(self) -> str:
        if not self.wave:
            return "No travelling wave was planted."
        return f"From {self.wave[0]:g} s the seizure's rhythm travels from left to right at {self.speed:g} m/s."


@dataclass(frozen=True)
class Demo:
    title: str
    summary: str
    is_continuous: bool
    cluster: Plant
    patch: Plant  # where the two conditions differ
    lead: Plant  # The first half of its channels leads the second.
    delay: float
    build: Callable[["Demo"], Inst]
    spread: Spread | None = None
    zone: str = ""  # what its electrode table marks

    def as_stored(self, marks: Sequence[Mark]) -> "Demo":
        """What a recording of this demo holds, given the marks in its file."""
        return self if any(mark.name == _SPREAD_MARK for mark in marks) else replace(self, spread=None)

    @property
    def seizing(self) -> tuple[str, ...]:
        """The patch, and the contacts that it spreads to."""
        return (*self.patch.channels, *(self.spread.joins if self.spread else ()))

    @property
    def plants(self) -> list[Plant]:
        return [self.cluster, self.patch, self.lead]

    @property
    def truth(self) -> list[str]:
        spread = [f"Spread: {self.spread.text}", f"Wave: {self.spread.wave_text}"] if self.spread else []
        zone = [f"Zone: {self.zone}"] if self.zone else []
        return [*(f"{plant.kind.capitalize()}: {plant.text}" for plant in self.plants), *spread, *zone]


def _lead(leaders: str, followers: str, delay: float, band: tuple[float, float], span: tuple[float, float]) -> Plant:
    first, second = leaders.split(), followers.split()
    text = (
        f"{', '.join(first)} lead{'s' * (len(first) == 1)} {', '.join(second)} by {1000 * delay:g} ms, "
        f"at {band[0]}–{band[1]} Hz."
    )
    return Plant("delay", (*first, *second), band, [span], text)


def _add_lead(mixer: Mixer, demo: Demo, strength: Array | float, spreads: bool = False) -> None:
    """Strong sources that spread would give each neighbour an arrow too, so they lie right under their electrodes."""
    assert demo.lead.band
    delays = np.repeat([0, demo.delay], len(demo.lead.channels) // 2)
    mixer.add(demo.lead.channels, strength * mixer.source(demo.lead.band, tuple(delays)), spreads)


def _add_focus(mixer: Mixer, demo: Demo) -> Array:
    """Add the spiking cluster and the lead of an implant, and return its seizure, which is still to be placed.

    The seizure must not spread by conduction, or it would truly reach other contacts sooner than the demo says.
    """
    ((onset, end),) = demo.patch.spans
    starts = np.array([start for start, _ in demo.cluster.spans])
    shared, gate = 1.5 * mixer.source((1, None)), mixer.gate(starts, 32)
    rhythm = mixer.source((6, 10))
    _add_lead(mixer, demo, 0.7)
    spikes = np.sort(mixer.rng.uniform(0, end, round(end / 4)))
    mixer.add(demo.cluster.channels, gate * (shared + mixer.waves(spikes, [(0, 0.012, -9), (0.11, 0.06, 3)])))
    # The seizure slows from 10 to 6 Hz as it grows, and its waves are sharp.
    progress = ((mixer.times - onset) / (end - onset)).clip(0, 1)
    phase = 2 * np.pi * np.cumsum(10 - 4 * progress + 0.8 * mixer.source((0.2, 1))) / SFREQ
    return np.asarray(rhythm + (1 + 2 * progress) * (np.cos(phase) + 0.3 * np.cos(2 * phase)))


def _joining_times(demo: Demo) -> dict[str, float]:
    assert demo.spread
    return dict.fromkeys(demo.patch.channels, demo.patch.spans[0][0]) | demo.spread.joins


def _seizure_marks(demo: Demo) -> list[Mark]:
    return _events(np.array(["seizure onset", _SPREAD_MARK]), np.unique([*_joining_times(demo).values()])[:2])


def _grid(demo: Demo) -> Inst:
    places = {name: _GRID_SPACING * np.array(divmod(index, _GRID_COLUMNS)) for index, name in enumerate(_GRID)}
    mixer = Mixer(places, "ecog", 480, seed=1)
    seizure = _add_focus(mixer, demo)
    assert demo.spread
    assert demo.spread.wave
    is_travelling = ((mixer.times - demo.spread.wave[0]) / 0.5 + 1).clip(0, 1)
    for name, start in _joining_times(demo).items():
        across = places[name][1]
        arriving = np.interp(mixer.times - is_travelling * across / demo.spread.speed, mixer.times, seizure)
        mixer.add((name,), 1.5 * arriving * mixer.gate(np.array([start]), 70), spreads=False)
    return mixer.raw(_seizure_marks(demo), reference_size=0.7)


def _depths(demo: Demo) -> Inst:
    places = {name: contact.position / 1000 for name, contact in depth_implant.CONTACTS.items()}
    mixer = Mixer(places, "seeg", 360, seed=4)
    seizure = _add_focus(mixer, demo)
    for name, start in _joining_times(demo).items():
        strength = 2.0 if name in demo.patch.channels else 1.3
        mixer.add((name,), strength * seizure * mixer.gate(np.array([start]), 70), spreads=False)
    return mixer.raw(_seizure_marks(demo))


def _scalp_mixer(seconds: float, seed: int) -> Mixer:
    return Mixer({name: scalp_positions()[name] for name in _SCALP.split()}, "eeg", seconds, seed)


def _events(names: Array, onsets: Array) -> list[Mark]:
    return [Mark(name=name, start=onset, stop=onset) for name, onset in zip(names, onsets, strict=True)]


def _flanker(demo: Demo) -> Inst:
    onsets = 2 + 2.5 * np.arange(120)
    mixer = _scalp_mixer(onsets[-1] + 3.5, seed=2)
    is_error = mixer.rng.permutation(len(onsets)) < len(onsets) / 2
    mixer.add(demo.cluster.channels, 1.0 * mixer.source((1, None), (0, 0.0015, 0.003, 0.0045, 0.006)))
    theta = 1.0 * mixer.source((4, 8)) * mixer.gate(onsets[is_error], 0.5)
    # The error-related negativity, and the positivity after it.
    mixer.add(demo.patch.channels, theta + mixer.waves(onsets[is_error], [(0.06, 0.03, -0.8), (0.3, 0.09, 0.5)]))
    _add_lead(mixer, demo, 0.75 * mixer.gate(onsets, 0.9))
    return mixer.raw(_events(np.where(is_error, "error", "correct"), onsets))


def _delays(demo: Demo) -> Inst:
    onsets = 2 + 3.0 * np.arange(100)
    mixer = _scalp_mixer(onsets[-1] + 4, seed=3)
    is_closed = np.arange(len(onsets)) // 10 % 2 == 0
    _add_lead(mixer, demo, 0.35 + 0.35 * mixer.gate(onsets[is_closed] - 1, 3), spreads=True)
    return mixer.raw(_events(np.where(is_closed, "eyes closed", "eyes open"), onsets))


_TRIAL = (-0.5, 1.5)
_ALPHA = _lead("O1 Oz O2", "F3 Fz F4", 0.045, (8, 13), _TRIAL)
_LEFT_AMYGDALA = ("LAM1", "LAM2", "LAM3")
DEMOS = {
    "grid": Demo(
        "Epilepsy grid",
        "An 8 × 4 grid for eight minutes: a focal cluster that comes and goes, and a seizure that spreads.",
        is_continuous=True,
        cluster=Plant(
            "cluster",
            ("G2", "G3", "G4", "G10", "G11", "G12"),
            None,
            [(start, min(start + 32, 480)) for start in range(17, 480, 56)],
            "G2–G4 and G10–G12 share a spiking source, for 32 s in every 56.",
        ),
        patch=Plant(
            "seizure",
            ("G14", "G21", "G22", "G23", "G30"),
            (6, 10),
            [(420, 480)],
            "G14, G21–G23 and G30 share a rhythm that slows from 10 to 6 Hz, from 420 s on.",
        ),
        lead=_lead("G25", "G8", 0.025, (10, 22), (0, 480)),
        delay=0.025,
        build=_grid,
        spread=Spread(
            {
                **dict.fromkeys(("G13", "G15", "G29", "G31"), 435),
                **dict.fromkeys(("G6", "G20", "G24"), 445),
                **dict.fromkeys(("G5", "G7", "G16", "G28", "G32"), 455),
            },
            wave=(468, 480),
            speed=0.5,
        ),
    ),
    "depths": Demo(
        "Depth electrodes",
        "Seven electrodes in a template brain: a seizure spreads from the left hippocampus.",
        is_continuous=True,
        cluster=Plant(
            "cluster",
            (*_LEFT_AMYGDALA, "LHA1", "LHA2", "LHA3"),
            None,
            [(start, start + 32) for start in range(17, 200, 56)],
            "LAM1–LAM3 in the left amygdala and LHA1–LHA3 in the left hippocampus share a spiking source, "
            "for 32 s in every 56 until 217 s.",
        ),
        patch=Plant(
            "seizure",
            ("LHA1", "LHA2", "LHA3", "LHA4", "LHP1", "LHP2", "LHP3"),
            (6, 10),
            [(300, 360)],
            "LHA1–LHA4 and LHP1–LHP3 in the left hippocampus share a rhythm that slows from 10 to 6 Hz, from 300 s on.",
        ),
        lead=_lead("LHP8", "LCI8", 0.025, (10, 22), (0, 360)),
        delay=0.025,
        build=_depths,
        spread=Spread(
            {
                **dict.fromkeys(_LEFT_AMYGDALA, 315),
                **dict.fromkeys(("LOF4", "LOF5", "LOF6", "LOF7"), 325),
                **dict.fromkeys(("RHA1", "RHA2", "RHA3", "RHA4"), 335),
            },
            order="first the left amygdala, then the left orbitofrontal cortex, and last the right hippocampus",
        ),
        zone="The onset zone is the seizure's first seven contacts. Those and the left amygdala count as resected.",
    ),
    "flanker": Demo(
        "Scalp experiment",
        "32 electrodes and 120 trials: errors bring theta synchrony to the front of the head.",
        is_continuous=False,
        cluster=Plant(
            "cluster",
            ("P7", "P3", "PO3", "O1", "CP5"),
            None,
            [_TRIAL],
            "P7, P3, PO3, O1 and CP5 carry one source throughout, each 1.5 ms after the last.",
        ),
        patch=Plant(
            "theta",
            ("FCz", "Fz", "FC1", "FC2", "Cz"),
            (4, 8),
            [(0, 0.5)],
            "FCz, Fz, FC1, FC2 and Cz share a 4–8 Hz rhythm for 0.5 s after each error.",
        ),
        lead=_lead("O2", "F8", 0.03, (8, 20), (0, 0.9)),
        delay=0.03,
        build=_flanker,
    ),
    "delays": Demo(
        "Travelling alpha",
        "32 electrodes, eyes open and closed: alpha at the back leads the front by 45 ms.",
        is_continuous=False,
        cluster=Plant(
            "cluster",
            _ALPHA.channels,
            None,
            [_TRIAL],
            "O1, Oz, O2, F3, Fz and F4 all carry one alpha rhythm. Each three lock without a delay, as they would "
            "by volume conduction, so they are among the rejected clusters.",
        ),
        patch=Plant("change", _ALPHA.channels, None, [_TRIAL], "It is twice as large with the eyes closed."),
        lead=_ALPHA,
        delay=0.045,
        build=_delays,
    ),
}


FOLDERS = {"study": subjects.write_study, "patient": patient.write_patient}  # the demos of many files


def truth_of(name: str, marks: Sequence[Mark] | None = None) -> list[str]:
    """Of the demo as it is made now, or of a stored one with these marks."""
    if name == "study":
        return [subjects.TRUTH]
    if name == "patient":
        return patient.TRUTH
    if name not in DEMOS:
        return [MODELS[name].truth]
    return (DEMOS[name] if marks is None else DEMOS[name].as_stored(marks)).truth


def write_demo(name: str, path: Path) -> None:
    """Save a demo, or one of the papers' models, as an ordinary EDF+ or FIF file. Some are `FOLDERS`.

    The grid and the depth electrodes get their tables beside the file.
    """
    if name in FOLDERS:
        FOLDERS[name](path)
        return
    if name not in DEMOS.keys() | MODELS.keys():
        raise unknown_name("demo", name, [*DEMOS, *FOLDERS, *MODELS])
    if path.suffix.lower() not in (".edf", ".fif"):
        raise InputError(f"A demo is saved as EDF or FIF. Let {path.name} end in .edf or .fif.")
    raw = DEMOS[name].build(DEMOS[name]) if name in DEMOS else MODELS[name].build()
    with replacing(path) as draft:
        if path.suffix.lower() == ".fif":
            raw.save(draft, verbose="critical")
        else:
            mne.export.export_raw(draft, raw, "edf", verbose="critical")
    if name == "grid":
        _write_grid_positions(path)
    if name == "depths":
        onset_zone = DEMOS[name].patch.channels
        depth_implant.write_tables(path, {"soz": onset_zone, "resected": (*onset_zone, *_LEFT_AMYGDALA)})


def _write_grid_positions(recording: Path) -> None:
    """Beside the grid demo, since an EDF file holds none. A wave's direction and speed need them."""
    pitch, lines = 1000 * _GRID_SPACING, ["name\tx (mm)\ty (mm)\tz (mm)"]
    for index, name in enumerate(_GRID):
        row, column = divmod(index, _GRID_COLUMNS)
        lines.append(f"{name}\t{pitch * column - 35:g}\t{15 - pitch * row:g}\t70")
    recording.with_name(f"{recording.stem}_electrodes.tsv").write_text("\n".join(lines) + "\n", "utf-8")
