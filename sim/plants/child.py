"""The process in which an FMU runs. Requests and replies are pickles on its standard input and output.

The first request is the plant, and the answer is None. Each later one is the inputs by lane and step, and whether
they are the last. For each lane, the answers are its outputs at the start if it is new, those of each step, and None
once it has ended. A text in place of any answer says what went wrong.
"""

import io
import os
import pickle
import shutil
import signal
import sys
import threading
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any


def _answers(requests: SimpleQueue[Any], folder: Path) -> Iterator[list[float] | None]:
    from hearthgrid.sim.plants.instance import Binary, Instance

    plant = requests.get()
    zipfile.ZipFile(io.BytesIO(plant.archive.content)).extractall(folder)
    # Whatever the FMU writes beside itself goes with the folder.
    os.chdir(folder)
    binary, instances = Binary(plant, folder), dict[int, Instance]()
    yield None
    while True:
        inputs, are_last = requests.get()
        for lane, steps in enumerate(inputs):
            if lane not in instances:
                instances[lane] = Instance(plant, binary.new_instance(lane), steps[0].tolist())
                yield instances[lane].outputs
            yield from map(instances[lane].step, steps.tolist())
            if are_last:
                instances[lane].fmu.terminate()
                binary.free(instances.pop(lane).fmu, lane)
                yield None


def _listen(source: IO[bytes], requests: SimpleQueue[Any], folder: Path) -> None:
    """If the parent dies, this clears up, even while the FMU hangs."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            requests.put(pickle.load(source))
    shutil.rmtree(folder, ignore_errors=True)
    if sys.platform != "win32":
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


def main(folder: Path) -> None:
    # The FMU must neither read the requests nor print into the replies.
    source, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    # Two threads that import NumPy at once, here and in unpickling, can see it half made.
    import numpy  # noqa: F401

    requests = SimpleQueue[Any]()
    listener = threading.Thread(target=_listen, args=(source, requests, folder))
    listener.start()
    with suppress(BrokenPipeError):
        try:
            for answer in _answers(requests, folder):
                pickle.dump(answer, replies)
        except Exception as error:
            pickle.dump(str(error) or type(error).__name__, replies)
    listener.join()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
