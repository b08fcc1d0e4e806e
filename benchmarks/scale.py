"""Time start-up, large jobs, and growth with size, each in a new process.

python benchmarks/scale.py
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time

RATES = ("beta_h", "beta_v", "alpha_h", "alpha_v", "gamma", "delta")
PLACES = """
strata place = 1..{places}
param beta = 0.3
state Sh[place] = 1e5
state Eh[place] = 1
state Ih[place] = 1
state Rh[place] = 0
state Sv[place] = 1
state Ev[place] = 0
state Iv[place] = 0
state C[place] = 0
onset[place]: Eh[place] -> Ih[place] @ Eh[place]/5.9
Sh[place] -> Eh[place] @ beta*Sh[place]*Iv[place]
Ih[place] -> Rh[place] @ Ih[place]/7.9
Ih[place] -> Ih[place + 1] @ Ih[place]/100
Sv[place] -> Ev[place] @ beta*Sv[place]*Ih[place]/1e5
Ev[place] -> Iv[place] @ Ev[place]/9.1
Ev[place] -> Sv[place] @ Ev[place]/11
Iv[place] -> Sv[place] @ Iv[place]/11
-> C[place] @ onset[place]
"""


def summarised_runs(surto, runs):
    surto.ensemble("zika-rio", runs=runs, uncertain=True)


def places_compiled(surto, places):
    surto.simulate(surto.parse(PLACES.format(places=places)), 364, 7)


def rows_fitted(surto, rows):
    table = surto.simulate("sir", 100, 100 / rows).to_pandas()[["time", "cases"]]
    surto.fit("sir", table[1:], params={"gamma": 0.3})


def sobol(surto, runs):
    model = surto.load("zika-rio")
    held = {name: model.parameters[name] for name in model.ranges if name not in RATES}
    surto.sensitivity(model, method="sobol", runs=runs, params=held)


JOBS = {
    summarised_runs: (100_000, 1_000_000),
    places_compiled: (100, 1000),
    rows_fitted: (1000, 10_000),
    sobol: (100_000,),
}


def one(name, size):
    import surto

    if name == "sobol":  # Its first call is mostly the import of SALib, SciPy and SymPy.
        sobol(surto, 1000)
    began = time.perf_counter()
    globals()[name](surto, int(size))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(json.dumps([time.perf_counter() - began, peak]))


def timed(cache, *arguments):
    began, environment = time.perf_counter(), os.environ | {"SURTO_CACHE_DIR": cache}
    done = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True)
    if done.returncode:
        raise SystemExit(done.stderr.decode())
    return time.perf_counter() - began, done.stdout


def main():
    for command in ("--help", "simulate zika-rio", "fit zika-rio", "report zika-rio"):
        with tempfile.TemporaryDirectory() as cache:
            words = command.split() + ["-o", f"{cache}/r.html"] * command.startswith("report")
            cold, *warm = (timed(cache, "-m", "surto", *words)[0] for _ in range(3))
        print(f"surto {command}: {cold:.2f} s with a cold cache, {min(warm):.2f} s with a warm one")
    for job, sizes in JOBS.items():
        for size in sizes:
            with tempfile.TemporaryDirectory() as cache:
                seconds, peak = json.loads(timed(cache, __file__, job.__name__, str(size))[1])
            print(f"{job.__name__} {size:,}: {seconds:.2f} s, {peak:.0f} MB", flush=True)


if __name__ == "__main__":
    one(*sys.argv[1:]) if sys.argv[1:] else main()
