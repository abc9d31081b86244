"""Where a map's values are gathered, tested against their surrogates, and made into a result."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.chunks import Arrays
from synchroscope.analysis.maps.measuring import Chance, Values
from synchroscope.analysis.maps.planning import MapPlan
from synchroscope.analysis.measures.table import Measure
from synchroscope.analysis.results import Attrs, Variables
from synchroscope.analysis.stats import significance

Columns = Array | slice
EVERY_COLUMN = slice(None)


class Maps:
    """Each measure's (freq, time[, channel or pair]). Several threads fill it, each its own rows."""

    def __init__(self, plan: MapPlan, n_columns: int | None = None, values: Values | None = None) -> None:
        """With `n_columns`, a piece of the planned maps, to `merge` into them. `values` are those already measured."""
        self._plan, settings = plan, plan.settings
        self.valid = np.zeros((len(plan.freqs), n_columns or len(plan.times)), bool)
        tested = settings.definitions if settings.n_surrogates else []
        self.values = values or self._blank(settings.definitions)
        self._scores, self._p, self._null = self._blank(tested), self._blank(tested), self._blank(tested)
        # For each part of the map that was tested, every surrogate's largest score.
        self._maxima: dict[str, list[Array]] = {measure.name: [] for measure in tested}

    def _blank(self, measures: Sequence[Measure]) -> Values:
        shapes = {measure.name: (*self.valid.shape, *self._plan.point_shape(measure)) for measure in measures}
        return {name: np.full(shape, np.nan, np.float32) for name, shape in shapes.items()}

    def store(self, index: int, columns: Columns, observed: Values) -> None:
        """Put the measures of one frequency into these columns."""
        for name, values in observed.items():
            self.values[name][index, columns] = values

    def test(self, index: int, columns: Columns, nulls: Sequence[Values], two_sided: bool = False) -> None:
        """Compare the stored values with those of each surrogate, if there are any. Set `valid` first."""
        if not nulls:
            return
        for measure in self._plan.settings.definitions:
            name = measure.name
            observed = self.values[name][index, columns]
            null = np.array([values[name] for values in nulls])  # (surrogate, time, …)
            comparison = significance.compare(observed, null, self.valid[index, columns], two_sided or measure.directed)
            self._scores[name][index, columns] = comparison.score
            self._p[name][index, columns] = comparison.p
            self._null[name][index, columns] = null.mean(axis=0)
            self._maxima[name].append(comparison.maxima)

    def _layers(self) -> Arrays:
        kinds = {"value": self.values, "score": self._scores, "p": self._p, "null": self._null}
        layers = {f"{kind} {name}": array for kind, by_name in kinds.items() for name, array in by_name.items()}
        return {"valid": self.valid, **layers}

    def arrays(self) -> Arrays:
        """What has been stored, for `merge`."""
        return self._layers() | {f"maxima {name}": np.array(maxima) for name, maxima in self._maxima.items()}

    def merge(self, columns: Array, piece: Arrays) -> None:
        """Copy a piece's `arrays` into these columns."""
        for key, layer in self._layers().items():
            layer[:, columns] = piece[key]
        for name, maxima in self._maxima.items():
            if len(piece_maxima := piece[f"maxima {name}"]):
                maxima.append(piece_maxima.max(axis=0))

    def labelled(self, measure: Measure, values: Array) -> tuple[tuple[str, ...], Array]:
        """Name the dimensions of a measure's values, with any channel or pair first."""
        kind = self._plan.kind(measure)
        return (("freq", "time"), values) if kind == "group" else ((kind, "freq", "time"), np.moveaxis(values, 2, 0))

    def _p_values(self, measure: Measure) -> Variables:
        name, p = measure.name, self._p[measure.name]
        p[~self.valid] = np.nan
        maxima = np.max(self._maxima[name], axis=0)  # (surrogate), over the whole map
        corrected = significance.corrected(self._scores[name], p, maxima, self._plan.settings.correction)
        return {
            f"{name}_p": self.labelled(measure, p),
            f"{name}_p_corrected": self.labelled(measure, corrected.astype(np.float32)),
        }

    def _coords(self) -> Variables:
        plan = self._plan
        coords: Variables = {
            "freq": ("freq", plan.freqs, {"units": "Hz"}),
            "time": ("time", plan.times, {"units": "s"}),
            "channel": plan.names,
        }
        if any(plan.kind(measure) == "pair" for measure in plan.settings.definitions):
            first, second = np.triu_indices(len(plan.names), 1)
            names = np.array(plan.names)
            coords |= {"first": ("pair", names[first]), "second": ("pair", names[second])}
        return coords

    def dataset(self, attrs: Attrs, chance: Sequence[Chance] = ()) -> xr.Dataset:
        """`chance` is by row. A difference between maps has none."""
        variables: Variables = {"valid": (("freq", "time"), self.valid)}
        for measure in self._plan.settings.definitions:
            name = measure.name
            variables[name] = (*self.labelled(measure, self.values[name]), {"long_name": measure.label})
            if chance:
                variables[f"{name}_chance"] = ("freq", np.array([row.levels[name] for row in chance]))
            if self._maxima.get(name):
                variables |= self._p_values(measure)
                if chance:
                    variables[f"{name}_null"] = self.labelled(measure, self._null[name])
        return xr.Dataset(variables, self._coords(), attrs)
