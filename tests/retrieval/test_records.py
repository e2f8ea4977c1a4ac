"""Field weights, filters, groups and the rest, held equal to slower ways of getting the same."""

import warnings
from datetime import date

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.model_selection import GridSearchCV

from skrank import BM25, Corpus, OptunaTuner, Retriever, ScoreFusion, TextVectorizer, compare
from skrank._storage.values import ranker_names
from skrank._text import Lexicon
from tests.retrieval.shop import PRODUCTS, QUERIES, SHOP, WORDS, corpus_of, filters, product
from tests.support import META_RANKERS, TERM_RANKERS, VARIANTS, docs_of

PLAIN = [*TERM_RANKERS, *VARIANTS]
EVERY = [*PLAIN, *META_RANKERS]
JUDGED = {"q1": {"p01", "p02"}, "p03": {"p05"}, "p07": {"p09", "p11"}, "q4": {"p00"}}

queries = st.lists(st.sampled_from([*WORDS, "rare3"]), min_size=1, max_size=3).map(" ".join)
whole_weights = st.tuples(st.integers(0, 4), st.integers(0, 3)).filter(any)


def repeated(products, title, text):
    return {p["sku"]: " ".join([p["title"]] * title + [p["text"]] * text) for p in products}


def test_no_ranker_is_left_out():
    inner = [ranker.ranker for ranker in META_RANKERS if hasattr(ranker, "ranker")]
    assert {type(ranker).__name__ for ranker in (*EVERY, *inner)} == set(ranker_names())


# BM25F normalises each field by its own length, which joined texts do not have.
@pytest.mark.parametrize("ranker", [r for r in EVERY if type(r).__name__ != "BM25F"], ids=repr)
@settings(max_examples=8)
@given(seed=st.integers(0, 99), weights=whole_weights, query=queries)
def test_whole_weights_equal_repeated_text(ranker, seed, weights, query):
    products = [product(number, seed) for number in range(25)]
    by_name = dict(zip(("title", "text"), weights, strict=True))
    weighted = Retriever(ranker, corpus_of(products), field_weights=by_name).fit()
    plain = Retriever(ranker, repeated(products, *weights)).fit()
    assert weighted.search([query, *QUERIES.values()]) == plain.search([query, *QUERIES.values()])


@pytest.mark.parametrize("vectorizer", [TextVectorizer(min_df=2), CountVectorizer()], ids=repr)
@pytest.mark.parametrize("weights", [(3, 1), (0, 2), (300, 0)])
def test_so_they_do_under_other_vectorizers(vectorizer, weights):
    by_name = dict(zip(("title", "text"), weights, strict=True))
    weighted = Retriever(BM25(), SHOP, vectorizer=vectorizer, field_weights=by_name).fit()
    plain = Retriever(BM25(), repeated(PRODUCTS, *weights), vectorizer=vectorizer).fit()
    assert weighted.search(QUERIES) == plain.search(QUERIES)


def test_a_trial_that_changes_a_weight_tokenises_nothing(monkeypatch):
    counted, count = [], Lexicon.count

    def counting(self, texts):
        counted.extend(texts := list(texts))
        return count(self, texts)

    monkeypatch.setattr(Lexicon, "count", counting)
    retriever = Retriever(BM25(), corpus_of(PRODUCTS), field_weights={})
    tuner = OptunaTuner(retriever, n_trials=12, random_state=0).fit(QUERIES, JUDGED)
    grid = GridSearchCV(retriever, {"field_weights__title": [0, 2, 5]}, cv=2)
    grid.fit(pd.Series(QUERIES), list(JUDGED.values()))
    assert tuner.trials_["score"].nunique() > 1
    assert len(set(grid.cv_results_["mean_test_score"])) > 1
    assert len(counted) == 2 * len(PRODUCTS)


def test_weights_are_parameters_once_they_are_given():
    names = {"field_weights__title", "field_weights__text"}
    assert not names & Retriever(BM25(), SHOP).search_space().keys()
    assert names < Retriever(BM25(), SHOP, field_weights={}).search_space().keys()
    retriever = Retriever(BM25(), SHOP).set_params(field_weights__title=2)
    assert [retriever.get_params()[name] for name in sorted(names)] == [1, 2]


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"field_weights": {"titel": 2}}, "no text field 'titel'. Did you mean 'title'"),
        ({"field_weights__price": 2}, "no text field 'price'"),
        ({"field_weights": {"title": -1}}, "weight of the field 'title'"),
        ({"field_weights": {"title": 0, "text": 0}}, "nothing to search"),
        ({"field_weights": [2, 1]}, "is a dict"),
        ({"group_by": "brnad"}, "no column 'brnad'"),
        ({"group_by": ["brand"]}, "name of one column"),
        ({"exclude_self": "yes"}, "True or False"),
    ],
)
def test_a_bad_parameter_is_named(params, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        Retriever(BM25(), SHOP).set_params(**params).fit()


@given(st.sampled_from(PLAIN), filters, queries, st.integers(1, 12))
def test_a_filter_equals_filtering_the_full_ranking(ranker, where, query, k):
    retriever, passing = Retriever(ranker, SHOP).fit(), SHOP.select(where)
    expected = [hit for hit in retriever.search(query) if hit.doc in passing]
    assert retriever.search(query, k, where=where) == expected[:k]


@settings(max_examples=40)
@given(st.sampled_from(META_RANKERS), filters, queries)
def test_for_fusion_and_feedback_a_filter_names_the_candidates(ranker, where, query):
    retriever = Retriever(ranker, SHOP).fit()
    expected = retriever.search([query], 5, candidates=[SHOP.select(where)])
    assert retriever.search([query], 5, where=where) == expected


@pytest.mark.filterwarnings("ignore:.*to be grouped by")
@given(
    st.sampled_from(EVERY),
    st.sampled_from(["brand", "price", "since", "sku"]),
    st.none() | filters,
    queries,
    st.integers(1, 7),
)
def test_groups_equal_grouping_the_full_ranking(ranker, column, where, query, k):
    value_of = {each["sku"]: each[column] for each in PRODUCTS}
    ranking = Retriever(ranker, SHOP).fit().search(query, where=where)
    best = {value_of[doc]: score for doc, score in reversed(ranking) if value_of[doc] is not None}
    expected = sorted(best.items(), key=lambda pair: (pair[1], str(pair[0])), reverse=True)
    grouped = Retriever(ranker, SHOP, group_by=column).fit()
    assert grouped.search(query, k, where=where) == expected[:k]


@pytest.mark.filterwarnings("ignore:.* to be grouped by")
@given(st.lists(st.tuples(st.integers(0, 125), st.none() | st.integers(-1, 125)), max_size=6))
def test_groups_after_updates_are_those_of_a_fresh_fit(changes):
    products = [product(number) | {"group": number - number % 7 // 6} for number in range(120)]
    grouped = Retriever(BM25(), corpus_of(products), group_by="group").fit()
    for number, group in changes:
        record = product(number, seed=1) | {"group": group}
        grouped.add([record], replace=True)
        if group == -1:
            grouped.remove(record["sku"])
    left = corpus_of(grouped.corpus_.to_frame())
    assert grouped.search(QUERIES) == Retriever(BM25(), left, group_by="group").fit().search(
        QUERIES
    )


def test_whole_numbers_are_one_group_whether_or_not_pandas_made_floats_of_them():
    table = pd.DataFrame({"id": ["a", "b"], "text": ["fox", "fox"], "author": [7, None]})
    with pytest.warns(UserWarning, match="1 record has no 'author'"):
        grouped = Retriever(BM25(), Corpus.from_records(table), group_by="author").fit()
    assert grouped.score(["fox"], [{7}]) == 1
    grouped.add([{"id": "c", "text": "fox", "author": 7}])
    assert docs_of(grouped.search("fox")) == [7]


@given(st.sampled_from(PLAIN), queries)
def test_match_all_equals_filtering_the_full_ranking(ranker, query):
    retriever, words = Retriever(ranker, SHOP).fit(), set(query.split())
    expected = [hit for hit in retriever.search(query) if words <= set(SHOP[hit.doc].split())]
    assert retriever.search(f"the {query}", 4, match="all") == expected[:4]


@pytest.mark.parametrize("ranker", EVERY, ids=repr)
def test_every_ranker_reranks_all_that_it_is_given(ranker):
    retriever, given = Retriever(ranker, SHOP).fit(), SHOP.ids[::2]
    reranked = retriever.rerank("red boot", given)
    assert sorted(docs_of(reranked)) == sorted(given)
    # Feedback comes from all the documents, and fusion is among those that were given.
    among = given if isinstance(ranker, ScoreFusion) else None
    found = [doc for doc in docs_of(retriever.search("red boot", candidates=among)) if doc in given]
    assert [doc for doc in docs_of(reranked) if doc in found] == found
    assert sorted(docs_of(retriever.rerank("zzz", given))) == sorted(given)


def test_similar_documents():
    documents = {"a": "red fox den", "copy": "den fox red", "b": "red hen", "c": "owl", "d": ""}
    retriever = Retriever(BM25(), documents).fit()
    hits = retriever.similar("a")
    assert docs_of(hits) == ["copy", "b"]
    assert pytest.approx(1) == hits[0].score
    assert 0 < hits[1].score < hits[0].score <= 1
    run = retriever.similar(["b", "c", "d"], k=1)
    assert (run.query_ids, list(map(len, run))) == (("b", "c", "d"), [1, 0, 0])
    assert run["b"][0].score == pytest.approx(hits[1].score)
    with pytest.raises(ValueError, match="no document with the id 'z'"):
        retriever.similar("z")


def test_a_snippet_is_the_part_that_matches():
    retriever = Retriever(BM25(), {"a": "Other words. " * 40 + "Two foxes."}).fit()
    assert retriever.snippet("fox", "a").endswith("words. Two foxes.")
    assert retriever.snippet("zzz", "a").startswith("Other words.")


def test_a_query_s_own_document_is_left_out_of_every_measurement():
    corpus = Corpus({"a": "red fox", "b": "red fox den", "c": "blue owl", "d": "blue owl nest"})
    topics, qrels = {"a": "red fox", "c": "blue owl"}, {"a": {"b"}, "c": {"d"}}
    systems = {str(flag): Retriever(BM25(), corpus, exclude_self=flag) for flag in (False, True)}
    assert [system.fit().score(topics, qrels) for system in systems.values()] == [0.5, 1]
    systems["tuned"] = tuner = OptunaTuner(systems["True"], n_trials=2, scoring="P@1")
    assert set(tuner.fit(topics, qrels).trials_["score"]) == {1}
    assert compare(systems, topics, qrels, cv=2).table["AP"].tolist() == [0.5, 1, 1]
    with pytest.raises(ValueError, match="needs the queries' ids"):
        systems["True"].score(list(topics.values()), list(qrels.values()))


@pytest.mark.parametrize(("held", "new"), [(date(2024, 6, 1), "2025-01-01"), (9, "12.5"), ("9", 3)])
def test_a_new_record_that_makes_a_column_mixed_is_reported(held, new):
    records = [{"id": "a", "text": "red", "x": None}, {"id": "b", "text": "red", "x": held}]
    retriever = Retriever(BM25(), Corpus.from_records(records)).fit()
    with warnings.catch_warnings(action="error"):
        retriever.add([{"id": "c", "text": "red", "x": held}, {"id": "d", "text": "red"}])
    with pytest.warns(UserWarning, match="The column 'x' holds .* the record 'e' has"):
        retriever.add([{"id": "e", "text": "red", "x": new}])
    assert retriever.corpus_.select({"x": new}) == ["e"]


def test_a_generator_that_knows_its_length_is_read_once():
    class Sized:
        def __init__(self, items):
            self.items = (item for item in items)

        def __len__(self):
            return 2

        def __iter__(self):
            return self.items

    assert Retriever(BM25(), Sized(["owl", "fox"])).fit().search("fox")[0].doc == 1
    with pytest.raises(TypeError, match="from_records"):
        Retriever(BM25(), Sized([{"text": "owl"}, {"text": "fox"}])).fit()
