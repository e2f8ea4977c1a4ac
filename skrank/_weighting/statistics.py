"""The statistics of a collection, as an estimator."""

from typing import Any, Self

from scipy import sparse
from sklearn.base import OneToOneFeatureMixin
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.validation import check_is_fitted

from skrank._utils.estimators import SparseOutputMixin
from skrank._utils.validation import canonical, check_counts
from skrank._weighting.base import CountEstimator
from skrank._weighting.notation import Statistics, divide


class CollectionStatistics(OneToOneFeatureMixin, SparseOutputMixin, CountEstimator):
    """Compute the collection statistics that ranking models use, and leave the counts unchanged.

    Attributes
    ----------
    n_documents_ : int
        N, with empty documents included.
    n_tokens_ : float
        NL, the sum of all counts.
    average_length_ : float
        ``NL / N``.
    document_frequency_ : ndarray of shape (n_terms,)
        df, the number of documents that hold each term.
    collection_frequency_ : ndarray of shape (n_terms,)
        cf, the number of times that each term occurs.
    document_probability_ : ndarray of shape (n_terms,)
        ``df / N``, the term probability on which IDF rests.
    collection_probability_ : ndarray of shape (n_terms,)
        ``cf / NL``, the term probability on which language models rest.
    burstiness_ : ndarray of shape (n_terms,)
        ``cf / df``, a term's mean count where it occurs; 0 if it never does.

    Examples
    --------
    >>> statistics = CollectionStatistics().fit([[3, 1], [1, 0]])
    >>> statistics.document_frequency_, statistics.burstiness_
    (array([2, 1]), array([2., 1.]))
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        """Count `X`, a matrix of documents by terms, and ignore `y`."""
        return self._keep(Statistics.of(canonical(check_counts(self, X, reset=True))))

    def partial_fit(self, X: Any, y: Any = None) -> Self:
        """Add the documents `X`, over the same terms, to those counted so far. `y` is ignored."""
        if not hasattr(self, "_statistics"):
            return self.fit(X)
        more = Statistics.of(canonical(check_counts(self, X, reset=False)))
        return self._keep(self._statistics + more)

    def transform(self, X: Any) -> Any:
        """Check `X` and return its counts."""
        check_is_fitted(self)
        counts = check_counts(self, X, reset=False)
        if sparse.issparse(X):
            return X
        # This puts dense counts in the container that the user has asked scikit-learn for.
        same = FunctionTransformer(feature_names_out=lambda *_: self.get_feature_names_out())
        if chosen := getattr(self, "_sklearn_output_config", None):
            same.set_output(**chosen)
        return same.transform(X if hasattr(X, "shape") else counts.toarray())

    def _keep(self, statistics: Statistics) -> Self:
        self._statistics: Statistics = statistics
        self.n_documents_ = statistics.N
        self.n_tokens_ = statistics.NL
        self.average_length_ = statistics.avgdl
        self.document_frequency_ = statistics.df
        self.collection_frequency_ = statistics.cf
        self.document_probability_ = statistics.df / statistics.N
        self.collection_probability_ = divide(statistics.cf, statistics.NL)
        self.burstiness_ = divide(statistics.cf, statistics.df)
        return self
