"""Uncertain parameters. The values for run k depend on the seed and on k alone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from surto.diagnostics import Code, Diagnostic, Text, listing, note
from surto.inference.box import Box
from surto.inference.priors import Priors
from surto.inference.sampling import Posterior
from surto.model import declarations as d
from surto.model.evaluate import Array
from surto.model.model import Model

# With no prior stated, a positive range that spans more than this factor is log-uniform.
WIDE = 100.0
_BLOCK = 1024


def priors_of(model: Model) -> tuple[Priors, Diagnostic]:
    """The distributions over a model's ranges, and a note that says which they are."""
    ranges, stated = model.ranges, []
    for p in (p for p in model._all(d.Parameter) if p.bounds):
        low, high = ranges[p.name]
        stated.append(
            replace(p, prior=p.prior or ("loguniform" if 0 < low * WIDE < high else "uniform", ()))
        )
    kinds = listing((f"{p.name} ({p.prior[0]})" for p in stated if p.prior), 30)
    told = note(Code.ASSUMPTION, Text("drawn over their ranges: {names}", names=kinds))
    return Priors(model._with(stated), Box(ranges, model.parameters)), told


@dataclass(frozen=True)
class Draws:
    """Parameters from priors over their ranges, from a posterior, or from neither."""

    seed: int
    priors: Priors | None = None
    posterior: Posterior | None = None

    def rows(self, first: int, last: int) -> dict[str, Array]:
        """The values for runs `first` up to `last`, by name."""
        source = self.posterior or (self.priors and self.priors.box)
        if not source:
            return {}
        blocks = range(first // _BLOCK, -(-last // _BLOCK))
        shares = np.vstack(
            [
                np.random.default_rng([self.seed, b]).random((_BLOCK, len(source.names)))
                for b in blocks
            ]
        )
        shares = shares[first % _BLOCK :][: last - first]
        if self.posterior:
            flat = self.posterior.draws.reshape(-1, len(source.names))
            values = flat[(shares[:, 0] * len(flat)).astype(int)]
        else:
            assert self.priors
            values = self.priors.quantiles(shares)
        return dict(zip(source.names, values.T, strict=True))


def under_scenario(values: dict[str, Array], base: Model, variant: Model) -> dict[str, Array]:
    """Drawn values as a scenario takes them: what it sets stays set, and what it scales is
    drawn."""
    found = {}
    for name, drawn in values.items():
        scaled = f"{name}_base" in variant._named and f"{name}_base" not in base._named
        target = f"{name}_base" if scaled else name
        if variant._named[target].value is base._named[name].value:
            found[target] = drawn
    return found
