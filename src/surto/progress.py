"""A progress bar on standard error, for work that turns out to be long."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

# Quick work shows nothing, and never pays for importing the bar.
QUIET_SECONDS = 1.5
# In a log file a bar is noise; a line now and then shows that the job lives.
LOG_SECONDS = 10.0

_inside_another: ContextVar[bool] = ContextVar("inside_another", default=False)


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Give a function to call with the amount done so far. Only the outermost job is shown."""
    if _inside_another.get():
        yield lambda done: None
        return
    due = time.monotonic() + QUIET_SECONDS
    show: Callable[[float], None] | None = None

    def update(done: float) -> None:
        nonlocal show
        if show is None and time.monotonic() > due:
            interactive = sys.stderr.isatty() or "ipykernel" in sys.modules
            show = _bar(label, total, stack) if interactive else _log_lines(label, total)
        if show:
            show(done)

    with ExitStack() as stack:
        stack.callback(_inside_another.reset, _inside_another.set(True))
        yield update


def _bar(label: str, total: float, stack: ExitStack) -> Callable[[float], None]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
    task = bar.add_task(escape(label), total=total)
    return lambda done: bar.update(task, completed=done)


def _log_lines(label: str, total: float) -> Callable[[float], None]:
    due = 0.0

    def show(done: float) -> None:
        nonlocal due
        if time.monotonic() > due:
            due = time.monotonic() + LOG_SECONDS
            print(f"{label}: {done / total:.0%}", file=sys.stderr, flush=True)

    return show


def quietly(work: Callable[[T], R], task: T) -> R:
    """Do one task of a job that shows its own progress, in another thread or process."""
    token = _inside_another.set(True)
    try:
        return work(task)
    finally:
        _inside_another.reset(token)
