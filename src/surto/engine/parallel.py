"""Work shared among threads, or handed to an executor such as a Dask client's.

Generated code holds no lock, so threads use every core.
"""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from numbers import Integral
from typing import Any, TypeVar

from surto.diagnostics import Code, error, extra
from surto.progress import progress, quietly

T = TypeVar("T")
R = TypeVar("R")
# An Executor, a Dask Client, or the address of a Dask scheduler.
Scheduler = Any

# Enough tasks in flight to fill a cluster whose size is not known.
REMOTE_TASKS_AHEAD = 64
CONNECT_SECONDS = 10

_executor: ContextVar[tuple[Executor, int] | None] = ContextVar("executor", default=None)


def worker_count(workers: int | None) -> int:
    """The number asked for, or else one for each core that this process may use."""
    if workers is None:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if not isinstance(workers, Integral) or workers < 1:
        raise error(Code.OPTION, f"workers must be a whole number from 1 up, not {workers}")
    return workers


@contextmanager
def running_on(scheduler: Scheduler) -> Iterator[None]:
    """Within the block, work that can travel goes to this scheduler. None changes nothing."""
    with ExitStack() as stack:
        if isinstance(scheduler, str):
            try:
                scheduler = stack.enter_context(
                    extra("distributed", "dask").Client(
                        scheduler, timeout=CONNECT_SECONDS, set_as_default=False
                    )
                )
            except (OSError, ValueError) as cause:
                raise error(
                    Code.OPTION,
                    f"cannot reach a Dask scheduler at {scheduler}: {cause}",
                    "give its address, such as tcp://host:8786",
                ) from None
        if hasattr(scheduler, "get_executor"):
            ahead = max(REMOTE_TASKS_AHEAD, 2 * sum(scheduler.nthreads().values()))
            stack.callback(
                _executor.reset, _executor.set((scheduler.get_executor(pure=False), ahead))
            )
        elif hasattr(scheduler, "submit"):
            stack.callback(_executor.reset, _executor.set((scheduler, REMOTE_TASKS_AHEAD)))
        elif scheduler is not None:
            raise error(
                Code.OPTION,
                "the scheduler must be an address, a Dask client or an executor, "
                f"not {scheduler!r:.60}",
            )
        yield


def in_order(
    work: Callable[[T], R],
    tasks: Sequence[T],
    workers: int | None,
    label: str,
    remote: bool = False,
) -> Iterator[R]:
    """The result of each task. Few are begun ahead, so memory stays flat and Ctrl-C is prompt.

    With `remote`, the work and its tasks can be pickled, and go to the scheduler if there is one.
    """
    count, outside = min(worker_count(workers), len(tasks)), _executor.get() if remote else None
    with ExitStack() as stack:
        update = stack.enter_context(progress(label, len(tasks)))
        if outside:
            results = _submitted(work, tasks, *outside)
        elif count > 1:
            results = _submitted(
                work, tasks, stack.enter_context(ThreadPoolExecutor(count)), 2 * count
            )
        else:
            results = (work(task) for task in tasks)
        stack.callback(results.close)
        for done, result in enumerate(results, 1):
            update(done)
            yield result


def _submitted(
    work: Callable[[T], R], tasks: Sequence[T], executor: Executor, ahead: int
) -> Generator[R, None, None]:
    pending: deque[Future[R]] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(quietly, work, task))
            if len(pending) > ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
