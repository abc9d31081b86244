"""Write docs/methods/validation.md; or, given the names of some sections, write only those anew."""

import os
import re
import sys
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from pathlib import Path

from validation import section
from validation.markdown import paragraph

SECTIONS = [
    *("hard_delays", "hard_clusters", "hard_comparisons", "hard_compare", "hard_references", "hard_waves"),
    *("hard_seizures", "hard_networks", "hard_zones", "hard_regions", "hard_artefacts", "false_alarms"),
    *("mutlu", "bialonski", "hyper_torus", "allefeld", "ssde", "peers"),
]
PAGE = Path(__file__).parents[2] / "docs" / "methods" / "validation.md"
INTRODUCTION = """This page shows how often each method is wrong on realistic data, and then runs each paper's
experiments again, beside the paper's own figures. `make validate` writes it from `benchmarks/validation`; everything is
seeded, and small versions run as tests. The real recordings need `SYNCHROSCOPE_TEST_DATA` (see
[development](../operating/development.md))."""


def replace_section(name, text):
    """The page marks each section with its name, in a comment."""
    pieces = re.split(r"<!-- (\w+) -->", PAGE.read_text("utf-8"))
    texts = {**dict(zip(pieces[1::2], pieces[2::2], strict=True)), name: text}
    sections = [f"<!-- {name} -->\n\n{texts[name].strip()}" for name in SECTIONS if name in texts]
    PAGE.write_text("\n\n".join(["# Validation", paragraph(INTRODUCTION), *sections]) + "\n", encoding="utf-8")


if __name__ == "__main__":
    names = sys.argv[1:] or SECTIONS
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"There is no section {', '.join(sorted(unknown))}. Choose among {', '.join(SECTIONS)}.")
    with ProcessPoolExecutor(os.cpu_count(), get_context("spawn")) as pool:
        jobs = {pool.submit(section, name): name for name in names}
        for job in as_completed(jobs):
            replace_section(jobs[job], "\n\n".join(job.result()))
