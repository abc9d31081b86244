"""Compiling the kernels once for each installation, on several cores, before anyone waits for them."""

import hashlib
import multiprocessing
import re
import signal
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any

from llvmlite.binding import get_host_cpu_name
from numba.extending import is_jitted

from synchroscope.analysis.compute.threads import kernel, n_cores

_PACKAGE = Path(__file__).parents[2]
_DEFINES_MACHINE_CODE = re.compile(rb"^\s*@(\w*kernel|inlined|\w*intrinsic)\b", re.MULTILINE)
_MOST_PROCESSES = 4  # Each takes half a gigabyte.


def _sources() -> list[Path]:
    return sorted((_PACKAGE / "analysis").rglob("*.py"))


def _stamp() -> Path | None:
    """A file beside the compiled kernels, so that it goes with them. None if they cannot be kept."""
    probe: Any = kernel(lambda: None)
    return Path(probe.stats.cache_path, "kernels-compiled") if probe.stats.cache_path else None


def _hashed(libraries: tuple[str, ...], paths: list[Path]) -> bytes:
    digest = hashlib.sha256(" ".join([sys.version, *map(version, libraries), get_host_cpu_name()]).encode())
    for path in paths:
        digest.update(path.read_bytes())
    return digest.digest()


def _fingerprint() -> bytes:
    """Of all that decides which machine code is needed."""
    return _hashed(("numba", "numpy"), [*_sources(), Path(__file__).with_name("warm_up.py")])


def demos_folder() -> Path | None:
    """Where the demos are kept ready. It is named after all that they are computed with, so none is ever outdated."""
    paths = [_PACKAGE / "__init__.py", *_sources(), *sorted((_PACKAGE / "workspace").rglob("*.py"))]
    name = _hashed(("mne", "numba", "numpy", "scipy", "xarray"), paths).hex()[:8]
    return stamp.with_name("demos") / name if (stamp := _stamp()) else None


def can_keep_kernels() -> bool:
    return _stamp() is not None


def is_compiled() -> bool:
    stamp = _stamp()
    return stamp is not None and stamp.exists() and stamp.read_bytes() == _fingerprint()


def kernel_modules() -> list[ModuleType]:
    paths = [path for path in _sources() if _DEFINES_MACHINE_CODE.search(path.read_bytes())]
    return [
        import_module(".".join(["synchroscope", *path.relative_to(_PACKAGE).with_suffix("").parts])) for path in paths
    ]


def kernels_of(module: ModuleType) -> list[Any]:
    return [value for value in vars(module).values() if is_jitted(value) and value.__module__ == module.__name__]


def _drawn_on(module: ModuleType, modules: list[ModuleType]) -> list[ModuleType]:
    """Those of `modules` that it imports, directly or through one another."""
    homes = {
        value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
        for value in vars(module).values()
    }
    others = [other for other in modules if other is not module]
    direct = [other for other in others if other.__name__ in homes]
    return [*direct, *(indirect for other in direct for indirect in _drawn_on(other, others))]


def discard_outdated(modules: list[ModuleType]) -> None:
    """A kernel holds a copy of those that it calls, but Numba notices a change only in the kernel's own file."""
    for module in modules:
        changed = max((Path(str(other.__file__)).stat().st_mtime for other in _drawn_on(module, modules)), default=0)
        stem = module.__name__.rpartition(".")[2]
        for folder in filter(None, {function.stats.cache_path for function in kernels_of(module)}):
            for machine_code in Path(folder).glob(f"{stem}.*.nbc"):
                if machine_code.stat().st_mtime < changed:
                    machine_code.unlink()


def compile_for_good() -> None:
    from synchroscope.workspace.jobs.warm_up import REHEARSALS, rehearse

    fingerprint = _fingerprint()
    discard_outdated(kernel_modules())
    with ProcessPoolExecutor(
        min(n_cores(), _MOST_PROCESSES),
        multiprocessing.get_context("spawn"),
        initializer=signal.signal,  # Ctrl+C ends each process without a traceback.
        initargs=(signal.SIGINT, signal.SIG_DFL),
    ) as pool:
        list(pool.map(rehearse, REHEARSALS))
    if stamp := _stamp():
        stamp.write_bytes(fingerprint)
