"""Write docs/operating/performance.md; or, given the names of some sections, write only those anew."""

import argparse
import platform
import re
import tempfile
import warnings
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

import mne
import psutil
from llvmlite.binding import get_host_cpu_features
from playwright.sync_api import sync_playwright

from driving import launch
from performance import browser, classroom, clinic, days, first_start, long, many, patient, races, wide
from synchroscope.analysis.compute.threads import n_cores
from validation.markdown import paragraph, table


@contextmanager
def _chromium():
    with sync_playwright() as playwright:
        yield launch(playwright)


def _table(titles, rows):
    def shown():
        for row in rows:
            print(*row, sep=" | ", flush=True)
            yield row

    return table(titles, shown())


def _race_row(race):
    usual = f"{race.usual}: {race.usual_seconds:.3g} s" if race.usual else ""
    return [
        race.work,
        f"{race.ours:.3g} s",
        f"{race.peer}: {race.theirs:.3g} s",
        f"{race.lead:.1f}×",
        usual,
        race.agreement,
    ]


def introduction():
    names = "mne", "mne-connectivity", "modewise", "numpy", "scipy", "numba"
    vectors = "with" if get_host_cpu_features().get("avx512f") else "without"
    gigabytes = psutil.virtual_memory().total / 1e9
    machine = f"{n_cores()} {platform.machine()} cores {vectors} AVX-512, and {gigabytes:.0f} GB"
    yield "# Performance"
    yield paragraph(
        f"""`make bench` writes this page from `benchmarks/performance`. This run had {machine}, with Python
        {platform.python_version()}, {", ".join(f"{name} {version(name)}" for name in names)}. The browser is a headless
        Chromium without a graphics card, and shares those cores with the server and the worker. On a shared or virtual
        machine, a time can vary twofold from run to run. Our kernels use vectors as wide as AVX-512's, so their lead
        over a peer depends on the processor. For choosing a machine, see [scaling](scaling.md)."""
    )


def clinic_clips(folder):
    yield "## A clinic's clip"
    yield paragraph(
        """The clip is a simulated EDF file with 20 minutes of 128 depth contacts at 1024 Hz. It has a shared reference,
        mains hum, leakage between neighbours, six contacts that lock at times, and a marked seizure of 90 s. It is
        opened in the app, on a server that has shown one demo, and **Analyse** is pressed at once, with the proposed
        settings. One unit is the time that MNE takes to load the same file and filter it to 1–40 Hz. The time for a box
        is the median of three, each two minutes long and in a band of its own."""
    )
    with _chromium() as chromium:
        yield _table(["What", "Time", "Units"], clinic.clip_rows(chromium, folder))


def other_rates(folder):
    yield "## Other sampling rates"
    yield paragraph(
        """Clinics often record at rates that make awkward transforms. These are the times from **Analyse** to four
        views and findings for the same clip at other rates, each from a single run."""
    )
    with _chromium() as chromium:
        yield _table(["Rate", "Time", "Nearest round rate", "Time", "Ratio"], clinic.rate_rows(chromium, folder))


def larger_clips(folder):
    yield "## Larger recordings"
    yield paragraph(
        """These are opened in the same way. The plain read is MNE reading the whole file once, a minute at a time,
        without filtering it. It is the best of three, so that the file is in the system's cache."""
    )
    titles = ["Recording and views", "To Prepare", "From Analyse", "Plain read", "Ratio", "Worker's peak memory"]
    with _chromium() as chromium:
        yield _table(titles, clinic.large_rows(chromium, folder))


def peers(folder):
    yield "## Beside the peers"
    yield paragraph(
        """Each peer is the quickest that we found for the same work on the same cores. Our kernels are compiled
        beforehand, and short calls take the best of a few. The rows for single steps compare hand-written code with
        the library call that it replaces."""
    )
    titles = ["Work", "Ours", "Strongest peer", "Lead", "What users run today", "Agreement"]
    yield _table(titles, map(_race_row, races.all_races(folder)))


def library(folder):
    yield "## Library calls and their estimates"
    yield paragraph(
        """Each row runs in a new process, and the memory is how far that process grew. Opening is `sy.read` of an EDF
        file and `sy.prepare`, which also cuts any trials. A continuous recording is read and filtered during the
        analysis. The estimate is what the analysis announces before it starts. Clusters over time use windows of
        20.48 s, and all clusters use 199 surrogates."""
    )
    titles = ["Channels, rate, length", "Work", "Opening", "Analysis", "Its estimate"]
    yield _table(titles, (long.row(folder, *case) for case in long.CASES))


def in_the_browser(folder):
    yield "## In the browser"
    yield paragraph(
        """A click lasts until every view of the page is redrawn, or says that it waits for a new analysis. Each row of
        clicks gives the median and the 95th percentile of 20 or more. The responses are those that carry figures and
        tables. The scripts load only once, and are not counted."""
    )
    with _chromium() as chromium:
        yield _table(["What", "Measured"], browser.rows(chromium, folder))


def starting(folder):
    yield "## The first start"
    yield paragraph(first_start.__doc__)
    yield _table(["What", "Measured"], first_start.rows(folder))


def teaching(folder):
    yield "## A class"
    yield paragraph(classroom.__doc__)
    yield _table(["What", "Measured"], classroom.rows(folder))


def many_recordings(folder):
    yield "## Many recordings"
    yield paragraph(many.__doc__)
    yield _table(["What", *(f"{count:,} recordings" for count in many.COUNTS)], many.rows(folder))


def whole_patient(folder):
    yield "## A patient in many files"
    yield paragraph(patient.__doc__)
    yield _table(["What", *(f"{count} files" for count in patient.COUNTS)], patient.rows(folder))


def a_day(folder):
    yield "## A day in hourly files"
    yield paragraph(
        """A day of 64 contacts at 256 Hz lies in 24 EDF files, with the clip's reference, hum and leakage. A new
        process finds its clusters with the default settings. The plain read is as above."""
    )
    yield _table(["What", "Time", "Plain reads"], days.day_rows(folder))


def a_week(folder):
    yield "## A week"
    yield paragraph(
        """Hourly files of 128 contacts at 256 Hz are read in place, and their clusters are found as above. A week would
        take 40 GB, so the files are links to one hour, and come from the system's cache. The Dask workers have one
        thread each, and share the same cores."""
    )
    yield _table(["Hours", "Dask workers", "Opening", "Clusters", "Peak memory"], days.week_rows(folder))


def many_channels(folder):
    yield "## Many channels"
    yield paragraph(wide.__doc__)
    yield _table(["What", *(f"{count} channels" for count in wide.COUNTS), "Ratio"], wide.rows(folder))


SECTIONS = {
    section.__name__: section
    for section in (
        *(clinic_clips, other_rates, larger_clips, a_day, a_week, many_channels, peers, library),
        *(in_the_browser, starting, teaching, many_recordings, whole_patient),
    )
}
PAGE = Path(__file__).parents[2] / "docs" / "operating" / "performance.md"


def replace_section(name, blocks):
    """The page marks each section with its name, in a comment."""
    pieces = re.split(r"<!-- (\w+) -->", PAGE.read_text("utf-8"))
    texts = {**dict(zip(pieces[1::2], pieces[2::2], strict=True)), name: "\n\n".join(blocks)}
    sections = [f"<!-- {name} -->\n\n{texts[name].strip()}" for name in SECTIONS if name in texts]
    PAGE.write_text("\n\n".join([*introduction(), *sections]) + "\n", encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--folder", type=Path, help="keeps the 18 GB of simulated recordings for the next run")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(SECTIONS):
        parser.error(f"There is no section {', '.join(sorted(unknown))}. Choose among {', '.join(SECTIONS)}.")
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as temporary:
        (recordings := (arguments.folder or Path(temporary)).resolve()).mkdir(exist_ok=True)
        for name in arguments.names or SECTIONS:
            replace_section(name, list(SECTIONS[name](recordings)))
