"""A tuner is scored only on queries that it was not tuned on."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    RandomizedSearchCV,
    ShuffleSplit,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skrank import BM25, DirichletLM, OptunaTuner, Retriever, compare

GRID = {"ranker__mu": [1, 30, 5000]}


@pytest.fixture
def retriever(data):
    return Retriever(DirichletLM(), data.corpus)


def run(data, tuner, **options):
    return compare({"tuned": tuner}, data.queries, data.relevance, measures="AP", **options)


@pytest.mark.parametrize("kind", ["grid", "random", "optuna"])
def test_equals_nested_cross_validation_whether_fitted_or_not(data, retriever, kind):
    tuner = {
        "grid": lambda: GridSearchCV(retriever, GRID, cv=2),
        "random": lambda: RandomizedSearchCV(retriever, GRID, n_iter=2, cv=2, random_state=3),
        "optuna": lambda: OptunaTuner(retriever, n_trials=4, random_state=3),
    }[kind]()
    folds = KFold(2, shuffle=True, random_state=0)
    expected = cross_val_score(tuner, data.queries, data.relevance, cv=folds).mean()
    assert run(data, tuner, cv=2).table["AP"].item() == pytest.approx(expected)
    assert not hasattr(tuner, "best_params_")

    best = tuner.fit(data.queries, data.relevance).best_estimator_
    assert run(data, tuner, cv=2).table["AP"].item() == pytest.approx(expected)
    assert tuner.best_estimator_ is best


def test_each_query_is_scored_by_the_fold_that_held_it_out(data, retriever):
    tuner = GridSearchCV(retriever, GRID, cv=2)
    odd, even = np.arange(1, 20, 2), np.arange(0, 20, 2)
    result = run(data, tuner, cv=[(even, odd), (odd, even)])
    for params, held_out in zip(result.best_params["tuned"], (odd, even), strict=True):
        fixed = run(data, clone(retriever).set_params(**params))
        assert result.per_query.iloc[held_out].equals(fixed.per_query.iloc[held_out])
    assert "Tuned in 2 folds" in str(result)


def test_a_tuner_sees_no_held_out_or_unjudged_query():
    events = []

    class Spy(GridSearchCV):
        def fit(self, X, y):
            self.seen_ = set(X)
            return super().fit(X, y)

        def search(self, Q, k):
            events.append((self.seen_, set(Q)))
            return self.best_estimator_.search(Q, k)

    queries = [f"fox {number}" for number in range(9)]
    y = [{0}] * 6 + [None] * 3
    compare({"spy": Spy(Retriever(DirichletLM(), ["fox"]), GRID, cv=2)}, queries, y, cv=3)
    assert sorted(query for _, asked in events for query in asked) == queries[:6]
    assert all(seen == set(queries[:6]) - asked for seen, asked in events)


def test_a_tuner_with_no_seed_is_given_one(data, retriever):
    tuner = RandomizedSearchCV(retriever, {"ranker__mu": range(1, 9999)}, n_iter=1, cv=2)
    first, again, other = (run(data, tuner, cv=2, random_state=s).best_params for s in (0, 0, 1))
    assert first == again != other
    assert tuner.random_state is None


def test_a_stored_study_is_neither_read_nor_written(data, retriever, tmp_path):
    options = {"n_trials": 3, "random_state": 0}
    storage = f"sqlite:///{tmp_path / 'study.db'}"
    stored = OptunaTuner(retriever, storage=storage, study_name="lm", **options)
    expected = run(data, OptunaTuner(retriever, **options), cv=2)
    assert run(data, stored, cv=2).table.equals(expected.table)
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore:Tuning was interrupted")
def test_ctrl_c_in_a_fold_ends_the_comparison(data, retriever):
    scores = [0.5, 0.6]

    def scoring(estimator, queries, y):
        if not scores:
            raise KeyboardInterrupt
        return scores.pop()

    folds = []
    tuner = OptunaTuner(retriever, scoring=scoring)
    with pytest.raises(KeyboardInterrupt):
        run(data, tuner, progress=lambda name, done, total: folds.append(done))
    assert folds == [0]


def test_a_search_that_does_not_refit_or_ends_a_pipeline(data, retriever):
    tuner = GridSearchCV(retriever, GRID, cv=2)
    expected = run(data, tuner, cv=2).table
    assert run(data, clone(tuner).set_params(refit=False), cv=2).table.equals(expected)
    assert run(data, make_pipeline(FunctionTransformer(), tuner), cv=2).table.equals(expected)


def test_progress_counts_systems_and_folds(data, retriever):
    calls, systems = [], {"lm": retriever, "tuned": GridSearchCV(retriever, GRID, cv=2)}
    compare(systems, data.queries, data.relevance, cv=2, progress=lambda *a: calls.append(a))
    assert calls == [("lm", 0, 3), ("tuned", 1, 3), ("tuned", 2, 3)]


@pytest.mark.parametrize(
    ("cv", "message"),
    [
        (1, "at least 2"),
        (None, "at least 2"),
        (21, "there are 20"),
        (ShuffleSplit(2, random_state=0), "exactly once"),
        ([(np.arange(20), np.arange(20))], "not tune on it"),
    ],
)
def test_bad_folds(data, retriever, cv, message):
    with pytest.raises(ValueError, match=message):
        run(data, GridSearchCV(retriever, GRID), cv=cv)


def test_a_search_over_a_bare_pipeline_is_refused(data):
    tuner = GridSearchCV(make_pipeline(CountVectorizer(), BM25()), {"bm25__b": [0, 1]})
    with pytest.raises(TypeError, match="Use Retriever"):
        run(data, tuner)
