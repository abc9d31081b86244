"""Results by pair in the containers of mne-connectivity."""

import json
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.errors import InputError, unknown_name


def to_connectivity(result: xr.Dataset, measure: str | None = None) -> Any:
    """Put a measure of every pair into mne-connectivity's container, if that package is installed.

    Parameters
    ----------
    result
        Of `synchrony` or `contrast`, with a measure by pair such as ``"plv"`` or ``"wpli"``.
    measure
        By default the first such measure.

    Returns
    -------
    mne_connectivity.SpectroTemporalConnectivity
        Its seeds are the pairs' ``first`` channels, and its targets their ``second``. The unreliable edges are NaN.
    """
    try:
        from mne_connectivity import SpectroTemporalConnectivity
    except ImportError:
        raise InputError("This needs mne-connectivity. Install it with: pip install mne-connectivity") from None
    measured = json.loads(result.attrs.get("settings", "{}")).get("measures", ())
    if not (measures := [name for name in measured if {"pair", "freq", "time"} <= set(result[name].dims)]):
        raise InputError('The result has no map for each pair. Ask sy.synchrony for one, as with measures="plv".')
    if (measure := measure or measures[0]) not in measures:
        raise unknown_name("measure", measure, measures)
    names = result["channel"].values.tolist()
    return SpectroTemporalConnectivity(
        result[measure].where(result["valid"]).transpose("pair", "freq", "time").values,
        freqs=result["freq"].values.tolist(),
        times=result["time"].values.tolist(),
        n_nodes=len(names),
        names=names,
        indices=tuple(np.array([names.index(name) for name in result[side].values]) for side in ("first", "second")),
        method=measure,
        n_epochs_used=result.attrs.get("n_trials"),
    )
