"""Time to fit the Rio model to each of the 503 places with 50 or more notified cases in 2016.

Run from the repository's root:
    python benchmarks/places.py sinan_zika_2016_municipio_x_semana.xlsx [--workers N] [--check N]
"""

import argparse
import time
import warnings

import surto

SETUP = {"sheet": "Notificados", "year": 2016, "free": {"rho": (1e-8, 1)}}


def compare(workbook: str, rows: list[dict], count: int) -> None:
    """Places of all sizes beside a fit of their own, with more starts and another seed."""
    rows = sorted(rows, key=lambda row: row["data_total"])
    for index in range(count):
        row = rows[index * (len(rows) - 1) // max(count - 1, 1)]
        alone = surto.fit("zika-rio", workbook, place=row["code"], intervals=False, seed=1, **SETUP)
        print(f"{row['place']}: {row['sse'] / alone.sse:.6f} times the SSE of `surto.fit`")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workbook")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler", metavar="ADDRESS")
    parser.add_argument("--check", type=int, default=0, help="how many places to fit again alone")
    given = parser.parse_args()
    running = {"workers": given.workers, "scheduler": given.scheduler}
    wall, cpu = time.perf_counter(), time.process_time()
    rows = surto.places("zika-rio", given.workbook, min_cases=50, **running, **SETUP).rows
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    good = [row for row in rows if row["status"] == "converged"]
    print(
        f"{len(rows)} places in {wall:.1f} s ({cpu:.1f} s of CPU in this process), "
        f"{len(good)} converged ({len(good) / len(rows):.1%})",
        flush=True,
    )
    compare(given.workbook, good, given.check)


if __name__ == "__main__":
    warnings.simplefilter("ignore", surto.SurtoWarning)
    main()
