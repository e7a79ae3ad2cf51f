"""Writes output whole or not at all, and never over a file that is not the tool's own.

A hidden ledger in each output folder holds the hash of every file that the tool wrote there.
"""

import ctypes
import hashlib
import json
import os
import shutil
import signal
import tempfile
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from varpoint.models.errors import InputError

LEDGER = ".varpoint-files.json"
SIGNATURE = "# varpoint overwrites this file only while it is unedited: "
AT_FDCWD, RENAME_EXCHANGE = -100, 2

# Command -> file name -> the hashes that count as unedited.
Ledger: TypeAlias = dict[str, dict[str, list[str]]]


def _hash(data: bytes | Path) -> str:
    if isinstance(data, Path):
        with data.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    return hashlib.sha256(data).hexdigest()


def _read_ledger(folder: Path) -> Ledger:
    try:
        stored = json.loads((folder / LEDGER).read_text())["written"]
        return {
            owner: {name: list(hashes) for name, hashes in files.items() if Path(name).name == name}
            for owner, files in stored.items()
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _is_ours(path: Path, ledger: Ledger) -> bool:
    known = [known for files in ledger.values() for known in files.get(path.name, [])]
    return bool(known) and path.is_file() and _hash(path) in known


def check_folder(folder: Path, names: Iterable[str], force: bool) -> None:
    """Refuse now what `write_folder` would refuse, so that a long run is not wasted."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder}: is a file, but the output is a folder")
    ledger = _read_ledger(folder)
    for path in (folder / name for name in names):
        if path.is_dir():
            raise InputError(f"{path}: is a folder, but the output has a file of that name")
        if not force and os.path.lexists(path) and not _is_ours(path, ledger):
            written = any(path.name in files for files in ledger.values())
            cause = "has been edited" if written else "was not written by varpoint"
            raise InputError(f"{path} {cause}; choose another output, or overwrite with --force")


@contextmanager
def _staging(beside: Path, target: Path) -> Iterator[Path]:
    try:
        beside.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".varpoint-", dir=beside) as stage:
            yield Path(stage)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None


@contextmanager
def _uninterrupted() -> Iterator[None]:
    held = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM, signal.SIGHUP})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, held)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    return bool(
        rename and not rename(AT_FDCWD, bytes(one), AT_FDCWD, bytes(other), RENAME_EXCHANGE)
    )


def _ledger_bytes(ledger: Ledger) -> bytes:
    return json.dumps({"version": 1, "written": ledger}, indent=1, sort_keys=True).encode()


def files_by_owner(folder: Path) -> dict[str, list[str]]:
    """What each command wrote in `folder`, of the files that are still there."""
    return {
        owner: [name for name in files if (folder / name).is_file()]
        for owner, files in _read_ledger(folder).items()
    }


def outdated_files(folder: Path, names: Container[str], owner: str) -> list[str]:
    """The unedited files of the command `owner` that go if it now writes only `names`."""
    ledger = _read_ledger(folder)
    earlier = (name for name in ledger.get(owner, {}) if name not in names)
    return [name for name in earlier if _is_ours(folder / name, ledger)]


def write_folder(
    folder: Path, files: Mapping[str, str | bytes | Path], owner: str, force: bool = False
) -> None:
    """Replace what the command `owner` wrote in `folder` before with `files`. A path stands for
    that file's content."""
    data = {name: text.encode() if isinstance(text, str) else text for name, text in files.items()}
    hashes = {name: [_hash(content)] for name, content in data.items()}
    unchanged = [n for n in data if (folder / n).is_file() and [_hash(folder / n)] == hashes[n]]
    check_folder(folder, [name for name in data if name not in unchanged], force)
    target, ledger = folder.resolve(), _read_ledger(folder)
    earlier = ledger.get(owner, {})
    outdated = outdated_files(target, data, owner)
    data[LEDGER] = _ledger_bytes(ledger | {owner: hashes})
    # A folder can be swapped whole unless it holds other files, or a shell stands in it.
    swappable = not target.exists() or (
        {path.name for path in target.iterdir()} <= {*data, *outdated}
        and target != Path.cwd()
        and not target.is_mount()
        and os.access(target.parent, os.W_OK)
        and os.access(target, os.W_OK)
    )
    with _staging(target.parent if swappable else target, folder) as stage:
        fresh = stage / "fresh"
        fresh.mkdir()
        for name, content in data.items():
            if isinstance(content, Path):
                shutil.copyfile(content, fresh / name)
            else:
                (fresh / name).write_bytes(content)
        # Until the last file is in place, both versions of each count as ours.
        both = earlier | {name: earlier.get(name, []) + new for name, new in hashes.items()}
        (stage / LEDGER).write_bytes(_ledger_bytes(ledger | {owner: both}))
        with _uninterrupted():
            if not target.exists():
                fresh.rename(target)
                return
            shutil.copymode(target, fresh)
            if swappable and _exchange(fresh, target):
                return
            (stage / LEDGER).replace(target / LEDGER)
            for name in outdated:
                (target / name).unlink()
            for name in data:
                (fresh / name).replace(target / name)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` once the block has written it."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder, but the output is a file")
    with _staging(path.resolve().parent, path) as stage:
        yield stage / "fresh"
        (stage / "fresh").replace(path.resolve())


def _signed(text: str) -> bytes:
    return f"{text}{SIGNATURE}{_hash(text.encode())[:16]}\n".encode()


def check_signed_file(path: Path, force: bool) -> None:
    """Refuse now what `write_signed_file` would refuse."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder, but the output is a file")
    if force or not os.path.lexists(path):
        return
    data = path.read_bytes() if path.is_file() else b""
    text, signature, _ = data.decode(errors="replace").rpartition(SIGNATURE)
    if not signature or _signed(text) != data:
        cause = "has been edited" if signature else "was not written by this command"
        raise InputError(f"{path} {cause}; choose another output, or overwrite with --force")


def write_signed_file(path: Path, text: str, force: bool) -> None:
    """A lone text file needs no ledger: a comment at its end tells whether it has been edited."""
    check_signed_file(path, force)
    with replacing(path) as fresh:
        fresh.write_bytes(_signed(text))
