"""The usual pictures of a saved result, for a report that is made without the app."""

import json
from collections.abc import Callable

import numpy as np
import xarray as xr

from synchroscope.analysis.measures.table import MEASURES
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.components.figures import study
from synchroscope.components.figures.anatomy.exhibits import brain_pictures
from synchroscope.components.figures.clusters import bit_strings, comparison, groups
from synchroscope.components.figures.clusters.cluster_words import cluster_statement
from synchroscope.components.figures.delays import arrows, event_detail, wave_words, waves
from synchroscope.components.figures.differences import local_outcome, outcome, scope_text
from synchroscope.components.figures.maps import modes, topoplots
from synchroscope.components.figures.maps.time_frequency import Overlays, map_figure
from synchroscope.components.figures.plots import THEMES
from synchroscope.components.figures.seizures.exhibits import seizure_pictures
from synchroscope.components.report.document import Exhibit

_THEME, _TIME, _SIDES = THEMES["light"], "Time (s)", ("", "")


def _maps(result: xr.Dataset, layout: Layout) -> list[Exhibit]:
    exhibits = []
    for measure in (MEASURES[name] for name in json.loads(result.attrs["settings"])["measures"]):
        parts = [dim for dim in ("pair", "channel") if dim in result[measure.name].dims]
        caption = f"{measure.help} Over {result.attrs['over']}. {result.attrs.get('null_hypothesis', '')}"
        if result.attrs["analysis"] == "contrast":
            caption += " " + outcome(result, measure.name, "The two differ where the map is outlined.")
        if parts and result.sizes[parts[0]] > 1:
            mean = result[measure.name].where(result["valid"]).mean(["freq", "time"])
            if parts == ["pair"]:
                figure = topoplots.matrix_figure(
                    mean, measure, layout.ordered(result["channel"].values.tolist()), (), _THEME
                )
            else:
                figure = topoplots.channel_figure(mean, measure.label, layout, (), (), _THEME)
            exhibits.append(Exhibit(f"{measure.label}, averaged over the map", caption, figure))
        else:
            exhibits.append(
                Exhibit(
                    measure.label,
                    caption,
                    map_figure(result.isel(dict.fromkeys(parts, 0)), measure, Overlays(_TIME), _THEME),
                )
            )
    return exhibits


def _clusters(result: xr.Dataset, layout: Layout) -> list[Exhibit]:
    order, colouring = (
        layout.ordered(result["channel"].values.tolist()),
        bit_strings.Colouring.of(result, _THEME, False, False),
    )
    strings = bit_strings.strings_figure(
        result, colouring, order, int(np.argmax(result["s"].values)), Overlays(_TIME), _THEME, False
    )
    return [
        Exhibit("Clusters over time", "The window with the highest S is outlined.", strings),
        Exhibit(
            "Recurring clusters",
            cluster_statement(result, layout, None)[0].text,
            groups.letters_figure(result, layout, (), _THEME),
            groups.group_table(result, order, layout.regions),
        ),
        Exhibit("Time in a cluster", "", groups.share_figure(result, layout, (), _THEME)),
    ]


def _topography(result: xr.Dataset, layout: Layout) -> list[Exhibit]:
    local = [
        Exhibit(
            f"Local {m.upper()}",
            "",
            topoplots.conditions_figure(result, m, f"Local {m.upper()}", layout, _SIDES, (), _THEME, False),
        )
        for m in ("hts", "s")
    ]
    tests = [
        Exhibit(
            title,
            f"{local_outcome(result, measure, result[name], 7)} {scope_text(result)} "
            f"Null hypothesis: {result.attrs['null_hypothesis']}",
            topoplots.p_figure(result[name], measure.upper(), layout, (), _THEME, True),
        )
        for measure, name, title in (
            ("hts", "p_corrected", "Significance"),
            ("s", "s_p_corrected", "Significance in S"),
        )
        if name in result
    ]
    return [*local, *tests]


def _compare(result: xr.Dataset, layout: Layout) -> list[Exhibit]:
    label = comparison.label_of(result, "mean_plv")
    figure = topoplots.conditions_figure(result, "mean_plv", label, layout, _SIDES, (), _THEME, False)
    p = topoplots.p_figure(result["mean_plv_p_corrected"], "mean PLV", layout, (), _THEME, True)
    finding = f"{comparison.finding(result, 'mean_plv')} Null hypothesis: {result.attrs['null_hypothesis']}"
    overall = Exhibit(
        "All contacts together", comparison.describe(result), comparison.units_figure(result, _SIDES, _THEME)
    )
    return [
        Exhibit("Locking with the other contacts", " ".join(json.loads(result.attrs["notes"])), figure),
        Exhibit("Significance", finding, p),
        overall,
    ]


def _delays(result: xr.Dataset, layout: Layout) -> list[Exhibit]:
    events = result.to_dataframe()
    clear = events[~events["zero_lag"] & ~events["ambiguous"]]
    undelayed = arrows.without_delay(events, result.attrs.get("evidence_threshold"))
    figure = arrows.arrows_figure(arrows.strongest(clear, layout, 8), undelayed, None, layout, (), _THEME, False)
    return [
        Exhibit(
            "Delays",
            f"{len(clear)} of {len(events)} events have a clear delay.",
            figure,
            arrows.event_table(clear, None if result.attrs.get("over") == "segments" else _TIME),
        )
    ]


def _propagation(result: xr.Dataset, layout: Layout) -> list[Exhibit]:
    sentence = wave_words.wave_sentence(result)
    caption = " ".join([sentence, *(note for note in json.loads(result.attrs["notes"]) if note not in sentence)])
    exhibits = [Exhibit("Early to late", caption, waves.map_figure(result, layout, (), _THEME))]
    if result["latency"].notnull().any():
        fit = waves.fit_figure(result, _THEME)
        exhibits.append(Exhibit("How well the delays agree", wave_words.fit_sentence(result), fit))
    if result.sizes["window"]:
        maps = waves.windows_figure(result, layout, None, _THEME)
        exhibits.append(
            Exhibit("Window by window", wave_words.windows_sentence(result), maps, waves.window_table(result))
        )
    return exhibits


def _modes(result: xr.Dataset, _layout: Layout) -> list[Exhibit]:
    mode, measures = (
        int(result.attrs["chosen_mode"]),
        [MEASURES[name] for name in json.loads(result.attrs["settings"])["measures"]],
    )
    by_mode = [
        Exhibit(f"{m.label} in each mode", "", modes.mode_synchrony_figure(result, m, mode, _TIME, _THEME))
        for m in measures
        if m.of == "group"
    ]
    return [Exhibit("Modes", "", modes.modes_figure(result, mode, _TIME, _THEME)), *by_mode]


def _mvar(result: xr.Dataset, _layout: Layout) -> list[Exhibit]:
    score = result.get("net_influence", result["score"])
    strongest = np.unravel_index(np.nanargmax(score.values), score.shape)[:2]
    pair = result.isel(source=list(strongest), sink=list(strongest))
    return [
        Exhibit(
            "The strongest pair",
            f"{event_detail.mvar_verdict(pair)} Null hypothesis: {result.attrs['null_hypothesis']}",
            event_detail.mvar_figure(pair, _TIME, _THEME),
        )
    ]


def _study(result: xr.Dataset, layout: Layout) -> list[Exhibit]:
    names, channel = study.side_names(result), study.leading_channel(result, "hts")
    exhibits = [
        Exhibit(
            "Subjects",
            " ".join([study.summary(result), *json.loads(result.attrs["notes"])]),
            table=study.subject_table(result),
        ),
        Exhibit(
            f"Grand average at {channel}", "The box is outlined.", study.maps_figure(result, "hts", channel, _THEME)
        ),
        Exhibit(
            "Every subject",
            study.describe_channel(result, "hts", channel),
            study.subjects_figure(result, "hts", channel, _THEME),
        ),
    ]
    for measure in ("hts", "s"):
        label = f"Local {measure.upper()}"
        if len(names) == 1:
            exhibits.append(
                Exhibit(label, "", topoplots.channel_figure(result[f"{measure}_a"], label, layout, (), (), _THEME))
            )
            continue
        tested = result.get(f"{measure}_p_corrected")
        p = None if tested is None else topoplots.p_figure(tested, measure.upper(), layout, (), _THEME, True)
        exhibits += [
            Exhibit(label, "", topoplots.conditions_figure(result, measure, label, layout, names, (), _THEME, False)),
            Exhibit(
                f"Significance in {measure.upper()}",
                study.finding(result, measure),
                p,
                study.electrode_table(result, measure),
            ),
        ]
    if "group_value" in result:
        caption = f"{study.describe_groups(result)} {study.PLAIN_TESTS}"
        exhibits.append(
            Exhibit("Groups of channels", caption, study.groups_figure(result, _THEME), study.comparison_table(result))
        )
    if "auc" in result:
        exhibits.append(Exhibit("Telling two sites apart", "", study.roc_figure(result, _THEME)))
    return exhibits


_BY_ANALYSIS: dict[str, Callable[[xr.Dataset, Layout], list[Exhibit]]] = {
    "synchrony": _maps,
    "contrast": _maps,
    "clusters": _clusters,
    "compare": _compare,
    "topography": _topography,
    "delays": _delays,
    "propagation": _propagation,
    "modes": _modes,
    "mvar": _mvar,
    "study": _study,
    "seizures": lambda result, layout: [Exhibit(*picture) for picture in seizure_pictures(result, layout, _THEME)],
}


def exhibits_of(result: xr.Dataset) -> list[Exhibit]:
    layout = Layout.model_validate_json(result.attrs["layout"])
    on_brain = [Exhibit(*picture) for picture in brain_pictures(result, layout, _THEME)]
    return [*_BY_ANALYSIS[result.attrs["analysis"]](result, layout), *on_brain]
