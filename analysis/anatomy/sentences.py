"""The methods text of the locking between regions."""

from collections.abc import Iterator

import xarray as xr

from synchroscope.analysis.clusters.sentences import phase_sentence
from synchroscope.analysis.errors import counted
from synchroscope.analysis.provenance import phrases


def regions(result: xr.Dataset) -> Iterator[str]:
    record, spans = result.attrs, phrases.arguments_of(result.attrs)["spans"]
    windows = counted(int(record["n_windows"]), "trial" if record["are_trials"] else "window")
    time = f" {phrases.times(spans)}" if spans else ""
    yield phase_sentence(record)
    yield f"It gave {phrases.measures(['plv'])} of each pair of channels that are not neighbours, in {windows}{time}."
    yield "That was averaged for each two regions. Its chance level came from playing one channel backwards."
    yield "The test, with family-wise correction, asked whether the phase differences recur from window to window."
