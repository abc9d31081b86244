"""Write docs/validation.md."""

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from validation import section
from validation.markdown import paragraph

SECTIONS = ["mutlu", "bialonski", "hyper_torus", "allefeld", "ssde", "false_alarms", "peers"]
INTRODUCTION = """Each paper's experiments, run again with Synchroscope, beside the paper's own figures. `make validate`
writes this page from `benchmarks/validation`; everything is seeded, and small versions run as tests. The real EEG
needs `SYNCHROSCOPE_TEST_DATA` (see [development](development.md))."""


if __name__ == "__main__":
    with ProcessPoolExecutor(os.cpu_count(), get_context("spawn")) as pool:
        parts = [part for own in pool.map(section, SECTIONS) for part in own]
    page = "\n\n".join(["# Validation", paragraph(INTRODUCTION), *parts]) + "\n"
    Path(__file__).parents[2].joinpath("docs", "validation.md").write_text(page, encoding="utf-8")
