"""Retrieval measures, by their names in ir_measures."""

from skrank.metrics._evaluate import evaluate
from skrank.metrics._scorer import make_scorer

__all__ = ["evaluate", "make_scorer"]
