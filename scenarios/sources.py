"""The files behind one load: each is read once, and remembered for the digest."""

import stat
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar, cast

from hearthgrid.scenarios.limits import MAX_FILE_BYTES
from hearthgrid.scenarios.text import printable
from hearthgrid.sim.errors import InputError, did_you_mean

T = TypeVar("T")
_MOST_ALIKE = 3


class Sources:
    """Reads files named relative to `folder`, and collects what the user should be told about them."""

    def __init__(self, folder: Path, allow_code: bool = False) -> None:
        self.folder, self.allow_code = folder, allow_code
        self.contents: dict[Path, bytes] = {}
        self._notes: dict[str, None] = {}
        self._alike: dict[str, set[str]] = {}
        self._results: dict[Hashable, Any] = {}

    @property
    def notes(self) -> tuple[str, ...]:
        counts = {topic: len(texts) - _MOST_ALIKE for topic, texts in self._alike.items() if len(texts) > _MOST_ALIKE}
        return (*self._notes, *(printable(f"{topic} {count:,} more times.") for topic, count in counts.items()))

    def note(self, text: str, topic: str = "") -> None:
        """Of the notes with one `topic`, such as one for each column of a wide file, the later ones are counted."""
        alike = self._alike.setdefault(topic, set()) if topic else set()
        alike.add(text)
        if len(alike) <= _MOST_ALIKE:
            self._notes[printable(text)] = None

    def locate(self, name: str) -> Path:
        return self.once(("path", self.folder, name), lambda: self._resolved(name))

    def _resolved(self, name: str) -> Path:
        try:
            path = (self.folder / Path(name).expanduser()).resolve()
            if "\\" in name and not path.exists():  # written on Windows
                return self.locate(name.replace("\\", "/"))
        except (OSError, ValueError, RuntimeError):
            raise InputError(f"{printable(name[:200])}: is not a usable file name.") from None
        return path

    def read(self, name: str, max_bytes: int = MAX_FILE_BYTES) -> bytes:
        path = self.locate(name)
        if path not in self.contents:
            self.contents[path] = _read(path, name, max_bytes)
        return self.contents[path]

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The result of `compute`, or its refusal, from the first call with this key."""
        if key not in self._results:
            try:
                self._results[key] = compute()
            except InputError as error:
                self._results[key] = error
        if isinstance(result := self._results[key], InputError):
            raise result
        return cast(T, result)


def _read(path: Path, name: str, max_bytes: int) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{name}: is a {'folder' if path.is_dir() else 'device or a pipe'}, not a file.")
        if status.st_size > max_bytes:
            size_mb, limit_mb = status.st_size / 1e6, max_bytes / 1e6
            raise InputError(f"{name}: has {size_mb:,.1f} MB, but the limit is {limit_mb:,.0f} MB.")
        return path.read_bytes()
    except FileNotFoundError:
        if "://" in name:
            raise InputError(f"{name}: is an address, not a file. Download it first.") from None
        near = did_you_mean(path.name, (other.name for other in path.parent.glob("*")))
        hint = f" {near}" if near.endswith("?") else ""
        raise InputError(f"{name}: there is no such file (looked in {path.parent}).{hint}") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be opened ({error.strerror}).") from None
