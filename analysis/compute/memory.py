"""How much memory this process may still take, and giving back what it has freed."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

_MEMBERSHIPS, _CONTROL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # as in malloc.h
_LARGEST_REUSED = 2**25  # bytes, the most that the library allows


class _Controller(NamedTuple):
    """The names that one version of Linux's control groups uses."""

    folder: str
    limit: str
    usage: str
    file_cache: tuple[str, str]  # in memory.stat; it counts as used, but is given up on demand


_VERSION_1 = _Controller(
    "memory", "memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")
)
_VERSION_2 = _Controller("", "memory.max", "memory.current", ("active_file", "inactive_file"))


def _room_in_group(folder: Path, controller: _Controller) -> int:
    limit = int((folder / controller.limit).read_text("utf-8"))
    try:
        counters = dict(line.split() for line in (folder / "memory.stat").read_text("utf-8").splitlines())
        file_cache = sum(int(counters.get(name, 0)) for name in controller.file_cache)
        return limit - int((folder / controller.usage).read_text("utf-8")) + file_cache
    except (OSError, ValueError):  # Some sandboxes show only the limit.
        return limit - int(psutil.Process().memory_info().rss)


def _room_in_containers() -> Iterator[int]:
    """Yield the bytes left under the limit of the process's control group, and of each group above it."""
    groups = {_VERSION_1: Path(), _VERSION_2: Path()}
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIPS.read_text("utf-8").splitlines():
            _, resources, path = line.split(":", 2)
            if not resources or "memory" in resources.split(","):
                groups[_VERSION_1 if resources else _VERSION_2] = Path(path.lstrip("/"))
    for controller, group in groups.items():
        for level in (group, *group.parents):
            with suppress(OSError, ValueError):  # No such group, or its limit is "max".
                yield _room_in_group(_CONTROL_GROUPS / controller.folder / level, controller)


def _room_in_process() -> Iterator[int]:
    """Yield the bytes left under `ulimit -v` and `ulimit -d`, which count what is reserved, not resident."""
    if sys.platform == "linux":
        process = psutil.Process()
        reserved = process.memory_info()
        for resource, used in ((psutil.RLIMIT_AS, reserved.vms), (psutil.RLIMIT_DATA, reserved.data)):
            limit, _ = process.rlimit(resource)
            if limit != psutil.RLIM_INFINITY:
                yield limit - used


def free_memory() -> float:
    """Bytes: the least that the machine, the container and the process's own limits leave."""
    return float(max(min([psutil.virtual_memory().available, *_room_in_containers(), *_room_in_process()]), 0))


def release_memory() -> None:
    """Hand freed memory back to the system. The GNU C library would keep it for the thread that used it."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # Other C libraries lack the call, and the need.
            ctypes.CDLL(None).malloc_trim(0)


def reuse_freed_memory() -> None:
    """Let the GNU C library reuse freed arrays, as it does unless `MALLOC_TRIM_THRESHOLD_` is set.

    Dask sets that for its workers, where every temporary array would then be fetched from the system anew.
    """
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            for option, size in ((_M_MMAP_THRESHOLD, _LARGEST_REUSED), (_M_TRIM_THRESHOLD, 2 * _LARGEST_REUSED)):
                ctypes.CDLL(None).mallopt(option, size)
