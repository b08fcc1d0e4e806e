"""A model's diagram: a box for each state, and an arrow for each movement."""

from __future__ import annotations

from graphlib import TopologicalSorter
from typing import TYPE_CHECKING, Any

from surto.analysis.graphs import components, reachable
from surto.analysis.infected import infected_states
from surto.model.model import Model
from surto.model.terms import equation_terms
from surto.model.transfers import transfers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# With more states than this, a diagram is a tangle.
MOST_STATES = 30
Link = tuple[str, str]


def _links(model: Model) -> tuple[list[Link], list[Link]]:
    """Movements; and influences, by which one state makes another gain without moving there."""
    moves = list(dict.fromkeys((t.source, t.target) for t in transfers(model)))
    infected = set(infected_states(model))
    causes = [
        (cause, state)
        for state, own in equation_terms(model).items()
        for term in own
        if term.gain and state in infected
        for cause in model.states
        if cause in term.states & infected - {state}
    ]
    return moves, [link for link in dict.fromkeys(causes) if link not in moves]


def positions(model: Model) -> dict[str, tuple[float, float]]:
    """Left to right in the order of the movements, with separate populations one below another."""
    moves = _links(model)[0]
    onward = {state: [b for a, b in moves if a == state] for state in model.states}
    linked = {
        state: [*onward[state], *(a for a, b in moves if b == state)] for state in model.states
    }
    # A movement that closes a loop, such as waning, does not push its target to the right.
    forward: dict[str, list[str]] = {state: [] for state in model.states}
    for a, b in sorted(
        moves, key=lambda link: model.states.index(link[0]) > model.states.index(link[1])
    ):
        if b not in reachable(forward, [a]):
            forward[b].append(a)
    column: dict[str, int] = {}
    for state in TopologicalSorter(forward).static_order():
        column[state] = max((column[before] + 1 for before in forward[state]), default=0)
    placed, top = {}, 0
    for group in sorted(components(linked), key=lambda group: model.states.index(group[0])):
        filled: dict[int, int] = {}
        for state in group:
            placed[state] = (float(column[state]), -float(top + filled.get(column[state], 0)))
            filled[column[state]] = filled.get(column[state], 0) + 1
        top += max(filled.values())
    return placed


def draw(model: Model, ax: Axes) -> None:
    """The infected states are tinted, and dashed arrows show who infects whom."""
    from surto.present import style

    placed, infected = positions(model), infected_states(model)
    boxes: dict[str, Any] = {}
    for state, (x, y) in placed.items():
        colour = style.COLOURS[state in infected]
        frame = {"boxstyle": "round,pad=0.5", "edgecolor": colour, "facecolor": colour + "22"}
        boxes[state] = ax.text(x, y, state, ha="center", va="center", fontsize=10, bbox=frame)
    moves, causes = _links(model)
    for (a, b), is_move in (*((link, True) for link in moves), *((link, False) for link in causes)):
        (x0, y0), (x1, y1) = placed[a], placed[b]
        straight = is_move and x1 - x0 == 1 and (b, a) not in moves
        arrow = {
            "arrowstyle": "-|>",
            "color": style.INK if is_move else style.COLOURS[1],
            "linestyle": "-" if is_move else "--",
            "linewidth": 1.2 if is_move else 0.8,
            "connectionstyle": f"arc3,rad={0 if straight else 0.3 if y0 == y1 else 0.12}",
            "patchA": boxes[a].get_bbox_patch(),
            "patchB": boxes[b].get_bbox_patch(),
        }
        ax.annotate("", (x1, y1), (x0, y0), arrowprops=arrow, zorder=4)
    xs, ys = zip(*placed.values(), strict=True)
    ax.set(xlim=(-0.6, max(xs) + 0.6), ylim=(min(ys) - 0.6, 0.7))
    ax.set_axis_off()
