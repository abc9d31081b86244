"""Filling time-frequency maps, with their chance levels and p-values."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.chunks import Arrays
from synchroscope.analysis.compute.cost import announce
from synchroscope.analysis.compute.threads import n_cores
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.measures import multivariate, pairwise
from synchroscope.analysis.measures.ensemble import Ensemble
from synchroscope.analysis.measures.table import Measure
from synchroscope.analysis.stats import significance

Values = dict[str, Array]  # by measure: (point), (point, channel) or (point, pair)
_CHUNK_ENTRIES = 2**18  # of observations or matrices at a time, which stay in the cache
_PAIR_BY_PAIR = ("pli", "wpli", "dpli", "mpd", "entropy")
_DECOMPOSED = ("s", "s_unbiased", "to_cluster", "cluster_strength", "mean_field_misfit", "mean_field_residual")


class Load(NamedTuple):
    """How much work some maps are."""

    observations: int  # at each point
    phases: float  # at each frequency
    held: float = 1.0  # the share of them that is in memory at once
    more_seconds: float = 0.0


def chance_squares(unrelated: Array) -> tuple[float, float]:
    """E[HTS²] and E[PLV²], from observations of unrelated channels."""
    ensemble = Ensemble(unrelated)
    return float((multivariate.hts(ensemble) ** 2).mean()), float((pairwise.plv(ensemble) ** 2).mean())


class Maps:
    """Results arrive in pieces, from several threads, each for its own frequency and times."""

    def __init__(
        self, settings: SynchronySettings, names: Sequence[str], freqs: Array, times: Array, load: Load | None = None
    ) -> None:
        """With `load`, the cost of filling them is announced first."""
        if not len(times):
            raise InputError("The time span lies outside the data. Move it inside.")
        self.settings, self.names, self.freqs, self.times = settings, list(names), freqs, times
        self.groups = settings.groups(names)
        if "psi" in settings.measures and len(freqs) < 2:
            raise InputError("PSI needs two or more neighbouring frequencies. Widen the band.")
        self.valid = np.zeros((len(freqs), len(times)), bool)
        self.chance = {name: np.full(len(freqs), np.nan) for name in settings.measures}
        sizes = {"group": (), "channel": (len(names),), "pair": (len(names) * (len(names) - 1) // 2,)}
        shapes = {m.name: (*self.valid.shape, *sizes[self._kind(m)]) for m in settings.chosen}
        if load:
            self._announce(load, 4 * sum(np.prod(shape, dtype=float) for shape in shapes.values()))
        self.values = {name: np.full(shape, np.nan, np.float32) for name, shape in shapes.items()}
        tested = shapes if settings.n_surrogates else {}
        self._scores, self._p, self._null = (
            {n: np.full(s, np.nan, np.float32) for n, s in tested.items()} for _ in range(3)
        )
        self._maxima: dict[str, list[Array]] = {name: [] for name in tested}

    def _announce(self, load: Load, result_bytes: float) -> None:
        settings, n_channels, rounds = self.settings, len(self.names), 1 + self.settings.n_surrogates
        by_pairs = sum(m.name in _PAIR_BY_PAIR for m in settings.chosen)
        each = load.observations * n_channels * (3e-9 + n_channels * (6e-11 + 4e-10 * by_pairs))
        each += 6e-8 * n_channels**2 * any(m.name in _DECOMPOSED for m in settings.chosen)
        phases = 1e-8 * load.phases * len(self.freqs) + load.more_seconds
        nulls = 3 * settings.n_surrogates * n_cores() * load.held / len(self.freqs)
        memory = result_bytes * (1 + 8 * (rounds > 1) + nulls) + (16 + 40 * n_cores()) * load.phases * load.held
        remedy = "Pick fewer channels, average the pairs, or use coarser steps in time (decim, step) or frequency."
        announce("These maps", phases + each * self.valid.size * rounds, memory + 5e7 * n_cores(), remedy)

    def arrays(self) -> Arrays:
        """What has been stored, for `merge`."""
        layers = {f"{kind} {name}": array for kind, layer in self._layers.items() for name, array in layer.items()}
        return {"valid": self.valid, **layers, **{f"maxima {n}": np.array(own) for n, own in self._maxima.items()}}

    def merge(self, columns: Array, arrays: Arrays) -> None:
        self.valid[:, columns] = arrays["valid"]
        for kind, layer in self._layers.items():
            for name, array in layer.items():
                array[:, columns] = arrays[f"{kind} {name}"]
        for name, maxima in self._maxima.items():
            maxima += [arrays[f"maxima {name}"].max(axis=0)] if len(arrays[f"maxima {name}"]) else []

    @property
    def _layers(self) -> dict[str, Values]:
        return {"value": self.values, "score": self._scores, "p": self._p, "null": self._null}

    def _kind(self, measure: Measure) -> str:
        return "group" if measure.of == "pair" and self.settings.average_pairs else measure.of

    def band(self, index: int) -> Array:
        """The frequencies that PSI sums over: those within its band, and at least the adjacent ones."""
        near = np.abs(self.freqs - self.freqs[index]) <= self.settings.psi_width / 2 + 1e-9
        return np.flatnonzero(near | (np.abs(np.arange(len(self.freqs)) - index) <= 1))

    def measure(
        self,
        observations: Callable[[int], Array],
        index: int,
        baseline: Callable[[], Array] | None = None,
        chance_squares: tuple[float, float] | None = None,
    ) -> Values:
        """Every chosen measure at one frequency, from `observations(index)` as (point, channel, observation)."""
        own = observations(index)
        band = [own if i == index else observations(i) for i in self.band(index)] if "psi" in self.values else []
        reference = Ensemble(baseline()) if baseline and "threshold_ratio" in self.values else None
        pieces: dict[str, list[Array]] = {name: [] for name in self.values}
        size = max(_CHUNK_ENTRIES // (own.shape[1] * max(own.shape[1:])), 1)
        for start in range(0, len(own), size):
            chunk = slice(start, start + size)
            ensemble = Ensemble(own[chunk], chance_squares, self.groups, reference, [Ensemble(b[chunk]) for b in band])
            for measure in self.settings.chosen:
                found = measure.compute(ensemble)
                pieces[measure.name].append(found.mean(axis=-1) if self._kind(measure) != measure.of else found)
        return {name: np.concatenate(found, dtype=np.float32) for name, found in pieces.items()}

    def set_chance(self, index: int, unrelated: Values) -> None:
        for name, values in unrelated.items():
            self.chance[name][index] = values.mean()

    def store(
        self, index: int, columns: Array | slice, observed: Values, nulls: Iterable[Values], two_sided: bool = False
    ) -> None:
        nulls = list(nulls)
        for measure in self.settings.chosen:
            name = measure.name
            self.values[name][index, columns] = observed[name]
            if nulls:
                null = np.array([values[name] for values in nulls])
                found = significance.compare(
                    observed[name], null, self.valid[index, columns], two_sided or measure.directed
                )
                self._scores[name][index, columns], self._p[name][index, columns] = found.score, found.p
                self._null[name][index, columns] = null.mean(axis=0)
                self._maxima[name].append(found.maxima)

    def labelled(self, measure: Measure, values: Array) -> tuple[tuple[str, ...], Array]:
        kind = self._kind(measure)
        return (("freq", "time"), values) if kind == "group" else ((kind, "freq", "time"), np.moveaxis(values, 2, 0))

    def dataset(self, attrs: dict[str, Any], with_chance: bool = True) -> xr.Dataset:
        variables: dict[str, Any] = {"valid": (("freq", "time"), self.valid)}
        for measure in self.settings.chosen:
            name = measure.name
            variables[name] = (*self.labelled(measure, self.values[name]), {"long_name": measure.label})
            if with_chance:
                variables[f"{name}_chance"] = ("freq", self.chance[name])
            if self._maxima.get(name):
                self._p[name][~self.valid] = np.nan
                maxima = np.max(self._maxima[name], axis=0)
                corrected = significance.corrected(self._scores[name], self._p[name], maxima, self.settings.correction)
                variables[f"{name}_p"] = self.labelled(measure, self._p[name])
                variables[f"{name}_p_corrected"] = self.labelled(measure, corrected.astype(np.float32))
                if with_chance:
                    variables[f"{name}_null"] = self.labelled(measure, self._null[name])
        coords: dict[str, Any] = {
            "freq": ("freq", self.freqs, {"units": "Hz"}),
            "time": ("time", self.times, {"units": "s"}),
            "channel": self.names,
        }
        if any(self._kind(measure) == "pair" for measure in self.settings.chosen):
            first, second = np.array(self.names)[np.array(np.triu_indices(len(self.names), 1))]
            coords |= {"first": ("pair", first), "second": ("pair", second)}
        return xr.Dataset(variables, coords, attrs)
