"""A folder of checksummed parts that is replaced as a whole or not at all.

Each save writes a generation, which is a subfolder of its own, and then renames a new manifest
over the old one. A commit's generation follows the earlier ones, where a save's takes their place.
No file that a reader may have mapped is ever written to again.
"""

import errno
import json
import mmap
import os
import re
import secrets
import shutil
import stat
import sys
import zlib
from collections.abc import Callable, Container, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from skrank._utils.concurrency import reset_after_fork
from skrank._utils.output import report

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

FORMAT = "skrank-index"
VERSION = 3
MANIFEST = "skrank.json"
_LOCK = "skrank.lock"
_GENERATION = re.compile(r"data-[0-9a-f]{16}")
_PART = re.compile(r"[a-z][a-z0-9-]*\.[a-z0-9]+(?:\.zst)?")
_URL = re.compile(r"[A-Za-z][\w+.:-]+:/")  # One letter is a drive, and a Path keeps only one slash.
_LARGEST_MANIFEST = 1 << 20
_BLOCK = 1 << 20
_UNSUPPORTED = {errno.EINVAL, errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP}
"""How network and FUSE file systems say that they cannot lock a file or sync a folder."""

Buffer = bytes | memoryview | mmap.mmap
Contents = Mapping[str, Mapping[str, Buffer]]
"""The parts of each generation, by its name: first the base, and then the commits."""
Generations = dict[Path, str]
"""For each resolved folder, the generation that one retriever last loaded or saved."""


def local_folder(path: str | os.PathLike[str]) -> Path:
    """The folder that a user named. A URL such as "s3://bucket" is refused."""
    if _URL.match(os.fspath(path)):
        raise ValueError(
            f"An index is saved in a local folder, and {os.fspath(path)!r} is a URL. Use a local "
            "folder, and copy it to or from the other file system."
        )
    return Path(path).expanduser()


def is_index(path: Path) -> bool:
    """Whether `path` is meant to be a saved index, whole or not."""
    return (path / MANIFEST).is_file() or (path / _LOCK).is_file()


def check_target(path: Path) -> None:
    """Refuse a place where saving would replace or join anything but an index."""
    if not path.exists():
        return
    if not path.is_dir():
        raise FileExistsError(f"{path} is a file; an index is saved as a folder.")
    names = os.listdir(path)  # noqa: PTH208
    try:
        manifest = _parse_manifest(path)
    except (FileNotFoundError, ValueError):
        # An interrupted first save, or a damaged index, holds the lock and nothing foreign.
        ours = all(name in (MANIFEST, _LOCK) or _GENERATION.fullmatch(name) for name in names)
        if names and not (ours and _LOCK in names):
            raise FileExistsError(
                f"{path} is not empty and is not a skrank index, so it was left as it is. "
                "Save to a new or empty folder."
            ) from None
    else:
        if _is_newer(manifest):
            raise FileExistsError(
                f"{path} holds an index of format {manifest['version']}, from a newer skrank, so "
                "it was left as it is."
            )


def write(
    path: Path,
    parts: Mapping[str, Iterable[Buffer]],
    version: int = VERSION,
    seen: Generations | None = None,
    beside: Callable[[Path], None] | None = None,
) -> str:
    """Make `parts`, each given in pieces and written in order, the content of the folder.

    It warns if the folder has another generation than `seen` has for it, and then updates `seen`.
    `beside` is given the new generation, to put more into it before it takes the old one's place.
    """
    check_target(path)
    path.mkdir(parents=True, exist_ok=True)
    seen = {} if seen is None else seen
    with WriteLock(path):
        _report_lost_changes(path, seen)
        return publish(path, parts, version, seen, beside)


def publish(
    path: Path, parts: Mapping[str, Iterable[Buffer]], version: int, seen: Generations,
    beside: Callable[[Path], None] | None = None, keep: int = 0,
) -> str:  # fmt: skip
    """Write a generation that follows the first `keep` of the folder's, and give its name.

    The caller holds the `WriteLock`.
    """
    _sweep(path)  # What killed saves left behind may be what fills the disk.
    kept = _generations(_read_manifest(path))[:keep] if keep else []
    generation = path / f"data-{secrets.token_hex(8)}"
    try:
        generation.mkdir()
        table = {name: _write_file(generation / name, parts[name]) for name in parts}
        if beside is not None:
            beside(generation)
        base, *commits = *kept, {"data": generation.name, "parts": table}
        manifest = {"format": FORMAT, "version": version, **base}
        text = json.dumps(manifest | ({"commits": commits} if commits else {}), indent=1) + "\n"
        _write_file(generation / MANIFEST, [text.encode()])
        _sync(generation)
        _sync(path)
        (generation / MANIFEST).replace(path / MANIFEST)
        seen[path.resolve()] = generation.name
        _sync(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        _sweep(path)
    return generation.name


def read(path: Path, mapped: bool, known: Container[str] = ()) -> Contents:
    """The verified parts of the base, and then of each commit. A ValueError says what is wrong.

    A generation whose name is `known` is listed with no parts. Commits are small, and not mapped.
    """
    manifest = _read_manifest(path)
    while True:
        try:
            return {
                each["data"]: {
                    name: _read_file(path / each["data"] / name, entry, mapped and not number)
                    for name, entry in each["parts"].items()
                    if each["data"] not in known
                }
                for number, each in enumerate(_generations(manifest))
            }
        except FileNotFoundError as error:
            # Unless a save has just replaced this generation, the file is lost.
            earlier, manifest = manifest, _read_manifest(path)
            if manifest == earlier:
                raise ValueError(f"its part {Path(error.filename).name} is missing") from None


def generation_of(path: Path) -> Path:
    """The subfolder that holds the latest save."""
    return path / _read_manifest(path)["data"]


def _report_lost_changes(path: Path, seen: Generations) -> None:
    current = None
    with suppress(OSError, ValueError):
        current = _generations(_read_manifest(path))[-1]["data"]
    if current is not None and seen.get(path.resolve(), current) != current:
        report(
            f"The index {path} has changed since it was loaded or saved by this retriever, and "
            "saving replaces it. Those changes are lost. To keep them, load it again first."
        )


def _parse_manifest(path: Path) -> dict[str, Any]:
    if not (path / MANIFEST).is_file():
        if not path.exists():
            raise FileNotFoundError(f"There is no saved index at {path}: no such folder.")
        cause = "no save into it has finished" if is_index(path) else f"it holds no {MANIFEST}"
        raise FileNotFoundError(f"{path} is not a saved index: {cause}.")
    with (path / MANIFEST).open("rb") as file:
        try:
            manifest = json.loads(file.read(_LARGEST_MANIFEST))
        except (ValueError, RecursionError):
            raise ValueError(f"{MANIFEST} is truncated or altered: it is not valid JSON") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise ValueError(f"{MANIFEST} is not the manifest of an index")
    return manifest


def _is_newer(manifest: dict[str, Any]) -> bool:
    return type(manifest.get("version")) is int and manifest["version"] > VERSION


def _read_manifest(path: Path) -> dict[str, Any]:
    manifest = _parse_manifest(path)
    if _is_newer(manifest):
        raise ValueError(
            f"it has format {manifest['version']}, and this skrank reads formats up to {VERSION}; "
            "upgrade skrank"
        )
    commits = manifest.get("commits", [])
    # With an older version, an older reader would take the base for the whole.
    if manifest.get("version") in ((3,) if commits else (1, 2, 3)) and isinstance(commits, list):
        names = [each["data"] for each in (manifest, *commits) if _is_generation(each)]
        if len(set(names)) == 1 + len(commits):
            return manifest
    raise ValueError(f"{MANIFEST} is altered: it does not list the parts of an index")


def _generations(manifest: dict[str, Any]) -> list[dict[str, Any]]:
    return [{"data": manifest["data"], "parts": manifest["parts"]}, *manifest.get("commits", [])]


def _is_generation(listed: object) -> bool:
    match listed:
        case {"data": str(data), "parts": dict(parts)}:
            # The patterns keep every path inside the folder.
            return bool(_GENERATION.fullmatch(data)) and all(map(_is_entry, parts.items()))
    return False


def _is_entry(item: tuple[str, Any]) -> bool:
    match item:
        case name, {"size": int(), "crc32": int()}:
            return bool(_PART.fullmatch(name))
    return False


def _read_file(path: Path, entry: dict[str, int], mapped: bool) -> Buffer:
    if not stat.S_ISREG(path.stat().st_mode):  # Opening a pipe would wait for ever.
        raise ValueError(f"its part {path.name} is not a regular file")
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        if size != entry["size"]:
            fault = "truncated" if size < entry["size"] else "altered"
            raise ValueError(f"{path.name} is {fault}: it has {size:,} of {entry['size']:,} bytes")
        content: Buffer
        if mapped and size:
            content, checksum = mmap.mmap(file.fileno(), size, access=mmap.ACCESS_READ), 0
            # Reading, unlike touching the map, leaves no page in this process's memory.
            while block := file.read(_BLOCK):
                checksum = zlib.crc32(block, checksum)
        else:
            content = file.read()
            checksum = zlib.crc32(content)
    if checksum != entry["crc32"]:
        raise ValueError(f"{path.name} is altered: its checksum does not match")
    return content


def _write_file(path: Path, pieces: Iterable[Buffer]) -> dict[str, int]:
    checksum = 0
    with path.open("xb") as file:
        for piece in pieces:
            file.write(piece)
            checksum = zlib.crc32(piece, checksum)
        file.flush()
        os.fsync(file.fileno())
        return {"size": file.tell(), "crc32": checksum}


def _sweep(path: Path) -> None:
    """Delete the generations that the manifest does not name. The caller holds the lock."""
    try:
        current = [each["data"] for each in _generations(_read_manifest(path))]
    except FileNotFoundError:
        current = []
    except (OSError, ValueError):
        return  # There is no telling which one matters.
    for entry in path.iterdir():
        if entry.name not in current and _GENERATION.fullmatch(entry.name):
            # Windows keeps a file that is mapped, until a later save.
            shutil.rmtree(entry, ignore_errors=True)


def _sync(folder: Path) -> None:
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
        finally:
            os.close(descriptor)


class WriteLock:
    """Lets one writer into a folder. The system releases the lock of a process that is killed."""

    def __init__(self, path: Path):
        self._path, self._descriptor = path / _LOCK, -1
        reset_after_fork(self)

    def __enter__(self) -> None:
        flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0)
        self._descriptor = os.open(self._path, flags, 0o666)
        try:
            self._acquire()
        except BaseException:
            self.reset_after_fork()
            raise

    def __exit__(self, *exception: object) -> None:
        if sys.platform != "win32":
            # Closing would not be enough if a child had been forked just as the file was opened.
            with suppress(OSError, ValueError):
                fcntl.flock(self._descriptor, fcntl.LOCK_UN)
        self.reset_after_fork()

    def reset_after_fork(self) -> None:
        """Close this process's descriptor. A child's copy would hold the lock until it ends."""
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)

    def _acquire(self) -> None:
        try:
            if sys.platform == "win32":
                msvcrt.locking(self._descriptor, msvcrt.LK_LOCK, 1)
            else:
                fcntl.flock(self._descriptor, fcntl.LOCK_EX)
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                cause = f"Cannot lock the index: {error.strerror}"
                raise OSError(error.errno, cause, str(self._path)) from None
            report(
                f"The file system of {self._path.parent} has no locks ({error.strerror}), so the "
                "index is saved without one. Two saves into it must not overlap."
            )
