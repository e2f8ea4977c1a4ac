import numpy as np
import pytest

from skrank import BM25, Corpus, Dataset, Retriever


@pytest.fixture(scope="session")
def data():
    """Documents on twelve topics, and a query for each."""
    rng = np.random.default_rng(0)
    topics = rng.integers(300, size=(12, 15))

    def text(topic, own, other):
        words = [*rng.choice(topics[topic], own), *rng.zipf(1.2, other) % 300]
        return " ".join(f"w{word}" for word in words)

    documents = {f"d{d}": text(d % 12, rng.integers(1, 9), rng.integers(3, 60)) for d in range(240)}
    queries = {f"q{q}": text(q, 5, 3) for q in range(12)}
    qrels = {f"q{q}": {f"d{d}": 1 for d in range(q, 240, 12)} for q in range(12)}
    return Dataset(Corpus(documents), queries, qrels)


@pytest.fixture
def retriever(data):
    return Retriever(BM25(), data.corpus)
