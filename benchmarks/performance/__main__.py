"""Write docs/performance.md. The simulated recordings take 3 GB in a temporary folder, or in the one named."""

import platform
import sys
import tempfile
import warnings
from importlib.metadata import version
from pathlib import Path

import mne
import psutil

from performance import browser, long, races
from synchroscope.analysis.compute.threads import n_cores
from validation.markdown import paragraph, table


def _ratio(value):
    return f"{value:.0f}×" if value >= 1 else f"{1 / value:.1f} times as long"


def _race_row(race):
    lead = race.theirs / race.ours
    met = "Goal met" if lead >= race.goal else "Floor met" if lead >= race.floor else "**Below the floor**"
    times = [f"{race.ours:.3g} s", f"{race.theirs:.3g} s"]
    targets = f"{_ratio(race.floor)}, {_ratio(race.goal)}"
    return [race.work, race.peer, *times, _ratio(lead), f"{targets}. {met}", race.agreement]


def _shown(rows):
    for row in rows:
        print(*row, sep=" | ", flush=True)
        yield row


def page(folder):
    peers = ", ".join(f"{name} {version(name)}" for name in ("mne-connectivity", "pysdkit", "numpy", "numba"))
    machine = f"{n_cores()} {platform.machine()} cores and {psutil.virtual_memory().total / 1e9:.0f} GB"
    return [
        "# Performance",
        paragraph(
            f"""`make bench` writes this page from `benchmarks/performance`, here on {machine}, with Python
            {platform.python_version()}, {peers}. On a shared or virtual machine, a time can vary twofold from run to
            run, and threefold in the browser. For long recordings and sizing, see [scaling](scaling.md)."""
        ),
        "## Beside the peers",
        paragraph(
            "Public calls after warm-up, except for ρ, which has none of its own. Short ones take the best of a few."
        ),
        table(
            ["Work", "Peer", "Ours", "Peer's", "Lead", "Floor, goal", "Agreement"],
            _shown(_race_row(race(folder)) for race in races.RACES),
        ),
        "## Long and wide recordings",
        paragraph(
            """From opening the EDF file to the result. The peak is that of the whole process, with its libraries; the
            estimate is what the analysis announces for itself. Clusters use windows of 20.48 s, with 199 surrogates, or
            19 for 256 channels. The 390 hours are the file of 39, joined ten times."""
        ),
        table(
            ["Channels, rate, length", "Work", "Time", "Peak memory", "Result", "Estimate"],
            _shown(long.row(folder, *case) for case in long.CASES),
        ),
        "## In the browser",
        paragraph(
            """Headless Chromium without a graphics card, on the same cores as the server and the worker. A click is on
            the cluster timeline, and lasts until the last linked figure is drawn; each row has the median and the 95th
            percentile of 40 or more. Most of that time is Plotly's drawing, of two figures on the Overview and five on
            the Clusters page. The aims are 200 ms for 95% of clicks, and no response over 2 MB. Responses are those
            that carry figures and tables, not the scripts, which load once."""
        ),
        table(["What", "Measured"], _shown(browser.rows(folder))),
    ]


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as temporary:
        text = "\n\n".join(page(Path(sys.argv[1] if len(sys.argv) > 1 else temporary))) + "\n"
    Path(__file__).parents[2].joinpath("docs", "performance.md").write_text(text, encoding="utf-8")
