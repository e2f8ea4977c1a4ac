"""Pages, facets, sorting and boosts, against pandas over a full ranking."""

import pickle
import subprocess
import sys
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from skrank import (
    BM25,
    Corpus,
    DenseRetriever,
    LatentSemantic,
    LearningToRank,
    Recency,
    Retriever,
)
from skrank.query import Phrase, Query, QueryParser
from tests.retrieval.shop import PRODUCTS, QUERIES, SHOP, WORDS, corpus_of, embed, filters, product
from tests.retrieval.test_contract import JUDGED, KINDS

COLUMNS = ["brand", "price", "tags", "since"]
BOOSTS = {"price": 0.7, "since": Recency(2, "400D")}
queries = st.lists(st.sampled_from(WORDS), max_size=3).map(" ".join)
sorts = st.lists(st.sampled_from([*COLUMNS, *(f"-{name}" for name in COLUMNS)]), max_size=2)


def changed(retriever):
    """With deleted documents, and a second segment that has values of its own."""
    new = [product(3, 1), product(50) | {"brand": "AA", "price": 7, "tags": ["old", "old"]}]
    return retriever.add(new, replace=True).remove(["p01", "p07"])


@cache
def fitted(kind, group_by=None):
    return changed(KINDS[kind](SHOP).fit()).set_params(group_by=group_by)


def ranking_of(retriever, query, where=None, match="any"):
    table = retriever.corpus_.to_frame()
    if not query:
        return table.loc[retriever.corpus_.select(where or {})].assign(score=0.0)
    hits = dict(retriever.search(query, 1000, where=where, match=match))
    return table.loc[list(hits)].assign(score=list(hits.values()))


def sorted_by(table, sort):
    for name in reversed(sort):
        first, cells = max if name[0] == "-" else min, table[name.lstrip("-")]
        key = cells.map(lambda c, f=first: f(c, default=None) if isinstance(c, list) else c)
        table = table.loc[key.sort_values(ascending=first is min, kind="stable").index]
    return table


def counts_of(table, unit, name):
    pairs = pd.DataFrame({"unit": unit, "value": table[name].to_numpy()}).explode("value")
    counts = pairs.explode("unit").dropna().drop_duplicates()["value"].value_counts()
    return sorted(counts.items(), key=lambda pair: (-pair[1], pair[0]))


@settings(max_examples=100, deadline=None)
@given(st.sampled_from(list(KINDS)), queries, st.none() | filters, sorts, st.data())
def test_a_page_equals_pandas(kind, query, where, sort, data):
    offset, limit = data.draw(st.integers(0, 30)), data.draw(st.integers(0, 12))
    retriever, match = fitted(kind), data.draw(st.sampled_from(["any", "all"]))
    options = {"where": where, "match": match, "sort": sort, "facets": COLUMNS}
    page = retriever.page(query, offset=offset, limit=limit, **options)
    table = sorted_by(ranking_of(retriever, query, where, match), sort)
    assert page.total == len(table)
    assert [hit.doc for hit in page.hits] == list(table.index[offset : offset + limit])
    for hit in page.hits:
        assert (hit.score, hit.record) == (
            table["score"][hit.doc],
            retriever.corpus_.record(hit.doc),
        )
    for name in COLUMNS:
        assert list(page.facets[name].items()) == counts_of(table, table.index, name)


@settings(max_examples=60, deadline=None)
@given(st.sampled_from(["plain", "hybrid"]), st.sampled_from(["brand", "tags"]), queries, sorts)
@pytest.mark.filterwarnings("ignore:.* to be grouped by")
def test_a_page_of_groups_equals_pandas(kind, group_by, query, sort):
    retriever = fitted(kind, group_by)
    page = retriever.page(query, sort=sort, limit=20, facets=COLUMNS)
    table = sorted_by(ranking_of(fitted(kind), query), sort)
    firsts = table.assign(group=table[group_by]).explode("group").dropna(subset="group")
    expected = list(firsts.drop_duplicates("group")[["group", "score"]].itertuples(False, None))
    if query and not sort:
        expected.sort(key=lambda pair: pair[::-1], reverse=True)
        assert retriever.search(query) == expected
    assert ([(hit.doc, hit.score) for hit in page.hits], page.total) == (expected, len(expected))
    for name in COLUMNS:
        assert list(page.facets[name].items()) == counts_of(table, table[group_by].to_numpy(), name)


def test_groups_of_lists_follow_updates_and_can_be_learnt_from():
    tagged = corpus_of([record | {"tags": [*record["tags"], "all"]} for record in PRODUCTS])
    learner = LearningToRank([("a", Retriever(BM25(), tagged))], group_by="tags")
    assert {hit.doc for hit in learner.fit(["red", "hat"], [{"eco"}] * 2).search("red")} >= {"all"}
    retriever = Retriever(BM25(), tagged, group_by="tags").fit().remove("p02")
    retriever.update("p01", {"tags": ["x", "y"], "title": "zebra"})
    assert [hit.doc for hit in retriever.search("zebra")] == ["y", "x"]
    assert retriever.search(QUERIES) == clone(retriever).fit().search(QUERIES)


def test_matches_without_a_natural_end_are_the_best_thousand():
    corpus = Corpus([f"red {WORDS[number % 11]}" for number in range(1100)])
    dense = DenseRetriever(embed, corpus).fit()
    assert (dense.page("hat").total, Retriever(BM25(), corpus).fit().page("red").total) == (
        1000,
        1100,
    )
    assert dense.set_params(min_score=0.999).page("red hat").total == 100


@settings(max_examples=60, deadline=None)
@given(st.sampled_from(["plain", "weighted", "feedback", "fusion", "latent"]), st.data())
def test_boosts_equal_pandas(kind, data):
    plain, boosted = boosted_pair(kind)
    query, where = data.draw(queries.filter(bool)), data.draw(st.none() | filters)
    table, k = ranking_of(plain, query, where), data.draw(st.integers(1, 12))
    ages = (pd.Timestamp(2023, 1, 1) - pd.to_datetime(table["since"])).dt.days
    boosts = 0.7 * np.log1p(table["price"].astype(float).fillna(0)) + 2 * 0.5 ** (ages / 400)
    scores = (table["score"] + boosts).astype(np.float32)
    expected = sorted(scores.items(), key=lambda pair: pair[::-1], reverse=True)[:k]
    assert boosted.search(query, k, where=where) == expected
    assert boosted.search([query, "hat"], k, where=where)[0] == expected


@cache
def boosted_pair(kind):
    plain = (
        Retriever(LatentSemantic(n_components=4), SHOP) if kind == "latent" else KINDS[kind](SHOP)
    )
    return changed(clone(plain).fit()), changed(plain.set_params(boosts=BOOSTS).fit())


def test_boosts_reach_every_call(tmp_path):
    boosted = boosted_pair("plain")[1]
    hits = boosted.search("red hat")
    doc, score = hits[0]
    assert boosted.rerank("red hat", [hit.doc for hit in hits]) == hits
    assert boosted.explain("red hat", doc)["contribution"].sum() == pytest.approx(score)
    assert boosted.decision_function(["red hat"])[0, boosted.corpus_.ids.index(doc)] == score
    assert boosted.search(Query("red hat", must_not="zzz")) == hits
    assert boosted.page("").hits[0].score == pytest.approx(0.7 * np.log(81) + 2)
    boosted.save(tmp_path)
    for copy in Retriever.load(tmp_path), pickle.loads(pickle.dumps(boosted)), clone(boosted).fit():
        assert copy.search("red hat") == hits


def test_boosts_are_parameters():
    retriever = Retriever(BM25(), SHOP, boosts=BOOSTS).set_params(boosts__since__weight=3)
    assert (retriever.get_params()["boosts__since__weight"], BOOSTS["since"].weight) == (3, 2)
    search = GridSearchCV(Retriever(BM25(), SHOP), {"boosts__price": [0, -9]}, cv=2)
    search.fit(list(QUERIES.values()), list(JUDGED.values()))
    assert len(set(search.cv_results_["mean_test_score"])) == 2


@pytest.mark.parametrize(
    ("boosts", "cause"),
    [
        (["price"], "is a dict"),
        ({"prise": 1}, "Did you mean 'price'"),
        ({"price": "1"}, "boost of 'price' must be a number"),
        ({"price": 1e39}, "boost of 'price' must be a number"),
        ({"brand": 1}, "holds text"),
        ({"since": 1}, "Recency by dates"),
        ({"price": Recency()}, "holds a number"),
        ({"since": Recency(half_life="30")}, "must be a duration"),
        ({"since": Recency(half_life=timedelta(0))}, "must be a duration"),
    ],
)
def test_a_bad_boost_is_named(boosts, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        Retriever(BM25(), SHOP, boosts=boosts).fit()


def test_an_update_that_cannot_be_boosted_changes_nothing():
    retriever = Retriever(BM25(), SHOP, boosts=BOOSTS).fit()
    with pytest.raises(ValueError, match="holds -1"):
        retriever.update("p01", {"price": -1})
    assert retriever.corpus_ is SHOP


THINGS = Corpus.from_records(
    {
        "a": {"title": "The running fox", "text": "Runs <b>far</b>", "box": {"size": 2}, "x": 1},
        "b": {"title": "Waterproof hat", "box": [{"size": 1}, {"size": None}], "x": "two"},
        "c": {"title": "Fox hat", "box": None, "x": "", "<i>": date(2020, 1, 1)},
    }
)


def test_sorting_numbers_that_are_text_is_reported():
    records = {
        "a": {"text": "x", "kg": "9 kg", "zip": "02139"},
        "b": {"kg": "10 kg", "zip": "10001"},
    }
    retriever = Retriever(BM25(), Corpus.from_records(records)).fit()
    assert [hit.doc for hit in retriever.page("", sort="-zip").hits] == ["b", "a"]
    with pytest.warns(UserWarning, match="'10 kg' was compared with '9 kg' alphabetically"):
        retriever.page("", sort="kg")


def test_new_filters():
    for where, ids in [
        ({"box": {"$exists": True}}, "ab"),
        ({"x": {"$exists": False}}, "c"),
        ({"text": {"$exists": True}}, "a"),
        ({"title": {"$contains": " hat"}}, "bc"),
        ({"title": {"$contains": " Fox"}}, ""),
        ({"x": {"$contains": "w"}}, "b"),
        ({"box.size": {"$lt": 2}}, "b"),
    ]:
        assert THINGS.select(where) == list(ids)
    for where, cause in [
        ({"box.sise": 1}, "no column 'box.sise'"),
        ({"x": {"$exists": 1}}, "True or False"),
        ({"x": {"$contains": 1}}, "takes some text"),
        ({"box.size": {"$contains": "1"}}, "holds a number"),
    ]:
        with pytest.raises((TypeError, ValueError), match=cause):
            THINGS.select(where)


def test_highlights_are_places_in_each_field():
    retriever = Retriever(BM25(), THINGS, rewriter=QueryParser(prefix=True, typos=True)).fit()

    def marked(query, id_):
        found, record = retriever.highlight(query, id_), THINGS.record(id_)
        assert found == next(hit.highlights for hit in retriever.page(query).hits if hit.doc == id_)
        return {name: [record[name][a:b] for a, b in spans] for name, spans in found.items()}

    assert marked("run", "a") == {"title": ["running"], "text": ["Runs"]}
    assert marked("title:run", "a") == {"title": ["running"]}
    assert " ".join(marked(Phrase("the run"), "a")["title"]) == "The running"
    assert marked("watrproof ha", "b") == {"title": ["Waterproof", "hat"]}


def test_a_page_as_a_table_keeps_text_as_text():
    page = Retriever(BM25(), THINGS).fit().page("fox", facets="box.size", sort="-box.size")
    assert (list(page.to_frame()["doc"]), page.facets) == (["a", "c"], {"box.size": {2: 1}})
    assert page.hits[0].snippet == "The running fox Runs <b>far</b>"
    assert "&lt;b&gt;far" in page._repr_html_()
    assert not any(tag in page._repr_html_() for tag in ("<b>", "<i>"))
    assert pickle.loads(pickle.dumps(page)) == page


def test_an_index_without_texts_or_documents_has_pages(tmp_path):
    Retriever(BM25(), THINGS).fit().save(tmp_path, texts=False)
    [hit] = Retriever.load(tmp_path).page("run").hits
    assert (hit.doc, hit.snippet, hit.highlights) == ("a", None, {})
    for query in "", "fox":
        page = Retriever(BM25(), None).fit().page(query, facets="x", sort="x")
        assert (page.total, page.facets, len(page.to_frame())) == (0, {"x": {}}, 0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sort": "x"}, "holds a number, 1 and text, 'two'"),
        ({"sort": "-y"}, "no column 'y'"),
        ({"sort": 1}, "name of a column"),
        ({"facets": ["box"]}, "with a dot"),
        ({"offset": -1}, "offset must be"),
        ({"query": ["a", "b"]}, "one query"),
    ],
)
def test_a_bad_page_is_named(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        Retriever(BM25(), THINGS).fit().page(**{"query": "fox"} | options)


def test_nothing_is_compiled_after_warm_up():
    script = """
import numba.core.dispatcher
from skrank import *
from skrank.query import QueryParser
warm_up()
numba.core.dispatcher.Dispatcher.compile = None
corpus = Corpus({f"d{n}": f"owl {'hen ' * (n % 400)} é{n}" for n in range(3000)})
for ranker in BM25(), D2Q2(), DPH(), TfIdf(), VectorSpace(), RM3(BM25()), BoxBall():
    retriever = Retriever(ranker, corpus, rewriter=QueryParser(prefix=True, typos=True)).fit()
    assert retriever.add({"x": "owl"}).page('"owl hen" owll he').total
    assert len(retriever.search(["owl hen"] * 3, 2000, n_jobs=2)) == 3
learner = LearningToRank([("words", Retriever(BM25(), corpus))], extra_features="lexical")
assert learner.fit(["owl hen"], [{"d7"}]).search("owl hen")
"""
    subprocess.run([sys.executable, "-c", script], check=True)
