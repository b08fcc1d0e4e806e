"""Measure each engine on each workload, each in a process of its own, and print a table."""

import json
import math
import os
import resource
import subprocess
import sys
import time
import warnings

from engines import ENGINES
from jobs import JOBS
from problems import PROBLEMS, RUNS_CHECKED

PATIENCE = 60
TOLERANCES = [10.0**-power for power in range(3, 14)]
# Engines that solve one run at a time are timed on this many, and the time is scaled up.
ONE_AT_A_TIME = {"odeint": 500, "roadrunner": 500, "pygom": 200}


def best_time(work, budget=0.7):
    """The least time that a call took, and its result."""
    best, deadline = math.inf, time.perf_counter() + budget
    while True:
        began = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - began)
        if time.perf_counter() > deadline:
            return best, result


def measure_solve(problem, engine):
    """At the loosest tolerance whose true error is small enough."""
    problem.scale  # noqa: B018 (the reference solution is no part of the time to the first result)
    tolerances = [rtol for rtol in TOLERANCES if rtol < problem.error * 2000]
    for rtol in tolerances:
        began = time.perf_counter()
        try:
            solve, arrange = ENGINES[engine](problem, rtol)
            found = arrange(solve(problem.rows[:RUNS_CHECKED]))
        except RuntimeError:
            if rtol == TOLERANCES[-1]:
                raise
            continue
        finally:
            if rtol == tolerances[0]:
                first = time.perf_counter() - began
        error = problem.error_of(found)
        if error <= problem.error or engine == "pygom":
            break
    rows = problem.rows[: ONE_AT_A_TIME.get(engine)]
    if engine == "diffrax":
        solve(rows)  # It compiles again for each number of runs.
    seconds = best_time(lambda: solve(rows))[0] * problem.runs / len(rows)
    return {"seconds": seconds, "quality": f"error {error:.0e}", "first": first}


def measure(workload, engine):
    problem = PROBLEMS[workload]() if workload in PROBLEMS else None
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(
            0, sorted(os.sched_getaffinity(0))[: problem.workers if problem else 1]
        )
    if problem:
        found = measure_solve(problem, engine)
    else:
        work, describe = JOBS[workload][engine]()
        if engine != "odeint":  # The others compile or import on their first call.
            work()
        seconds, result = best_time(work)
        found = {"seconds": seconds, "quality": describe(result, seconds), "first": None}
    kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return found | {"megabytes": kilobytes / (1e6 if sys.platform == "darwin" else 1e3)}


def duration(seconds):
    size, unit = (1, "s") if seconds >= 1 else (1e-3, "ms") if seconds >= 1e-3 else (1e-6, "µs")
    return f"{seconds / size:.3g} {unit}"


def row(workload, engine, ours):
    """Print one line, and give the seconds."""
    command = [sys.executable, __file__, "--one", workload, engine]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        print(f"| {workload} | {engine} | not measured within {PATIENCE} s |", flush=True)
        return math.nan
    if done.returncode:
        print(f"| {workload} | {engine} | failed: {done.stderr.strip().splitlines()[-1]} |")
        return math.nan
    found = json.loads(done.stdout.splitlines()[-1])
    seconds = found["seconds"]
    ratio = f"{float(f'{seconds / ours:.3g}'):g}×" if ours else ""
    first = f"{found['first']:.1f} s" if found["first"] else ""
    cells = (duration(seconds), ratio, found["quality"], f"{found['megabytes']:.0f} MB")
    print(f"| {' | '.join((workload, engine, *cells, first))} |", flush=True)
    return seconds


def main(arguments):
    if arguments[:1] == ["--one"]:
        warnings.simplefilter("ignore")
        print(json.dumps(measure(*arguments[1:])))
        return
    print("| workload | engine | time | ÷ surto | result | peak memory | first result |")
    print("|---" * 7 + "|")
    for workload in arguments or [*PROBLEMS, *JOBS]:
        peers = PROBLEMS[workload]().peers if workload in PROBLEMS else list(JOBS[workload])[1:]
        ours = row(workload, "surto", None)
        for engine in peers:
            row(workload, engine, ours)


if __name__ == "__main__":
    main(sys.argv[1:])
