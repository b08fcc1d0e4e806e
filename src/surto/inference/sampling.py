"""The posterior, by emcee's ensemble sampler with every walker solved in one batch.

The moves are differential evolution (ter Braak 2006), and independent proposals from a mixture
fitted to earlier draws. The run goes in windows of doubling length. The moves are fixed within a
window, and the draws of the first window that passes the tests of Vehtari et al. (2021) are the
result; all before it is warm-up.
"""

from __future__ import annotations

import io
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from surto.engine import cache
from surto.inference.mixture import covering_mixture
from surto.inference.priors import Priors
from surto.inference.problem import Problem
from surto.inference.search import Optimum
from surto.inference.straightening import Straightening
from surto.model.evaluate import Array
from surto.progress import progress

RTOL = 1e-6
# Steps between checkpoints. Each block has its own random stream, so a resumed run is the same run.
BLOCK = 50
FIRST_WINDOWS = (100, 100, 200)
KEPT_PER_WALKER = 800
WALKER_BATCHES, MOST_LESSONS = 6, 6000
CHECKPOINT_SECONDS = 10.0
# Optima this much worse than the best, in log-likelihood, still get walkers.
PLAUSIBLE = 6.0


@dataclass(frozen=True)
class Goal:
    """When to stop."""

    r_hat: float = 1.01
    effective: float = 400
    most_steps: int = 52_000


@dataclass(frozen=True, eq=False)
class Posterior:
    """`draws` is (walkers, steps, parameters). If it has not `converged`, nothing rests on it."""

    names: tuple[str, ...]
    draws: Array
    r_hat: dict[str, float]
    effective: dict[str, float]
    converged: bool

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Rows of parameter values."""
        flat = self.draws.reshape(-1, len(self.names))
        return flat[rng.choice(len(flat), count, replace=count > len(flat))]


@dataclass
class _Chain:
    """All that a run needs to go on."""

    walkers: Array
    window: int = 0
    steps: int = 0
    blocks: int = 0
    kept: list[Array] = field(default_factory=list)
    # Draws of the window before, from which this window's moves are learnt.
    lessons: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def length(self) -> int:
        last = len(FIRST_WINDOWS) - 1
        return FIRST_WINDOWS[min(self.window, last)] << max(self.window - last, 0)

    def packed(self) -> bytes:
        buffer = io.BytesIO()
        counters = np.array([self.window, self.steps, self.blocks])
        np.savez(buffer, self.walkers, counters, np.array(self.kept), self.lessons)
        return buffer.getvalue()

    @classmethod
    def unpacked(cls, content: bytes) -> _Chain:
        walkers, counters, kept, lessons = np.load(io.BytesIO(content)).values()
        window, steps, blocks = counters.tolist()
        return cls(walkers, window, steps, blocks, list(kept), lessons)


def diagnose(names: tuple[str, ...], draws: Array, goal: Goal) -> Posterior:
    """Rank-normalised split R-hat, and the lesser of the bulk and tail effective sizes."""
    from arviz_stats.base import array_stats

    by_name = draws.transpose(2, 0, 1)
    with np.errstate(all="ignore"):
        r_hat = array_stats.rhat(by_name)
        effective = np.minimum(
            array_stats.ess(by_name), array_stats.ess(by_name, method="tail", prob=(0.05, 0.95))
        )
    converged = bool((r_hat < goal.r_hat).all() and (effective >= goal.effective).all())
    return Posterior(
        names,
        draws,
        dict(zip(names, r_hat.tolist(), strict=True)),
        dict(zip(names, effective.tolist(), strict=True)),
        converged,
    )


def sample(
    problem: Problem, optimum: Optimum, goal: Goal, seed: int, key: str | None = None
) -> Posterior:
    """Draw from the posterior. With a `key`, an interrupted run is kept, and resumes under it."""
    density = _log_density(problem)
    saved = cache.load(key) if key else None
    chain = (
        _Chain.unpacked(saved) if saved else _Chain(_first_walkers(problem, optimum, density, seed))
    )
    due = time.monotonic() + CHECKPOINT_SECONDS
    moves, posterior = _Moves(chain, density), None
    try:
        with progress("Sampling", goal.most_steps) as report:
            while posterior is None:
                if chain.steps == chain.length:
                    chain = _next_window(chain, density, seed)
                    moves = _Moves(chain, density)
                chain = moves.after_block(chain, seed)
                posterior = _verdict(chain, problem, goal)
                report(min(chain.blocks * BLOCK, goal.most_steps))
                if key and time.monotonic() > due:
                    cache.store(key, chain.packed())
                    due = time.monotonic() + CHECKPOINT_SECONDS
    except KeyboardInterrupt as interruption:
        if key:
            cache.store(key, chain.packed())
            interruption.add_note("the same command will resume the sampling where it stopped")
        raise
    if key:
        cache.discard(key)
    return posterior


def _verdict(chain: _Chain, problem: Problem, goal: Goal) -> Posterior | None:
    """The posterior if the run is over. The tests are made in the second half of a window."""
    spent, left = chain.blocks * BLOCK, chain.length - chain.steps
    last = spent >= goal.most_steps or (not left and spent + chain.length > goal.most_steps)
    due = (
        chain.window >= len(FIRST_WINDOWS) - 1
        and left <= chain.steps
        and left % max(chain.length // 8, 2 * BLOCK) == 0
    )
    if not (last or due):
        return None
    draws = problem.box.from_cube(np.array(chain.kept).swapaxes(0, 1))
    posterior = diagnose(problem.box.names, draws, goal)
    return posterior if last or posterior.converged else None


def _log_density(problem: Problem) -> Callable[[Array], Array]:
    priors = Priors(problem.model, problem.box)

    def density(z: Array) -> Array:
        inside = ((z > 0) & (z < 1)).all(axis=1)
        total = np.full(len(z), -np.inf)
        if inside.any():
            total[inside] = priors.log_density(z[inside]) - problem.cost(z[inside], RTOL)
        return np.where(np.isfinite(total), total, -np.inf)

    return density


def _first_walkers(
    problem: Problem, optimum: Optimum, density: Callable[[Array], Array], seed: int
) -> Array:
    """Around every plausible optimum, as widely as the curvature there allows."""
    rng, size = np.random.default_rng([seed, 0]), len(optimum.z)
    count = 8 * max(WALKER_BATCHES, -(-size // 2))
    optima = np.vstack((optimum.z, optimum.others[optimum.other_costs < optimum.cost + PLAUSIBLE]))
    z = optima[rng.integers(len(optima), size=count)]
    hessian = np.nan_to_num(problem.quadratic(z, RTOL).hessian) + 100 * np.eye(size)
    curvature, axes = np.linalg.eigh(hessian)
    noise = (
        axes @ (rng.standard_normal(z.shape) / np.sqrt(np.maximum(curvature, 100)))[..., None]
    )[..., 0]
    for _ in range(30):
        walkers: Array = np.clip(1 - np.abs(1 - np.abs(z + noise)), 1e-9, 1 - 1e-9)
        failed = np.isinf(density(walkers))
        if not failed.any():
            break
        noise[failed] /= 3
    return walkers


class _Moves:
    """The sampler of one window."""

    def __init__(self, chain: _Chain, density: Callable[[Array], Array]) -> None:
        import emcee

        count, size = chain.walkers.shape
        lessons = chain.lessons.reshape(-1, size)
        self._map = Straightening(lessons)
        self._archive = self._map.forward(lessons)
        moves: Any = emcee.moves.DEMove(gamma0=1 / np.sqrt(size))
        if len(lessons):
            self._mixture = covering_mixture(self._archive)
            moves = emcee.moves.MHMove(self._propose)

        def straightened(y: Array) -> Array:
            z, stretch = self._map.back(y)
            return density(z) + stretch

        self._sampler = emcee.EnsembleSampler(
            count, size, straightened, moves=moves, vectorize=True
        )

    def _propose(self, y: Array, rng: np.random.RandomState) -> tuple[Array, Array]:
        """An independent draw, or a step along the difference of two earlier draws, long or
        short."""
        if rng.rand() < 0.5:
            fresh = self._mixture.draw(len(y), rng)
            heights = np.logaddexp.reduce(self._mixture.log_parts(np.vstack((y, fresh))), axis=0)
            return fresh, heights[: len(y)] - heights[len(y) :]
        one, other = self._archive[rng.randint(len(self._archive), size=(2, len(y)))]
        length = 2.38 / np.sqrt(2 * y.shape[1]) * 10 ** rng.uniform(-0.8, 0, (len(y), 1))
        # Half the walkers move in a few coordinates only, which suits a corner of the posterior.
        few = rng.rand(*y.shape) < 2 / y.shape[1]
        return y + np.where(rng.rand(len(y), 1) < 0.5, length, 2 * length * few) * (
            one - other
        ), np.zeros(len(y))

    def after_block(self, chain: _Chain, seed: int) -> _Chain:
        """A new chain, so that an interruption leaves the old one whole."""
        import emcee

        stream = np.random.RandomState(
            np.random.SeedSequence([seed, 1, chain.blocks]).generate_state(4)
        )
        start = emcee.State(self._map.forward(chain.walkers), random_state=stream.get_state())
        thin, kept = max(1, chain.length // KEPT_PER_WALKER), list(chain.kept)
        with np.errstate(invalid="ignore"):
            steps = self._sampler.sample(
                start, iterations=BLOCK, store=False, skip_initial_state_check=True
            )
            for step, state in enumerate(steps, chain.steps + 1):
                if step % thin == 0:
                    kept.append(self._map.back(state.coords)[0])
        return replace(
            chain,
            walkers=self._map.back(state.coords)[0],
            steps=chain.steps + BLOCK,
            blocks=chain.blocks + 1,
            kept=kept,
        )


def _next_window(chain: _Chain, density: Callable[[Array], Array], seed: int) -> _Chain:
    """Keep lessons for the next window, and bring back any walker that is stranded far below the
    others."""
    rng, walkers = np.random.default_rng([seed, 2, chain.window]), chain.walkers.copy()
    heights = density(walkers)
    stranded = ~(heights > np.median(heights) - 10 - walkers.shape[1])
    recent = np.array(chain.kept[len(chain.kept) // 4 :])[:, ~stranded].reshape(
        -1, walkers.shape[1]
    )
    if not recent.size:
        return _Chain(walkers, chain.window + 1, 0, chain.blocks)
    # Some older lessons stay, so that a rarely visited region is not forgotten.
    older = chain.lessons.reshape(-1, walkers.shape[1])[
        : MOST_LESSONS // 6 * (chain.window > len(FIRST_WINDOWS))
    ]
    walkers[stranded] = recent[rng.integers(len(recent), size=stranded.sum())]
    return _Chain(
        walkers,
        chain.window + 1,
        0,
        chain.blocks,
        [],
        rng.permutation(np.vstack((rng.permutation(recent)[:MOST_LESSONS], older))),
    )
