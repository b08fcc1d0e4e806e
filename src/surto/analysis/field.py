"""A model's equations as numbers: slopes, Jacobians and conserved totals."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from surto.engine.memory import require
from surto.model.calculus import gradients
from surto.model.evaluate import Array, Evaluator, evaluate_exactly
from surto.model.expr import ZERO, Expr, substitute
from surto.model.model import Model
from surto.model.terms import Factors, Product, Term, equation_terms, total

# Eigenvalues closer to the axis than this share of the largest rate count as on it.
NEUTRAL = 1e-11
# A dense Jacobian and the work space for its eigenvalues.
_MATRICES_HELD = 12


class Field:
    """Expressions and their Jacobian, as functions of some names. The others are fixed.

    Points are columns: x of shape (names,) or (names, points).
    """

    def __init__(
        self, exprs: Sequence[Expr], names: Sequence[str], fixed: Mapping[str, Any]
    ) -> None:
        self.shape = (len(exprs), len(names))
        require(_MATRICES_HELD * len(exprs) * len(names), "this analysis", "use fewer states")
        held = {name: value for name, value in fixed.items() if name not in set(names)}
        column = {name: index for index, name in enumerate(names)}
        entries = {
            (row, column[name]): entry
            for row, gradient in enumerate(gradients(exprs, names))
            for name, entry in gradient.items()
        }
        self._held = list(held.values())
        self._positions = tuple(np.array(list(entries), dtype=int).reshape(-1, 2).T)
        self._values = Evaluator(exprs, [*names, *held])
        self._entries = Evaluator(list(entries.values()), [*names, *held])

    def __call__(self, x: Array) -> Array:
        return self._values([*x, *self._held])

    def jacobian(self, x: Array) -> Array:
        """Shape (exprs, names), with the points, if there are several, in front."""
        entries = self._entries([*x, *self._held])
        matrix = np.zeros((*self.shape, *entries.shape[1:]))
        matrix[self._positions] = entries
        return np.moveaxis(matrix, (0, 1), (-2, -1))


def fixed_values(model: Model) -> dict[str, float]:
    """The parameters, with time stopped at 0."""
    return model._inputs | {"t": 0.0}


def exact_values(model: Model) -> dict[str, Fraction]:
    """The same as rational numbers: 1/3 is a third."""
    values = evaluate_exactly([model._named[name].value for name in model._inputs], {})
    return dict(zip(model._inputs, values, strict=True)) | {"t": Fraction(0)}


def face_terms(model: Model, support: Sequence[str]) -> dict[str, list[Term]]:
    """The terms of every equation that do not vanish when only these states are positive."""
    present = set(support)
    absent = dict.fromkeys(set(model.states) - present, ZERO)

    def vanishes(term: Term) -> bool:
        if term.size == 0 or term.states <= present:
            return term.size == 0
        bases = [base for base, power in term.shape if power > 0]
        if any(base.op == "name" and base.value in absent for base in bases):
            return True
        # A function of an absent state may or may not be zero there: try it.
        trial = {name: 1.0 + 0.1 * index for index, name in enumerate(support)}
        known = fixed_values(model) | trial
        return bool(
            (Evaluator(substitute(bases, absent), list(known))(list(known.values())) == 0).any()
        )

    return {s: [t for t in own if not vanishes(t)] for s, own in equation_terms(model).items()}


def on_face(model: Model, support: Sequence[str], terms: Sequence[Sequence[Term]]) -> list[Expr]:
    """Sums of terms, with the states outside the support set to zero."""
    absent = dict.fromkeys(set(model.states) - set(support), ZERO)
    return substitute([total(own) for own in terms], absent)


def conserved(model: Model, support: Sequence[str]) -> Array:
    """Rows w, one for each total w·x that stays constant while only these states are positive."""

    def find() -> Array:
        from sympy import QQ
        from sympy.polys.matrices import DomainMatrix

        terms = face_terms(model, support)
        places = [(column, term) for column, state in enumerate(support) for term in terms[state]]
        sizes = [Product(t.coefficient, dict(t.constants)).expr for _, t in places]
        rows: dict[Factors, dict[int, Fraction]] = defaultdict(lambda: defaultdict(Fraction))
        for (column, term), size in zip(
            places, evaluate_exactly(sizes, exact_values(model)), strict=True
        ):
            rows[term.shape][column] += size
        entries = [
            {j: QQ(v.numerator, v.denominator) for j, v in r.items() if v} for r in rows.values()
        ]
        sparse = dict(enumerate(row for row in entries if row))
        if not sparse:
            return np.eye(len(support))
        basis = DomainMatrix(sparse, (len(sparse), len(support)), QQ).nullspace().rref()[0]
        laws = np.zeros(basis.shape)
        for (row, column), weight in basis.to_dok().items():
            laws[row, column] = float(weight)
        return laws

    return model._memo(("conserved", tuple(support)), find)


def free_eigenvalues(jacobian: Array, laws: Array) -> np.ndarray:
    """The eigenvalues of motions that keep the conserved totals, the rightmost first."""
    # The laws are in echelon form, so each gives its first state in terms of the free ones.
    bound = (laws != 0).argmax(axis=1) if laws.size else np.zeros(0, dtype=int)
    free = np.setdiff1d(np.arange(len(jacobian)), bound)
    reduced = jacobian[np.ix_(free, free)] - jacobian[np.ix_(free, bound)] @ laws[:, free]
    values = np.linalg.eigvals(reduced).astype(complex)
    return values[np.lexsort((-values.imag, -values.real))]


def is_unstable(eigenvalues: np.ndarray) -> bool:
    """Whether some disturbance grows."""
    return bool((eigenvalues.real > NEUTRAL * np.abs(eigenvalues).max(initial=0)).any())
