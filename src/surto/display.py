"""The one lazy hook through which models and results display themselves."""

from __future__ import annotations

from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def _views() -> ModuleType:
    from surto.present import views

    return views


class Displayed:
    """Prints, plots and converts to pandas, importing what that takes only when asked."""

    __slots__ = ()

    def _columns(self) -> dict[str, Any]:
        """The main table, by column."""
        raise NotImplementedError

    def to_pandas(self) -> pd.DataFrame:
        """The main table as a DataFrame."""
        import pandas as pd

        return pd.DataFrame(self._columns())

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw on the given Matplotlib axes, or on new ones, and return them."""
        drawn: Axes = _views().plot(self, ax, **options)
        return drawn

    def __repr__(self) -> str:
        return str(_views().as_text(self))

    def _repr_html_(self) -> str:
        return str(_views().as_html(self))
