"""The index and the exact top-k search. Nothing here knows a model.

Every score has the form::

    sum over matched terms and parts of  factor[query, term, part] * weight[part, term, doc]
    + sum over biases of  scale[query, bias] * bias[doc]
    + constant[query]

A `Scorer` holds the documents' side of that, and a `Plan` the queries' side.
"""

from skrank._engine.candidates import Candidates
from skrank._engine.index import Index
from skrank._engine.plan import Plan
from skrank._engine.scorer import Scorer

__all__ = ["Candidates", "Index", "Plan", "Scorer"]
