"""A limit on the time that symbolic work may take."""

from __future__ import annotations

import ctypes
import threading
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

DEFAULT_SECONDS = 10.0
# Code that swallows the interruption is interrupted again after this long.
_REPEAT_SECONDS = 0.1


class _OutOfTime(BaseException):
    """Not an Exception, so that no library's `except Exception` can keep it."""


class Budget:
    """Seconds to be shared among several attempts. `exceeded` says whether one was cut short."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self.left, self.exceeded = seconds, seconds, False

    def attempt(self, work: Callable[[], T]) -> T | None:
        """The result of the work, or None if the time runs out first.

        SymPy offers no way to stop it, and signals reach only the main thread and only on Unix. So
        a watchdog raises an exception in the working thread.
        """
        if self.left <= 0:
            self.exceeded = True
            return None
        worker, began = ctypes.c_ulong(threading.get_ident()), time.monotonic()
        finished = threading.Event()

        def watch(wait: float) -> None:
            while not finished.wait(wait):
                ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(_OutOfTime))
                wait = _REPEAT_SECONDS

        watchdog = threading.Thread(target=watch, args=(min(self.left, 1e6),), daemon=True)
        try:
            try:
                watchdog.start()
                return work()
            finally:
                finished.set()
                watchdog.join()
        except (_OutOfTime, RecursionError):
            finished.set()
            self.exceeded = True
            return None
        finally:
            self.left -= time.monotonic() - began
