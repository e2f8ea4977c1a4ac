"""Collections and rankers that several test modules use."""

import sys
from datetime import date
from pathlib import Path
from types import SimpleNamespace
from uuid import UUID

import numpy as np
from scipy import sparse
from sklearn.feature_extraction.text import HashingVectorizer

import skrank
from skrank import (
    BM25,
    D2,
    D2Q2,
    DFR,
    Q2,
    RM3,
    Axiomatic,
    Bo1,
    BoxBall,
    DirichletLM,
    DocumentExpansion,
    LatentSemantic,
    Rocchio,
    RSJFeedback,
    ScoreFusion,
    TermRanker,
    TfIdf,
)

TERM_RANKERS = [
    kind()
    for kind in (getattr(skrank, name) for name in skrank.__all__)
    if isinstance(kind, type) and issubclass(kind, TermRanker) and kind is not TermRanker
]
"""Every term-weighting model with its defaults."""

VARIANTS = [
    BM25(idf="rsj"),
    BM25(k1=0),
    DFR("IF", query_tf=0.5),
    BoxBall(doc_weight=1),
    D2(mixture="extreme"),
    D2Q2(terms="all", mu_d=5, mu_q=3),
    D2Q2(mixture="extreme", query_model="burstiness", query_tf="saturated"),
    DirichletLM(mu=3),
    DirichletLM(mu=3, terms="matched"),
    Q2(terms="all", tf="log"),
    TfIdf(tf="max", idf="croft_harper", query_tf="binary"),
]
"""Settings that take other paths: negative weights, many ties, biases, required terms."""

META_RANKERS = [
    LatentSemantic(n_components=8),
    DocumentExpansion(BM25()),
    DocumentExpansion(D2Q2(terms="all", tf="log"), max_terms=3),
    RM3(DocumentExpansion(DirichletLM(mu=5))),
    RM3(BM25()),
    RM3(DirichletLM(mu=5), fb_terms=3),
    RM3(BM25(idf="rsj")),
    Bo1(D2Q2(terms="all")),
    Bo1(BoxBall()),
    RSJFeedback(BM25(), fb_terms=2),
    Rocchio(Axiomatic()),
    ScoreFusion([("lm", DirichletLM()), ("tfidf", TfIdf())]),
]


def zipf_counts(n_rows, n_terms, mean_length, seed):
    """Counts with a few very common terms, many rare ones, and some empty rows."""
    rng = np.random.default_rng(seed)
    lengths = rng.geometric(1 / (mean_length + 1), n_rows) - 1
    shares = 1 / np.arange(1, n_terms + 1)
    terms = rng.choice(n_terms, lengths.sum(), p=shares / shares.sum())
    cells = (np.repeat(np.arange(n_rows), lengths), terms)
    return sparse.csr_array((np.ones(len(terms), dtype=int), cells), shape=(n_rows, n_terms))


def docs_of(ranking):
    return [hit.doc for hit in ranking]


KINDS_OF_ID = {
    "tuple": lambda n: ("b", n),
    "nested tuple": lambda n: (("b", n), "x"),
    "tuple of NumPy": lambda n: ("b", np.int64(n)),
    "uuid": lambda n: UUID(int=n),
    "path": lambda n: Path(f"folder/{n}.txt"),
    "date": lambda n: date(2020, 1, 1 + n),
    "datetime64": lambda n: np.datetime64(f"2020-01-01T0{n}", "ns"),
    "bytes": lambda n: b"id%d" % n,
    "int64": lambda n: np.int64(10 + n),
    "str_": lambda n: np.str_(f"d{n}"),
}
"""Functions from a small number to an id."""


class SentenceTransformer:
    """Each name stands for another model, which counts hashed words."""

    def __init__(self, name, prompts=None):
        self.vectorizer = HashingVectorizer(n_features=64 + len(name))

    def encode_document(self, texts):
        return self.vectorizer.transform(texts).toarray()

    encode_query = encode_document


class CrossEncoder:
    def __init__(self, name):
        pass

    def predict(self, pairs):
        return [sum(map(text.count, query.split())) for query, text in pairs]


def fake_sentence_transformers(monkeypatch):
    """The real library needs PyTorch, and would download its models."""
    module = SimpleNamespace(SentenceTransformer=SentenceTransformer, CrossEncoder=CrossEncoder)
    monkeypatch.setitem(sys.modules, "sentence_transformers", module)
