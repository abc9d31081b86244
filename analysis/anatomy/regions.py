"""The regions of channels and of groups of channels, in words. `regions` is by contact, as in `Layout.regions`."""

from collections import Counter
from collections.abc import Mapping, Sequence

from synchroscope.analysis.recording.regions.atlases import WHITE_MATTER
from synchroscope.analysis.recording.regions.labels import Region, region_of

Regions = Mapping[str, Region]
_MOST_NAMED = 3


def with_labels(regions: Regions, labels: Mapping[str, str | int]) -> dict[str, Region]:
    """`labels` are a volume's FreeSurfer names or codes, by contact. Where they name a region, they win."""
    labelled = {contact: region_of(label) for contact, label in labels.items()}
    return {**regions, **{contact: region for contact, region in labelled.items() if region.name}}


def _of_contacts(regions: Regions, channel: str) -> list[Region]:
    """One for a contact, and two for a bipolar channel. Either of those two may be unknown."""
    if channel in regions:
        return [regions[channel]]
    for hyphen in (place for place, letter in enumerate(channel) if letter == "-"):
        contacts = channel[:hyphen], channel[hyphen + 1 :]
        if any(contact in regions for contact in contacts):
            return [regions.get(contact, Region()) for contact in contacts]
    return []


def _named(regions: Regions, channel: str) -> list[Region]:
    """Without repeats. The hemisphere alone counts only if nothing more is known."""
    known = [region for region in dict.fromkeys(_of_contacts(regions, channel)) if region.words]
    return [region for region in known if region.name] or known


def _without_repeated_sides(regions: Sequence[Region]) -> list[str]:
    return [
        region.name if region.name and place and regions[place - 1].side == region.side else region.words
        for place, region in enumerate(regions)
    ]


def region_words(regions: Regions, channel: str) -> str:
    """As "left hippocampus", or "left hippocampus / white matter" for a bipolar channel. Empty if nothing is known."""
    return " / ".join(_without_repeated_sides(_named(regions, channel)))


def grey_regions(regions: Regions, channel: str) -> list[Region]:
    """What a channel records from: a bipolar one with one contact in white matter counts for the other's region."""
    return [region for region in _named(regions, channel) if region.is_grey]


def channels_by_region(regions: Regions, channels: Sequence[str]) -> dict[str, list[str]]:
    """By the regions' words, the left ones first. A bipolar channel between two regions belongs to neither."""
    members: dict[Region, list[str]] = {}
    for name in channels:
        if len(grey := grey_regions(regions, name)) == 1:
            members.setdefault(grey[0], []).append(name)
    return {region.words: members[region] for region in sorted(members, key=lambda region: region[::-1])}


def in_white_matter(regions: Regions, channels: Sequence[str]) -> list[str]:
    """A bipolar channel is, if both of its contacts are."""
    return [name for name in channels if {region.name for region in _of_contacts(regions, name)} == {WHITE_MATTER}]


def describe(regions: Regions, channels: Sequence[str]) -> str:
    """As "left hippocampus and amygdala", the commonest first. Empty unless half of the channels have a label.

    What is not named is counted, so that the words never make a group seem more focal than it is.
    """
    of_channel = [grey_regions(regions, name) or _named(regions, name) for name in channels]
    if 2 * sum(map(bool, of_channel)) < max(len(channels), 1):
        return ""
    counts = Counter(region for listed in of_channel for region in listed)
    ranked = sorted(counts, key=lambda region: (not region.name, not region.is_grey, -counts[region]))
    if ranked[0].name:
        ranked = [region for region in ranked if region.name]
    elif len(ranked) == 2:
        return "both hemispheres"
    named, others = ranked[:_MOST_NAMED], ranked[_MOST_NAMED:]
    # A region without a side comes first, or it would seem to share the side before it.
    sides = ["", *(region.side for region in named)]
    parts = _without_repeated_sides(sorted(named, key=lambda region: sides.index(region.side)))
    if others:
        other_sides = {region.side for region in others} - set(sides)
        where = f" reaching the {' and '.join(sorted(other_sides))} side" if other_sides else ""
        parts.append(f"{len(others)} more region{'s' * (len(others) > 1)}{where}")
    if n_unlabelled := sum(not set(listed) & set(ranked) for listed in of_channel):
        parts.append(f"{n_unlabelled} unlabelled channel{'s' * (n_unlabelled > 1)}")
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
