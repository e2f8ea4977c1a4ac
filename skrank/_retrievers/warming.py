"""Compiling every kernel ahead of the first request."""

from skrank._documents import Corpus
from skrank._rankers import BM25, DirichletLM
from skrank._retrievers.learning import LearningToRank
from skrank._retrievers.retriever import Retriever
from skrank._search import scorer
from skrank._text import counting


def warm_up() -> None:
    """Compile every kernel now, or load it from the cache on disk, so that no search waits.

    Call it while a container image is built, or when a server starts.
    """
    counting.JIT_THRESHOLD.end()
    scorer.JIT_THRESHOLD.end()
    corpus = Corpus([f"red fox {'den ' * (number % 3)} n{number}" for number in range(3000)])
    # One of these models has a table of weights for the segment, and the other for each term.
    for ranker in BM25(), DirichletLM():
        retriever = Retriever(ranker, corpus).fit()
        retriever.rerank("red den", [hit.doc for hit in retriever.search("red fox n1", 10)])
        retriever.decision_function(["n2"])
    learner = LearningToRank([("words", retriever)], weights={"words": 1}, extra_features="lexical")
    learner.fit().features(["red fox"])
