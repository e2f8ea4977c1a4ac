"""scikit-learn's model selection, on a Retriever as it is."""

import numpy as np
import pytest
import sklearn
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    RandomizedSearchCV,
    cross_val_score,
    validation_curve,
)

from skrank import BM25, Corpus, DirichletLM, Retriever
from skrank.metrics import make_scorer
from tests.support import zipf_counts

TEXTS = [
    " ".join(f"w{term}" for term in np.repeat(range(60), row))
    for row in zipf_counts(80, 60, 15, seed=0).toarray()
]
DOCUMENTS = {f"d{row}": text for row, text in enumerate(TEXTS)}
QUERIES = [" ".join(text.split()[::5]) for text in TEXTS[:24]]
Y = [{f"d{row}": 1, f"d{row + 30}": 1} for row in range(24)]
GRID = {"ranker__b": [0.0, 1.0]}


def by_hand(b):
    retriever = Retriever(BM25(b=b), DOCUMENTS).fit()
    folds = [slice(test[0], test[-1] + 1) for _, test in KFold(3).split(QUERIES)]
    return [retriever.score(QUERIES[fold], Y[fold]) for fold in folds]


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("scoring", [None, make_scorer("AP")])
def test_every_fold_searches_the_whole_corpus(routing, scoring):
    retriever, options = Retriever(BM25(b=1.0), DOCUMENTS), {"cv": 3, "scoring": scoring}
    expected = [by_hand(0.0), by_hand(1.0)]
    assert expected[0] != expected[1]
    with sklearn.config_context(enable_metadata_routing=routing):
        assert cross_val_score(retriever, QUERIES, Y, **options).tolist() == expected[1]
        _, curve = validation_curve(
            retriever, QUERIES, Y, param_name="ranker__b", param_range=[0.0, 1.0], **options
        )
        assert curve.tolist() == expected
        for search in (
            GridSearchCV(retriever, GRID, **options),
            RandomizedSearchCV(retriever, GRID, n_iter=2, **options),
        ):
            assert search.fit(QUERIES, Y).best_score_ == pytest.approx(np.mean(expected, 1).max())
            assert search.score(QUERIES, Y) == search.best_estimator_.score(QUERIES, Y)
            assert search.predict(QUERIES[:1])[0] in DOCUMENTS


def test_in_several_processes():
    search = GridSearchCV(Retriever(BM25(), DOCUMENTS), GRID, cv=3, n_jobs=2).fit(QUERIES, Y)
    means = search.cv_results_["mean_test_score"]
    assert means == pytest.approx([np.mean(by_hand(0.0)), np.mean(by_hand(1.0))])


@pytest.mark.parametrize("wrap", [dict, Corpus])
def test_nested_search_over_rankers_vectorises_the_corpus_once(wrap):
    fits = []

    class Spy(CountVectorizer):
        def fit_transform(self, texts, y=None):
            fits.append(len(texts))
            return super().fit_transform(texts)

    retriever = Retriever(BM25(), wrap(DOCUMENTS), vectorizer=Spy())
    grid = [GRID, {"ranker": [DirichletLM()], "ranker__mu": [10, 100]}]
    scores = cross_val_score(GridSearchCV(retriever, grid, cv=2), QUERIES, Y, cv=2)
    assert scores.min() > 0
    assert fits == [80]
