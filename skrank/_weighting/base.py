"""What the transformers of count matrices have in common."""

from typing import Any, Self, TypeVar

import numpy as np
from scipy import sparse
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skrank._utils.estimators import Estimator, SparseOutputMixin
from skrank._utils.validation import canonical, check_counts
from skrank._weighting.notation import Array, Postings, Statistics


class CountEstimator(Estimator):
    """An estimator whose input is a non-negative matrix, sparse or dense."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.positive_only = True
        return tags


class Weighting(OneToOneFeatureMixin, SparseOutputMixin, CountEstimator):
    """Replaces each count by a weight. A subclass writes `_weight`."""

    _statistics: Statistics

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the statistics of `X`, a matrix of documents by terms, and ignore `y`."""
        return fitted_on(self, Statistics.of(canonical(check_counts(self, X, reset=True))))

    def transform(self, X: Any) -> Any:
        """Weigh the counts in `X`, giving a CSR matrix. Each row's length is its own sum."""
        check_is_fitted(self)
        counts = canonical(check_counts(self, X, reset=False))
        weights = self._weight(Postings.of(counts, self._statistics))
        kind = sparse.csr_array if isinstance(X, sparse.sparray) else sparse.csr_matrix
        arrays = (np.asarray(weights, dtype=np.float64), counts.indices, counts.indptr)
        return kind(arrays, shape=counts.shape)

    def _prepare(self, statistics: Statistics) -> None:
        """Check the parameters, and learn what `_weight` needs."""
        raise NotImplementedError

    def _weight(self, p: Postings) -> Array:
        raise NotImplementedError


Fitted = TypeVar("Fitted", bound=Weighting)


def fitted_on(weighting: Fitted, statistics: Statistics) -> Fitted:
    weighting._statistics, weighting.n_features_in_ = statistics, len(statistics.df)
    weighting._prepare(statistics)
    return weighting
