"""Tables for the generated page."""

import textwrap

import numpy as np


def table(titles, rows):
    lines = [titles, ["---"] * len(titles), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def spread(values):
    return f"{np.mean(values):.2f} ± {np.std(values):.2f}"


def paragraph(text):
    return textwrap.fill(" ".join(text.split()), 120, break_on_hyphens=False)
