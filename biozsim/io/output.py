"""Output folders: results arrive whole or not at all, and replace only biozsim's own files."""

import fcntl
import hashlib
import json
import os
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from biozsim.errors import InputError
from biozsim.io.failures import writing

# The digests of the files that biozsim wrote, so that it knows them from the user's.
LEDGER = ".biozsim-files.json"
PARTIAL = ".biozsim-partial"
_STAGING = ".biozsim-staging-"


def check_output(folder: str | Path, names: Iterable[str]) -> None:
    """Refuse now, before long work, if `staged` would refuse to write these files."""
    folder = Path(folder)
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"--out: {existing} is not a folder")
    if not os.access(existing, os.R_OK | os.W_OK | os.X_OK):
        raise InputError(f"--out: the folder {existing} is read-only")
    if existing is folder:
        with locked(folder):
            _refuse_foreign(folder, names)


@contextmanager
def staged(folder: str | Path, optional: Iterable[str] = ()) -> Iterator[Path]:
    """Yield an empty folder to write in. On success its files move into `folder`.

    `optional` are patterns for files that the job writes only at times. An earlier run's are
    removed, so that they cannot pass for this run's, unless the user has changed them.
    """
    folder = Path(folder)
    check_output(folder, [])
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            for leftover in folder.glob(f"{_STAGING}*"):
                shutil.rmtree(leftover)
            with tempfile.TemporaryDirectory(prefix=_STAGING, dir=folder) as staging:
                yield Path(staging)
                _publish(Path(staging), folder, optional)


def write_whole(path: Path, content: bytes) -> None:
    """Write one file, outside the ledger. It has its name only once it is all on the disk.

    The caller must be the folder's only such writer, and removes the `PARTIAL` that a kill left.
    """
    partial = path.with_name(PARTIAL)
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait until no other biozsim writes to the folder. A killed process lets go at once."""
    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


def _publish(staging: Path, folder: Path, optional: Iterable[str]) -> None:
    files = sorted(path for path in staging.rglob("*") if path.is_file())
    digests = {path.relative_to(staging).as_posix(): _digest(path) for path in files}
    _refuse_foreign(folder, digests)
    ledger = _read_ledger(folder)
    for name, digest in digests.items():
        # Both versions count as ours, in case we are killed between the moves.
        earlier = [_digest(folder / name)] if (folder / name).exists() else []
        ledger[name] = [digest, *earlier]
    (staging / LEDGER).write_text(json.dumps({"format": 1, "files": ledger}), encoding="utf-8")
    try:
        _move(staging, folder, (LEDGER, *digests))
    except KeyboardInterrupt:
        # Stopping here would leave files of two runs side by side.
        _move(staging, folder, (name for name in (LEDGER, *digests) if (staging / name).exists()))
        raise
    for path in (path for pattern in optional for path in folder.glob(pattern)):
        name = path.relative_to(folder).as_posix()
        if name not in digests and _is_ours(path, ledger.get(name, [])):
            path.unlink()


def _move(staging: Path, folder: Path, names: Iterable[str]) -> None:
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (staging / name).replace(folder / name)


def _refuse_foreign(folder: Path, names: Iterable[str]) -> None:
    ledger = _read_ledger(folder)
    for name in names:
        path = folder / name
        if os.path.lexists(path) and not _is_ours(path, ledger.get(name, [])):
            state = "read-only" if _is_protected(path) else "not as biozsim wrote it"
            raise InputError(
                f"--out: {path} is {state}, so it will not be replaced. "
                "Move it, or choose another folder."
            )


def _is_ours(path: Path, digests: list[str]) -> bool:
    return bool(digests) and path.is_file() and not _is_protected(path) and _digest(path) in digests


def _is_protected(path: Path) -> bool:
    """A move replaces a read-only file without asking, but the user meant to keep it."""
    return not (path.lstat().st_mode & stat.S_IWUSR and os.access(path, os.R_OK))


def _read_ledger(folder: Path) -> dict[str, list[str]]:
    try:
        return dict(json.loads((folder / LEDGER).read_text(encoding="utf-8"))["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
