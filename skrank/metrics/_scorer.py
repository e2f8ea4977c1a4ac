"""Measures as scikit-learn scorers."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn import get_config
from sklearn.utils.metadata_routing import MetadataRequest

from skrank._run import Run
from skrank._run.judgments import read_judgments
from skrank._utils.pickling import Versioned
from skrank._utils.validation import check_weights
from skrank.metrics._measures import DEPTH, aggregate, cutoff, per_query


def make_scorer(measure: Any) -> "MeasureScorer":
    """Make a scikit-learn scorer from a retrieval measure, for ``scoring=``.

    The scorer retrieves as many hits as the measure's cutoff, or 1,000 if it has no cutoff. Like
    scikit-learn's scorers, it has ``set_score_request``, and takes ``sample_weight`` with a weight
    for each query.

    Parameters
    ----------
    measure : str or ir_measures.Measure
        For example ``"nDCG@10"``.

    Examples
    --------
    >>> from skrank import BM25, Retriever
    >>> retriever = Retriever(BM25(), {"a": "red fox", "b": "blue owl"}).fit()
    >>> make_scorer("P@1")(retriever, ["fox", "owl"], [{"a"}, {"a"}])
    0.5
    """
    return MeasureScorer(measure, cutoff(measure) or DEPTH)


@dataclass(unsafe_hash=True)
class MeasureScorer(Versioned):
    measure: Any
    depth: int
    weight_request: bool | str | None = field(default=None, compare=False)

    def __call__(
        self, estimator: Any, X: Any, y: Any, sample_weight: ArrayLike | None = None
    ) -> float:
        values = self.per_query(estimator, X, y)
        if sample_weight is not None:
            weights = check_weights("sample_weight", sample_weight, len(values))
            if not weights[~np.isnan(values)].any():
                raise ValueError("sample_weight is 0 for every judged query.")
            values = values * weights / weights[~np.isnan(values)].mean()
        return aggregate(self.measure, values)

    def per_query(self, estimator: Any, X: Any, y: Any) -> NDArray[np.float64]:
        """The measure's value for each query, or NaN for a query that is not judged."""
        run = search(estimator, X, self.depth)
        return per_query(run, read_judgments(y, run), [self.measure])[str(self.measure)]

    def set_score_request(self, *, sample_weight: bool | str | None) -> Self:
        """Say whether metadata routing passes on `sample_weight`, or under which name."""
        if not get_config()["enable_metadata_routing"]:
            raise RuntimeError(
                "set_score_request needs sklearn.set_config(enable_metadata_routing=True)."
            )
        self.weight_request = sample_weight
        return self

    def get_metadata_routing(self) -> MetadataRequest:
        request = MetadataRequest(owner=repr(self))
        request.score.add_request(param="sample_weight", alias=self.weight_request)
        return request

    def __repr__(self) -> str:
        return f"make_scorer({str(self.measure)!r})"


def search(estimator: Any, queries: Any, k: int) -> Run:
    """Search with a ranker or retriever, also inside a fitted pipeline or grid search."""
    if hasattr(estimator, "search"):
        # A measure takes a ranking as it comes, so a fusion need not warn that it is short.
        own_search = getattr(estimator, "_search_to_measure", estimator.search)
        return own_search([queries] if isinstance(queries, str) else queries, k)
    if hasattr(estimator, "best_estimator_"):
        return search(estimator.best_estimator_, queries, k)
    if hasattr(estimator, "steps"):
        counts = estimator[:-1].transform(queries) if len(estimator) > 1 else queries
        return search(estimator[-1], counts, k)
    raise TypeError(f"{type(estimator).__name__} cannot search: expected a ranker or a Retriever.")
