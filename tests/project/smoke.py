"""Tries an installed Synchroscope in the working folder, with nothing but its own dependencies.

With `quick`, it leaves out what takes long to compile.
"""

import json
import re
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import numpy as np
import threadpoolctl

import synchroscope as sy
from synchroscope import cli
from synchroscope.analysis.anatomy.template import template_brain
from synchroscope.analysis.compute.chunks import keep, kept
from synchroscope.analysis.results import load

BAND = "--fmin 8 --fmax 12"
QUICK = ["info a.edf --json", "run mvar a.edf --picks Fz Cz --out mvar.nc", "report mvar.nc --out mvar.html"]
FURTHER = [
    f"run synchrony a.edf --events error {BAND} --out maps.nc",
    "run clusters a.edf --method focal --n-surrogates 19 --out clusters.nc",
    f"run topography a.edf {BAND} --n-permutations 99 --out local.nc",
    f"run delays a.edf --events error {BAND} --picks Fz Cz Pz --out delays.nc",
    "report maps.nc clusters.nc local.nc delays.nc --out all.html",
]


def try_commands(lines):
    for line in ["demo flanker --out a.edf", *lines]:
        assert cli.main(line.split()) == 0, line
    assert load(Path("mvar.nc"))["score"].notnull().any()


def try_libraries():
    """What no command above would notice."""
    assert any(pool["user_api"] == "blas" for pool in threadpoolctl.threadpool_info()) or sys.platform == "darwin"
    keep(Path("chunk.npz"), {"values": np.ones(2)})
    assert list(kept(Path("chunk.npz"))) == ["values"]
    Path("table.csv").write_text("\n".join(["Fz,Cz", *(f"{n % 7},{n % 5}" for n in range(500))]), "utf-8")
    assert sy.read("table.csv", sfreq=100).ch_names == ["Fz", "Cz"]


def post(url, body):
    content = body if isinstance(body, bytes) else json.dumps(body).encode()
    method = "PUT" if "?name=" in url else "POST"
    request = urllib.request.Request(url, content, {"Content-Type": "application/json"}, method=method)
    with urllib.request.urlopen(request) as answer:
        return [json.loads(line) for line in answer]


def try_server(views):
    command = [sys.executable, "-P", "-m", "synchroscope", "serve", "--port", "0", "--data-dir", "data"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            printed = re.search(r"http://\S+", server.stdout.readline())[0]
            urllib.request.install_opener(urllib.request.build_opener(urllib.request.HTTPCookieProcessor()))
            url, page = printed.partition("?")[0], urllib.request.urlopen(printed).read().decode()
            for part in [*re.findall(r'(?:src|href)="/([^"]+)', page), "plotly.js", "_dash-layout"]:
                assert urllib.request.urlopen(url + part).read(9) != b"<!DOCTYPE", part
            upload = f"{url}api/uploads/{post(f'{url}api/uploads', b'')[0]['upload']}"
            post(f"{upload}?name=a.edf", Path("a.edf").read_bytes())
            (recording,) = post(f"{upload}/finish", b"")[0]["recordings"]
            asked = {"search": f"recording={recording}&lesson=locking", "drawn": dict.fromkeys(views)}
            while (lines := post(f"{url}api/views", asked))[-1]["busy"]:
                time.sleep(0.5)
            for line in lines[1:-1]:
                assert line["style"] == "ready", line
        finally:
            server.terminate()


if __name__ == "__main__":
    is_quick = sys.argv[1:] == ["quick"]
    try_commands(QUICK if is_quick else QUICK + FURTHER)
    try_libraries()
    assert is_quick or template_brain()
    try_server(["lesson-locking-1"] if is_quick else ["lesson-locking-1", "map", "strings", "p-values", "arrows"])
    print("It works.")
