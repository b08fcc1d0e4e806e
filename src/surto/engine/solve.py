"""Solving a system for one set of inputs or many, by the quickest method that works."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from surto.diagnostics import Code, error
from surto.engine import compiler
from surto.engine.lsoda import Lsoda
from surto.engine.memory import allocate
from surto.engine.parallel import in_order, worker_count
from surto.engine.protocol import Report, Status
from surto.engine.system import System, require_tables
from surto.model.evaluate import Array

if TYPE_CHECKING:
    from surto.engine.codegen.ir import Module

DEFAULT_RTOL = 1e-8
MAX_STEPS = 2_000_000
# LSODA factorises a dense matrix, which for more variables than this would take hours.
MOST_STIFF_VARIABLES = 4000
# A task for a thread is about this many values of variables at stops: a few milliseconds.
VALUES_PER_TASK = 500_000
_CACHE_LINE = 64
_ARGUMENTS = [*[ctypes.c_void_p] * 5, *[ctypes.c_int64] * 3]


@dataclass(frozen=True, eq=False)
class Schedule:
    """When to stop and read the outputs, and how accurately to get there."""

    times: Array
    # (stops, observations): 0 where a period of that observation starts, and 1 elsewhere.
    keep: Array
    rtol: float = DEFAULT_RTOL
    max_steps: int = MAX_STEPS

    def __post_init__(self) -> None:
        if not 1e-14 <= self.rtol <= 1e-2:
            raise error(Code.OPTION, f"rtol must lie between 1e-14 and 0.01, not {self.rtol}")

    @cached_property
    def packed(self) -> Array:
        """The schedule as generated code reads it: see `protocol.Setting`."""
        head = [self.rtol, self.max_steps + len(self.times), len(self.times), self.times[-1]]
        return np.concatenate((head, np.column_stack((self.times, self.keep)).ravel()))


class Solution(NamedTuple):
    """`values` is (outputs, runs, stops), and NaN from where a run failed."""

    values: Array
    reports: Array
    # How many runs the explicit stepper handed on.
    stiff: int = 0


def _address(array: Array) -> int:
    # Several times quicker than `array.ctypes.data`, which matters for a single small solve.
    return ctypes.addressof(ctypes.c_char.from_buffer(array.data)) if array.size else 0


class Solver:
    """Solves one system, compiling each form of it when it is first needed."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.no_compiler = compiler.unavailable()
        self._kernels: dict[int, compiler.Kernel] = {}

    def solve(
        self, inputs: Array, schedule: Schedule, workers: int | None = 1, wide: bool = False
    ) -> Solution:
        """Solve for each row of inputs. `wide` uses lanes even for one, to compile only once."""
        system, runs, stops = self.system, len(inputs), len(schedule.times)
        if workers is not None:
            workers = worker_count(workers)
        if system.tables:
            require_tables(system.tables, schedule.times[-1])
        inputs = np.array(inputs, dtype=float, order="C")
        values = allocate((len(system.outputs), runs, stops))
        reports = allocate((runs, Report.VARIABLES + len(system.variables)))
        if self.no_compiler:
            self._by_lsoda(list(range(runs)), inputs, schedule, values, reports)
            return Solution(values, reports)

        lanes = 1 if runs == 1 and not wide else compiler.host().lanes
        solve_runs = self._bound(lanes, inputs, schedule.packed, values, reports)
        size = -(-VALUES_PER_TASK // (lanes * len(system.variables) * max(stops, 50))) * lanes
        if runs <= size:
            solve_runs((0, runs))
        else:
            tasks = [(first, min(first + size, runs)) for first in range(0, runs, size)]
            list(in_order(solve_runs, tasks, workers, "Solving"))

        if not np.count_nonzero(reports[:, 0]) or len(system.variables) > MOST_STIFF_VARIABLES:
            return Solution(values, reports)
        again = [int(run) for run in reports[:, 0].nonzero()[0] if self._may_be_stiff(reports[run])]
        self._by_lsoda(again, inputs, schedule, values, reports)
        return Solution(values, reports, len(again))

    def _bound(self, lanes: int, *arrays: Array) -> Callable[[tuple[int, int]], None]:
        kernel = self._kernels.get(lanes) or self._compile(lanes)
        addresses = [_address(array) for array in arrays]

        def solve_runs(task: tuple[int, int]) -> None:
            work = np.zeros(kernel.work_rows * lanes + _CACHE_LINE // 8)
            aligned = -(-_address(work) // _CACHE_LINE) * _CACHE_LINE
            kernel.call(*addresses, aligned, *task, len(arrays[0]))

        return solve_runs

    def _compile(self, lanes: int) -> compiler.Kernel:
        def write() -> tuple[Module, int]:
            from surto.engine.codegen.ode import write_solver

            return write_solver(self.system, lanes)

        what = f"ode {lanes} {self.system.fingerprint}"
        self._kernels[lanes] = compiler.kernel(what, write, _ARGUMENTS)
        return self._kernels[lanes]

    @staticmethod
    def _may_be_stiff(report: Array) -> bool:
        """Steps that shrink to nothing are a blow-up, unless they do so from the start."""
        return bool(report[Report.STATUS] != Status.STEP_TOO_SMALL or report[Report.TIME] == 0)

    @cached_property
    def _lsoda(self) -> Lsoda:
        return Lsoda(self.system)

    def _by_lsoda(
        self, runs: list[int], inputs: Array, schedule: Schedule, values: Array, reports: Array
    ) -> None:
        def solve_run(run: int) -> None:
            self._lsoda.solve(inputs[run], schedule, values[:, run], reports[run])

        list(in_order(solve_run, runs, 1, "Solving with LSODA"))
