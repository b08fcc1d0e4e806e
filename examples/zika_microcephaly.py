"""The microcephaly paper's fit and forecast, and the risk for each infected pregnancy.

Run: python examples/zika_microcephaly.py SERIES_FOLDER
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import surto

STARTS = ("2015-10-03", "2015-11-07", "2015-12-05", "2016-01-02", "2016-01-30")
RIO = {
    "as written": {},
    "usual = 3e-5": {"params": {"usual": 3e-5}},
    "usual = 3e-5, window = 280": {"params": {"usual": 3e-5, "window": 280}},
    "usual = 3e-5, half reached": {
        "params": {"usual": 3e-5, "N": "16635996/2", "births": "219129/366/2"}
    },
    "usual = 3e-5, from January 2015": {"params": {"usual": 3e-5}, "start": "2015-01-04"},
}
NORTHEAST = {
    "as written": {},
    "beta_h up to 1": {"free": {"beta_h": (0.02, 1)}},
    "window = 280": {"params": {"window": 280}},
    "half reached": {"params": {"N": "56560081/2", "births": "16062/7/2"}},
    "delay = 200": {"params": {"delay": 200}},
}


def forecasts() -> None:
    """From the data up to week 32 to week 46, which ends on 19 November."""
    whole = surto.fit("zika-microcephaly", intervals=True, workers=1)
    print(whole)
    rows = whole.to_pandas().query("end <= '2016-08-13'")
    early = rows[["start", "end", "data"]].rename(columns={"data": "confirmed"})
    for start in STARTS:
        ahead = surto.forecast("zika-microcephaly", early, horizon=14, start=start, workers=1)
        low, median, high = ahead.to_pandas().iloc[-1][["q0.05", "q0.5", "q0.95"]]
        print(
            f"from {start}: {median:.0f} ({low:.0f} to {high:.0f}), "
            f"RMS {np.sqrt(ahead.fit.sse / len(early)):.1f}, AIC {ahead.fit.aic:.1f}",
            flush=True,
        )


def with_interval(fit: surto.Fit, name: str, scale: float = 1) -> str:
    if name not in fit.parameters:
        return "held"
    value, ends = fit.parameters[name].value, fit.parameters[name].interval
    low, high = f"{scale * ends.low:.3g}", f"{scale * ends.high:.3g}"
    return f"{scale * value:.3g} ({low}{'*' * ends.low_open} to {high}{'*' * ends.high_open})"


def risks(place: str, cases: dict, data: list[Path] | None = None, **shared: str) -> None:
    for label, options in cases.items():
        fit = surto.fit("zika-pregnancy", data, intervals=True, workers=1, **shared, **options)
        [attack] = [one.message for one in fit.diagnostics if one.code == "attack-rate"]
        print(
            f"{place}, {label}: risk {with_interval(fit, 'risk', 100)}%, "
            f"delay {with_interval(fit, 'delay')}, usual {with_interval(fit, 'usual')}, "
            f"AIC {fit.aic:.1f}; {attack}",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", surto.SurtoWarning)
    pair = [f"{name}_northeast_2015_2016_weekly.csv" for name in ("zika", "microcephaly")]
    risks("Northeast", NORTHEAST, [Path(sys.argv[1], name) for name in pair], scenario="northeast")
    risks("Rio", RIO)
    forecasts()
