"""The papers' experiments, run again. `make validate` writes docs/methods/validation.md; tests run small ones."""

import logging
from importlib import import_module


def section(name):
    """The Markdown of one module's experiments."""
    import_module("mne").set_log_level("error")
    logging.getLogger("synchroscope").setLevel(logging.ERROR)
    parts = import_module(f"validation.{name}").section()
    print(f"Finished {name}", flush=True)
    return parts
