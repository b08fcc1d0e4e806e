"""Bounds on expressions over a stretch of time, by interval arithmetic, as expressions
themselves."""

from __future__ import annotations

from collections.abc import Sequence

from surto.model.expr import (
    COMPARISONS,
    ONE,
    TIME,
    ZERO,
    Expr,
    add,
    call,
    choose,
    fold,
    literal,
    node,
    number,
    with_args,
)

Range = tuple[Expr, Expr]

HUGE = number(10**300)
_RISING = frozenset(
    {
        "exp",
        "expm1",
        "log",
        "log10",
        "sqrt",
        "floor",
        "ceil",
        "atan",
        "asin",
        "sinh",
        "tanh",
        "min",
        "max",
    }
)


def over_time(exprs: Sequence[Expr], end: Expr) -> list[Range]:
    """The least and the most that each expression can be between t and `end`, all else being
    fixed."""

    def bound(item: Expr, args: list[Range]) -> Range:
        if item is TIME:
            return TIME, end
        if all(low is high for low, high in args):
            return item, item
        return _bound(item, args)

    return fold(exprs, bound)


def _product(a: Range, b: Range) -> Range:
    corners = list({node("mul", x, y): None for x in a for y in b})
    return (
        (node("min", *corners), node("max", *corners))
        if len(corners) > 1
        else (corners[0], corners[0])
    )


def _size(x: Range) -> Range:
    return call("max", x[0], -x[1], 0), call("max", -x[0], x[1])


def _bound(item: Expr, args: list[Range]) -> Range:
    op, (low, high) = item.op, args[0]
    lows, highs = ([arg[side] for arg in args] for side in (0, 1))
    if op == "add":
        return add(*lows), add(*highs)
    if op in _RISING:
        floor = (lambda x: call("max", x, 0)) if op in ("sqrt", "log", "log10") else (lambda x: x)
        return with_args(item, [*map(floor, lows)]), with_args(item, highs)
    if op == "mul":
        for arg in args[1:]:
            low, high = _product((low, high), arg)
        return low, high
    if op in ("neg", "acos"):
        return node(op, high), node(op, low)
    if op == "inv":
        apart = call(">", low * high, 0)
        return choose(apart, 1 / high, -HUGE), choose(apart, 1 / low, HUGE)
    if op in ("abs", "cosh"):
        return call(op, _size(args[0])[0]), call(op, _size(args[0])[1])
    if op in ("sin", "cos"):
        # A wave strays from its chord by no more than an eighth of the squared interval.
        ends, slack = (call(op, low), call(op, high)), (high - low) ** 2 / 8
        return call("max", call("min", *ends) - slack, -1), call(
            "min", call("max", *ends) + slack, 1
        )
    if op == "pow":
        return _power(item, args)
    if op == "lookup":
        return number(min(item.value.values)), number(max(item.value.values))
    return _of_condition(item, args)


def _power(item: Expr, args: list[Range]) -> Range:
    base, exponent = args
    whole = literal(item.args[1])
    if whole is None or whole.denominator != 1:
        base = call("max", base[0], 0), base[1]
    elif whole % 2 == 0:
        base = _size(base)
    corners = [node("pow", x, y) for x in base for y in exponent]
    return node("min", *corners), node("max", *corners)


def _of_condition(item: Expr, args: list[Range]) -> Range:
    """A condition is 0 to 1 while it is undecided."""
    op = item.op
    if op in ("<", "<=", ">", ">="):
        (a_low, a_high), (b_low, b_high) = args
        cases = call(op, a_high, b_low), call(op, a_low, b_high)
        return cases if "<" in op else cases[::-1]
    if op in ("and", "or") and all(
        arg.op in (*COMPARISONS, "and", "or", "not") for arg in item.args
    ):
        return node(op, args[0][0], args[1][0]), node(op, args[0][1], args[1][1])
    if op == "if":
        (low, high), then, otherwise = args
        surely, never = (
            call(">", low * high, 0),
            call("==", call("abs", low) + call("abs", high), 0),
        )
        least, most = (
            choose(surely, then[i], choose(never, otherwise[i], call(f, then[i], otherwise[i])))
            for i, f in enumerate(("min", "max"))
        )
        return least, most
    if op == "tan":
        apart = call(
            "and",
            call("<", args[0][1] - args[0][0], 3),
            call("<=", call(op, args[0][0]), call(op, args[0][1])),
        )
        return choose(apart, call(op, args[0][0]), -HUGE), choose(apart, call(op, args[0][1]), HUGE)
    return ZERO, ONE
