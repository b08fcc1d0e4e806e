"""Time for the Rio posterior to reach R-hat < 1.01 and 400 effective draws for each parameter.

Run from the repository's root: python benchmarks/posterior.py [SEED ...]
"""

import sys
import time
import warnings

import surto


def main(seeds: list[int]) -> None:
    for seed in seeds:
        wall, cpu = time.perf_counter(), time.process_time()
        fit = surto.fit("zika-rio", noise="negbin", posterior=True, seed=seed, workers=1)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        chain = fit.to_dict()["posterior"]
        print(
            f"seed {seed}: {wall:.1f} s ({cpu:.1f} s of CPU), "
            f"R-hat {max(chain['r_hat'].values()):.4f}, "
            f"{min(chain['effective'].values()):.0f} effective draws, "
            f"R0 per cycle {fit.quantities['per_cycle'].posterior}",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", surto.SurtoWarning)
    main([int(word) for word in sys.argv[1:]] or [0])
