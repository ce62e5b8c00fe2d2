"""The parent's side of the process in which an FMU runs. `child.py` describes what they say to each other."""

import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import weakref
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import IO, Any

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.plants.plant import Plant

# Starting Python and unpacking are not the FMU's doing, so a short time limit does not apply to them.
LEAST_LOADING_S = 30.0
SHOWN_LINES, MOST_LINE_BYTES = 5, 300
# How long a process that has closed its pipes gets to end, and its last words to arrive.
GRACE_S = 2.0


def _collect_replies(source: IO[bytes], replies: SimpleQueue[Any]) -> None:
    with source, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            replies.put(pickle.load(source))
    replies.put(EOFError)


def _collect_printed(source: IO[bytes], lines: deque[bytes]) -> None:
    with source:
        lines.extend(filter(bytes.strip, iter(partial(source.readline, MOST_LINE_BYTES), b"")))


def _stop(child: subprocess.Popen[bytes], folder: str, owner: int) -> None:
    if os.getpid() != owner:  # a fork of the owner is ending
        return
    if sys.platform == "win32":
        child.kill()
    else:
        # The child leads a group of its own, with any tool that the FMU has started.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, signal.SIGKILL)
    child.wait()
    assert child.stdin
    with suppress(OSError):
        child.stdin.close()
    shutil.rmtree(folder, ignore_errors=True)


class PlantProcess:
    """An instance of the FMU for each lane. It stops after the last step, on any failure, and when it is dropped."""

    def __init__(self, asset: str, plant: Plant) -> None:
        self._asset, self._plant = asset, plant
        self.steps_done = 0
        self.first_outputs: list[list[float]] = []
        """By lane: what the FMU gave before its first step."""
        folder = tempfile.mkdtemp(prefix="hearthgrid-fmu-")
        self._child = child = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", "hearthgrid.sim.plants.child", folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
        self.stop = weakref.finalize(self, _stop, child, folder, os.getpid())
        self._replies, self._printed = SimpleQueue[Any](), deque[bytes](maxlen=SHOWN_LINES)
        threading.Thread(target=_collect_replies, args=(child.stdout, self._replies), daemon=True).start()
        self._printing = threading.Thread(target=_collect_printed, args=(child.stderr, self._printed), daemon=True)
        self._printing.start()

    def run(self, inputs: Array, are_last: bool, describe: Callable[[int], str]) -> Array:
        """The outputs of the next steps, as (lanes, steps, variables) like `inputs`. `describe` names a step."""
        try:
            outputs = self._run(inputs, are_last, describe)
        except BaseException:
            self.stop()
            raise
        if are_last:
            self.stop()
        return outputs

    def _run(self, inputs: Array, are_last: bool, describe: Callable[[int], str]) -> Array:
        first, (lanes, steps, _) = self.steps_done, inputs.shape
        if not first:
            self._send(self._plant)
            self._answer(lambda: "on loading", LEAST_LOADING_S)
        self._send((inputs, are_last))
        outputs = np.empty((lanes, steps, len(self._plant.outputs)))
        for lane in range(lanes):
            if not first:
                self.first_outputs.append(self._answer(lambda: "on starting"))
            for step in range(steps):
                outputs[lane, step] = self._answer(partial(describe, first + step))
            if are_last:
                self._answer(lambda: "on ending")
        self.steps_done += steps
        return outputs

    def _send(self, request: object) -> None:
        assert self._child.stdin
        # If the child is dead, the answer that does not come says so.
        with suppress(OSError):
            pickle.dump(request, self._child.stdin)
            self._child.stdin.flush()

    def _answer(self, when: Callable[[], str], least_s: float = 0.0) -> Any:
        limit_s = min(max(self._plant.time_limit_s, least_s), threading.TIMEOUT_MAX)
        try:
            answer = self._replies.get(timeout=limit_s)
        except Empty:
            cause = f"it gave no answer in {limit_s:g} s. If it is only slow, raise time_limit_s"
            raise self._failure(f"was stopped {when()}: {cause}") from None
        if answer is EOFError:
            raise self._failure(f"crashed {when()}: {self._manner_of_death()}")
        if isinstance(answer, str):
            raise self._failure(f"failed {when()}: {answer.rstrip('.')}")
        return answer

    def _manner_of_death(self) -> str:
        try:
            status = self._child.wait(GRACE_S)
        except subprocess.TimeoutExpired:
            return "it closed the connection"
        return f"its process ended with {f'status {status}' if status >= 0 else signal.strsignal(-status)}"

    def _failure(self, what: str) -> InputError:
        self.stop()
        self._printing.join(GRACE_S)
        texts = (line.decode(errors="replace").strip() for line in list(self._printed))
        printed = ["  " + "".join(filter(str.isprintable, text)) for text in texts]
        head = f"{self._plant.archive.name}: the FMU of {self._asset} {what}."
        return InputError("\n".join([f"{head} It last printed:" if printed else head, *printed]))
