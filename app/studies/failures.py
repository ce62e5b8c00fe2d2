"""A task's error on its way from a worker, as plain data: not every error survives pickling."""

import pickle
import traceback
from contextlib import suppress
from dataclasses import dataclass
from typing import NoReturn, Self

from hearthgrid.sim.errors import InputError


class WorkerError(RuntimeError):
    """Stands for an error on a worker."""


@dataclass(frozen=True)
class Failure:
    pickled: bytes
    """Empty if the error cannot be pickled."""
    kind: str
    message: str
    trace: str
    is_bad_input: bool

    @classmethod
    def of(cls, error: BaseException) -> Self:
        pickled = b""
        with suppress(Exception):
            pickled = pickle.dumps(error)
        trace = "".join(traceback.format_exception(error))
        return cls(pickled, type(error).__name__, str(error), trace, isinstance(error, InputError))

    def raise_here(self) -> NoReturn:
        """Raise the error itself if it arrives whole, and otherwise one that says the same."""
        error: BaseException = (
            InputError(self.message) if self.is_bad_input else WorkerError(f"{self.kind}: {self.message}")
        )
        with suppress(Exception):
            if str(own := pickle.loads(self.pickled)) == self.message:
                error = own
        raise error from WorkerError(f"On the worker:\n{self.trace}")
