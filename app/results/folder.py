"""Writing a folder of results: whole or not at all, and never over anything that is not ours."""

import json
import math
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hearthgrid.scenarios import write_table
from hearthgrid.sim.errors import InputError

SUMMARY = "summary.json"
# Release 1.0 wrote no bill, so a folder that it could write to may hold the user's own.
SPARE_NAMES = {"bill.csv": "bill_result.csv"}
Content: TypeAlias = str | bytes | pd.DataFrame


def plain(value: Any) -> Any:
    """Data that strict JSON can hold: NaN and infinity become null."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: Any) -> str:
    return json.dumps(plain(value), indent=2, allow_nan=False) + "\n"


def _earlier_files(folder: Path) -> dict[str, str]:
    """The files that earlier commands wrote here, each with its command, by the summary that they left."""
    with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
        listed = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))["files"]
        return {
            name: command for name, command in listed.items() if Path(name).name == name and (folder / name).is_file()
        }
    return {}


def _is_among(path: Path, inputs: Sequence[Path]) -> bool:
    return any(source.exists() and path.samefile(source) for source in inputs)


@contextmanager
def _scratch_folder(home: Path) -> Iterator[Path]:
    """Unlike `tempfile`'s, it inherits its permissions. On Windows, files moved out of those stay owner-only."""
    scratch = home / f".hearthgrid-{uuid.uuid4().hex[:12]}"
    scratch.mkdir()
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def check_folder(out: str | PathLike[str] | None, names: Iterable[str], inputs: Sequence[Path]) -> None:
    """Refuse, before any long work, a folder that these files could not be written to."""
    if out is None:
        return
    folder = Path(out)
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not existing.is_dir():
            raise InputError(f"{existing} is a file, so results cannot go to {folder}")
        with _scratch_folder(existing):
            pass
    except OSError as error:
        raise InputError(f"{folder}: results cannot be written there: {error.strerror}") from None
    ours = _earlier_files(folder)
    for name in names:
        if (path := folder / name).exists():
            if _is_among(path, inputs):
                raise InputError(f"{path} is an input, and the results would overwrite it. Choose another --out folder")
            if name not in ours:
                raise InputError(
                    f"{path} is not an earlier result, and would be overwritten. Choose another --out folder"
                )


def write_folder(
    out: str | PathLike[str], summary: Mapping[str, Any], files: Mapping[str, Content], inputs: Sequence[Path]
) -> None:
    """Replace the results in `out`. The summary lists the files, and is the first to go and the last to come."""
    folder = Path(out)
    earlier, command = _earlier_files(folder), summary["command"]
    for name in SPARE_NAMES.keys() & files.keys():
        if (folder / name).exists() and (name not in earlier or _is_among(folder / name, inputs)):
            files = {SPARE_NAMES[own] if own == name else own: content for own, content in files.items()}
    names = [*files, SUMMARY]
    check_folder(folder, names, inputs)
    # What the same command left would pass for part of this result. What another left is not ours to delete.
    stale = [
        name
        for name, owner in earlier.items()
        if name in names or (owner == command and not _is_among(folder / name, inputs))
    ]
    stale.sort(key=lambda name: name != SUMMARY)
    listed = {name: owner for name, owner in earlier.items() if name not in stale} | dict.fromkeys(names, command)
    try:
        folder.absolute().parent.mkdir(parents=True, exist_ok=True)
        home = folder if folder.exists() else folder.absolute().parent
        with _scratch_folder(home) as scratch:
            fresh, former = scratch / "fresh", scratch / "former"
            fresh.mkdir()
            former.mkdir()
            for name, content in {**files, SUMMARY: to_json({**summary, "files": listed})}.items():
                _write(fresh / name, content)
            if not folder.exists():
                fresh.rename(folder)
                return
            _move_all(
                [
                    *((folder / name, former / name) for name in stale),
                    *((fresh / name, folder / name) for name in names),
                ]
            )
    except OSError as error:
        raise InputError(f"{error.filename or folder}: results cannot be written: {error.strerror}") from None


def _write(path: Path, content: Content) -> None:
    if isinstance(content, str):
        path.write_text(content, encoding="utf-8")
    elif isinstance(content, bytes):
        path.write_bytes(content)
    else:
        write_table(content, path)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move or none: a spreadsheet may hold one of the files open."""
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            shutil.move(target, source)
        raise
