"""Where the fitting runs: in this process, on every core, or on a Dask cluster."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from rtbci.core.errors import RtbciError, StreamError

R = TypeVar("R")
_WORTH_PROCESSES = 6.0  # Seconds of work. Starting the processes takes a few.
_IMPORT_SECONDS = 3.0  # What the first job may spend on loading libraries.
_CONNECT_SECONDS = 10
_on_cluster = ContextVar("on_cluster", default=False)


class Workers:
    """Runs jobs here until they have proved long enough to be worth other processes.

    A job's result does not depend on where it runs.
    """

    def __init__(self) -> None:
        self._spent, self._started = 0.0, False

    def run(self, jobs: Sequence[Callable[[], R]]) -> Iterator[R]:
        """The results, in the order of the jobs."""
        from joblib import Parallel, delayed

        done, expected = 0, 0.0
        while done < len(jobs) and not _on_cluster.get():
            if self._spent + expected > _WORTH_PROCESSES:
                break
            began = time.perf_counter()
            result = _on_one_thread(jobs[done])
            took, done = time.perf_counter() - began, done + 1
            if not self._started:
                took, self._started = max(0.0, took - _IMPORT_SECONDS), True
            self._spent, expected = self._spent + took, took * (len(jobs) - done)
            yield result
        if remaining := jobs[done:]:
            self._spent += _WORTH_PROCESSES
            # joblib replaces a process that has grown, as one does by importing PyTorch.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
            spread = Parallel(-1, return_as="generator", batch_size=1)
            yield from spread(delayed(_on_one_thread)(job) for job in remaining)


def _on_one_thread(job: Callable[[], R]) -> R:
    """The last bit of a matrix product depends on how many threads shared it."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        return job()


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Send the work done inside to the Dask scheduler at this address, if one is given."""
    if address is None:
        yield
        return
    from joblib import parallel_config

    try:
        from distributed import Client
    except ImportError as error:
        raise RtbciError(
            '--dask needs Dask, which is not installed. Run: pip install "dask[distributed]"'
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise StreamError(
            f'No Dask scheduler answers at "{address}" ({error}). '
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from error
    token = _on_cluster.set(True)
    try:
        with client, parallel_config("dask"):
            yield
    finally:
        _on_cluster.reset(token)
