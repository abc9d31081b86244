"""The guided tour of each demo, and its switch that shows the planted truth."""

from dataclasses import dataclass, field
from typing import Any

from dash import dcc, html

from synchroscope.analysis.simulate.demos import DEMOS, Demo
from synchroscope.components.controls.cards import address
from synchroscope.components.figures import planted
from synchroscope.components.figures.plots import Figure
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.pictures import Picture
from synchroscope.pages.runtime.views import View
from synchroscope.pages.shared import controls
from synchroscope.workspace.selection import Selection


@dataclass(frozen=True)
class Stop:
    page: str
    text: str
    selection: dict[str, Any] = field(default_factory=dict)
    needs_spread: bool = False  # which a demo that was stored earlier lacks


TOURS = {
    "grid": [
        Stop(
            "overview",
            "Eight minutes from a grid, with a seizure in the last. The findings say what stands out, and each leads "
            "to its view. Blocks in the clusters show something else, which comes and goes.",
            {"band": (4, 30)},
        ),
        Stop(
            "clusters",
            "Cluster a recurs long before the seizure. Click the timeline to see any window on the grid.",
            {"group": "a"},
        ),
        Stop(
            "traces",
            "The seizure's onset, as in a clinic. The contacts of cluster a are blue; the seizure starts on others. "
            "Try the bipolar montage, and turn the page with →.",
            {"group": "a", "at": 416, "seconds": 20},
        ),
        Stop(
            "seizure",
            "Each row is a contact, and a dot marks when it becomes active. Five come first, and their neighbours "
            "follow in three steps. Press Space to watch it spread, or choose Join to see when they lock.",
            {"band": (4, 30)},
            needs_spread=True,
        ),
        Stop(
            "propagation",
            "In its last seconds the rhythm travels across the contacts that have joined, which are selected here. "
            "The wave does not come from where the seizure began, and in a patient it need not either.",
            {"band": (4, 30), "time": (468, 480), "channels": DEMOS["grid"].seizing},
            needs_spread=True,
        ),
        Stop(
            "topography",
            "Comparing the time before the onset with the time after it finds the seizure, "
            "on other contacts than cluster a. Their neighbours can pick up some of it.",
            {"band": (6, 10)},
        ),
        Stop(
            "delays",
            "One contact leads another across the grid. Its curves peak together at the true delay. "
            "Now switch on the planted truth.",
        ),
    ],
    "depths": [
        Stop(
            "overview",
            "Six minutes from seven depth electrodes, with a seizure in the last. L and R name the side. AM is aimed "
            "at the amygdala, HA and HP at the hippocampus, OF at the orbitofrontal cortex and CI at the cingulate.",
            {"band": (4, 30)},
        ),
        Stop(
            "anatomy",
            "The same contacts in a template brain. Cluster a lies in the left amygdala and hippocampus, "
            "and spikes long before the seizure.",
            {"group": "a"},
        ),
        Stop(
            "seizure",
            "The seizure starts in the left hippocampus. The amygdala follows after 15 s, the orbitofrontal cortex "
            "after 25 s, and the other hippocampus last.",
            {"band": (4, 30)},
        ),
        Stop(
            "delays",
            "A contact in the temporal cortex leads one in the frontal cortex. Now switch on the planted truth.",
        ),
    ],
    "flanker": [
        Stop(
            "overview",
            "120 responses, half of them errors. The box is on theta just after the response, "
            "where errors differ at the front.",
            {"time": (0.05, 0.45), "band": (4, 10)},
        ),
        Stop(
            "synchrony",
            "This is FCz with its neighbours, correct less error. The outline marks what a permutation test finds.",
            {"channels": DEMOS["flanker"].patch.channels, "test": "conditions"},
        ),
        Stop(
            "clusters",
            "Cluster a, at the back, is always there: one source that spreads. It locks strongly, "
            "but tells nothing about errors. Neighbours that merely see each other's signal can form clusters too.",
            {"group": "a"},
        ),
        Stop(
            "delays",
            "That source has no delay, unlike the one real lead. Press “Check against other references” to see whether "
            "it holds, and switch on the planted truth.",
        ),
    ],
    "delays": [
        Stop(
            "overview",
            "Alpha at the back of the head reaches the front later, and is stronger with the eyes closed. "
            "The arrows leave the leaders. Leaders and followers each form a cluster.",
            {"band": (8, 13)},
        ),
        Stop(
            "synchrony",
            "PSI between Oz and Fz is positive in the alpha band, so Oz leads. It cannot say by how much.",
            {"channels": ("Oz", "Fz"), "measure": "psi", "per_pair": "wpli", "band": (8, 13)},
        ),
        Stop(
            "delays",
            "SSDE can: the curves agree at one delay only. The summary network below joins the arrows into one. "
            "Now switch on the planted truth.",
            {"band": (8, 13)},
        ),
    ],
    "patient": [
        Stop(
            "patient",
            "Two days on a grid, in 48 hourly files that lie on one clock. To stay small, they keep only the two "
            "minutes around each hour. Each row is a network. Which one fills the shaded nights?",
        ),
        Stop(
            "patient",
            "Network a does, and was planted in sleep. Yet no finding says so: any slow change can fit two nights by "
            "chance, so the test needs a third day. Six seizures are enough for a test, and two networks pass it.",
        ),
        Stop(
            "patient",
            "Two minutes around the third seizure. One network is there before the onset, and another takes over. The "
            "grey bar changes shade where one file ends and the next begins, in the midst of the seizure.",
            {"stretch": (34 * 3600 - 75, 34 * 3600 + 55)},
        ),
        Stop(
            "traces",
            "A click there leads to the traces. The next file starts at 10:00:00, and the signal runs on, since no "
            "sample is missing. Filters and windows cross that boundary too.",
            {"at": 22 * 3600 - 16, "seconds": 20, "show": ("clock",)},
        ),
        Stop(
            "patient",
            "Further down, each network has its place on the grid, and the seizures stand side by side. All six start "
            "at G15, G16, G21 and G22, as planted. The network that precedes them lies elsewhere.",
        ),
    ],
}


_MAP_WORDS = "Yellow shows when, and in which rhythm, the contacts keep time together."
_WELCOME = {  # Stop 0 shows one card alone, which is calm enough to project.
    "grid": ("map", f"Eight minutes from a grid on the cortex. {_MAP_WORDS}"),
    "depths": ("map", f"Six minutes from depth electrodes. {_MAP_WORDS}"),
    "flanker": ("local", "A response, 120 times over. Yellow shows where neighbours keep time together."),
    "delays": ("arrows", "Eyes open and closed. Each arrow runs from an electrode that leads to one that follows."),
}


def first_stop(name: str) -> int:
    return 0 if name in _WELCOME else 1


def _stop(name: str, number: int) -> Stop:
    if number:
        return TOURS[name][number - 1]
    card, text = _WELCOME[name]
    return Stop("overview", text, {**TOURS[name][0].selection, "card": card})


def stop_at(name: str, number: int, selection: Selection) -> tuple[Selection, str]:
    """The selection and the page of a stop."""
    stop, kept = _stop(name, number), selection.model_dump(include={"recording", "setup", "show"})
    return Selection(**kept | stop.selection, tour=number), f"/{stop.page}"


def _load(context: Context) -> Demo | None:
    demo = DEMOS.get(context.entry.demo or "")
    return demo.as_stored(context.summary.marks) if demo else None


def _draw(context: Context, demo: Demo | None) -> tuple[Any, None]:
    if not (name := context.entry.demo) or name not in TOURS or (name == "patient" and not context.entry.parts):
        return None, None
    selection, stops = context.selection, TOURS[name]
    numbers = [number for number, stop in enumerate(stops, 1) if not stop.needs_spread or (demo and demo.spread)]

    def link(label: str, number: int) -> Any:
        target, page = stop_at(name, number, selection)
        return dcc.Link(label, href=address(page + target.search()))

    if (number := selection.tour) == 0 == first_stop(name):
        parts = [html.B("Simulated"), html.P(_stop(name, 0).text), link("Show all four views", 1)]
        return html.Div(parts, id="tour", className="touring"), None
    if number and number in numbers:
        place = numbers.index(number)
        parts = [
            html.B(f"Tour {place + 1}/{len(numbers)}"),
            html.P(stops[number - 1].text),
            link("Back", numbers[place - 1]) if place else None,
            link("Next", numbers[place + 1]) if number < numbers[-1] else None,
            dcc.Link("End tour", href=address(f"/{stops[number - 1].page}{selection.changed(tour=None).search()}")),
        ]
    else:
        parts = [html.P("This recording is simulated. No patient is in it."), link("Take the tour", 1)]
    truth = controls.switch(selection, "truth", "Show the planted truth") if demo else None
    return html.Div([*parts, truth], id="tour"), None


def _version(context: Context, _demo: Demo | None) -> Any:
    return context.selection.model_dump(include={"setup", "tour", "show"}) if context.entry.demo else None


BAR = View("tour", "html", load=_load, draw=_draw, version=_version)


def _overlay(view: str, demo: Demo, figure: Figure, has_its_times: bool, channels: tuple[str, ...]) -> str:
    if view in ("map", "strings"):
        if not has_its_times:
            return ""
        if view == "map":
            planted.on_map(
                figure, [plant for plant in demo.plants if not channels or set(channels) & set(plant.channels)]
            )
            return "where each rhythm was planted"
        planted.on_strings(figure, demo.plants)
        return "when and where each was planted"
    if view in ("arrows", "network"):
        planted.on_electrodes(figure, demo.lead.channels, 1)
        return demo.lead.text
    if view in ("raster", "joining", "rise", "spread"):
        planted.on_electrodes(figure, demo.patch.channels)
        spread = f" {demo.spread.text}" if demo.spread else ""
        return f"where the {demo.patch.kind} was planted.{spread}" if view == "joining" else ""
    if view in ("first-traces", "seed", "strongest"):
        return ""
    if view.startswith("wave"):
        if view != "wave" or not demo.spread:
            return ""
        planted.on_electrodes(figure, demo.seizing)
        return f"the seizure's contacts. {demo.spread.wave_text}"
    plant = demo.patch if view in ("local", "local-hts", "local-s", "p-values", "sides", "sides-p") else demo.cluster
    count = len(figure["data"])
    planted.on_electrodes(figure, plant.channels)
    return (
        f"the planted {plant.kind}" if len(figure["data"]) > count and view not in ("p-values", "participation") else ""
    )


def with_truth(view: View, context: Context, picture: Picture) -> Picture:
    """With what was planted drawn over it, if the switch is on."""
    if not view.is_figure or "truth" not in context.selection.show or not (demo := _load(context)):
        return picture
    # Other trials or periods than the demo's own have other times.
    has_its_times = context.plan.over_time == demo.is_continuous and not (
        demo.is_continuous and context.selection.test == "conditions"
    )
    told = _overlay(view.name, demo, picture.content, has_its_times, context.selection.channels)
    if not told or view.name == "window":
        return picture
    return picture._replace(caption=f"Pink: {told.rstrip('.')}. {picture.caption or ''}")
