"""A Dask client as an executor."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, TypeVar

T = TypeVar("T")


class ClusterExecutor(Executor):
    """Dask's own never settles a future whose outcome it fails to fetch, so a study would wait for ever."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, function: Callable[..., T], /, *arguments: Any, **keys: Any) -> Future[T]:
        future: Future[T] = Future()

        def settle(remote: Any) -> None:
            try:
                future.set_result(remote.result())
            except BaseException as error:
                future.set_exception(error)

        self._client.submit(function, *arguments, pure=False, **keys).add_done_callback(settle)
        return future
