"""The overlap of clusters with the clinicians' zones, on the electrodes and zones of real implants."""

import shutil
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np
from scipy.stats import hypergeom

from synchroscope.analysis.clusters.comparing.zones import channels_in, overlaps
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.recording.read import Reading, open_recording
from synchroscope.analysis.recording.summary import Summary
from validation.hard import real
from validation.markdown import paragraph, table

ALPHA = 0.05
SIZES = (3, 12)


def write_implant(source, folder, signals=None, sfreq=200):
    """Copy an implant's tables, and add a recording of its channels: noise, or `signals(names)`."""
    shutil.copytree(source, folder, copy_function=shutil.copyfile, dirs_exist_ok=True)
    folder.chmod(0o755)
    channels = next(folder.glob("*_channels.tsv"))
    names = [line.split("\t")[0] for line in channels.read_text("utf-8-sig").splitlines()[1:]]
    data = signals(names) if signals else np.random.default_rng(0).standard_normal((len(names), 2 * sfreq))
    raw = mne.io.RawArray(50e-6 * data, mne.create_info(names, sfreq, "eeg"), verbose="error")
    raw.save(path := folder / channels.name.replace("channels.tsv", "ieeg.fif"), verbose="error")
    return path


@dataclass
class Implant:
    """Its good contacts. `xyz` only serves to lay out clusters."""

    layout: Layout
    without_coordinates: Layout
    zones: dict
    channels: list
    xyz: np.ndarray
    electrodes: np.ndarray

    @classmethod
    def read(cls, source):
        with TemporaryDirectory() as folder:
            path = write_implant(source, Path(folder))
            summary = Summary.of(*open_recording(path, Reading()))
            next(Path(folder).glob("*_electrodes.tsv")).unlink()
            unplaced = Summary.of(*open_recording(path, Reading()))
        layout = summary.layout({})
        good = [channel for channel in summary.brain if layout.places[channel.name].electrode and not channel.bad]
        names = [channel.name for channel in good]
        # An electrode without coordinates is taken to lie straight, and away from the rest.
        straight = {name: (0.005 * place.x, 0.02 * place.y, 1) for name, place in layout.places.items()}
        xyz = np.array([channel.position or straight[channel.name] for channel in good])
        zones = {zone: kept for zone, marked in summary.zones.items() if (kept := channels_in(marked, names))}
        electrodes = np.array([layout.places[name].electrode for name in names])
        return cls(layout, unplaced.layout({}), zones, names, xyz, electrodes)

    def around(self, point, size, among=True):
        distance = np.where(among, np.linalg.norm(self.xyz - point, axis=1), np.inf)
        return [self.channels[index] for index in np.argsort(distance)[:size] if np.isfinite(distance[index])]


def implants():
    """Those in which a zone is marked."""
    every = [Implant.read(source) for source in sorted((real.data_folder() / "implants").iterdir()) if source.is_dir()]
    return [implant for implant in every if implant.zones]


def ball(implant, size, rng):
    return implant.around(rng.choice(implant.xyz) + rng.normal(0, 0.002, 3), size)


def on_one_electrode(implant, size, rng):
    centre = rng.integers(len(implant.channels))
    point = implant.xyz[centre] + rng.normal(0, 0.002, 3)
    return implant.around(point, size, implant.electrodes == implant.electrodes[centre])


def in_a_row(implant, size, rng):
    """By their numbers, so that the run can pass from one row or electrode to the next."""
    start = rng.integers(len(implant.channels) - size + 1)
    return implant.channels[start : start + size]


def with_gaps(implant, size, rng):
    return rng.choice(ball(implant, round(1.5 * size), rng), size, replace=False).tolist()


def in_two_parts(implant, size, rng):
    parts = ball(implant, max(size // 2, 2), rng), on_one_electrode(implant, max(size - size // 2, 2), rng)
    return list(dict.fromkeys([*parts[0], *parts[1]]))


SHAPES = {
    "A ball": ball,
    "On one electrode": on_one_electrode,
    "Numbered in a row": in_a_row,
    "A ball with gaps": with_gaps,
    "In two parts": in_two_parts,
}


def passes(implant, groups, has_coordinates=True, only=None):
    """Whether any group, or `only` that one, passes: against patches, and against contacts drawn at random."""
    groups = dict(enumerate(groups))
    layout = implant.layout if has_coordinates else implant.without_coordinates
    tested = overlaps(groups, implant.zones, layout, implant.channels)
    tested = {(group, zone): overlap for (group, zone), overlap in tested.items() if only in (None, group)}
    at_random = [
        hypergeom.sf(overlap.shared - 1, len(implant.channels), len(implant.zones[zone]), len(groups[group]))
        for (group, zone), overlap in tested.items()
    ]
    return min(overlap.p_corrected for overlap in tested.values()) <= ALPHA, min(at_random) <= ALPHA


def false_alarms(implant, shape, n_groups, runs, rng, has_coordinates=True):
    """(run, test)."""
    draws = ([shape(implant, rng.integers(SIZES[0], SIZES[1] + 1), rng) for _ in range(n_groups)] for _ in range(runs))
    return np.array([passes(implant, groups, has_coordinates) for groups in draws])


def related(implant, share, rng):
    """As large as the onset zone. That share of it is kept, and the rest moves to the contacts next to the zone."""
    zone = implant.zones["onset"]
    kept = implant.around(
        implant.xyz[implant.channels.index(rng.choice(zone))], round(share * len(zone)), np.isin(implant.channels, zone)
    )
    places = implant.xyz[np.isin(implant.channels, kept)]
    gap = np.linalg.norm(implant.xyz[:, None] - places, axis=2).min(axis=1)
    outside = [implant.channels[index] for index in np.argsort(gap) if implant.channels[index] not in zone]
    return kept + outside[: len(zone) - len(kept)]


def _shares(outcomes):
    return [f"{share:.1%}" for share in np.concatenate(outcomes).mean(axis=0)]


def section(runs=45):
    if not real.data_folder():
        return ["## Overlap with the marked zones", "This needs the real implants."]
    every, rng = implants(), np.random.default_rng(0)
    false, by_implant = [], defaultdict(list)
    for title, shape in SHAPES.items():
        row = [title]
        for n_groups, has_coordinates in ((1, True), (3, True), (1, False)):
            outcomes = [false_alarms(implant, shape, n_groups, runs, rng, has_coordinates) for implant in every]
            row.append("{} ({})".format(*_shares(outcomes)))
            for number, outcome in enumerate(outcomes):
                by_implant[number].append(outcome[:, 0])
        false.append(row)
    rates = [np.mean(outcomes) for outcomes in by_implant.values()]

    missed = []
    for share, title in ((1, "The onset zone itself"), (0.75, "Three quarters in it"), (0.5, "Half in it")):
        row = [title]
        for n_others in (0, 2):
            outcomes = [
                ~np.array([passes(implant, [related(implant, share, rng), *others], only=0)])
                for implant in every
                if "onset" in implant.zones
                for others in ([ball(implant, 6, rng) for _ in range(n_others)] for _ in range(-(-runs // 6)))
            ]
            row.append("{} ({})".format(*_shares(outcomes)))
        missed.append(row)
    sizes = [len(implant.channels) for implant in every]
    return [
        "## Overlap with the marked zones",
        paragraph(
            f"""The electrodes and zones are those of {len(every)} real implants with {min(sizes)} to {max(sizes)} good
            contacts, as their clinicians marked them. Compact clusters of {SIZES[0]} to {SIZES[1]} contacts are laid on
            them without regard to the zones, {runs * len(every)} times for each figure. The table gives how often any
            cluster passes with any zone at a corrected p ≤ {ALPHA}. In brackets is
            the rate of the simpler test, which draws contacts at random and is not corrected."""
        ),
        table(["Unrelated clusters", "One cluster", "Three clusters", "One, without coordinates"], false),
        paragraph(
            f"""Over all of these, {np.mean(rates):.1%} pass, and {max(rates):.1%} on the worst implant. The price is
            that true overlaps are often missed: an implant has only so many places where a patch fits, so only a close
            match is rare enough. The next table gives the misses for a cluster as large as the onset
            zone, again with the simpler test in brackets."""
        ),
        table(["Related cluster", "Missed alone", "Missed beside two unrelated clusters"], missed),
    ]
