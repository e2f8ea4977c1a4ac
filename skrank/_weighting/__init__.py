"""Collection statistics and term weights, shared by the transformers and the rankers."""

from skrank._weighting.idf import IdfTransformer
from skrank._weighting.statistics import CollectionStatistics
from skrank._weighting.tf import BM25Transformer, TfTransformer

__all__ = ["BM25Transformer", "CollectionStatistics", "IdfTransformer", "TfTransformer"]
