"""Takes finished files from the inbox, stores them, and only then moves them away."""

import errno
import os
import shutil
import stat
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import structlog

from mcad.disk import free_path, sync, write_whole
from mcad.errors import InputError
from mcad.measurements.ingest import Taken, looks_like_measurements, take_measurements
from mcad.network.plans import looks_like_plan
from mcad.onair.deployed import take_dump
from mcad.site import Site
from mcad.store import ledger
from mcad.store.database import StorageError
from mcad.traffic.ingest import ingest_file

REASON_SUFFIX = ".reason.txt"
_UNFINISHED_PREFIXES = (".", "~$", "lost+found")
_UNFINISHED_SUFFIXES = (".part", ".partial", ".filepart", ".tmp", ".crdownload")
_WATCHED_SECONDS = 3600
"""For how long a file that was moved away is watched, in case its upload had only stalled."""

log = structlog.get_logger()


@dataclass
class _Sighting:
    status: os.stat_result
    since: float
    settled_as: Taken | None = None
    """Once it is dealt with, and only the move is left."""

    def still_shows(self, status: os.stat_result) -> bool:
        seen = self.status
        return (seen.st_ino, seen.st_size, seen.st_mtime_ns) == (
            status.st_ino,
            status.st_size,
            status.st_mtime_ns,
        )


class Inbox:
    """It polls, because inotify misses NFS writes and reports unfinished ones."""

    def __init__(self, seconds: Callable[[], float] = time.monotonic) -> None:
        self._seconds = seconds
        self._sightings: dict[Path, _Sighting] = {}
        self._moved: dict[Path, tuple[str, _Sighting]] = {}

    def poll(self, site: Site, go_on: Callable[[], bool] = lambda: True) -> int:
        """Returns how many files were dealt with. `go_on` is asked before each."""
        self._recall_resumed_uploads(site)
        dealt_with, failure = 0, None
        for path, sighting in self._finished(site):
            if not go_on():
                break
            try:
                dealt_with += self._deal_with(site, path, sighting)
            except OSError as error:  # one file that cannot be moved must not hold up the rest
                failure = error if os.path.lexists(path) else failure
        if failure:
            raise failure
        return dealt_with

    def _finished(self, site: Site) -> list[tuple[Path, _Sighting]]:
        now, earlier = self._seconds(), self._sightings
        self._sightings = {
            path: known
            if (known := earlier.get(path)) and known.still_shows(status)
            else _Sighting(status, now)
            for path, status in _entries(site)
        }
        settle = site.settings.inbox.settle_seconds
        finished = [item for item in self._sightings.items() if now - item[1].since >= settle]
        # Oldest first, so that a correction is stored after what it corrects.
        return sorted(finished, key=lambda item: (item[1].status.st_mtime_ns, item[0]))

    def _deal_with(self, site: Site, path: Path, sighting: _Sighting) -> bool:
        if sighting.settled_as is None:
            sighting.settled_as = _take(site, path, sighting.status)
        refusal, stand_in = sighting.settled_as.refusal, sighting.settled_as.stand_in
        if not sighting.still_shows(path.lstat()):
            if stand_in:
                stand_in.unlink(missing_ok=True)
            return False  # it grew while it was read, and is read again once it rests
        folder = site.rejected if refusal else site.archive / f"{site.clock():%Y-%m-%d}"
        folder.mkdir(parents=True, exist_ok=True)
        target = free_path(folder, (stand_in or path).name)
        if refusal:
            write_whole(_reason_file(target), refusal + "\n")
        if stand_in:
            if stand_in.exists():  # not after a try at which the file could not be removed
                _move(stand_in, target, stand_in.lstat())
            elif refusal:
                _reason_file(target).unlink()
            path.unlink()
        else:
            _move(path, target, sighting.status)
            self._moved[target] = path.name, _Sighting(target.lstat(), self._seconds())
        if refusal:
            log.warning("file rejected", file=path.name, reason=refusal, moved_to=str(target))
            with site.database.write() as session:
                ledger.count(session, "files", "rejected")
        return True

    def _recall_resumed_uploads(self, site: Site) -> None:
        """A writer that still holds a file open goes on writing wherever it has been moved."""
        for path, (name, sighting) in list(self._moved.items()):
            if self._seconds() - sighting.since > _WATCHED_SECONDS or not path.is_file():
                del self._moved[path]
            elif _has_grown(sighting.status, path.lstat()):
                log.warning("upload resumed after the file was taken", file=name)
                _move(path, free_path(site.inbox, name), sighting.status)
                _reason_file(path).unlink(missing_ok=True)
                del self._moved[path]


def _entries(site: Site) -> Iterator[tuple[Path, os.stat_result]]:
    for path in site.inbox.iterdir():
        name = path.name.lower()
        if name.startswith(_UNFINISHED_PREFIXES) or name.endswith(_UNFINISHED_SUFFIXES):
            continue
        try:
            status = path.lstat()
        except FileNotFoundError:
            continue
        if not (stat.S_ISDIR(status.st_mode) and _holds_own_folder(site, path)):
            yield path, status


def _holds_own_folder(site: Site, path: Path) -> bool:
    return any(folder.resolve().is_relative_to(path.resolve()) for folder in site.folders)


def _take(site: Site, path: Path, status: os.stat_result) -> Taken:
    """Trouble that is not the file's fault is raised."""
    if obstacle := _obstacle(path, status):
        return Taken(obstacle, None)
    try:
        if looks_like_measurements(path, site.settings):
            return take_measurements(site, path)
        _take_dump_or_traffic(site, path, status)
    except InputError as refusal:
        return Taken(str(refusal), None)
    except (StorageError, OSError):
        raise
    except Exception as error:  # left in the inbox, it would fail in the same way for ever
        log.exception("file could not be read", file=path.name)
        failure = f"{path.name}: reading it failed with {error!r}. Please report this as a bug."
        return Taken(failure, None)
    return Taken("", None)


def _obstacle(path: Path, status: os.stat_result) -> str:
    if not stat.S_ISREG(status.st_mode):
        kinds = {stat.S_IFLNK: "a link", stat.S_IFDIR: "a folder", stat.S_IFIFO: "a pipe"}
        kind = kinds.get(stat.S_IFMT(status.st_mode), "not a plain file")
        return f"{path.name}: it is {kind}, and was not read. Put plain files into the inbox."
    if not os.access(path, os.R_OK):
        return f"{path.name}: mcad may not read it. Upload it readable by the service's group."
    return ""


def _take_dump_or_traffic(site: Site, path: Path, status: os.stat_result) -> None:
    if looks_like_plan(path, site.settings):
        taken_at = datetime.fromtimestamp(status.st_mtime, UTC)
        finding = take_dump(site, path, path.name, taken_at)
        passed_over = finding.outcome in ("outdated", "doubtful")
        report = log.warning if finding.drift or passed_over else log.info
        report("dump read", file=path.name, finding=finding.message, notes=finding.notes)
    else:
        stored = ingest_file(site, path, name=path.name)
        log.info("file ingested", file=path.name, outcome=stored.outcome, rows=stored.rows)
        if stored.bad_rows:
            log.warning("rows set aside", file=path.name, report=stored.describe())


def _has_grown(before: os.stat_result, now: os.stat_result) -> bool:
    return now.st_ino == before.st_ino and now.st_size > before.st_size


def _reason_file(path: Path) -> Path:
    return path.with_name(path.name + REASON_SUFFIX)


def _move(source: Path, target: Path, status: os.stat_result) -> None:
    try:
        source.rename(target)
    except OSError as error:
        if error.errno != errno.EXDEV or not stat.S_ISREG(status.st_mode):
            raise
        draft = target.with_name(".moving")
        shutil.copyfile(source, draft)
        sync(draft)
        draft.rename(target)
        sync(target.parent)
        source.unlink()
