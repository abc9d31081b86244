"""The methods text of a wave."""

from collections.abc import Iterator

import xarray as xr

from synchroscope.analysis.errors import counted
from synchroscope.analysis.provenance import phrases


def propagation(result: xr.Dataset) -> Iterator[str]:
    record = result.attrs
    if record["over"] == "trials":
        yield phrases.WITHOUT_EVOKED
    yield (
        f"The coherency of all pairs at {phrases.hertz(record['fmin'], record['fmax'])} came from "
        f"{counted(int(record['n_segments']), 'segment')} of {phrases.number(record['segment'])} s"
        f"{phrases.at_time(record, (record['tmin'], record['tmax']))}."
    )
    yield "One latency for each channel was fitted to it, and a plane wave to the latencies by robust regression."
    yield (
        "The wave's p-value is the larger of two: of the imaginary cross-spectrum against time-reversed segments, and "
        "of the plane's slope by generalised least squares."
    )
