"""A progress bar for long calls, where someone is watching: in a terminal or a notebook."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from synchroscope.analysis.compute.progress import reporting_to

_QUIET_SECONDS = 2  # A shorter call shows none.


@contextmanager
def progress_bar() -> Iterator[None]:
    if "ipykernel" not in sys.modules and not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    with tqdm(total=1, delay=_QUIET_SECONDS, leave=False, miniters=0, bar_format="{l_bar}{bar}| {elapsed}") as bar:

        def show(news: tuple[str, float] | None) -> None:
            if news:
                bar.set_description(news[0], refresh=False)
                bar.update(min(news[1], 1) - bar.n)

        with reporting_to(show):
            yield
