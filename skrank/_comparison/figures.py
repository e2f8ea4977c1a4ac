"""The results of a comparison: each query's values, and the table that summarises them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skrank._comparison.significance import corrected, differences, effect_size, interval, p_value
from skrank._run import Hits, Run, hits_of
from skrank._run.judgments import Judgments, read_judgments
from skrank._utils.pickling import Versioned, by_arguments
from skrank.metrics._measures import aggregate, is_geometric, per_query

if TYPE_CHECKING:
    import pandas as pd

MEAN = "mean"
"""The name of the table's rows for the mean over the collections."""


@dataclass(frozen=True)
class Design(Versioned):
    """What was measured, and how it was tested."""

    measures: list[str]
    baselines: list[Any]
    test: str
    correction: str | None
    alpha: float
    ci: float | None
    tuned: list[Any]
    """The names of the systems that were tuned or have learnt."""
    held_out: str
    """Describes the data on which those systems were fitted, for the note under the table."""

    @property
    def suffixes(self) -> list[str]:
        """For each baseline, the suffix of its columns' names in the table."""
        return ["", *(f" vs {baseline}" for baseline in self.baselines[1:])]


class Rankings(NamedTuple):
    """Every system's run on the scored queries of one collection. It holds no corpus or index."""

    query_ids: list[Any]
    texts: list[str | None]
    qrels: list[dict[Any, int]]
    runs: dict[Any, Run]
    judgments: dict[Any, Judgments]
    """The `qrels` in the same order, with each system's own row numbers for the documents."""
    chosen: dict[Any, list[dict[str, Any]]]
    """The parameters that each tuner chose in each fold."""

    def __reduce__(self) -> tuple[Any, ...]:
        return by_arguments(Rankings, *self)

    def measured(self, measures: Sequence[Any]) -> "pd.DataFrame":
        """A row per query, and a column per measure and system."""
        by_system = [per_query(run, self.judgments[n], measures) for n, run in self.runs.items()]
        names = list(map(str, measures))
        return self.frame([own[name] for name in names for own in by_system], names)

    def frame(self, columns: Sequence[Any], measures: Sequence[str]) -> "pd.DataFrame":
        import pandas as pd

        systems = pd.Index(list(self.runs), tupleize_cols=False)
        return pd.DataFrame(
            np.array(columns, dtype=np.float64).T,
            index=pd.Index(self.query_ids, name="query_id", tupleize_cols=False),
            columns=pd.MultiIndex.from_product([measures, systems], names=["measure", "system"]),
        )


class Measured:
    """The state of a `Comparison`, from which its reports, plots and files are made.

    Its parts are dicts by collection. A single collection without a name has the key None.
    """

    def __init__(
        self,
        design: Design,
        collections: dict[Any, Rankings],
        values: Mapping[Any, "pd.DataFrame"],
        tables: Mapping[Any, "pd.DataFrame"],
        settings: dict[str, Any],
        /,
    ):
        self._design, self._collections, self.settings = design, collections, settings
        self.per_query, self.table = _stacked(values), _stacked(tables)
        self.baseline = design.baselines if len(design.baselines) > 1 else design.baselines[0]
        runs = {key: each.runs for key, each in collections.items()}
        chosen = {key: each.chosen for key, each in collections.items()}
        self.runs: dict[Any, Any] = runs.get(None, runs)
        self.best_params: dict[Any, Any] = chosen.get(None, chosen)

    @property
    def _is_pooled(self) -> bool:
        """Whether the collections were given by name, so that the table has their mean."""
        return None not in self._collections

    @property
    def _names(self) -> list[Any]:
        return list(next(iter(self._collections.values())).runs)

    def _tables(self) -> dict[Any, "pd.DataFrame"]:
        """The table's rows for each collection, and for their mean."""
        if not self._is_pooled:
            return {None: self.table}
        return {key: _rows_of(self.table, key) for key in [*self._collections, MEAN]}

    def _values(self, key: Any) -> "pd.DataFrame":
        return self.per_query if key is None else _rows_of(self.per_query, key)


def joined(runs: Sequence[Run], order: NDArray, query_ids: Sequence[Any]) -> Run:
    """Join the runs of the folds into one run, with its queries in this `order`."""
    parts = list(map(hits_of, runs))
    if any(part.ids is not parts[0].ids and part.ids.names != parts[0].ids.names for part in parts):
        rankings = (dict(ranking) for run in runs for ranking in run)
        parts = [hits_of(Run.from_dict(dict(enumerate(rankings))))]
    hits = Hits.joined(parts)
    return Run(hits if np.all(order[1:] > order[:-1]) else hits.take(order), query_ids)


def judged(runs: Mapping[Any, Run], y: Any) -> dict[Any, Judgments]:
    return {name: read_judgments(y, run) for name, run in runs.items()}


def summaries(
    values: Mapping[Any, "pd.DataFrame"], measures: Sequence[Any], design: Design, seed: Any
) -> dict[Any, "pd.DataFrame"]:
    """Make a table of each collection's `values`, and one of their mean if they have names."""
    tables = {}
    for key, frame in values.items():
        names = list(frame[design.measures[0]])
        samples = {str(measure): frame[str(measure)].to_numpy().T for measure in measures}
        means = {str(m): np.array([aggregate(m, row) for row in samples[str(m)]]) for m in measures}
        tables[key] = _table(names, means, samples, design, design.test, seed, by_query=True)
    if None not in values:
        samples = {m: np.array([table[m] for table in tables.values()]).T for m in design.measures}
        means = {measure: sample.mean(axis=1) for measure, sample in samples.items()}
        # The bootstrap is far too confident on a sample of a few collections.
        test = "t" if design.test == "bootstrap" else design.test
        tables[MEAN] = _table(names, means, samples, design, test, seed, by_query=False)
    return tables


def table_of(names: Sequence[Any], columns: Mapping[str, Any]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(columns, pd.Index(names, name="system", tupleize_cols=False))


def _table(
    names: list[Any], means: dict[str, NDArray], samples: dict[str, NDArray], design: Design,
    test: str, seed: Any, by_query: bool,
) -> "pd.DataFrame":  # fmt: skip
    """`samples` has a row for each system, and a column for each query or each collection."""
    columns: dict[str, Any] = dict(means)
    for baseline, suffix in zip(design.baselines, design.suffixes, strict=True):
        base = names.index(baseline)
        others = np.arange(len(names)) != base
        for measure, mean in means.items():
            gains = differences(samples[measure], samples[measure][base])
            p, low, high, effect = np.full((4, len(names)), np.nan)
            p[others] = corrected(
                [p_value(g, test, seed) for g in gains[others]], design.correction
            )
            parts = {"diff": mean - mean[base], "won": (gains > 0).sum(axis=1)}
            parts |= {"lost": (gains < 0).sum(axis=1), "p": p}
            if design.ci is not None:
                for row in np.flatnonzero(others):
                    low[row], high[row] = interval(gains[row], design.ci, test, seed)
                    effect[row] = effect_size(gains[row])
                if by_query and is_geometric(measure):  # GMAP's interval is of a log ratio.
                    low, high = mean[base] * np.expm1([low, high])
                parts |= {"ci_low": low, "ci_high": high, "effect_size": effect}
            columns |= {f"{measure} {part}{suffix}": column for part, column in parts.items()}
    return table_of(names, columns)


def _stacked(frames: Mapping[Any, "pd.DataFrame"]) -> "pd.DataFrame":
    """Concatenate the frames under the index level "collection", if they have names."""
    import pandas as pd

    if None in frames:
        return frames[None]
    whole = pd.concat(frames.values())
    # Levels in the order of the rows keep the index sorted, as pandas needs for quick look-ups.
    codes = np.repeat(np.arange(len(frames)), list(map(len, frames.values())))
    inner_codes, inner = whole.index.factorize()
    whole.index = pd.MultiIndex(
        levels=[pd.Index(list(frames), tupleize_cols=False), inner],
        codes=[codes, inner_codes],
        names=["collection", whole.index.name],
    )
    return whole


def _rows_of(frame: "pd.DataFrame", key: Any) -> "pd.DataFrame":
    return frame[[own == key for own, _ in frame.index]].droplevel(0)
