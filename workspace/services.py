"""The server's one handle on everything that is kept and run."""

import json
import shutil
import time
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path, PurePosixPath
from typing import Self

import xarray as xr
from filelock import FileLock, Timeout

from synchroscope.analysis.compute.scheduler import Cluster
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.exploration import Setup
from synchroscope.analysis.limits import READING_SECONDS, USUAL_CACHE_GB
from synchroscope.analysis.patient.matching import with_letters
from synchroscope.analysis.recording.files import sources
from synchroscope.analysis.recording.privacy.identity import Identity
from synchroscope.analysis.recording.summary import Summary
from synchroscope.workspace.choices import in_effect
from synchroscope.workspace.jobs.calls import WorkerCalls
from synchroscope.workspace.jobs.supervisor import Supervisor
from synchroscope.workspace.jobs.table import Job, Jobs, Task
from synchroscope.workspace.jobs.tasks import Prepared, inspect_task
from synchroscope.workspace.ready_demos import add_ready_demo
from synchroscope.workspace.storage import deletion
from synchroscope.workspace.storage.anatomies import Anatomies
from synchroscope.workspace.storage.decks import Decks
from synchroscope.workspace.storage.eviction import evict
from synchroscope.workspace.storage.facts import Facts
from synchroscope.workspace.storage.folder import entry_in
from synchroscope.workspace.storage.history import History
from synchroscope.workspace.storage.migration.upgrade import upgrade
from synchroscope.workspace.storage.owners import Owners, files_under
from synchroscope.workspace.storage.patients import Patients
from synchroscope.workspace.storage.removal import is_removed
from synchroscope.workspace.storage.store import Choices, Entry, Store, write_text
from synchroscope.workspace.storage.studies import Studies

_DEMO_SECONDS, _TIDY_SECONDS = 600, 20
_MOST_CHECKS = 4  # new recordings that wait to be read at a time, so that they hold up nobody


class Services:
    """Use as a context manager: the worker runs inside the block."""

    def __init__(
        self, root: Path, browse: Path | None = None, scheduler: str = "", cache_gb: float = USUAL_CACHE_GB
    ) -> None:
        if scheduler:
            Cluster(scheduler).connect().close()
        if browse and not browse.is_dir():
            raise InputError(f"There is no folder {browse}. Check the path given to --recordings.")
        self.browse = browse and browse.resolve()
        self.store = Store(root.resolve(), self.browse)
        self._lock = FileLock(self.store.root / "server.lock")
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                "Another Synchroscope is using this data folder. Stop it, or choose another with --data-dir."
            ) from None
        upgrade(self.store)
        self.jobs, self.calls = Jobs(self.store.root), WorkerCalls()
        self.history, self.studies = History(self.store), Studies(self.store)
        self.patients = Patients(self.store, self.history)
        self.decks = Decks(self.store)
        self.supervisor = Supervisor(self.store, self.jobs, self.calls, scheduler, self._look_around)
        self.unchecked: deque[str] = deque()  # new recordings, which are read so that the lists can tell if they open
        self._cache_bytes, self._next_tidying = 1e9 * cache_gb, 0.0
        self._demos: dict[str, list[str]] = {}

    def __enter__(self) -> Self:
        self.finish_deleting()
        self.store.sweep()
        self.history.renew_backups()
        self.store.make_private()
        self.supervisor.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.supervisor.stop()
        self._lock.release()

    def _look_around(self) -> None:
        """Twice a second."""
        jobs = self.jobs.all()
        for recording in {recording for job in jobs for recording in job.task.recordings}:
            if not (self.store.root / "recordings" / recording).exists():  # A page asked while it was being deleted.
                self.jobs.forget(recording)
        self._check_recordings([job for job in jobs if job.task.kind == "inspect"])
        if time.monotonic() > self._next_tidying:
            self._next_tidying = time.monotonic() + _TIDY_SECONDS
            self.finish_deleting()
            self.store.expire_uploads()
            evict(self.store, self.jobs, self._cache_bytes)

    def _check_recordings(self, readings: list[Job]) -> None:
        for job in readings:
            with suppress(InputError):  # It has just been deleted.
                if job.state == "failed" and not (path := self._failure_path(job.task)).exists():
                    write_text(path, "Needs its sampling rate" if job.needs_rate else "Cannot be read")
                    self.store.announce_change()
        for _ in range(min(len(self.unchecked), _MOST_CHECKS - sum(job.active for job in readings))):
            with suppress(InputError):
                self.request(self.inspection(self.store.entry(self.unchecked.popleft())))

    def _failure_path(self, inspection: Task) -> Path:
        return self.store.folder(inspection.recording) / "unreadable" / inspection.key

    def inspection(self, entry: Entry) -> Task:
        return inspect_task(entry.id, self.store.content(entry), self.history.facts(entry).reading)

    def problem(self, entry: Entry) -> str:
        """Why it does not open, in a few words. Empty if nothing is known against it."""
        if entry.parts:
            return next(filter(None, map(self.problem, self.store.files_of(entry))), "")
        if not self.store.main_file(entry).exists():
            return "Its file is missing"
        with suppress(InputError, OSError):
            if (self.store.folder(entry.id) / "unreadable").exists():
                task = self.inspection(entry)
                if (path := self._failure_path(task)).exists() and not self.store.result_path(task.key).exists():
                    return path.read_text("utf-8")
        try:
            self.store.require_unreplaced(entry)
        except InputError:
            return "Its file has changed"
        return ""

    def request(self, task: Task) -> Job | None:
        """Have a task computed. None means that its result is ready."""
        return self.jobs.submit(task, partial(self.store.has_result, task.key))

    def _inspected(self, task: Task) -> tuple[str, str]:
        """The stored summary, and the masks that belong to it, which are read from the header and never stored."""
        summary = self.store.result(task.key).attrs["summary"]
        if not _summary(summary, "").is_identified:
            return summary, ""
        file = {"recording": task.recording, "content": task.content, "reading": task.options["reading"]}
        return summary, self.calls.shared("masks", self.store.reading_seconds(task.recording), **file).result()

    def summary(self, task: Task) -> Summary:
        return _summary(*self._inspected(task))

    def identity(self, inspection: Task) -> Identity:
        return self.summary(inspection).identity

    def with_letters(self, patient: str, clusters: Task) -> xr.Dataset:
        """That result, grouped by the patient's networks if any are known."""
        result, networks = self.store.result(clusters.key), self.patients.get(patient).networks
        return _with_letters(self.store, clusters.key, json.dumps(networks)) if networks else result

    def prepared(self, task: Task) -> Prepared:
        return _prepared(self.store.result(task.key).attrs["prepared"])

    def setup(self, inspection: Task, facts: Facts, choices: Choices) -> Setup:
        """The one in effect."""
        return _setup(*self._inspected(inspection), json.dumps([facts.without_pins, choices]))

    def disk_uses(self, entries: Sequence[Entry]) -> list[tuple[int, int]]:
        """For each, the bytes of its files and of its results. A file that several need is divided among them."""
        store, uploads = self.store, defaultdict(list)
        for entry in store.entries():
            uploads[entry.upload].append(entry)
        shares: dict[Path, int] = {}
        for upload in {entry.upload for entry in entries if entry.upload} & uploads.keys():
            mains = frozenset(map(store.main_file, uploads[upload]))
            shares |= _shares(store.root / "files" / upload, mains, uploads[upload][0].added)

        def use(entry: Entry) -> tuple[int, int]:
            try:
                results = [
                    *map(store.result_path, store.result_keys(entry.id)),
                    *store.unfinished(entry.id).glob("*/*"),
                ]
                own = shares.get(store.main_file(entry), 0) + Anatomies(store, entry.id).size
                return own, sum(map(_size, results))
            except InputError:  # It has just been deleted.
                return 0, 0

        return list(map(use, entries))

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.store.root).free

    def delete(self, entry: Entry) -> bool:
        """Remove it with everything of it. A file that is read in place stays. False if something has to wait."""
        deletion.begin(self.store, entry.id)
        self.calls.send("forget", READING_SECONDS)  # Windows deletes no file that the worker still holds open.
        self.finish_deleting()
        return entry.id not in deletion.under_way(self.store).values()

    def delete_patient(self, patient: str) -> bool:
        """As `delete`, for all its recordings."""
        with self.store.changing:
            going = [entry.id for entry in (*self.store.timelines(), *self.store.entries()) if entry.patient == patient]
            for recording in going:
                deletion.begin(self.store, recording)
        self.calls.send("forget", READING_SECONDS)
        self.finish_deleting()
        return set(going).isdisjoint(deletion.under_way(self.store).values())

    def finish_deleting(self) -> None:
        """A deleted recording's folder goes last, so that this comes back after a crash, or for an open file."""
        for entry in filter(None, map(entry_in, deletion.under_way(self.store))):
            with self.store.changing, suppress(OSError):
                if not (self.store.root / "recordings" / entry.id).exists():  # Or it has been added again.
                    self.patients.forget(entry)
        for folder, recording in deletion.under_way(self.store).items():
            with self.store.changing, self.store.moving_files(), suppress(OSError):
                is_done = deletion.finish(self.store, folder, recording)
                if not (self.store.root / "recordings" / recording).exists():  # Or it has been added again.
                    self.jobs.forget(recording)
                    # Decks and studies are written, now that there is room.
                    pins, is_whole = self.history.pins()
                    self.decks.forget(recording, pins if is_whole else None)
                    self.studies.forget_file_name(recording)
                if is_done:
                    is_removed(folder)

    def demo(self, name: str) -> list[str]:
        """The ids of its recordings."""
        if name not in self._demos or not set(self._demos[name]) <= {entry.id for entry in self.store.entries()}:
            ready = add_ready_demo(self.store, name)
            self._demos[name] = ready or self.calls.send("demo", _DEMO_SECONDS, name=name).result()
        return self._demos[name]

    def browsable(self) -> list[str]:
        """The recordings in the server's folder, without links that lead out of it."""
        if not self.browse:
            return []
        inside = [
            path
            for path in sources.find_recordings(self.browse, all_tables=True)
            if path.resolve().is_relative_to(self.browse)
        ]
        return [path.relative_to(self.browse).as_posix() for path in inside]

    def browsable_in(self, folders: Sequence[str]) -> list[Path]:
        """Those under these of its folders."""
        if not (top := self.browse):
            return []
        paths = [top / name for name in self.browsable()]
        per_folder = (sources.without_copies([p for p in paths if p.is_relative_to(top / f)], top / f) for f in folders)
        return sorted({path for originals in per_folder for path in originals})

    def open_in_place(self, name: str) -> Entry:
        if not self.browse or name not in self.browsable():
            raise InputError("That file is no longer in the server's folder. Reload the page.")
        return self.store.add_in_place(self.browse / name)

    def open_folder(self, folder: str) -> list[Entry]:
        """The recordings in a folder that `folder_of` names, in place."""
        names = [name for name in self.browsable() if folder_of(name) == folder]
        if not self.browse or not names:
            raise InputError("That folder of the server no longer holds recordings. Reload the page.")
        return [self.store.add_in_place(self.browse / name) for name in names]


def folder_of(name: str) -> str:
    """Of a recording in the server's folder, as "ward/bed 3/", or "./" at the top."""
    return f"{PurePosixPath(name).parent}/"


@lru_cache(maxsize=256)
def _shares(top: Path, mains: frozenset[Path], _added: float) -> dict[Path, int]:
    """The bytes of an upload, by main file."""
    owners, by_owners = Owners(top, mains), Counter[frozenset[Path]]()
    for path in files_under(top):
        by_owners[frozenset(owners.of(path)) or mains] += _size(path)
    shares = Counter[Path]()
    for sharing, size in by_owners.items():
        shares.update(dict.fromkeys(sharing, size // len(sharing)))
    return shares


@lru_cache(maxsize=8)
def _with_letters(store: Store, key: str, networks: str) -> xr.Dataset:
    return with_letters(store.result(key), json.loads(networks))


@lru_cache(maxsize=256)
def _setup(summary: str, masks: str, facts_and_choices: str) -> Setup:
    """Working out an implant's layout for it would add 20 ms to every click."""
    values, choices = json.loads(facts_and_choices)
    return in_effect(_summary(summary, masks), Facts(values), choices)


@lru_cache(maxsize=256)
def _summary(summary: str, masks: str) -> Summary:
    return Summary.model_validate(json.loads(summary) | json.loads(masks or "{}"))


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:  # A job has just finished with it.
        return 0


_prepared = lru_cache(maxsize=32)(Prepared.model_validate_json)
