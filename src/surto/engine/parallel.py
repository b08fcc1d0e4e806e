"""Work shared among threads. Generated code holds no lock, so threads use every core."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from numbers import Integral
from typing import TypeVar

from surto.diagnostics import Code, error
from surto.progress import progress

T = TypeVar("T")
R = TypeVar("R")


def worker_count(workers: int | None) -> int:
    """The number asked for, or else one for each core that this process may use."""
    if workers is None:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if not isinstance(workers, Integral) or workers < 1:
        raise error(Code.OPTION, f"workers must be a whole number from 1 up, not {workers}")
    return workers


def in_order(
    work: Callable[[T], R], tasks: Sequence[T], workers: int | None, label: str
) -> Iterator[R]:
    """The result of each task. Few are begun ahead, so memory stays flat and Ctrl-C is prompt."""
    count = min(worker_count(workers), len(tasks))
    with progress(label, len(tasks)) as update:
        for done, result in enumerate(
            map(work, tasks) if count <= 1 else _pooled(work, tasks, count)
        ):
            update(done + 1)
            yield result


def _pooled(work: Callable[[T], R], tasks: Sequence[T], count: int) -> Iterator[R]:
    pending: deque[Future[R]] = deque()
    with ThreadPoolExecutor(count) as pool:
        try:
            for task in tasks:
                pending.append(pool.submit(work, task))
                if len(pending) > 4 * count:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()
