"""Forecasts at 1 to 4 weeks from rolling origins, against the last-value baseline.

Run from the repository's root: python benchmarks/backtests.py SERIES_FOLDER [EVERY [SERIES...]]
"""

import sys
import warnings
from pathlib import Path

import surto

TAHITI = Path(__file__).parents[1] / "examples/zika-tahiti.surto"
BRAZIL = {"column": "notified", "params": {"N": 206e6}, "free": {"I0": (1, 2e7)}}


def main(folder: Path, every: int, chosen: list[str]) -> None:
    cases = {
        "Rio": ("zika-rio", None, {}),
        "Brazil": ("zika-rio", folder / "zika_brazil_2016_weekly.csv", BRAZIL),
        "Tahiti": (TAHITI, folder / "zika_tahiti_2013_weekly.csv", {}),
    }
    print("| series | weeks ahead | forecasts | score | baseline | ratio | in 50% | in 90% |")
    print("|---" * 8 + "|")
    for name in chosen or cases:
        model, data, options = cases[name]
        test = surto.backtest(model, data, every=every, workers=1, **options)
        for s in test.skill:
            print(
                f"| {name} | {s.horizon or 'all'} | {s.forecasts} | {s.score:.0f} "
                f"| {s.baseline_score:.0f} | {s.relative_score:.2f} "
                f"| {s.coverage_50:.0%} | {s.coverage_90:.0%} |",
                flush=True,
            )
        for one in test.diagnostics:
            if one.severity == "warning":
                print(f"{name}: {one.message}", file=sys.stderr)


if __name__ == "__main__":
    warnings.simplefilter("ignore", surto.SurtoWarning)
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 1, sys.argv[3:])
