"""Whether a difference in synchrony could be one in the evoked response or in power, as variables and in words.

Both change phase locking while the coupling stays the same: a larger response aligns the channels to the event, and
more power or noise changes the share of what the channels have in common.
"""

import json
import logging
from collections.abc import Iterable, Mapping, Sequence

import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.measures.table import MEASURES
from synchroscope.analysis.stats.significance import SIGNIFICANT

log = logging.getLogger("synchroscope")
CAUTION = "Caution"
STAGE = "Testing without the evoked response"


def _p_corrected(result: xr.Dataset, measure: str) -> xr.DataArray:
    """The topography's p-values of HTS have no prefix."""
    return result[name] if (name := f"{measure}_p_corrected") in result else result["p_corrected"]


def _difference(result: xr.Dataset, measure: str) -> xr.DataArray:
    """A contrast has it under the measure's own name."""
    return result[name] if (name := f"{measure}_difference") in result else result[measure]


def differs(result: xr.Dataset, measure: str) -> xr.DataArray:
    return _p_corrected(result, measure) <= SIGNIFICANT


def any_differs(result: xr.Dataset, measures: Iterable[str]) -> bool:
    return any(differs(result, measure).any() for measure in measures)


def with_survival(result: xr.Dataset, induced: xr.Dataset, measures: Iterable[str]) -> xr.Dataset:
    """Add what `induced`, the same test without the evoked response, finds, and where the two agree."""
    for measure in measures:
        difference = _difference(induced, measure)
        same_sign = difference * _difference(result, measure) > 0
        variables = {
            f"{measure}_induced_difference": difference,
            f"{measure}_induced_p_corrected": _p_corrected(induced, measure),
            f"{measure}_survives": differs(result, measure) & differs(induced, measure) & same_sign,
        }
        result = result.assign(variables)
    return result


def with_local_power(
    result: xr.Dataset, difference: Array, p_corrected: Array, neighbours: Mapping[str, Sequence[str]]
) -> xr.Dataset:
    """Add the test of power on (channel). It touches an electrode's synchrony if it differs at a neighbour, too."""
    names = result["channel"].values.tolist()
    differing = {name for name, p in zip(names, p_corrected, strict=True) if p <= SIGNIFICANT}
    nearby = [bool(differing & {name, *neighbours.get(name, ())}) for name in names]
    return result.assign(
        power_difference=("channel", difference, {"units": "dB"}),
        power_p_corrected=("channel", p_corrected),
        power_differs=("channel", nearby),
    )


def _where(count: int, total: int, place: str) -> str:
    if count == total:
        return "there"
    return f"at {count} of these {total} {place}s"


def verdict(result: xr.Dataset, measure: str) -> str:
    """Empty if nothing differs, or if the result is from before these checks."""
    if "power_differs" not in result or not (total := int((finding := differs(result, measure)).sum())):
        return ""
    place = "point" if "time" in finding.dims else "electrode"
    n_power = int((finding & result["power_differs"]).sum())
    power = f"Power differs {_where(n_power, total, place)} too" if n_power else "Power does not differ there"
    is_doubtful = n_power > 0
    if f"{measure}_survives" in result:
        n_surviving = int(result[f"{measure}_survives"].sum())
        is_doubtful |= 2 * n_surviving < total
        places = f" {_where(n_surviving, total, place)}" * (0 < n_surviving < total)
        evoked = f"It {'survives' if n_surviving else 'does not survive'} without the evoked response{places}"
    elif json.loads(result.attrs["settings"]).get("subtract_evoked"):
        evoked = "The evoked response was subtracted"
    elif result.attrs["in_segments"]:
        evoked = "Segments have no evoked response"
    else:
        evoked, is_doubtful = "There are too few trials to subtract the evoked response", True
    caution = f"{CAUTION}: this may not be coupling. " * is_doubtful
    return f"{caution}{evoked}. {power}."


def with_verdicts(result: xr.Dataset, measures: Iterable[str]) -> xr.Dataset:
    notes = [f"{MEASURES[name].label} differs. {text}" for name in measures if (text := verdict(result, name))]
    return result.assign_attrs(notes=json.dumps([*json.loads(result.attrs["notes"]), *notes]))


def warn_of_doubts(result: xr.Dataset) -> xr.Dataset:
    """For those who call the library, and may never read the notes."""
    for note in json.loads(result.attrs["notes"]):
        if CAUTION in note:
            log.warning(note)
    return result
