"""Pieces of the model language that come from options: a number, a range, a kind of noise."""

from __future__ import annotations

from fractions import Fraction

from surto.diagnostics import Code, SurtoError, error
from surto.language import names, pieces, statements
from surto.language.expressions import expression
from surto.language.parser import parse_fragment
from surto.language.tokens import Statement
from surto.model.evaluate import evaluate_exactly
from surto.model.expr import PI, Expr, names_in, substitute
from surto.model.model import Model


def constant(text: str, label: str) -> Fraction:
    """The value of arithmetic on numbers, such as `1/7`."""
    return _value(parse_fragment(text, expression, label), text, label)


def limits(text: str, label: str) -> tuple[Fraction, Fraction]:
    """The ends of `low..high`."""
    low, high = parse_fragment(text, pieces.bounds, label)
    return _value(low, text, label), _value(high, text, label)


def noise(text: str) -> tuple[str, Expr | None]:
    """A noise family and its argument, as in `negbin(k)`."""
    return parse_fragment(text, statements.noise, "--noise")


def quantity(text: str, model: Model, label: str) -> Expr:
    """An expression in a model's names and in quantities such as `peak(I)`."""

    def read(s: Statement) -> Expr:
        s.quantities = True
        expr = expression(s)
        if problems := list(names.undefined(model, [s], set())):
            raise SurtoError(*problems)
        return expr

    built_in = {name: value for name, value in names.BUILT_IN.items() if name not in model._named}
    return substitute([parse_fragment(text, read, label)], built_in)[0]


def _value(expr: Expr, text: str, label: str) -> Fraction:
    [expr] = substitute([expr], {"pi": PI})
    try:
        if not names_in(expr):
            [value] = evaluate_exactly([expr], {})
            float(value)  # Raises if it is beyond floating point.
            return value
    except (ArithmeticError, ValueError):
        pass
    raise error(Code.OPTION, f"{label} needs a finite number, not {text[:60]}")
