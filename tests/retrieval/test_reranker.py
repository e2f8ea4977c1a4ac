from collections import Counter

import numpy as np
import pytest
from sklearn.base import clone

from skrank import (
    BM25,
    DenseRetriever,
    HybridRetriever,
    LearningToRank,
    OptunaTuner,
    Reranker,
    Retriever,
    compare,
)
from tests.retrieval.shop import QUERIES, SHOP, closeness, embed, product
from tests.support import docs_of

FIRST = Retriever(BM25(), SHOP).fit()
JUDGED = [{"p01", "p02"}, {"p05"}, {"p09", "p11"}, {"p00"}]


class CrossEncoder:
    def __init__(self):
        self.seen = Counter()

    def predict(self, pairs):
        self.seen.update(pairs)
        return np.concatenate([closeness(query, [text]) for query, text in pairs])

    def __call__(self, tensors):
        raise AssertionError("A neural model's own call takes no texts.")

    def __deepcopy__(self, memo):
        raise AssertionError("A model is too large to be copied.")


@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
def test_the_best_are_reordered_and_the_rest_follow(scale):
    reranker = Reranker(FIRST, lambda query, texts: scale * closeness(query, texts), depth=4).fit()
    for query, before, after in zip(
        QUERIES.values(), FIRST.search(QUERIES), reranker.search(QUERIES), strict=True
    ):
        scores = {doc: scale * closeness(query, [SHOP[doc]])[0] for doc in docs_of(before[:4])}
        assert dict(after[:4]) == pytest.approx(scores)
        assert docs_of(after[4:]) == docs_of(before[4:])
        assert [reranker.search(query, k) for k in (1, 4, 6)] == [after[:k] for k in (1, 4, 6)]
        for rank in (0, 5) if len(after) > 5 else ():
            table = reranker.explain(query, after[rank].doc)
            assert table["rank"].tolist() == [docs_of(before).index(after[rank].doc) + 1, rank + 1]
            assert table["contribution"].sum() == after[rank].score


def test_a_group_is_explained_by_the_record_that_gave_it_its_score():
    reranker = Reranker(FIRST, closeness, depth=2, group_by="brand").fit()
    for brand, score in reranker.search("red shoe"):
        assert reranker.explain("red shoe", brand)["contribution"].sum() == score


def test_a_model_and_a_retriever_are_scorers_too():
    expected = Reranker(FIRST, closeness, depth=5).fit().search(QUERIES)
    assert Reranker(FIRST, CrossEncoder(), depth=5).fit().search(QUERIES) == expected
    dense = DenseRetriever(embed, SHOP)
    reranker = Reranker(FIRST, dense, depth=5).fit()
    assert reranker.search(QUERIES, 5) == dense.fit().rerank(QUERIES, FIRST.search(QUERIES, 5))
    assert clone(reranker).set_params(scorer__min_score=2).fit().predict(QUERIES, 9).tolist() == (
        FIRST.predict(QUERIES, 9).tolist()
    )
    assert dense.min_score is None


def test_each_pair_is_scored_once():
    model, queries = CrossEncoder(), list(QUERIES.values())
    reranker = Reranker(FIRST, model, depth=5)
    inside = LearningToRank([("a", FIRST), ("b", reranker)])
    tuner = OptunaTuner(reranker, n_trials=3, n_jobs=2, random_state=0)
    compare({"tuned": tuner, "plain": reranker, "inside": inside}, queries, JUDGED, cv=2)
    reranker.fit().add([product(50)]).remove("p01").search(queries)
    assert set(model.seen.values()) == {1}


def test_it_shows_its_progress_and_goes_on_after_an_interruption(capsys):
    asked = []

    def scorer(query, texts):
        asked.append(query)
        if len(asked) == 2:
            raise KeyboardInterrupt
        return closeness(query, texts)

    reranker = Reranker(FIRST, scorer, verbose=True).fit()
    with pytest.raises(KeyboardInterrupt):
        reranker.search(["red", "shoe"])
    reranker.search(["red", "shoe"])
    assert asked == ["red", "shoe", "shoe"]
    assert "Reranking" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ([1, np.nan], "broken gave NaN or infinity for the query 'red'"),
        ([1, 1e300], "broken gave NaN or infinity"),
        ([1], r"broken must give one number for each document. For 2 it gave the shape \(1,\)"),
        (np.ones((2, 3)), r"shape \(2, 3\)"),
        (["a", "b"], "broken must give numbers"),
    ],
)
def test_a_bad_scorer_is_named(output, message):
    def broken(query, texts):
        return output

    with pytest.raises(ValueError, match=message):
        Reranker(FIRST, broken, depth=2).fit().search("red")


@pytest.mark.parametrize(
    ("params", "error", "message"),
    [
        ({"scorer": "ms-marco"}, TypeError, "scorer must be a function"),
        ({"scorer": CrossEncoder}, TypeError, "scorer must be a function"),
        ({"scorer": BM25()}, TypeError, "must be a retriever"),
        ({"retriever": BM25()}, TypeError, "retriever must be a retriever"),
        ({"scorer": Retriever(BM25(), ["fox"])}, ValueError, "must search one corpus"),
        ({"retriever": Retriever(BM25(), [[1]])}, TypeError, "a matrix of counts"),
        ({"depth": 0}, ValueError, "depth must be"),
    ],
)
def test_a_bad_parameter_is_named(params, error, message):
    with pytest.raises(error, match=message):
        clone(Reranker(FIRST, closeness).set_params(**params)).fit()


def test_the_scorer_needs_the_texts(tmp_path):
    with pytest.warns(UserWarning, match="The scorer needs the texts"):
        Reranker(FIRST, closeness).fit().save(tmp_path, texts=False)
    with pytest.raises(ValueError, match="saved without them"):
        Retriever.load(tmp_path, custom={"scorer": closeness}).search("red")


def test_a_hit_that_was_not_scored_does_not_pass_a_threshold():
    first = Retriever(BM25(), {"a": "fox fox", "b": "fox hen owl"})
    reranker = Reranker(first, lambda _, texts: [90 * (t == "fox fox") for t in texts], depth=1)
    assert docs_of(reranker.fit().search("fox")) == ["a", "b"]
    fused = HybridRetriever([("best", reranker)], min_score=-1).fit()
    assert docs_of(fused.search("fox")) == ["a", "b"]
    assert reranker.set_params(min_score=75).search("fox") == [("a", 90)]
    assert docs_of(HybridRetriever([("best", reranker)]).fit().search("fox")) == ["a"]
