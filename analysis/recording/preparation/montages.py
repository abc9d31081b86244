"""Display montages: which traces are drawn, from which channels, and in what order. They change no analysis."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.electrodes import labels
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.recording.model import BRAIN_TYPES
from synchroscope.analysis.recording.preparation.reference import contacts_of
from synchroscope.analysis.recording.summary import Channel

_OTHER_LEADS = "Other leads"
_SIDES = ("Left", "Midline", "Right")
_MIDLINE = 0.06  # of the head's radius, to either side
_CORONAL_ROWS = ("Fp", "AF", "F", "FT FC", "T C", "TP CP", "P", "PO", "O", "I")
_ROW_OF = {letters: row for row, spellings in enumerate(_CORONAL_ROWS) for letters in spellings.split()}
_CHAIN_THROUGH = {
    **dict.fromkeys(("F7", "T7", "P7"), "Left temporal"),
    **dict.fromkeys(("F3", "C3", "P3"), "Left parasagittal"),
    "Cz": "Midline",
    **dict.fromkeys(("F4", "C4", "P4"), "Right parasagittal"),
    **dict.fromkeys(("F8", "T8", "P8"), "Right temporal"),
}


@dataclass(frozen=True)
class Trace:
    name: str
    group: str  # the electrode, chain or side; its traces stand together under this heading
    type: str
    contacts: tuple[str, ...]  # the recorded channels that it stands for
    channel: str  # the channel that is read
    minus: tuple[str, ...] = ()  # the channels whose mean is taken from it

    @property
    def is_brain(self) -> bool:
        return self.type in BRAIN_TYPES


def _electrode_title(layout: Layout, contact: str) -> str:
    electrode = layout.places[contact].electrode if contact in layout.places else ""
    panel = next((panel for panel in layout.panels if panel.name == electrode and panel.kind != "other"), None)
    if panel:
        return f"{panel.kind.capitalize()} {panel.name}"
    return "Contacts" if electrode else "Other channels" if layout.kind == "intracranial" else ""


def _side(layout: Layout, name: str) -> str:
    if name not in layout.places:
        return "No position"
    x = layout.places[name].x
    return _SIDES[(x >= -_MIDLINE) + (x > _MIDLINE)]


def _front_to_back(layout: Layout, names: Sequence[str]) -> list[str]:
    """Row by row of the 10-10 system, each from the ear inwards. Other names follow by their positions."""

    def place(name: str) -> tuple[int, float]:
        site = labels.modern_scalp_names([name])[0]
        row = _ROW_OF.get(re.sub(r"(\d+|z)(-.*)?$", "", site))
        return (
            (len(_CORONAL_ROWS), 0) if row is None or name not in layout.places else (row, -abs(layout.places[name].x))
        )

    return sorted(layout.ordered(names), key=place)


def _chain_title(name: str) -> str:
    """Of a scalp pair such as "F7-T3". Empty unless it lies along one longitudinal chain."""
    sites = [labels.OLD_NAMES.get(site, site) for site in labels.scalp_parts(name)]
    titles = {_CHAIN_THROUGH[site] for site in sites if site in _CHAIN_THROUGH}
    return titles.pop() if len(titles) == 1 else ""


def _grouped(layout: Layout, names: Sequence[str]) -> dict[str, str]:
    """The heading of each brain channel, in the order of drawing."""
    if layout.style != "head":
        return {name: _electrode_title(layout, name) for name in layout.ordered(names)}
    n_pairs = sum(len(labels.scalp_parts(active)) == 2 for active in labels.active_names(names).values())
    if 2 * n_pairs > len(names):  # The file holds a montage already, in the order that its readers know.
        return {name: _chain_title(name) or "Other pairs" for name in names}
    sides = {name: _side(layout, name) for name in _front_to_back(layout, names)}
    return {name: side for side in (*_SIDES, "No position") for name in sides if sides[name] == side}


def _other_leads(channels: Sequence[Channel]) -> list[Trace]:
    return [
        Trace(channel.name, _OTHER_LEADS, channel.type, (channel.name,), channel.name)
        for channel in channels
        if channel.type not in BRAIN_TYPES
    ]


def _brain_types(channels: Sequence[Channel]) -> dict[str, str]:
    return {channel.name: channel.type for channel in channels if channel.type in BRAIN_TYPES}


def as_recorded(channels: Sequence[Channel], layout: Layout) -> list[Trace]:
    types = _brain_types(channels)
    brain = [Trace(name, group, types[name], (name,), name) for name, group in _grouped(layout, list(types)).items()]
    return brain + _other_leads(channels)


def average(channels: Sequence[Channel], layout: Layout, bads: Collection[str]) -> list[Trace]:
    """Less the mean of the good brain channels. Scalp leads that were left out beside an implant stay as they are."""
    good = {name: kind for name, kind in _brain_types(channels).items() if name not in bads}
    if len(good) < 3:
        raise InputError("An average montage needs three or more good brain channels. Choose another montage.")
    return [
        replace(trace, minus=tuple(good)) if trace.type in good.values() else trace
        for trace in as_recorded(channels, layout)
    ]


def bipolar(channels: Sequence[Channel], layout: Layout) -> list[Trace]:
    """The pairs of the bipolar reference. Those with a bad contact stay, so that a chain keeps its shape."""
    types, traces = _brain_types(channels), []
    for first, second in layout.bipolar_pairs():
        name = labels.pair_name(first, second)
        group = _chain_title(name) if layout.style == "head" else _electrode_title(layout, first)
        traces.append(Trace(name, group, types[first], (first, second), first, (second,)))
    if not traces:
        raise InputError(
            "A bipolar montage needs neighbouring contacts on one electrode, or 10-20 scalp electrodes that are not "
            "paired already. Set the kind of recording on the Prepare page, or choose another montage."
        )
    return traces + _other_leads(channels)


def as_analysed(channels: Sequence[Channel], layout: Layout, analysed: Collection[str], reference: str) -> list[Trace]:
    """The channels of the prepared signal, which has its reference already. `layout` is the recorded one."""
    montage = bipolar(channels, layout) if reference == "bipolar" else as_recorded(channels, layout)
    return [
        replace(trace, channel=trace.name, minus=(), type="csd" if reference == "csd" else trace.type)
        for trace in montage
        if trace.name in analysed
    ]


def touching(traces: Sequence[Trace], names: Collection[str], recorded: Collection[str]) -> list[bool]:
    """Which traces show these channels, of this or another montage.

    A pair among pairs is only itself. Otherwise one shared contact is enough.
    """
    shown = {trace.name for trace in traces}
    contacts = {contact for name in names if name not in shown for contact in contacts_of(name, recorded)}
    return [trace.name in names or not contacts.isdisjoint(trace.contacts) for trace in traces]
