"""`Comparison`, the result of `compare`."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from skrank._comparison import folder as files
from skrank._comparison import plots
from skrank._comparison.experiment import experiment_of
from skrank._comparison.figures import Measured
from skrank._comparison.report import report
from skrank._run import hits_of
from skrank._utils import output
from skrank._utils.pickling import Versioned
from skrank._utils.validation import check_choice

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class QueryRanks(NamedTuple):
    """The result of `Comparison.query`."""

    text: str | None
    ranks: "pd.DataFrame"

    def __repr__(self) -> str:
        return f"{output.printable(self.text or '')}\n{self.ranks!r}".lstrip("\n")


class Comparison(Versioned, Measured):
    """The result of `compare`. Print it, or `render` it in another format.

    For several collections, `table` and `per_query` have the outer index level "collection", and
    `runs` and `best_params` have an outer dict by collection. `table` also has rows for "mean", in
    which each collection counts once.

    Attributes
    ----------
    table : DataFrame
        A row per system, indexed by name. Each measure, such as "AP", has these columns:

        - ``"AP"`` is the system's score, and ``"AP diff"`` is its difference from the baseline.
        - ``"AP won"`` and ``"AP lost"`` count the queries that score above and below the baseline.
        - ``"AP p"`` is the corrected p-value. It is NaN for the baseline.
        - ``"AP ci_low"``, ``"AP ci_high"`` and ``"AP effect_size"`` are added by `ci`.

        Each further baseline adds columns such as ``"AP p vs LM"``.
    per_query : DataFrame
        A row per judged query, and a column per measure and system. ``per_query["AP"]`` has a
        column per system.
    baseline : name or list of names
    best_params : dict
        For each tuner, a list of the parameters that it chose in each fold. They have the names of
        a retriever's parameters, such as ``ranker__k1``, even if the tuner was given a bare ranker.
        An empty dict means that no trial beat the system as it was given. For a `LearningToRank`,
        the list holds its `coef_` under the names ``weights__<member>``.
    runs : dict
        Each system's `Run`. A tuner's run joins the held-out queries of all the folds.
    settings : dict
        Everything that `repeat` needs, as JSON data: the options, the library versions, hashes of
        the data, the folds, each system's parameters, and the parameters that tuners chose.
    """

    def render(
        self,
        format: str = "text",
        *,
        per_query: bool = False,
        digits: int | None = None,
        mark_best: bool = False,
        marks: str = "stars",
        wide: bool = False,
    ) -> str:
        """Return the table as a string. Names and ids are escaped for the format.

        Parameters
        ----------
        format : {"text", "csv", "json", "markdown", "latex", "html"}, default="text"
            CSV and JSON hold every column of `table`, unrounded. The other formats show every
            measure, and the difference, wins, losses and p-value of the first measure.
        per_query : bool, default=False
            Render `per_query` in place of `table`.
        digits : int, optional
            The number of decimal places, which is 4 by default. It does not apply to CSV or JSON.
        mark_best : bool, default=False
            In Markdown, LaTeX or HTML, make each measure's highest value bold.
        marks : {"stars", "arrows"}, default="stars"
            How to mark significant differences. Arrows also show whether each is a gain or a loss.
            With several baselines, letters show which baseline a mark refers to.
        wide : bool, default=False
            Give each collection a column instead of a group of rows. Only the scores, the marks and
            any intervals are then shown. It does not apply to CSV or JSON.
        """
        return report(self, format, per_query, digits, mark_best, marks, wide)

    def query(self, id: Any, collection: Any = None) -> QueryRanks:
        """Show where each system ranked the judged documents of one query.

        The result has the query's `text`, and a DataFrame `ranks` with a row per judged document,
        highest grade first. Its columns are "grade" and one per system. Ranks count from 1, and are
        missing where a system did not retrieve the document.

        Parameters
        ----------
        id : query id
        collection : name, optional
            The query's collection. It is needed only if several collections have this id.
        """
        import pandas as pd

        found = {
            key: list(map(str, each.query_ids)).index(str(id))
            for key, each in self._collections.items()
            if collection in (None, key) and str(id) in map(str, each.query_ids)
        }
        if not found:
            where = "" if collection is None else f" in a collection {collection!r}"
            raise KeyError(f"No scored query has the id {id!r}{where}.")
        if len(found) > 1:
            raise ValueError(f"The query id {id!r} is in {list(found)}; name the collection too.")
        [(key, position)] = found.items()
        rankings, grades = self._collections[key], self._collections[key].qrels[position]
        index = pd.Index(list(grades), name="doc_id", tupleize_cols=False)
        columns = [pd.Series(list(grades.values()), index)]
        for name, run in rankings.runs.items():
            judgments, hits = rankings.judgments[name], hits_of(run).take(np.array([position]))
            rank_of = {row: rank for rank, row in enumerate(hits.rows.tolist(), 1)}
            rows = judgments.rows[judgments.offsets[position] : judgments.offsets[position + 1]]
            columns.append(pd.Series(list(map(rank_of.get, rows.tolist())), index, dtype="Int64"))
        ranks = pd.concat(columns, axis=1).iloc[np.argsort(-columns[0].to_numpy(), kind="stable")]
        ranks.columns = pd.Index(["grade", *rankings.runs], tupleize_cols=False)
        return QueryRanks(rankings.texts[position], ranks)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the tables, the settings, the TREC runs and the qrels into `folder`.

        Nothing is pickled. An earlier comparison there is replaced, and other files are kept.
        """
        files.save(self, Path(folder).expanduser())

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> Self:
        """Open the comparison that `save` wrote into `folder`."""
        return cls(*files.load(Path(folder).expanduser()))

    def repeat(
        self,
        queries: Any,
        y: Any = None,
        *,
        train: Any = None,
        custom: Mapping[str, Any] | None = None,
    ) -> Self:
        """Run the experiment again from its `settings`, and warn if any figure differs.

        Parameters
        ----------
        queries, y, train
            The data that was given to `compare`. If it has changed, an error is raised.
        custom : mapping, optional
            Objects that the settings record only by name: your own classes and functions, encoders,
            Optuna's samplers and pruners, and a `Corpus` that belongs to no data set. If one is
            missing, the error lists the names to pass.
        """
        again = type(self)(*experiment_of(self, queries, y, train, custom or {}).run())
        again.settings["cv"] = self.settings["cv"]  # It was given the recorded folds.
        same = np.isclose(again.per_query, self.per_query, rtol=0, atol=1e-9, equal_nan=True)
        if differing := list(self.per_query.columns[~same.all(axis=0)].unique("system")):
            now, then = again.settings["versions"], self.settings["versions"]
            changed = {
                name: (then[name], now.get(name)) for name in then if then[name] != now.get(name)
            }
            output.report(
                f"The figures of {differing} differ from the recorded ones. The settings hold no "
                f"argument of fit, such as doc_prior. Changed versions: {changed or None}."
            )
        return again

    def plot(self, kind: str = "differences", **options: Any) -> "Axes":
        """Draw the comparison. This needs matplotlib.

        Parameters
        ----------
        kind : {"differences", "intervals", "precision_recall"}, default="differences"
            The function of `skrank.plot` that draws it.
        **options
            Passed on to that function.
        """
        check_choice("kind", kind, ("differences", "intervals", "precision_recall"))
        return getattr(plots, kind)(self, **options)

    def __repr__(self) -> str:
        return self.render().rstrip("\n")

    def _repr_html_(self) -> str:
        return self.render("html")
