"""Checks of parameters and of count matrices."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_non_negative, validate_data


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
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise ValueError(f"{name} must be an integer of at least {low}; got {value!r}.")


def check_choice(name: str, value: Any, choices: Collection[str | None]) -> None:
    """Require one of `choices`."""
    if not isinstance(value, str | None) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_weights(name: str, value: Any, size: int) -> NDArray[np.float64]:
    """Require `size` finite numbers of at least 0."""
    weights = np.asarray(value, dtype=np.float64)
    if weights.shape != (size,):
        raise ValueError(f"{name} must have the shape ({size},); got {weights.shape}.")
    for bad in weights[~(np.isfinite(weights) & (weights >= 0))]:
        raise ValueError(f"{name} must hold finite numbers of at least 0; got {bad}.")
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
    least = 0 if allow_empty else 1
    options = {"accept_sparse": "csr", "ensure_min_samples": least, "ensure_min_features": least}
    X = validate_data(estimator, X, reset=reset, **options)
    if all(X.shape):
        check_non_negative(X, name)
    return as_rows(X)


def as_rows(X: Any) -> sparse.csr_array:
    """`X` as a CSR array of its own, so that SciPy sets no flag on the caller's."""
    if X.dtype == np.float16:  # SciPy has no sparse arrays of this type.
        X = X.astype(np.float32)
    return sparse.csr_array(X)


def canonical(X: sparse.csr_array) -> sparse.csr_array:
    """A float64 copy of `X` that is sorted, and stores no zero and no cell twice."""
    X = sparse.csr_array(
        (X.data.astype(np.float64), X.indices.copy(), X.indptr.copy()), shape=X.shape
    )
    X.sum_duplicates()
    X.eliminate_zeros()
    return X
