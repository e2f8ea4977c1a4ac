"""Searching text: a corpus, and a ranker bound to it."""

from skrank._retrieval.corpus import Corpus
from skrank._retrieval.retriever import Retriever

__all__ = ["Corpus", "Retriever"]
