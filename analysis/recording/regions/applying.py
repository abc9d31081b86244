"""Giving a recording the regions and zones that its tables state, and saying where they come from."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.recording.electrodes.channels import positions_of
from synchroscope.analysis.recording.electrodes.coordinates import is_template, space_of
from synchroscope.analysis.recording.electrodes.labels import active_names
from synchroscope.analysis.recording.history import extend_history
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.regions.columns import region_columns, regions_by_row, side_and_tissue_columns
from synchroscope.analysis.recording.regions.labels import Region
from synchroscope.analysis.recording.regions.zones import ZONES, stated_zones, zone_columns, zones_in
from synchroscope.analysis.recording.tables.names import contacts_of, match_names, name_cells, names_by_row, strictness
from synchroscope.analysis.recording.tables.table import Table

_CLEAR_OF_MIDLINE = 0.005  # m


def anatomy_columns(table: Table) -> set[int | None]:
    """The columns that are read here."""
    return {*region_columns(table), *side_and_tissue_columns(table), *zone_columns(table)}


def _by_contact(recording: Recording, table: Table) -> dict[str, Region]:
    notes: list[str] = []
    regions = regions_by_row(table, notes)
    if not any(region.words for region in regions):
        recording.notes += notes
        return {}
    contacts = contacts_of(recording.inst.ch_names)
    labels = [*recording.labels, *contacts[len(recording.labels) :]]
    names = names_by_row(name_cells(table)[0], replace(table, notes=[]), labels, contacts)
    matches = match_names([name for listed in names for name in listed], labels, contacts)
    # A row of its own beats a range, and an exact spelling a loose one.
    claims: dict[str, list[tuple[tuple[bool, int], Region]]] = {}
    for listed, region in zip(names, regions, strict=True):
        for name in (name for name in listed if name in matches and region.words):
            rank = len(listed) > 1, strictness(name, [labels[matches[name]], contacts[matches[name]]])
            claims.setdefault(contacts[matches[name]], []).append((rank, region))
    best = {
        contact: {region for rank, region in claimed if rank == min(claimed)[0]} for contact, claimed in claims.items()
    }
    if disputed := [contact for contact, rivals in best.items() if len(rivals) > 1]:
        notes.append(f"{table.name} gives more than one region for {listing(disputed)}, so none was used.")
    by_contact = {contact: rivals.pop() for contact, rivals in best.items() if len(rivals) == 1}
    if n_named := sum(bool(region.name) for region in by_contact.values()):
        column = "".join(f', column "{table.title(column)}"' for column in region_columns(table)[:1])
        notes.append(f"The regions of {counted(n_named, 'contact')} come from {table.name}{column}.")
    elif by_contact:
        notes.append(f"The hemispheres of {counted(len(by_contact), 'contact')} come from {table.name}.")
    recording.notes += notes
    return by_contact


def _with_sides(recording: Recording, regions: Mapping[str, Region]) -> dict[str, Region]:
    """Without a side, both hippocampi would count as one region. On a template, x tells the side."""
    positions = positions_of(recording.inst) if is_template(space_of(recording.inst)) else {}
    sided = {
        contact: Region(region.name, "left" if positions[contact][0] < 0 else "right")
        for contact, region in regions.items()
        if not region.side and region.name != "brainstem"
        if contact in positions and abs(positions[contact][0]) > _CLEAR_OF_MIDLINE
    }
    if sided:
        recording.notes.append(f"The hemispheres of {counted(len(sided), 'contact')} come from their coordinates.")
    return {**regions, **sided}


def _apply_regions(recording: Recording, tables: Sequence[Table]) -> None:
    """Where two tables name a contact's region, the later one counts."""
    regions: dict[str, Region] = {}
    for table in tables:
        for contact, region in _by_contact(recording, table).items():
            earlier = regions.get(contact, Region())
            regions[contact] = Region(region.name or earlier.name, region.side or earlier.side)
    # "LA1-G2" lies where LA1 does if G2 is the common reference, and its bipolar pairs are named after LA1.
    for channel, contact in active_names(recording.inst.ch_names).items():
        if stated := regions.get(channel) or regions.get(contact):
            regions[channel] = regions[contact] = stated
    if regions:
        extend_history(recording.inst, {"regions": _with_sides(recording, regions)})


def _mark(recording: Recording, source: str, zones: Mapping[str, Sequence[str]], unknown: Sequence[str]) -> None:
    stated = recording.stated.zones
    zones = {zone: contacts for zone, contacts in zones.items() if contacts}
    for zone, contacts in zones.items():
        if zone in stated and set(stated[zone]) != set(contacts):
            recording.notes.append(f'{source} and another table disagree about "{ZONES[zone]}". Both were marked.')
        stated[zone] = list(dict.fromkeys([*stated.get(zone, ()), *contacts]))
    if zones:
        sizes = "; ".join(f"{ZONES[zone].lower()}, {counted(len(zones[zone]), 'contact')}" for zone in zones)
        recording.notes.append(f"The marked zones ({sizes}) come from {source}.")
    if unknown:
        recording.notes.append(f"Marked in {source}, but not in the recording: {listing(unknown)}.")


def name_regions_and_zones(recording: Recording, describing: Sequence[Table], of_zones: Sequence[Table]) -> None:
    """Give the placed contacts what the tables of channels and electrodes, and those of zones, say of them."""
    _apply_regions(recording, describing)
    for tables, read in (([replace(table, notes=[]) for table in describing], stated_zones), (of_zones, zones_in)):
        for table in tables:
            try:
                _mark(recording, table.name, *read(table, recording.inst.ch_names))
            except InputError as error:  # A fault in a column of zones does not spoil the rest of its table.
                table.notes.append(f"The zones in {table.name} were not used. {error}")
            recording.notes += table.notes
