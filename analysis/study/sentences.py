"""The methods text of a study."""

from collections.abc import Iterator

import xarray as xr

from synchroscope.analysis.errors import counted
from synchroscope.analysis.provenance import phrases


def study(result: xr.Dataset) -> Iterator[str]:
    record, settings = result.attrs, phrases.settings_of(result.attrs)
    yield from phrases.phase_sentences(record, record["fmin"], record["fmax"])
    yield f"It gave {phrases.LOCAL_MEASURES}, from equal numbers of trials drawn at random."
    box = phrases.box(record, (record["tmin"], record["tmax"]))
    yield f"They were averaged over {box} in each of {counted(result.sizes['subject'], 'subject')}."
    if len(settings["between"]) == 2:
        sides = " and ".join(settings["between"])
        test = f"They were compared between {sides} by the two-sided Wilcoxon {record['test']} test"
        if "hts_p_corrected" in result:
            yield f"{test}, with {phrases.CORRECTIONS[settings['correction']]} over electrodes."
            yield from phrases.controls(record)
        else:
            yield f"{test}, without correction, since the box was chosen by eye."
        yield "Effect sizes are rank-biserial correlations."
    if settings["first_channels"]:
        yield "S and Rv of groups of channels followed Mutlu & Aviyente 2011."
