"""The rankers: models, each of which is a formula, and rankers that are made of other rankers."""

from skrank._rankers.bm25 import BM25, BM25F, BM25L, Axiomatic, BM25Plus
from skrank._rankers.boxball import BoxBall
from skrank._rankers.d2q2 import D2, D2Q2, Q2
from skrank._rankers.divergence import DFR, DPH, PL2, InL2
from skrank._rankers.expansion import DocumentExpansion
from skrank._rankers.feedback import RM3, Bo1, Rocchio, RSJFeedback
from skrank._rankers.fusion import ScoreFusion
from skrank._rankers.language import DirichletLM, JelinekMercerLM, LMLight
from skrank._rankers.latent import LatentSemantic
from skrank._rankers.term import TermRanker
from skrank._rankers.tfidf import TfIdf, TfIdfLight, VectorSpace

# The package's exports, saved indexes, the command line and the reference all read this list.
__all__ = [
    "BM25",
    "BM25F",
    "BM25L",
    "D2",
    "D2Q2",
    "DFR",
    "DPH",
    "PL2",
    "Q2",
    "RM3",
    "Axiomatic",
    "BM25Plus",
    "Bo1",
    "BoxBall",
    "DirichletLM",
    "DocumentExpansion",
    "InL2",
    "JelinekMercerLM",
    "LMLight",
    "LatentSemantic",
    "RSJFeedback",
    "Rocchio",
    "ScoreFusion",
    "TermRanker",
    "TfIdf",
    "TfIdfLight",
    "VectorSpace",
]
