"""Write docs/operating/performance.md. The recordings take 15 GB in a temporary folder, or in the one named."""

import platform
import sys
import tempfile
import warnings
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

import mne
import psutil
from playwright.sync_api import sync_playwright

from driving import launch
from performance import browser, classroom, clinic, first_start, long, many, patient, races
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


def introduction(_folder):
    names = "mne", "mne-connectivity", "modewise", "numpy", "scipy", "numba"
    machine = f"{n_cores()} {platform.machine()} cores and {psutil.virtual_memory().total / 1e9:.0f} GB"
    yield "# Performance"
    yield paragraph(
        f"""`make bench` writes this page from `benchmarks/performance`. This run had {machine}, with Python
        {platform.python_version()}, {", ".join(f"{name} {version(name)}" for name in names)}. The browser is a headless
        Chromium without a graphics card, and shares those cores with the server and the worker. On a shared or virtual
        machine, a time can vary twofold from run to run. For choosing a machine, see [scaling](scaling.md)."""
    )


def clinic_clips(folder):
    yield "## A clinic's clip"
    yield paragraph(
        """The clip is a simulated EDF file with 20 minutes of 128 depth contacts at 1024 Hz. It has a shared reference,
        mains hum, and six contacts that lock at times. It is opened in the app, on a server that has shown one demo,
        and **Analyse** is pressed at once, with the proposed settings. One unit is the time that MNE takes to load the
        same file and filter it to 1–40 Hz. The time for a box is the median of three, each two minutes long."""
    )
    with _chromium() as chromium:
        yield _table(["What", "Time", "Units"], clinic.clip_rows(chromium, folder))
        yield paragraph(
            """Clinics often record at rates that make awkward transforms. These are the times from **Analyse** to all
            four views for the same clip at other rates, each from a single run."""
        )
        yield _table(["Rate", "Time", "Nearest round rate", "Time", "Ratio"], clinic.rate_rows(chromium, folder))
        yield paragraph(
            """Larger recordings are opened in the same way. The plain read is MNE reading the whole file once, a minute
            at a time, without filtering it. It is the best of three, so that the file is in the system's cache."""
        )
        titles = ["Recording and views", "To Prepare", "From Analyse", "Plain read", "Ratio", "Worker's peak memory"]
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


SECTIONS = [
    introduction,
    clinic_clips,
    peers,
    library,
    in_the_browser,
    starting,
    teaching,
    many_recordings,
    whole_patient,
]

if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as temporary:
        recordings = Path(sys.argv[1] if len(sys.argv) > 1 else temporary)
        text = "\n\n".join(block for section in SECTIONS for block in section(recordings)) + "\n"
    Path(__file__).parents[2].joinpath("docs", "operating", "performance.md").write_text(text, encoding="utf-8")
