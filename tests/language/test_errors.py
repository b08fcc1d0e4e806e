"""Every kind of mistake in a model: its code, its place and its words."""

import pytest
from helpers import refusal

import surto

HEAD = "param gamma = 0.1\nstate S = 9\nstate I = 1\n"

# The last line is the faulty one, and ‸ marks where the caret must stand.
MISTAKES = [
    ("S -> I @ ‸gama*S", "undefined-name", "gama is not defined; did you mean gamma?"),
    ("I -> ‸R @ gamma*I", "undefined-name", "state R = 0"),
    ("‸R' = I", "undefined-name", "R is not defined"),
    ("d‸R/dt = I", "undefined-name", "R is not defined"),
    ("infected I, ‸E", "undefined-name", "E is not defined"),
    ("let a = ‸epx(1)", "undefined-name", "did you mean exp?"),
    ("let a = ‸gamma(1 - S)", "undefined-name", "gamma*(…)"),
    ("observe y = I ~ ‸poison", "undefined-name", "did you mean poisson?"),
    ("observe y = I\nlet a = ‸y", "undefined-name", "y is an observation"),
    ("data ‸y every day from 2020-01-01 = (1)", "undefined-name", "y is not an observation"),
    ("let β = 1\n\tlet α = β*(S +\n  ‸μ)", "undefined-name", "μ is not defined"),
    ("param ‸S = 1", "duplicate", "S is declared twice (line 2)"),
    ("S' = 1\n‸S' = 2", "duplicate", "the equation of S is declared twice"),
    ("S -> I @ S\n‸I' = 1", "duplicate", "by this equation and by a flow (line 4)"),
    ("observe ‸S = I", "duplicate", "has the name of a state"),
    ("S -> ‸gamma @ 1", "misused-name", "gamma is a parameter, but a state is needed"),
    ("param ‸a = 2*S", "misused-name", "S changes with time"),
    ("let b = t\nparam ‸a = 1 in 0..b", "misused-name", "b changes with time"),
    ("let ‸a = incidence(S)", "misused-name", "only stand in an observation"),
    ("observe ‸y = incidence(cumulative(S))", "misused-name", "not inside another"),
    ("let a = ‸gamma(t)", "misused-name", "not a function of time"),
    ("let ‸a = a + 1", "circular", "a → a"),
    ("state ‸R = 1 - R", "circular", "R → R"),
    ("param ‸a = 1/0", "bad-value", "not a number"),
    ("param ‸a = log(-gamma)", "bad-value", "a comes to nan"),
    ("param ‸a = 1 in 2..1", "bad-value", "smaller end first"),
    ("time ‸dya", "bad-value", "did you mean day?"),
    ("param ‸a = 9^9^9^9", "limit", "beyond floating point"),
    ("param a = ‸1e999", "limit", "beyond floating point"),
    ("param a = ‸1e-999999999", "limit", "beyond floating point"),
    ("param ‸t = 1", "syntax", "t is reserved"),
    ("param a = 0‸,5", "syntax", "write decimals with a point"),
    ("param a = 1‸.", "syntax", "cannot end in a dot"),
    ("param a = 30‸%", "syntax", "as a fraction"),
    ("param a‸", "syntax", "give it a value"),
    ("param a = 1 in 0‸, 2", "syntax", "expected `..`"),
    ("param a = gamma‸[1/day]", "syntax", "needs a space before it"),
    ("state R = 0 ‸in 0..1", "syntax", "only a parameter can have a range"),
    ("let a = gamma ‸S", "syntax", "write * between factors"),
    ("let a = 2‸S", "syntax", "write * between factors"),
    ("let a = S +‸", "syntax", "put the expression in brackets"),
    ("let a = S\n  ‸+ I", "syntax", "cannot start with `+`"),
    ("let a = ‸(S + I", "syntax", "never closed"),
    ("let a = S‸)", "syntax", "found `)`"),
    ("let a = ‸min(S)", "syntax", "2 or more arguments, not 1"),
    ("let a = if(t ‸= 1, 1, 0)", "syntax", "write =="),
    ("let a = if(t > 1 ‸& t < 2, 1, 0)", "syntax", "write `and`"),
    ("let a = S‸.__class__", "syntax", "found `.`"),
    ("‸beta = 1", "syntax", "write `param beta = …`"),
    ("‸parm beta = 1", "syntax", "did you mean param?"),
    ("S -> I‸", "syntax", "expected `@`"),
    ("‸-> @ 1", "syntax", "no state on either side"),
    ("dS/‸dx = 1", "syntax", "expected `dt`"),
    ('title ‸"Zika', "syntax", "close the quotation marks"),
    ("start ‸2021-02-30", "syntax", "not a date"),
    ("observe y = I ~ poisson‸(2)", "syntax", "takes no argument"),
]


@pytest.mark.parametrize(("marked", "code", "words"), MISTAKES, ids=[m[0] for m in MISTAKES])
def test_a_mistake_is_reported_once_at_its_place(marked, code, words):
    rows = (HEAD + marked).split("\n")
    error = refusal(surto.parse, "\n".join(rows).replace("‸", ""))
    [found] = error.diagnostics
    column = rows[-1].index("‸") + 1
    assert (found.code, found.location.line, found.location.column) == (code, len(rows), column)
    assert words in str(found)
    assert error.exit_status == 2
    source, caret = str(found).split("\n")[1:3]
    assert caret.index("^") == source.index("|") + 1 + column


def test_several_mistakes_come_at_once_in_the_order_of_their_lines():
    error = refusal(
        surto.parse, HEAD + "S -> I @ bta*S\nlet a = (1 +\nparam gamma = 2\nI -> @ gama*a"
    )
    assert [(item.location.line, item.code) for item in error.diagnostics] == [
        (4, "undefined-name"), (5, "syntax"), (6, "duplicate"), (7, "undefined-name"),
    ]  # fmt: skip


def test_a_broken_declaration_does_not_make_its_uses_errors_too():
    assert len(refusal(surto.parse, HEAD + "param b = 0,5\nS -> I @ b*S").diagnostics) == 1


@pytest.mark.parametrize("text", ["", "# nothing\n", "param a = 1"])
def test_a_model_needs_a_state(text):
    assert "no states" in str(refusal(surto.parse, text))


@pytest.mark.parametrize(
    "text",
    [
        "#" * 5_000_001,
        "".join(f"state x{k} = 0\n" for k in range(20_001)),
        "state x = " + "(" * 201 + "1" + ")" * 201,
        "state x = " + "(\n" * 5000 + "1" + ")" * 5000,
        "state x = " + "-" * 5000 + "1",
        "state x = " + "1^" * 5000 + "1",
        "state x = " + "not " * 5000 + "1",
        "state x = " + "1" * 5000,
    ],
    ids=["size", "states", "brackets", "bracket lines", "signs", "powers", "nots", "digits"],
)
def test_limits_are_refused_briefly(text):
    error = refusal(surto.parse, text)
    assert error.code == "limit"
    assert len(str(error)) < 500


def test_what_is_just_inside_the_limits_is_accepted():
    assert surto.parse("state x = " + "abs(" * 200 + "1" + ")" * 200).initial == {"x": 1}
    chain = "".join(f"let a{k + 1} = a{k} + 1\n" for k in range(3000))
    assert surto.parse(f"param a0 = 0\n{chain}state x = a3000").initial == {"x": 3000}


def test_a_flood_of_mistakes_is_cut_short():
    assert len(refusal(surto.parse, "what is this\n" * 1000).diagnostics) == 20


@pytest.mark.parametrize(
    ("trigger", "words"),
    [("t == 2.5", "event at"), ("mod(t, 7) == 0", "event every"), ("S > 1 and twice == 4", ">=")],
)
def test_a_trigger_that_holds_for_an_instant_is_refused(trigger, words):
    text = f"{HEAD}S -> I @ S\nlet twice = 2*I\nevent when {trigger}: gamma = 1"
    assert words in str(refusal(surto.parse, text))


@pytest.mark.parametrize("trigger", ["floor(t) == 2", "gamma == 1", "n == 3", "min(I, 5) == 5"])
def test_a_trigger_may_equal_what_rests(trigger):
    surto.parse(f"{HEAD}state n = 0\nS -> I @ S\nevent when {trigger}: n = n + 1")


def test_factors_run_together_are_told_apart():
    assert "did you mean gamma*S*I?" in str(refusal(surto.parse, HEAD + "S -> I @ gammaSI"))
