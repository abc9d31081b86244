"""What the flat views and the one that turns share: the implant with its marks, and the words on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from synchroscope.analysis.anatomy.placing import FAR_OUTSIDE, Placement
from synchroscope.analysis.anatomy.regions import region_words
from synchroscope.analysis.clusters.comparing.zones import ZONES, channels_in
from synchroscope.analysis.errors import counted, listing
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.components.contacts.values import ContactValue, Link
from synchroscope.components.figures import plots
from synchroscope.components.figures.electrodes import ZONE_STYLES
from synchroscope.components.figures.plots import Annotation, Theme, plain

UNPAINTED = "#7d8791"
_GROUND_LABELS = {
    "template": "Template brain",
    "approximate": "Template brain: approximate",
    "patient": "The patient's own brain",
    "patient space": "No brain: the patient's own space",
    "unknown space": "No brain: unknown space",
    "other space": "No brain: another space",
    "misses": "No brain: contacts miss the template",
}


@dataclass(frozen=True)
class Scene:
    placement: Placement
    layout: Layout  # for its zones and regions
    theme: Theme
    selected: Sequence[str] = ()
    is_enlarged: bool = False  # Then every contact is numbered.

    @property
    def is_dark(self) -> bool:
        return self.theme is plots.THEMES["dark"]

    @cached_property
    def zones(self) -> dict[str, list[str]]:
        """The drawn channels of each zone, from the innermost outline to the outermost."""
        channels = list(self.placement.channels)
        marked = {zone: channels_in(self.layout.zones.get(zone, ()), channels) for zone in ZONE_STYLES}
        return {zone: names for zone, names in marked.items() if names}

    def zones_of(self, name: str) -> list[str]:
        return [zone for zone, names in self.zones.items() if name in names]

    def zone_colour(self, zone: str) -> str:
        colour = ZONE_STYLES[zone][0]
        return self.theme.text if self.is_dark and colour == "#000000" else colour

    def hover(self, name: str, value: ContactValue) -> str:
        zones = [ZONES[zone] for zone in self.zones_of(name)]
        lines = [plain(region_words(self.layout.regions, name)), value.details.get(name, "not analysed"), *zones]
        return "<br>".join([f"<b>{plain(name)}</b>", *filter(None, lines)])

    def links(self, value: ContactValue) -> list[Link]:
        return [link for link in value.links if self.placement.channels.keys() >= {link.source, link.sink}]

    def number(self, name: str) -> str:
        """A channel's name without that of its electrode, which stands beside it."""
        electrode = self.placement.electrodes[name]
        return name.replace(electrode, "") or name if electrode else name

    def side_label(self, text: str) -> str:
        return text if self.placement.knows_sides else f"{text}?"

    def ground_note(self, size: int = 11) -> Annotation:
        style = {"xanchor": "right", "yanchor": "top", "borderpad": 0, "font": {"size": size, "color": self.theme.dim}}
        missing = f"; {len(self.placement.unplaced)} not drawn" * bool(self.placement.unplaced)
        return plots.label(_GROUND_LABELS[self.placement.ground] + missing, 1, 0, **style)

    def key(self, legend: dict[str, str], size: int = 11, with_zones: bool = True) -> str:
        zones = {ZONES[zone].lower(): self.zone_colour(zone) for zone in self.zones if with_zones}
        return f"{plots.key(legend, size)}  {plots.key(zones, size, '<b>◯</b>')}".strip()


def ground_sentence(placement: Placement) -> str:
    """What the contacts are drawn on, and how far to trust where they lie. It is plain text."""
    space, outside = placement.space, f"more than {FAR_OUTSIDE:.0f} mm outside"
    how = f"{placement.n_outside} of {len(placement.contacts)} lie {outside} it"
    sentences = {
        "template": f"On a template brain, from {space} coordinates: the folds are not the patient's.",
        "approximate": f"On a template brain, from {space} coordinates, and so only approximate: the patient's brain "
        "has another size and other folds.",
        "patient": "On the patient's own brain.",
        "patient space": "The coordinates are in the patient's own space, which the template does not fit, so the "
        "contacts are drawn alone.",
        "unknown space": "No file says which space the coordinates are in, so the contacts are drawn alone.",
        "other space": f"No way is known from {space} space to the template, so the contacts are drawn alone.",
        "misses": f"The coordinates are said to be in {space} space, but the contacts miss the template brain "
        f"({how if placement.n_outside else 'all lie at its very centre'}), so they are drawn alone. "
        "Check their space and unit.",
    }
    doubts = {
        f"All lie {placement.side} of the midline.": not placement.brain and bool(placement.side),
        "Left, right and front are a guess, from x to the right and y to the front.": not placement.knows_sides,
        "The electrodes named L and R lie on the opposite sides: check that x is not reversed.": bool(
            placement.brain and placement.seems_mirrored()
        ),
        f"{counted(placement.n_outside, 'contact')} {'lies' if placement.n_outside == 1 else 'lie'} {outside} it.": (
            placement.is_on_template and placement.n_outside > 0
        ),
        f"Not drawn, for want of coordinates: {listing(placement.unplaced, 4)}.": bool(placement.unplaced),
    }
    return " ".join([sentences[placement.ground], *(doubt for doubt, applies in doubts.items() if applies)])
