"""Running a study's tasks here, on local processes or on a Dask cluster, with the same results."""

import logging
import signal
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack
from tempfile import TemporaryDirectory
from types import TracebackType
from typing import Any, Self

import numpy as np
from threadpoolctl import threadpool_limits

from hearthgrid.api.argument_checks import Location, require_whole
from hearthgrid.controllers.request import Progress, silent
from hearthgrid.controllers.search import Optimiser, optimiser_types
from hearthgrid.controllers.search.registry import borrowing
from hearthgrid.sim.errors import InputError
from hearthgrid.studies.checkpoint import Checkpoint, Record
from hearthgrid.studies.cluster import ClusterExecutor
from hearthgrid.studies.failures import Failure

Task = Callable[[], Record]

# Starting workers takes a few seconds, so unless asked they start only for more work than this.
WORTH_WORKERS_S = 10.0
CONNECT_TIMEOUT_S = 10


def _in_worker(task: Task, optimisers: list[type[Optimiser]]) -> Record | Failure:
    """A user's optimiser may be registered only in the process that started the study."""
    # Never lifted: the limit is the whole process's, so a task that ended would lift it under its neighbour.
    threadpool_limits(1)
    try:
        with borrowing(optimisers):
            return task()
    except (Exception, SystemExit) as error:
        return Failure.of(error)


def _prepare_worker() -> None:
    """Ctrl-C, and what matplotlib has to say about its cache, are left to the parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.getLogger("matplotlib").setLevel(logging.ERROR)


class Runner:
    """Use as a context manager. Finished tasks are kept in `out` until `finish` is called.

    Without `workers`, all cores are used, or `most_workers` of them.
    """

    def __init__(
        self,
        identity: Mapping[str, Any],
        *,
        workers: int | None,
        scheduler: str | None,
        out: Location | None,
        restart: bool,
        progress: Progress | None,
        most_workers: int | None = None,
    ) -> None:
        require_whole("workers", workers, 1, 1024)
        if scheduler and workers:
            raise InputError("give either workers or a scheduler: a cluster brings its own workers")
        self._checkpoint = None if out is None else Checkpoint(out, identity, restart)
        self._workers, self._scheduler, self._progress = workers, scheduler, progress or silent
        self._most_workers = most_workers
        self._executor: Executor | None = None
        self._slots, self._cleanup = 1, ExitStack()

    def __enter__(self) -> Self:
        if self._scheduler:
            self._connect(self._scheduler)
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._cleanup.close()

    def finish(self) -> None:
        if self._checkpoint:
            self._checkpoint.remove()

    def _connect(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("a scheduler needs Dask: install hearthgrid with the extra dask") from None
        try:
            client = self._cleanup.enter_context(Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        self._executor, self._slots = ClusterExecutor(client), max(sum(client.nthreads().values()), 2)
        if not client.nthreads():
            self._progress("waiting for a Dask worker", 0.0)

    def _start_processes(self) -> None:
        import loky

        # This process is one of the workers, and is already busy while the others start.
        cores = loky.cpu_count()
        self._slots = (self._workers or min(cores, self._most_workers or cores)) - 1
        if self._slots:
            one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
            # A worker that is killed cannot remove its temporary files, such as an unpacked FMU.
            scratch = self._cleanup.enter_context(TemporaryDirectory(prefix="hearthgrid-", ignore_cleanup_errors=True))
            env = one_thread | {"TMPDIR": scratch}
            pool = loky.ProcessPoolExecutor(self._slots, env=env, initializer=_prepare_worker)
            self._cleanup.callback(pool.shutdown, kill_workers=True)
            self._executor = pool

    def run(self, label: str, tasks: Mapping[str, Task], *, heavy: bool = False) -> Iterator[Record]:
        """Each task's record, in the order given. `heavy` says that workers are worth starting at once."""
        waiting = deque(key for key in tasks if not (self._checkpoint and self._checkpoint.has(key)))
        running: dict[Future[Record | Failure], str] = {}
        finished: dict[str, Record] = {}
        done, last_s = len(tasks) - len(waiting), [0.0, 0.0]
        for key in tasks:
            if key not in (*finished, *running.values()) and (not waiting or waiting[0] != key):
                stored = self._checkpoint.load(key) if self._checkpoint else None
                if stored is None:
                    waiting.appendleft(key)
                else:
                    finished[key] = stored
            while key not in finished:
                self._progress(label, done / len(tasks))
                # The first task also pays for imports, so the quicker of the last two sets the estimate.
                worth = self._workers or heavy or min(last_s) * len(waiting) > WORTH_WORKERS_S
                if not self._executor and worth and len(waiting) > 1:
                    self._start_processes()
                began = time.monotonic()
                for name, record in self._advance(tasks, waiting, running):
                    finished[name] = {field: np.asarray(value) for field, value in record.items()}
                    done += 1
                    if self._checkpoint:
                        self._checkpoint.store(name, finished[name])
                last_s = [last_s[1], time.monotonic() - began]
            yield finished.pop(key)

    def _advance(
        self, tasks: Mapping[str, Task], waiting: deque[str], running: dict[Future[Record | Failure], str]
    ) -> Iterator[tuple[str, Record]]:
        """Finish at least one task, here or elsewhere."""
        foreign = [kind for kind in optimiser_types().values() if not kind.__module__.startswith("hearthgrid.")]
        here = not self._scheduler
        # A queue keeps workers fed while this process is busy. Near the end it would leave this one idle.
        while self._executor and len(waiting) > here and len(running) < self._slots * (2 if len(waiting) > 2 else 1):
            key = waiting.popleft()
            running[self._executor.submit(_in_worker, tasks[key], foreign)] = key
        if here and waiting:
            key = waiting.popleft()
            yield key, tasks[key]()
        for future in wait(running, 0 if here and waiting else None, FIRST_COMPLETED).done:
            if isinstance(record := future.result(), Failure):
                record.raise_here()
            yield running.pop(future), record
