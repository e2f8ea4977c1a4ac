"""Choosing parameters with Optuna."""

from skrank._rankers import BM25, RM3, LatentSemantic, ScoreFusion
from skrank._tuning.tuner import OptunaTuner

__all__ = ["OptunaTuner", "recipe"]


def recipe() -> ScoreFusion:
    """The untuned fusion of BM25, BM25 with RM3, and latent semantic indexing."""
    return ScoreFusion([("bm25", BM25()), ("rm3", RM3(BM25())), ("lsi", LatentSemantic())])
