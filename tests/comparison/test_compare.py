"""Each kind of system, and each form of queries and judgments."""

import pickle

import ir_measures
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.pipeline import make_pipeline

from skrank import BM25, BoxBall, DirichletLM, Retriever, TextVectorizer, compare
from skrank.metrics import evaluate


def by_id(data, values):
    return dict(zip(data.query_ids, values, strict=True))


def test_table_agrees_with_ir_measures(data):
    systems = {"lm": Retriever(DirichletLM(), data.corpus), "bm25": Retriever(BM25(), data.corpus)}
    queries, qrels = by_id(data, data.queries), by_id(data, data.relevance)
    result = compare(systems, queries, qrels)
    measures = [ir_measures.AP, ir_measures.P @ 10, ir_measures.nDCG @ 10]
    assert list(result.table.index) == ["lm", "bm25"]
    assert list(result.table.columns[:4]) == ["AP", "P@10", "nDCG@10", "AP diff"]
    assert list(result.per_query.index) == data.query_ids
    for name, retriever in systems.items():
        run = retriever.fit().search(queries).to_dict()
        for measure, value in ir_measures.calc_aggregate(measures, qrels, run).items():
            assert result.table.loc[name, str(measure)] == pytest.approx(value)
        for each in ir_measures.iter_calc(measures, qrels, run):
            own = result.per_query[str(each.measure)].loc[each.query_id, name]
            assert own == pytest.approx(each.value)


def test_difference_wins_and_losses_are_against_the_baseline(ranked_at):
    runs = {"new": ranked_at(1, 1, 4, 2), "old": ranked_at(2, 2, 2, 2)}
    result = compare(runs, None, [{"hit"}] * 4, measures="RR", baseline="old")
    assert result.baseline == "old"
    assert result.table.iloc[:, :4].to_numpy().tolist() == [[0.6875, 0.1875, 2, 1], [0.5, 0, 0, 0]]
    assert result.table["RR p"].isna().tolist() == [False, True]


def test_an_unfitted_retriever_stays_unfitted(data):
    retriever = Retriever(BM25(), data.corpus)
    result = compare({"bm25": retriever}, data.queries, data.relevance)
    assert not hasattr(retriever, "ranker_")
    assert result.table["AP"].item() == retriever.fit().score(data.queries, data.relevance)


def test_a_fitted_retriever_keeps_its_prior(data):
    prior = {id_: 1000 if row < 20 else 1 for row, id_ in enumerate(data.corpus.ids)}
    plain = Retriever(BoxBall(), data.corpus)
    primed = Retriever(BoxBall(), data.corpus).fit(doc_prior=prior)
    ranker = primed.ranker_
    table = compare({"plain": plain, "primed": primed}, data.queries, data.relevance).table
    assert table["AP"]["primed"] == primed.score(data.queries, data.relevance)
    assert table["AP diff"]["primed"] > 0
    assert primed.ranker_ is ranker


def test_anything_that_searches_is_a_system(data):
    retriever = Retriever(BM25(), data.corpus).fit()

    class Remote:
        def search(self, queries, k):
            return retriever.search(queries, k)

    table = compare({"local": retriever, "remote": Remote()}, data.queries, data.relevance).table
    assert table["AP"]["remote"] == table["AP"]["local"] > 0


@pytest.mark.parametrize("form", [list, np.array, sparse.coo_array])
def test_a_fitted_pipeline_with_judgments_by_row(data, form):
    pipeline = make_pipeline(CountVectorizer(), BM25()).fit(data.corpus.texts)
    grades = np.eye(20, 80)
    grades[3] = 0
    y = [set(np.flatnonzero(row)) for row in grades] if form is list else form(grades)
    result = compare({"pipe": pipeline}, data.queries, y)
    assert result.table["AP"].item() == pytest.approx(pipeline.score(data.queries, grades))
    assert 3 not in result.per_query.index


def test_queries_as_counts(data):
    vectorizer = TextVectorizer()
    X, Q = vectorizer.fit_transform(data.corpus.texts), vectorizer.transform(data.queries)
    systems = {"ranker": BM25().fit(X), "retriever": Retriever(BM25(), X)}
    table = compare(systems, Q, range(20)).table
    assert table["AP"].tolist() == [systems["ranker"].score(Q, np.arange(20))] * 2


@pytest.mark.parametrize("form", [tuple, iter, np.array, lambda q: pd.Series(q, range(20, 0, -1))])
def test_queries_in_any_sequence(data, form):
    retriever = Retriever(BM25(), data.corpus).fit()
    table = compare({"bm25": retriever}, form(data.queries), data.relevance).table
    assert table["AP"].item() == retriever.score(data.queries, data.relevance)


def test_runs_are_matched_by_id_or_else_by_position(data):
    retriever, queries = Retriever(BM25(), data.corpus).fit(), by_id(data, data.queries)
    backwards = retriever.search({"extra": "w1", **dict(reversed(queries.items()))})
    systems = {
        "retriever": retriever,
        "run": backwards,
        "dict": backwards.to_dict(),
        "no ids": retriever.search(data.queries),
    }
    values = compare(systems, queries, data.relevance).per_query["AP"]
    assert values.eq(values["retriever"], axis=0).all(axis=None)


def test_query_ids_match_as_strings():
    result = compare({"run": {"7": {"a": 1.0}}}, {7: "fox"}, {"7": {"a"}}, measures="AP")
    assert result.per_query["AP"]["run"].to_dict() == {7: 1.0}


def test_a_judged_query_that_a_run_lacks_counts_0_with_a_warning(ranked_at):
    with pytest.warns(UserWarning, match=r"'short' lacks 1 of the 2 judged .*'q1'") as caught:
        table = compare({"short": ranked_at(1)}, None, {"q0": {"hit"}, "q1": {"hit"}}).table
    assert table["AP"].item() == table["nDCG@10"].item() == 0.5
    assert caught[0].filename == __file__


def test_ids_that_are_off_by_one_are_pointed_out():
    run = {"0": {"a": 1.0}, "1": {"b": 1.0}}
    with pytest.warns(UserWarning, match=r"other ids, such as \['0'\]"):
        compare({"run": run}, None, {"1": {"a"}, "2": {"b"}})


@pytest.mark.filterwarnings("error")
def test_unjudged_queries_and_unasked_judgments_are_left_out(ranked_at):
    run = {"run": ranked_at(1, 2)}
    assert compare(run, {"q0": "", "q1": ""}, {"q0": {"hit"}}).table["AP"].item() == 1
    assert compare(run, {"q0": ""}, {"q0": {"hit"}, "q1": {"hit"}}).table["AP"].item() == 1


def test_judgments_that_fit_only_some_queries_are_reported(ranked_at):
    with pytest.warns(UserWarning, match="same ids") as caught:
        compare({"run": ranked_at(1, 2)}, {"q0": "", "q1": ""}, {"q0": {"hit"}, "x": {"hit"}})
    assert caught[0].filename == __file__


def test_misalignment_is_an_error(data):
    retriever, queries = Retriever(BM25(), data.corpus).fit(), by_id(data, data.queries)
    named, unnamed = retriever.search(queries), retriever.search(data.queries)
    qrels = by_id(data, data.relevance)
    for system, asked, y, message in [
        (named, data.queries, data.relevance, "queries have none"),
        (unnamed, None, qrels, "has no query ids"),
        (unnamed, data.queries[:5], data.relevance[:5], "has 20 for 5 queries"),
        (unnamed.to_dict(), queries, qrels, "none of the judged queries"),
        (retriever, data.queries, qrels, "given without ids"),
        (retriever, queries, {"other": {"d1"}}, "No query is judged"),
        (retriever, data.queries, [{}] * 20, "No query is judged"),
        (retriever, data.queries, data.relevance[1:], "has 19 for 20 queries"),
        (retriever, None, qrels, "needs the queries"),
    ]:
        with pytest.raises(ValueError, match=message):
            compare({"system": system}, asked, y)


def test_depth():
    documents = ["fox"] * 1200
    systems, y = {"bm25": Retriever(BM25(), documents)}, [{1100}]
    assert compare(systems, ["fox"], y, measures="NumRet").table["NumRet"].item() == 1000
    assert compare(systems, ["fox"], y, measures="NumRet", k=7).table["NumRet"].item() == 7
    assert compare(systems, ["fox"], y, measures="R@1200").table["R@1200"].item() == 1


def test_measures_are_named_as_given(data):
    retriever, measures = Retriever(BM25(), data.corpus).fit(), ["MAP", ir_measures.RR, "MAP"]
    table = compare({"bm25": retriever}, data.queries, data.relevance, measures=measures).table
    expected = evaluate(retriever.search(data.queries), data.relevance, measures)
    assert table.iloc[0, :2].to_dict() == expected


def test_names_need_not_be_strings(ranked_at):
    runs = {(1.2, 0.75): ranked_at(2, 2), 300: ranked_at(1, 2)}
    result = compare(runs, None, [{"hit"}] * 2, baseline=300)
    assert result.table["AP diff"].to_dict() == {(1.2, 0.75): -0.25, 300: 0}
    assert "(1.2, 0.75)" in str(result)


def test_a_result_survives_pickling(ranked_at):
    result = compare({"a": ranked_at(1, 2), "b": ranked_at(3, 1)}, None, [{"hit"}] * 2)
    assert pickle.loads(pickle.dumps(result)).render("csv") == result.render("csv")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"systems": {}}, ValueError, "no system"),
        ({"systems": [BM25()]}, TypeError, "must map names"),
        ({"systems": {"x": "BM25"}}, TypeError, "'x' must be a retriever"),
        ({"systems": {"x": BM25}}, TypeError, "'x' must be a retriever"),
        ({"systems": {"x": BM25()}}, TypeError, "Use Retriever"),
        ({"systems": {"x": make_pipeline(CountVectorizer(), BM25())}}, TypeError, "Use Retriever"),
        ({"systems": {"x": make_pipeline(Retriever(BM25(), ["a"]))}}, NotFittedError, "'x' must"),
        ({"systems": {"x": Retriever(BM25(b=9), ["a"])}}, ValueError, "with the system 'x'"),
        ({"queries": "fox"}, TypeError, "one string"),
        ({"queries": pd.DataFrame({"text": ["fox"]})}, TypeError, "table of text"),
        ({"y": None}, TypeError, "one entry per query"),
        ({"baseline": "BM25"}, ValueError, r"names \['bm25'\]"),
        ({"measures": []}, ValueError, "at least one measure"),
        ({"measures": "ndcg10"}, ValueError, "not a measure"),
        ({"test": "z"}, ValueError, "'wilcoxon'"),
        ({"correction": "fdr"}, ValueError, "'holm'"),
        ({"k": 0}, ValueError, "k must be"),
    ],
)
def test_bad_arguments(options, error, message):
    good = {"systems": {"bm25": Retriever(BM25(), ["fox"])}, "queries": ["fox"], "y": [{0}]}
    with pytest.raises(error, match=message):
        compare(**good | options)
