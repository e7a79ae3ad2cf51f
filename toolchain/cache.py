"""A cache keyed by content, safe to share between runs, that rebuilds what is damaged."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TypeVar

from filelock import FileLock

from varpoint.models.errors import CheckError, ToolError
from varpoint.models.formats.integers import Array
from varpoint.toolchain.process import run

LAYOUT = "v1"
SEAL = "seal.json"

Value = TypeVar("Value")


def cache_root() -> Path:
    """Entries live in a folder of our own, so that clearing can never touch anything else."""
    chosen = os.environ.get("VARPOINT_CACHE")
    base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "varpoint"
    return (Path(chosen).expanduser() if chosen else base).absolute() / f"varpoint-{LAYOUT}"


def _folder(kind: str) -> Path:
    folder = cache_root() / kind
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ToolError(
            f"cannot write the cache {folder}: {error.strerror}; set VARPOINT_CACHE"
        ) from None
    return folder


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=repr).encode()).hexdigest()[:32]


def array_digest(*arrays: Array) -> str:
    hashes = (hashlib.sha256(array.ravel().data).hexdigest() for array in arrays)
    return digest([(a.shape, a.dtype.str, text) for a, text in zip(arrays, hashes, strict=True)])


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def source_digest(*packages: str) -> str:
    """Stands for this tool's own code in a key, so that a change to it outdates the entry."""
    top = Path(__file__).parent.parent
    files = [path for name in packages for path in sorted((top / name).rglob("*"))]
    return digest([file_digest(path) for path in files if path.suffix in (".py", ".c", ".j2")])


@contextmanager
def workspace(label: str) -> Iterator[Path]:
    """A scratch folder. It stays only if a tool fails there, for the sake of the log."""
    folder = Path(tempfile.mkdtemp(prefix=f"{label}-", dir=_folder("work")))
    keep = False
    try:
        yield folder
    except (ToolError, CheckError):
        keep = True
        raise
    finally:
        if not keep:
            shutil.rmtree(folder, ignore_errors=True)


def _seal(entry: Path) -> dict[str, object]:
    files = sorted(path for path in entry.iterdir() if path.name != SEAL)
    contents = {path.name: [file_digest(path), os.access(path, os.X_OK)] for path in files}
    return {"key": entry.name, "files": contents}


def _is_whole(entry: Path) -> bool:
    try:
        return bool(json.loads((entry / SEAL).read_text()) == _seal(entry))
    except (OSError, ValueError):
        return False


def cached(kind: str, key: object, build: Callable[[Path], Sequence[Path]]) -> Path:
    """The entry's folder. On a miss, `build` works in a scratch folder and names what to keep."""
    entry = _folder(kind) / digest(key)
    with FileLock(f"{entry}.lock"):
        if not _is_whole(entry):
            with workspace(kind) as scratch:
                products = build(scratch)
                shutil.rmtree(entry, ignore_errors=True)
                entry.unlink(missing_ok=True)
                entry.mkdir()
                for product in products:
                    product.rename(entry / product.name)
                (entry / SEAL).write_text(json.dumps(_seal(entry)))
    return entry


def cached_json(kind: str, key: object, compute: Callable[[], Value]) -> Value:
    """For values that JSON gives back as they were."""

    def build(scratch: Path) -> list[Path]:
        (scratch / "value.json").write_text(json.dumps(compute()))
        return [scratch / "value.json"]

    value: Value = json.loads((cached(kind, key, build) / "value.json").read_text())
    return value


def cache_usage() -> dict[str, dict[str, int]]:
    """Entries and bytes of each kind."""
    return {
        kind.name: {
            "entries": sum(path.is_dir() for path in kind.iterdir()),
            "bytes": sum(path.stat().st_size for path in kind.rglob("*") if path.is_file()),
        }
        for kind in sorted(cache_root().glob("*/"))
    }


def clear_cache() -> None:
    if cache_root().exists():
        shutil.rmtree(cache_root())


@cache
def tool_version(program: str, flag: str) -> str:
    """The first line that a tool prints when asked for its version."""
    with workspace("version") as scratch:
        run(Path(program).name, [program, flag], scratch / "log")
        return (scratch / "log").read_text(errors="replace").partition("\n")[0].strip()
