"""A result of `propagation` in a clinician's words, with its doubts."""

import numpy as np
import xarray as xr

from synchroscope.analysis.propagation.waves import reference_doubt
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.components import words
from synchroscope.components.statement import Statement

ALPHA = 0.05
_AGREEMENTS = ((0.85, "well"), (0.6, "partly"), (0, "poorly"))
_ROUGH = 0.6  # of the latencies' variance


def in_window(result: xr.Dataset, index: int) -> xr.Dataset:
    """One window, in the form of a whole result. Its p is corrected for the number of windows."""
    window = result.isel(window=index, drop=True)
    stored = window.variables  # without coordinates, whose aligning would take most of a click
    variables = {name: stored[f"window_{name}"] for name in result.data_vars if f"window_{name}" in result.data_vars}
    variables |= {"p": stored["window_p_corrected"], "position": stored["position"]}
    limits = {end: float(stored[f"window_{end}"]) for end in ("tmin", "tmax")}
    return xr.Dataset(variables, window.coords, result.attrs | limits)


def has_wave(result: xr.Dataset) -> bool:
    return bool(result["p"] <= ALPHA)


def has_delays(result: xr.Dataset) -> bool:
    return bool(result["p_delay"] <= ALPHA) and bool(result["latency"].notnull().any())


def has_order(result: xr.Dataset) -> bool:
    """Whether early and late can be trusted."""
    return has_wave(result) or (has_delays(result) and not result["opposed"])


def speed_text(speed: float) -> str:
    return f"{speed:#.2g} m/s" if speed < 9.95 else f"{speed:.0f} m/s"


def p_text(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.{3 if p < 0.1 else 2}f}"


def wave_ends(result: xr.Dataset) -> tuple[str, str]:
    """The channels where the wave's middle line enters and leaves those that it crosses."""
    points = result["position"].isel(channel=result["in_plane"].values)
    centred, direction = points.values - points.values.mean(axis=0), result["direction"].values
    along = centred @ direction
    aside = np.linalg.norm(centred - np.outer(along, direction), axis=1)
    first, last = points["channel"].values[[np.argmax(-along - aside / 2), np.argmax(along - aside / 2)]]
    return str(first), str(last)


def _crossed(result: xr.Dataset) -> str:
    """The electrode that the wave crosses, if it is one of several."""
    layout = Layout.model_validate_json(result.attrs["layout"])
    names = result["channel"].values[result["in_plane"].values]
    electrodes = {layout.places[name].electrode for name in names if name in layout.places}
    panels = [panel for panel in layout.panels if {panel.name} == electrodes and len(layout.panels) > 1]
    return f" {'across' if panels[0].kind == 'grid' else 'along'} {panels[0].kind} {panels[0].name}" if panels else ""


def agreement_sentence(result: xr.Dataset) -> str:
    agreement = float(result["agreement"])
    if np.isnan(agreement):
        return ""
    how = next(word for least, word in _AGREEMENTS if agreement >= least)
    return f"The delays between pairs agree {how} ({agreement:.0%})."


def _wave_doubts(result: xr.Dataset) -> list[str]:
    reference = result.attrs["reference"]
    may_be_shortened = reference == "recorded" and not result["unmixed"]
    doubts = {
        "The front is far from straight, so this is a rough average.": result["explained"] < _ROUGH,
        "Only travel along the electrode shows, so the wave may be slower.": result["n_axes"] == 1,
        "The wave may be slower than this, since a shared reference shortens delays.": may_be_shortened,
        reference_doubt(reference, float(result["cycles"])): True,
    }
    return [doubt for doubt, applies in doubts.items() if applies]


def _statements(result: xr.Dataset) -> list[str]:
    if has_wave(result):
        first, last = wave_ends(result)
        wave = f"a wave travels{_crossed(result)} from {first} towards {last} at {speed_text(float(result['speed']))}"
        return [f"{wave} ({p_text(float(result['p']))}).", agreement_sentence(result), *_wave_doubts(result)]
    if result["p_delay"].isnull():
        return ["there is too little signal outside bad spans to time the channels."]
    if not has_delays(result):
        cause = "the response to the event" if result.attrs["evoked"] else "a shared source or reference"
        return [f"a wave is not shown: chance or {cause} can explain the delays."]
    if result["opposed"]:
        return [
            "a wave is not shown: two groups of channels swing in opposite directions, as when one source is seen "
            "from both sides or against the average. Their half cycle is no true delay."
        ]
    latency = result["latency"].to_series()
    order = words.leads(str(latency.idxmin()), str(latency.idxmax()), latency.max() - latency.min())
    if result["p"].isnull():
        doubt = "A wave's direction and speed need more electrodes with positions."
        return [f"{order}, the earliest against the latest.", agreement_sentence(result), doubt]
    no_wave = f"some channels lead others, but no wave travels in one direction ({p_text(float(result['p']))})."
    return [no_wave, agreement_sentence(result)]


def wave_sentence(result: xr.Dataset) -> str:
    """What the result shows, in which time and band, and how far to trust it. It is plain text."""
    attrs = result.attrs
    time = "" if attrs["over"] == "segments" else f"{words.span(attrs['tmin'], attrs['tmax'], 's')} and "
    statements = " ".join(filter(None, _statements(result)))
    return f"At {time}{words.span(attrs['fmin'], attrs['fmax'], 'Hz')}, {statements}"


def wave_statement(result: xr.Dataset) -> Statement:
    attrs = result.attrs
    time = "" if attrs["over"] == "segments" else f"{words.span(attrs['tmin'], attrs['tmax'], 's')} and "
    scope = f"{time}{words.span(attrs['fmin'], attrs['fmax'], 'Hz')}"
    if result["p"].isnull():
        return Statement("not tested", "A wave was not tested: it needs more signal, or more electrode positions.")
    if not has_wave(result):
        return Statement("not shown", f"A travelling wave is not shown, at {scope}.")
    if reference_doubt(attrs["reference"], float(result["cycles"])):
        return Statement("not tested", "A wave was not tested: this reference distorts it. Choose “As recorded”.")
    return Statement("shown", f"At {scope}, {_statements(result)[0]}")


def windows_sentence(result: xr.Dataset) -> str:
    with_wave = result.isel(window=result["window_p_corrected"].values <= ALPHA)
    count, total = with_wave.sizes["window"], result.sizes["window"]
    if result["window_p"].isnull().all():
        return "Without enough electrode positions, the windows show only which channels are early and which late."
    if not count:
        return f"None of the {total} windows has a clear wave."
    speeds = dict.fromkeys(speed_text(float(speed)) for speed in with_wave["window_speed"].quantile([0, 1]))
    sentence = f"A wave in {count} of {total} windows, at {' to '.join(speeds).replace(' m/s to', ' to')}."
    # Waves must pass a test that allows for the number of windows, so chance gives far fewer than 5% of them.
    sentence += f" Chance alone would give none, {1 / ALPHA - 1:.0f} times in {1 / ALPHA:.0f}."
    steadiness = np.linalg.norm(with_wave["window_direction"].mean("window"))
    course = "holds" if steadiness > 0.9 else "wanders" if steadiness > 0.6 else "changes from window to window"
    return f"{sentence} Its direction {course}." if count > 1 else sentence


def fit_sentence(result: xr.Dataset) -> str:
    timed = f"{int(result['latency'].count())} of {result.sizes['channel']} channels could be timed."
    if not has_order(result):
        return f"{timed} Their order may be {'a matter of sign' if has_delays(result) else 'chance'}."
    straight = f"A straight wave explains {float(result['explained']):.0%} of their times." * has_wave(result)
    return " ".join(filter(None, [timed, agreement_sentence(result), straight]))
