"""Time `surto analyze` on each built-in model, as a whole process.

    python benchmarks/analyze.py [--repeats 3] [--command check] [MODEL ...]

Each time includes starting Python and every import. The best and the worst of the repeats are
given; the first may also pay for compiling the model, if its analysis needs a run.
"""

import argparse
import platform
import subprocess
import sys
import time
from importlib.resources import files

LONGEST_SECONDS = 120


def built_in_names():
    entries = (files("surto") / "library").iterdir()
    return sorted(e.name.removesuffix(".surto") for e in entries if e.name.endswith(".surto"))


def seconds(command, model):
    line = [sys.executable, "-m", "surto", command, model, "--json"]
    began = time.perf_counter()
    done = subprocess.run(line, capture_output=True, text=True, timeout=LONGEST_SECONDS)
    # `check` ends with status 1 when a claim fails, and still prints its result.
    if done.returncode > (command == "check") or not done.stdout:
        sys.exit(f"{command} {model} failed:\n{done.stderr}")
    return time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", default=built_in_names())
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--command", choices=("analyze", "check"), default="analyze")
    options = parser.parse_args()
    print(f"{platform.platform()}, Python {platform.python_version()}\n")
    print("| model | best, s | worst, s |\n|---|---|---|")
    for model in options.models:
        times = [seconds(options.command, model) for _ in range(options.repeats)]
        print(f"| {model} | {min(times):.2f} | {max(times):.2f} |", flush=True)


if __name__ == "__main__":
    main()
