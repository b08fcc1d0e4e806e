"""Time the commands on input just beyond each limit, and just within it, under a 4 GB cap.

python benchmarks/limits.py [beyond|within]
"""

import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

CAP = 4 * 10**9
DECAY = "state x = 1\nx' = -x\n"


def nested(levels):
    return f"state x = 1\nx' = -{'sin(' * levels}x{')' * levels}\n"


def strata(states):
    return f"strata i = 1..{states}\nstate x[i] = 1\nx[i] -> x[i + 1] @ 0.1*x[i]\n"


def long_text(size):
    """Statements, which cost far more than comments."""
    line = "param a_parameter_with_a_long_name_{:06} = 0.5 [1/day] in 0.1..2  # what it means\n"
    return DECAY + "".join(map(line.format, range((size - 100) // len(line.format(0)))))


def sparse(path):
    with path.open("wb") as file:
        file.truncate(201 * 10**6)


def bomb(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/worksheets/sheet1.xml", bytes(201 * 10**6))


RUN = "simulate {} --until 1 --step 1 -o out.csv"
CASES = {
    "beyond": [
        ("5 MB of text", "m.surto", lambda p: p.write_text(long_text(5_300_000)), RUN),
        ("200 levels", "m.surto", lambda p: p.write_text(nested(201)), RUN),
        ("20,000 states", "m.surto", lambda p: p.write_text(strata(20_001)), RUN),
        ("9^9^9^9", "m.surto", lambda p: p.write_text(DECAY + "param a = 9^9^9^9"), RUN),
        ("200 MB of data", "d.csv", sparse, "data {}"),
        ("200 MB unzipped", "d.xlsx", bomb, "data {}"),
        ("output", "m.surto", lambda p: p.write_text(DECAY), "simulate {} --until 1e9 --step 1"),
    ],
    "within": [
        ("5 MB of text", "m.surto", lambda p: p.write_text(long_text(4_990_000)), RUN),
        ("200 levels", "m.surto", lambda p: p.write_text(nested(197)), RUN),
        ("20,000 states", "m.surto", lambda p: p.write_text(strata(20_000)), RUN),
        ("1e308", "m.surto", lambda p: p.write_text(DECAY + "param a = 10^308"), RUN),
        ("analysis", "m.surto", lambda p: p.write_text(strata(20_000)), "analyze {}"),
    ],
}


def main():
    for side in sys.argv[1:] or CASES:
        for label, name, write, command in CASES[side]:
            with tempfile.TemporaryDirectory() as folder:
                write(Path(folder, name))
                began = time.perf_counter()
                done = subprocess.run(
                    [sys.executable, "-m", "surto", *command.format(name).split()],
                    cwd=folder,
                    capture_output=True,
                    text=True,
                    check=False,
                    preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
                )
            said = done.stderr.partition("\n")[0][:100]
            seconds = time.perf_counter() - began
            print(f"{side} {label:<16}{seconds:6.1f} s  exit {done.returncode}  {said}", flush=True)


if __name__ == "__main__":
    main()
