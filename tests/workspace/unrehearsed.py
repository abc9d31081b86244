"""Prints the kernels that the overviews of the demos and of a clinic's clip need, but the warm-up left out.

It needs a process of its own, in which nothing else has loaded a kernel.
"""

import json
import sys
from pathlib import Path

from in_process import WithoutWorker
from performance.recordings import clinic_clip
from synchroscope.analysis.simulate.demos import DEMOS
from synchroscope.app import create_app
from synchroscope.pages.results import findings, overview
from synchroscope.workspace.jobs.call_handlers import CALLS
from synchroscope.workspace.jobs.compiling import kernel_modules, kernels_of
from synchroscope.workspace.jobs.warm_up import compile_kernels
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.web.access import Access


def loaded_kernels():
    kernels = [function for module in kernel_modules() for function in kernels_of(module)]
    return {f"{kernel.__module__}.{kernel.__name__}{types}" for kernel in kernels for types in kernel.signatures}


def show_overview(app, recording):
    selection = Selection(recording=recording)
    views = [view.name for view in (*overview.PAGE.views, findings.FINDINGS)]
    asked = {"search": selection.search(), "path": "/overview", "drawn": dict.fromkeys(views)}
    lines = map(
        json.loads,
        app.server.test_client()
        .post("/api/views", json=asked, headers={"Authorization": "token a token"})
        .text.splitlines(),
    )
    ready = {line["view"] for line in lines if line.get("style") == "ready"}
    assert {"map", "strings", "local", "arrows"} <= ready, ready


def main(folder):
    compile_kernels()
    rehearsed = loaded_kernels()
    assert rehearsed
    services = WithoutWorker(folder / "data", folder)
    app = create_app(services, Access("a token"))
    for name in DEMOS.keys() - {"study"}:
        show_overview(app, CALLS["demo"](services.runner, name)[0])  # without its ready results
    show_overview(app, services.open_in_place(clinic_clip(folder, seconds=150).name).id)
    print(*sorted(loaded_kernels() - rehearsed), sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
