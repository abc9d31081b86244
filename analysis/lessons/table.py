"""Every lesson's experiment with its controls."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from synchroscope.analysis.lessons import artefacts, clusters, leads, locking, networks, phases, seizures, waves
from synchroscope.analysis.lessons.outcome import Outcome


@dataclass(frozen=True)
class Slider:
    title: str
    default: float
    low: float
    high: float
    step: float

    def read(self, text: str) -> float:
        """The nearest value that it can take; the default for nonsense."""
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        value = min(max(value, self.low), self.high) if math.isfinite(value) else self.default
        value = self.low + round((value - self.low) / self.step) * self.step
        return value if isinstance(value, int) else round(value, 6)


@dataclass(frozen=True)
class Choice:
    title: str
    default: str
    options: Mapping[str, str]
    several: bool = False  # written with commas between

    def read(self, text: str) -> str | list[str]:
        if self.several:
            return [option for option in self.options if option in (text or self.default).split(",")]
        return text if text in self.options else self.default


SEED = Slider("Seed", 1, 0, 999_999, 1)


@dataclass(frozen=True)
class Experiment:
    run: Callable[..., Outcome]
    knobs: Mapping[str, Slider | Choice] = field(default_factory=dict)

    def values(self, texts: Mapping[str, str]) -> dict[str, Any]:
        return {name: knob.read(texts.get(name, "")) for name, knob in {**self.knobs, "seed": SEED}.items()}


_METHODS = {"eigen": "Eigenvalues", "markov": "Markov", "mean-field": "Mean field", "focal": "Focal"}
_CAUSES = {"reference": "Shared reference", "conduction": "Volume conduction", "evoked": "Evoked response"}
_STARTS = {"alone": "Each by itself", "together": "In step", "tied": "Break an earlier tie"}
EXPERIMENTS = {
    "waves": Experiment(
        waves.experiment,
        {"locking": Slider("Locking", 0.9, 0.1, 1, 0.1), "lag": Slider("Lag of the second wave (°)", 60, 0, 180, 15)},
    ),
    "locking": Experiment(
        locking.experiment,
        {"trials": Slider("Trials", 8, 2, 200, 1), "locking": Slider("True locking", 0.2, 0, 0.95, 0.05)},
    ),
    "transition": Experiment(
        networks.transition,
        {"coupling": Slider("Coupling K", 3.5, 0, 6, 0.25), "oscillators": Slider("Oscillators", 64, 16, 96, 16)},
    ),
    "network": Experiment(
        networks.built_network,
        {
            "edges": Choice(
                "Links", "AB,AC,BC,DE,DF,EF", {edge: "–".join(edge) for edge in networks.EDGES}, several=True
            ),
            "strength": Slider("Strength of a link", 3.0, 0, 5, 0.25),
        },
    ),
    "phase": Experiment(
        phases.experiment,
        {
            "locking": Slider("True locking at 10 Hz", 0.3, 0, 0.95, 0.05),
            "noise": Slider("Noise", 0.3, 0.1, 2, 0.1),
            "slow": Slider("A slow wave in both channels", 1.5, 0, 3, 0.25),
        },
    ),
    "clusters": Experiment(
        clusters.experiment,
        {
            "coupling": Slider("Coupling on the lattice", 2.0, 0, 3, 0.2),
            "finder": Choice("Method for the lattice", "eigen", _METHODS),
            "between": Slider("Locking between two equal clusters", 0.6, 0, 0.7, 0.05),
        },
    ),
    "leads": Experiment(
        leads.experiment,
        {
            "delay": Slider("True delay (ms)", 45, 10, 70, 5),
            "centre": Slider("Frequency (Hz)", 15, 10, 24, 1),
            "width": Slider("Width of the shared band (Hz)", 6, 0, 8, 2),
        },
    ),
    "artefacts": Experiment(
        artefacts.experiment,
        {
            "cause": Choice("Cause", "reference", _CAUSES),
            "strength": Slider("Its strength", 1.5, 0, 3, 0.25),
            "coupling": Slider("True coupling, with a delay", 0.0, 0, 2, 0.25),
        },
    ),
    "seizures": Experiment(
        seizures.experiment,
        {
            "start": Choice("The first contacts", "alone", _STARTS),
            "strength": Slider("Their fast activity", 1.5, 0, 3, 0.25),
        },
    ),
}
