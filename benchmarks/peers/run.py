"""Compare surto with other engines, in an environment of their own.

    python benchmarks/peers/run.py [--environment FOLDER] [WORKLOAD ...]

The environment is made on first use. Every engine starts with an empty cache of compiled code.
"""

import argparse
import os
import subprocess
import tempfile
import venv
from pathlib import Path

HERE = Path(__file__).resolve().parent


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--environment", type=Path, default=HERE / ".venv")
    parser.add_argument("workloads", nargs="*")
    given = parser.parse_args()
    python = given.environment / "bin" / "python"
    if not python.exists():
        venv.create(given.environment, with_pip=True)
        wanted = ["-r", HERE / "requirements.txt", "-e", HERE.parents[1]]
        subprocess.run(
            [python, "-m", "pip", "install", "--only-binary=heyoka", *wanted], check=True
        )
    with tempfile.TemporaryDirectory() as cache:
        settings = {"SURTO_CACHE_DIR": cache, "XDG_CACHE_HOME": cache, "OMP_NUM_THREADS": "1"}
        command = [python, HERE / "measure.py", *given.workloads]
        subprocess.run(command, env=os.environ | settings, check=True)


if __name__ == "__main__":
    main()
