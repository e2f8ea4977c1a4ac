"""Checks of parameters and of count matrices."""

import copy
import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_non_negative, validate_data

from skrank._utils.arrays import reusable
from skrank._utils.output import quote


def advice_on_text(value: object) -> str:
    """A sentence that says how to turn `value` into a text, or "" if there is no usual way."""
    if isinstance(value, list) and value and isinstance(value[0], str):
        return (
            " If these are tokens, join them with spaces. To keep them as they are, also pass "
            "vectorizer=CountVectorizer(analyzer=str.split) to the retriever."
        )
    return " Decode it first." if isinstance(value, bytes | bytearray) else ""


def check_number(
    name: str, value: Any, low: float = 0, high: float = math.inf, ends: str = "[]"
) -> None:
    """Require a finite number in an interval whose `ends` are written as in "[0, 1)"."""
    left, right = "(" if low == -math.inf else ends[0], ")" if high == math.inf else ends[1]
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not low <= float(value) <= high
        or (left == "(" and value == low)
        or (right == ")" and value == high)
    ):
        raise ValueError(
            f"{name} must be a number in {left}{low:g}, {high:g}{right}; got {value!r}."
        )


def check_integer(name: str, value: Any, low: int = 1) -> None:
    """Require a whole number of at least `low`."""
    whole = type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))
    if not whole or int(value) < low:
        raise ValueError(f"{name} must be an integer of at least {low}; got {value!r}.")


def check_choice(name: str, value: Any, choices: Collection[str | None]) -> None:
    """Require one of `choices`."""
    if not isinstance(value, str | None) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def checked_scores(output: Any, size: int, source: str, query: str) -> NDArray[np.float64]:
    """What a user's function, which errors call `source`, gave for `size` documents."""
    try:
        scores = np.asarray(reusable(output), dtype=np.float64)
    except (TypeError, ValueError, RuntimeError) as error:
        raise ValueError(f"{source} must give numbers; got {output!r:.60}.") from error
    if scores.shape not in ((size,), (size, 1)):
        raise ValueError(
            f"{source} must give one number for each document. For {size:,} it gave the shape "
            f"{scores.shape}."
        )
    if not (np.abs(scores) <= np.finfo(np.float32).max).all():
        raise ValueError(f"{source} gave NaN or infinity for the query {quote(query)}.")
    return scores.reshape(size)


def check_weights(name: str, value: Any, size: int) -> NDArray[np.float64]:
    """Require `size` finite numbers of at least 0."""
    weights = np.asarray(value, dtype=np.float64)
    if weights.shape != (size,):
        raise ValueError(f"{name} must have the shape ({size},); got {weights.shape}.")
    if len(bad := weights[~(np.isfinite(weights) & (weights >= 0))]):
        raise ValueError(f"{name} must hold finite numbers of at least 0; got {bad[0]}.")
    return weights


def check_counts(
    estimator: BaseEstimator, X: Any, *, reset: bool, allow_empty: bool = False
) -> sparse.csr_array:
    """Validate a matrix of counts for `estimator`. The result may share memory with `X`."""
    name = type(estimator).__name__
    if isinstance(X, str) or (isinstance(X, list | tuple) and X and isinstance(X[0], str)):
        raise ValueError(
            f"{name} takes a matrix of term counts, not text. Put a vectorizer in front of it, "
            "or use skrank.Retriever."
        )
    if not reset and _is_plain(estimator, X):
        return as_rows(X)
    least = 0 if allow_empty else 1
    options = {"accept_sparse": "csr", "ensure_min_samples": least, "ensure_min_features": least}
    X = validate_data(estimator, X, reset=reset, **options)
    if all(X.shape):
        try:
            check_non_negative(X, name)
        except ValueError as error:
            raise ValueError(f"{error} A HashingVectorizer needs alternate_sign=False.") from None
    return as_rows(X)


def _is_plain(estimator: BaseEstimator, X: Any) -> bool:
    """Whether `X` is surely valid. scikit-learn's check takes longer than most searches do."""
    return (
        isinstance(X, sparse.csr_array | sparse.csr_matrix)
        and X.shape[1:] == (estimator.n_features_in_,)
        and not hasattr(estimator, "feature_names_in_")
        and X.dtype.kind in "iuf"
        and X.nnz > 0
        and 0 <= X.data.min() <= X.data.max() < math.inf
    )


def as_rows(X: Any) -> sparse.csr_array:
    """`X` as a CSR array of its own, so that SciPy sets no flag on the caller's."""
    if X.dtype == np.float16:  # SciPy has no sparse arrays of this type.
        X = X.astype(np.float32)
    rows = sparse.csr_array(X)
    if rows.nnz and not 0 <= rows.indices.min() <= rows.indices.max() < rows.shape[1]:
        raise ValueError("The sparse matrix is malformed: a column index is out of range.")
    return rows


def canonical(X: sparse.csr_array) -> sparse.csr_array:
    """A float64 copy of `X` that is sorted, and stores no zero and no cell twice."""
    X = copy.copy(X)
    X.data, X.indices, X.indptr = X.data.astype(np.float64), X.indices.copy(), X.indptr.copy()
    X.sum_duplicates()
    X.eliminate_zeros()
    return X
