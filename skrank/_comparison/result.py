"""What a comparison found."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from skrank._comparison.measured import Part, measure_parts
from skrank._comparison.report import FORMATS, report
from skrank._comparison.significance import corrected, differences, p_value
from skrank._validation import check_choice
from skrank.metrics._measures import aggregate

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Comparison:
    """The result of `compare`. Print it, or `render` it in another format.

    Attributes
    ----------
    table : DataFrame
        A row per system, indexed by name. It has a column per measure, named as given, and then
        four more for each: ``"AP diff"``, the difference to the baseline; ``"AP won"`` and
        ``"AP lost"``, the queries on which the system is above and below the baseline; and
        ``"AP p"``, the corrected p-value, which is NaN for the baseline.
    per_query : DataFrame
        A row per judged query, and a column per measure and system. ``per_query["AP"]`` has a
        column per system.
    baseline : name
    best_params : dict
        For each tuner, a list of the parameters that it chose in each fold.
    """

    def __init__(
        self,
        parts: Mapping[Any, Sequence[Part]],
        query_ids: Sequence[Any],
        measures: Sequence[Any],
        baseline: Any,
        test: str,
        correction: str | None,
        seed: int | None,
        best_params: dict[Any, list[dict[str, Any]]],
        /,
    ):
        self._parts, self._query_ids, self._measures = parts, query_ids, list(map(str, measures))
        self._test, self._correction = test, correction
        self.baseline, self.best_params = baseline, best_params
        self.per_query = self._measure(measures)
        self.table = self._summarise(measures, seed)

    def render(self, format: str = "text", *, per_query: bool = False) -> str:
        """The table as a string, with names and ids escaped so that they stay text.

        Parameters
        ----------
        format : {"text", "csv", "json", "markdown", "latex", "html"}, default="text"
            CSV and JSON hold every column of `table`, unrounded. The others are for reading:
            they give every measure, and the first one's difference, wins, losses and p-value.
        per_query : bool, default=False
            Render `per_query` in place of `table`.
        """
        check_choice("format", format, FORMATS)
        return report(self, format, per_query)

    def plot(self, kind: str = "differences", **options: Any) -> "Axes":
        """Draw the comparison. This needs matplotlib.

        Parameters
        ----------
        kind : {"differences", "precision_recall"}, default="differences"
            The function of `skrank.plot` that draws it.
        **options
            Passed on to that function.
        """
        from skrank import plot

        check_choice("kind", kind, ("differences", "precision_recall"))
        return getattr(plot, kind)(self, **options)

    def __repr__(self) -> str:
        return self.render().rstrip("\n")

    def _repr_html_(self) -> str:
        return self.render("html")

    def _measure(self, measures: Sequence[Any]) -> "pd.DataFrame":
        return measure_parts(self._parts, measures, self._query_ids)

    def _summarise(self, measures: Sequence[Any], seed: int | None) -> "pd.DataFrame":
        import pandas as pd

        names = list(self._parts)
        base = names.index(self.baseline)
        others = np.arange(len(names)) != base
        means: dict[str, Any] = {}
        against: dict[str, Any] = {}
        for measure in measures:
            values = self.per_query[str(measure)].to_numpy().T
            mean = means[str(measure)] = np.array([aggregate(measure, row) for row in values])
            gains, p = differences(values, values[base]), np.full(len(names), np.nan)
            p[others] = corrected(
                [p_value(row, self._test, seed) for row in gains[others]], self._correction
            )
            against |= {
                f"{measure} diff": mean - mean[base],
                f"{measure} won": (gains > 0).sum(axis=1),
                f"{measure} lost": (gains < 0).sum(axis=1),
                f"{measure} p": p,
            }
        return pd.DataFrame(means | against, pd.Index(names, name="system", tupleize_cols=False))
