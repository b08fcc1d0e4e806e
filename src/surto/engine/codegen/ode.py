"""The adaptive loop around a stepper, written once for any number of lanes.

Each lane has its own time, step size and status. The lanes meet at each stop, where a step always
ends, so nothing is interpolated and each period's incidence is an integral of its own.
"""

from __future__ import annotations

import math

from surto.engine.breakpoints import NEVER
from surto.engine.codegen.dop853 import Dop853
from surto.engine.codegen.ir import Function, Index, Mask, Module, Real, Rows, Table, Variable
from surto.engine.codegen.routines import Routines
from surto.engine.codegen.state import TIME_RESOLUTION, Run
from surto.engine.protocol import NUDGE, STEPS_WHEN_BLIND, Report, Setting, Status
from surto.engine.system import System
from surto.model.expr import Expr

# The usual limits on the change from one step to the next, and the margin that avoids rejections.
SAFETY, MOST_SHRINK, MOST_GROWTH = 0.9, 0.2, 6.0
FIRST_STEP_SHARE = 1e-3
STIFFNESS_TEST_EVERY, STIFFNESS_TESTS_TO_AGREE = 32, 3


def write_solver(system: System, lanes: int) -> tuple[Module, int]:
    """The function `main` that solves runs `first` to `last`, and the rows of memory it needs."""
    module = Module(lanes)
    kinds = (Table, Table, Table, Table, Rows, Index, Index, Index)
    with module.function("main", *kinds, exported=True) as fn:
        inputs, schedule, results, reports, work, first, last, runs = fn.args
        solver = _Solver(fn, system, schedule, work)
        stops = schedule[Setting.STOPS].index()
        with fn.each(first, last, lanes) as batch:
            # Spare lanes of the last batch repeat its last run, and write the same numbers again.
            members = [(batch + lane).at_most(last - 1) for lane in range(lanes)]
            solver.begin(inputs, members)
            with fn.each(0, stops) as stop:
                entry = stop * (1 + system.observations) + Setting.FIRST_STOP
                solver.advance_to(schedule[entry])
                solver.record(results, [run * stops + stop for run in members], runs * stops)
                # Results outgrow the cache, so ask for the next batch's share while this one runs.
                for output in fn.over(range(len(system.outputs))):
                    results.prefetch((output * runs + batch + lanes) * stops + stop * lanes)
                for row, observation in system.resets:
                    solver.run.y[row] = solver.run.y[row] * schedule[entry + (1 + observation)]
            solver.report(reports, members)
    return module, solver.run.claimed + solver.run.routines.memory_rows


class _Solver:
    def __init__(self, fn: Function, system: System, schedule: Table, work: Rows) -> None:
        self.fn, self.system = fn, system
        self.run = run = Run(fn, system, schedule, work)
        self.method = Dop853(run)
        self.scratch = run.claim(max(len(system.outputs), 1))
        run.place_memory()
        self.max_steps = schedule[Setting.MAX_STEPS]
        self.nudge = run.horizon * NUDGE
        self.h, self.status, self.steps, self.stiff_tests, self.negative, self.negative_time = (
            Variable(fn.real(0)) for _ in range(6)
        )

    def compute(self, name: str, exprs: tuple[Expr, ...], t: Real, out: Rows) -> None:
        run = self.run
        run.routines.write(name, exprs, inline=len(exprs) < 100)(t, run.y, run.memory, out)

    def begin(self, inputs: Table, members: list[Index]) -> None:
        fn, run, count = self.fn, self.run, len(self.system.inputs)
        zero = fn.real(0)
        with fn.each(0, count) as i:
            run.memory[i] = inputs.gather([member * count + i for member in members])
        self.compute("constants", self.system.constants, zero, run.memory.starting_at(count))
        self.compute("initial", self.system.initial, zero, run.y)
        run.set_floors()
        run.t.now = self.status.now = self.steps.now = self.stiff_tests.now = zero
        self.negative.now = self.negative_time.now = zero
        self.h.now = run.horizon * FIRST_STEP_SHARE

    def healthy(self) -> Mask:
        return self.status.now.equals(Status.DONE)

    def advance_to(self, stop: Real) -> None:
        run = self.run
        with self.fn.repeat(lambda: self.healthy() & (run.t.now < stop)) as active:
            t, end = run.t.now, self.end_of_smooth_stretch(stop)
            if self.system.blind:
                self.h.now = self.h.now.at_most(run.horizon / STEPS_WHEN_BLIND)
            # Equal steps up to the end, so that the last is not a sliver.
            steps_left = ((end - t) / self.h.now).apply("ceil").at_least(1)
            h = active.pick((end - t) / steps_left, 0)

            error = run.checked(self.method.attempt(t, h))
            accepted = active & (error <= 1)
            run.accept(accepted)
            run.t.set(accepted, steps_left.equals(1).pick(end, t + h))

            factor = (SAFETY * self.method.step_factor(error)).at_least(MOST_SHRINK)
            proposed = h * factor.at_most(MOST_GROWTH)
            # A step that was cut short, and was easy, says nothing against the longer one.
            self.h.set(active, (factor > 1).pick(proposed.at_least(self.h.now), proposed))
            self.watch(active, accepted, h)

    def end_of_smooth_stretch(self, stop: Real) -> Real:
        """Set the switches for the coming step, and give the next breakpoint or stop."""
        system, run = self.system, self.run
        if system.next_break is NEVER and not system.switches:
            return stop
        just_after = run.t.now + self.nudge
        place = run.memory.starting_at(len(system.inputs) + len(system.constants))
        self.compute("switches", system.switches, just_after, place)
        self.compute("next_break", (system.next_break,), just_after, self.scratch)
        return (self.scratch[0] < stop - self.nudge).pick(self.scratch[0], stop)

    def watch(self, active: Mask, accepted: Mask, h: Real) -> None:
        """Retire a lane that cannot go on, so that it does not stall the others."""
        t = self.run.t.now
        self.steps.set(active, self.steps.now + 1)
        smallest = t.times_plus(TIME_RESOLUTION / 30, self.run.horizon * 1e-30)
        self.status.set(active & (self.h.now < smallest), Status.STEP_TOO_SMALL)
        self.status.set(active & (self.steps.now > self.max_steps), Status.TOO_MANY_STEPS)
        rounds = self.steps.now * (1 / STIFFNESS_TEST_EVERY)
        due = accepted & rounds.apply("floor").equals(rounds)
        with self.fn.when(due):
            stiff = self.method.is_stiff(t, h)
            self.stiff_tests.set(due, stiff.pick(self.stiff_tests.now + 1, 0))
            self.status.set(due & (self.stiff_tests.now >= STIFFNESS_TESTS_TO_AGREE), Status.STIFF)

    def record(self, results: Table, positions: list[Index], stride: Index) -> None:
        """Write the outputs at a stop, and note the first state that is below zero."""
        fn, run, healthy = self.fn, self.run, self.healthy()
        self.compute("outputs", self.system.outputs, run.t.now, self.scratch)
        with fn.each(0, len(self.system.outputs)) as i:
            value = healthy.pick(self.scratch[i], math.nan)
            results.scatter([i * stride + position for position in positions], value)
        with fn.each(0, self.system.states) as i:
            first = healthy & self.negative.now.equals(0) & (run.y[i] < -run.floor[i])
            self.negative.set(first, (i + 1).real())
            self.negative_time.set(first, run.t.now)

    def report(self, reports: Table, members: list[Index]) -> None:
        starts = [member * (Report.VARIABLES + self.run.size) for member in members]
        columns = (self.status, self.run.t, self.steps, self.negative, self.negative_time)
        for column, value in enumerate(columns):
            reports.scatter([start + column for start in starts], value.now)
        with self.fn.each(0, self.run.size) as i:
            reports.scatter([start + i + Report.VARIABLES for start in starts], self.run.y[i])


def write_function(system: System, exprs: tuple[Expr, ...]) -> tuple[Module, int]:
    """The function `main(t, y, memory, out)` for SciPy to call, and the rows of memory it needs."""
    module = Module(lanes=1)
    routines = Routines(module, system)
    with module.function("main", Real, Rows, Rows, Rows, exported=True) as fn:
        routines.write("function", exprs)(*fn.args)
    return module, routines.memory_rows
