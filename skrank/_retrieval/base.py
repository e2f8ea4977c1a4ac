"""What a retriever does the same way, wherever its documents are."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED

from skrank._ids import DocumentIds
from skrank._models.base import Ranker, Space, check_ranker
from skrank._models.spaces import nested
from skrank._retrieval.queries import by_position
from skrank._text import TextVectorizer


class BaseRetriever(BaseEstimator):
    """An estimator with a ranker and a vectorizer, whose samples are queries."""

    # To scikit-learn's metadata routing, any argument that is not called X or y is metadata.
    __metadata_request__score: ClassVar = {"Q": UNUSED}
    __metadata_request__predict: ClassVar = {"Q": UNUSED, "k": True}

    ranker: Ranker
    vectorizer: Any

    def search_space(self) -> Space:
        """The ranker's Optuna distributions, by their names on this estimator."""
        check_ranker("ranker", self.ranker)
        return nested("ranker", self.ranker.search_space())

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Those of the default vectorizer, such as ``vectorizer__stemmer``, too."""
        default = params.get("vectorizer", self.vectorizer) is None
        if default and any(name.startswith("vectorizer__") for name in params):
            params["vectorizer"] = TextVectorizer()
        return super().set_params(**params)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.string, tags.input_tags.two_d_array = True, False
        return tags


def feedback_options(ranker: Ranker, relevant: Any, query_ids: list[Any] | None) -> dict[str, Any]:
    """The arguments that hand `ranker` the documents that a user marked, if there are any."""
    if relevant is None:
        return {}
    if not hasattr(ranker, "expand"):
        name = type(ranker).__name__
        raise TypeError(f"{name} has no use for relevant documents; try RM3({name}()).")
    return {"relevant": by_position(relevant, query_ids)}


def ids_or_none(rows: NDArray, ids: DocumentIds) -> NDArray[np.object_]:
    """The id of each of a ranker's predicted rows, and None where that is -1."""
    found = np.full(rows.shape, None, dtype=object)
    found[rows >= 0] = np.fromiter(ids.take(rows[rows >= 0]), dtype=object)
    return found
