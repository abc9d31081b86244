"""Results that an earlier release saved, brought into today's form so that no other code need know of them."""

import json
import math
from typing import Any

import numpy as np
import xarray as xr

_RUN_AGAIN = "the result allows for no other cause of a difference. Run the analysis again"
_COMPARED = {"topography": ("hts", "s"), "study": ("hts", "s"), "compare": ("mean_plv", "share", "s")}
# What each analysis did before it had these settings.
_SETTINGS_OF_FIRST: dict[str, dict[str, Any]] = {
    **{name: {"subtract_evoked": False} for name in ("synchrony", "contrast", "topography", "study")},
    "delays": {"tmin": None, "tmax": None},
    "modes": {"n_surrogates": 0, "correction": "family-wise"},
}


def _from_first(result: xr.Dataset, settings: dict[str, Any]) -> xr.Dataset:
    """Method version 1 took no chance out of a comparison, pooled no segments, and did not test a delay for mixing."""
    analysis, attrs = result.attrs["analysis"], dict[str, Any]()
    if analysis in ("contrast", "topography"):
        attrs["in_segments"] = int(any("segment" in step for step in json.loads(result.attrs["preparation"])))
    if analysis == "topography":  # Only HTS was tested.
        result = result.assign(dict.fromkeys(("s_p", "s_p_corrected"), xr.full_like(result["p"], np.nan)))
    if analysis == "compare":
        attrs["above_chance"] = 0
    if analysis in ("delays", "mvar"):
        attrs["over"] = "trials"
    if analysis == "delays":
        blank = {"evidence": np.nan, "recurs": False, "mixed": False, "evoked": False}
        result = result.assign({name: ("event", np.full(result.sizes["event"], one)) for name, one in blank.items()})
        attrs["evidence_threshold"] = np.nan
    return result.assign_attrs(attrs, settings=json.dumps(_SETTINGS_OF_FIRST.get(analysis, {}) | settings))


def _without_controls(result: xr.Dataset, settings: dict[str, Any]) -> xr.Dataset:
    """Its p-values are the plain ones, which make no finding."""
    analysis, attrs = result.attrs["analysis"], {"state": "not tested", "reason": _RUN_AGAIN}
    measures = _COMPARED.get(analysis) or settings["measures"]
    attrs |= {f"{measure}_{name}": text for measure in measures for name, text in attrs.items()}
    if analysis == "topography" and "test" in result.attrs:  # Lists of equal length were paired unasked.
        attrs["settings"] = json.dumps(settings | {"paired": result.attrs["test"] == "signed-rank"})
    corrected = [f"{measure}_p_corrected" for measure in measures] + ["p_corrected"]
    suffix = "p" if analysis == "compare" else "p_plain_corrected"
    plain = {name.removesuffix("p_corrected") + suffix: result[name] for name in corrected if name in result}
    return result.assign(plain).assign_attrs(attrs)


def _with_band(result: xr.Dataset, settings: dict[str, Any]) -> xr.Dataset:
    """Delays did not record the band that they searched. This is how the release chose it."""
    cuts = (step for step in json.loads(result.attrs["preparation"]) if step.keys() & {"segment", "tmax"})
    duration = next((step.get("segment") or step["tmax"] - step["tmin"] for step in cuts), 1)
    width = settings["bandwidth"] or max(2.0, math.ceil(2 / duration - 0.05))
    high = settings["fmax"] or min(max(30.0, 2 * (settings["fmin"] or width)), math.floor(0.45 * result.attrs["sfreq"]))
    freqs = settings["freqs"] or [settings["fmin"] or min(width, high), high]
    return result.assign_attrs(fmin=freqs[0], fmax=freqs[-1])


def _with_bands(result: xr.Dataset) -> xr.Dataset:
    """Seizures were followed by joining alone, in one band."""
    low, high = json.loads(result.attrs["band"])
    name = f"{low:g}–{high:g} Hz"
    return result.assign(
        first_band=result["joins"].copy(data=np.where(result["joins"].notnull(), name, "")),
        under_way=result["from_start"].any("channel") & ~result["baseline_is_adjacent"],
    ).assign_attrs(bands=json.dumps([[name, low, high]]), holds=json.dumps([float(result.attrs["held"])]))


def migrated(result: xr.Dataset) -> xr.Dataset:
    """Give `result` the variables and attributes that today's code reads. No number changes.

    Its ``method_version`` stays, since that tells how the numbers came about.
    """
    version, analysis = result.attrs.get("method_version", math.inf), result.attrs.get("analysis")
    if version < 2 and "preparation" in result.attrs:
        result = _from_first(result, json.loads(result.attrs["settings"]))
    if version < 3 and analysis in ("contrast", *_COMPARED):
        result = _without_controls(result, json.loads(result.attrs["settings"]))
    if version < 3 and analysis == "delays":
        result = _with_band(result, json.loads(result.attrs["settings"]))
    if version < 4 and analysis == "seizures":
        result = _with_bands(result)
    return result.assign_attrs(bank="{}") if version < 4 else result
