"""Finished tasks on disk, so that an interrupted study resumes."""

import json
import shutil
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hearthgrid.api.argument_checks import Location
from hearthgrid.results.folder import plain
from hearthgrid.sim.errors import InputError
from hearthgrid.version import __version__

Record = dict[str, Any]
"""A task's result: arrays, numbers and strings by name."""

FOLDER = "unfinished"
_IDENTITY = "study.json"


class Checkpoint:
    """Kept in the results folder while a study runs. `identity` is everything that its result depends on."""

    def __init__(self, out: Location, identity: Mapping[str, Any], restart: bool) -> None:
        self._folder = Path(out, FOLDER)
        self._identity = plain({"version": __version__, **identity})
        if not self._folder.exists():
            return
        try:
            earlier = json.loads((self._folder / _IDENTITY).read_text(encoding="utf-8"))
        except (OSError, ValueError):
            raise InputError(f"{self._folder} is not an unfinished study. Choose another --out folder") from None
        if restart:
            self.remove()
        elif changed := [key for key in self._identity if earlier.get(key) != self._identity[key]]:
            raise InputError(
                f"{out} holds an unfinished study that differs in: {', '.join(changed)}. It cannot be resumed. "
                "Use the same input, choose another --out folder, or discard it with --restart"
            )

    def load(self, key: str) -> Record | None:
        try:
            with np.load(self._folder / f"{key}.npz") as stored:
                return {name: stored[name] for name in stored}
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def has(self, key: str) -> bool:
        return zipfile.is_zipfile(self._folder / f"{key}.npz")

    def store(self, key: str, record: Record) -> None:
        if not self._folder.exists():
            fresh = self._folder.with_name(f".{FOLDER}")
            fresh.mkdir(parents=True, exist_ok=True)
            (fresh / _IDENTITY).write_text(json.dumps(self._identity), encoding="utf-8")
            fresh.rename(self._folder)
        partial = self._folder / "partial.npz"
        np.savez(partial, **record)
        partial.replace(self._folder / f"{key}.npz")

    def remove(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
