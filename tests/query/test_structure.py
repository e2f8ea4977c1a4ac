"""Queries with structure under other vectorizers, rankers and tools."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rapidfuzz.distance import OSA
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.model_selection import GridSearchCV

from skrank import (
    BM25,
    RM3,
    Bo1,
    BoxBall,
    DirichletLM,
    DocumentExpansion,
    HybridRetriever,
    LatentSemantic,
    OptunaTuner,
    Retriever,
    Rocchio,
    RSJFeedback,
    TextVectorizer,
    compare,
)
from skrank._index.positions import Positions
from skrank.analysis import predict_performance
from skrank.query import (
    Exact,
    Fuzzy,
    Near,
    Phrase,
    Prefix,
    Query,
    QueryParser,
    SequentialDependence,
    Synonyms,
    Term,
)
from tests.query.test_parser import PIECES, PLAIN, SHOP, docs

TEXTS = ["red fox den", "fox red", "red fox cub cub", "owl", "blue owl den"]
QUERIES, JUDGED = ["red fox", "owl den", "fox cub", "blue owl"], [{0}, {4}, {2}, {4}]


@settings(max_examples=60, deadline=None)
@given(
    st.lists(st.sampled_from([*PIECES, "é", "it's", "gar-\nden", "1,000", "Über"])).map("".join),
    st.sampled_from(["simple", "words", "code"]),
    st.sampled_from(["english", "french", "turkish"]),
)
def test_positions_are_the_analyzers_tokens(text, tokenizer, language):
    own = TextVectorizer(language, tokenizer=tokenizer, strip_accents=language == "french")
    analyzer = own.build_analyzer()
    positions, tokens = Positions.of([text], analyzer), analyzer.tokens(text)
    assert [positions.words[t] for t in positions.tokens] == [
        (token.word, token.term, token.stopped) for token in tokens
    ]
    assert positions.inverted.position_of(np.arange(len(tokens))).tolist() == [
        t.position for t in tokens
    ]


@settings(max_examples=60, deadline=None)
@given(st.lists(st.text("abcá", min_size=1, max_size=6), min_size=1), st.integers(0, 3))
def test_no_word_within_the_edits_is_missed(words, edits):
    positions = Positions.of(words, TextVectorizer(None).build_analyzer())
    found = {positions.words[place][0] for place in positions.inverted.within(words[0], edits)}
    assert found == {word for word in words if OSA.distance(word, words[0]) <= edits}


def test_words_that_overlap():
    chinese = Retriever(
        BM25(), ["我在北京大学", "大学在北京"], vectorizer=TextVectorizer(None)
    ).fit()
    for query in Phrase("北京大学"), Prefix("北京大学"), Exact("我在北京大学"):
        assert docs(chinese.search(query)) == [0]
    texts = ["x = parseHeader(line)", "parse header line", "header parse line"]
    code = Retriever(BM25(), texts, vectorizer=TextVectorizer(tokenizer="code")).fit()
    assert sorted(docs(code.search(Phrase("parseHeader line")))) == [0, 1]
    assert docs(code.search(Prefix("parseHea"))) == [0]
    assert code.highlight(Phrase("parse header"), 0) == {"text": [(4, 15)]}


def test_highlights_show_what_matched():
    def shown(query, id_):
        spans = PLAIN.highlight(query, id_).items()
        return {f: [SHOP.record(id_)[f][a:b] for a, b in own] for f, own in spans}

    assert shown(Phrase("running a trail"), "trail") == {"text": ["running a trail"]}
    assert shown(Query([Fuzzy("watrproof"), Prefix("runni", field="title")]), "trail") == {
        "title": ["running"],
        "text": ["Waterproof"],
    }
    assert shown(Query(Near("shoes kids", 3), must_not="school"), "kids") == {
        "title": ["Kids", "shoes"]
    }
    assert shown(Exact("the who"), "who") == {"title": ["The Who"]}
    long = Retriever(BM25(), ["fox, red. " * 2000 + "a red fox den " + "owl " * 99]).fit()
    assert "a red fox den" in long.snippet(Phrase("red fox den"), 0)


@pytest.mark.parametrize("kind", [RM3, Bo1, Rocchio, RSJFeedback])
def test_feedback(kind):
    plain, feedback = (Retriever(r, TEXTS).fit() for r in (BM25(), kind(BM25(), fb_docs=2)))
    query = Query({Phrase("red fox"): 1, "owl": -1, Phrase("zzz"): 1}, must_not="cub")
    weights, hits = feedback.expand(query), feedback.search(query)
    assert weights[Phrase("red fox")] > 0
    assert hits[0].doc == 0
    assert feedback.explain(Query(Phrase("red fox")), 0)["term"].tolist()[-1] == Phrase("red fox")
    if kind is RSJFeedback:  # It counts the feedback documents that hold a clause.
        assert feedback.search(Synonyms("den", "zzz")) == feedback.search("den")
    else:
        assert hits == plain.search(Query(Query.from_terms(weights), must_not="cub"))
        assert feedback.search("fox") == plain.search(Query.from_terms(feedback.expand("fox")))
    marked = feedback.search([Phrase("red fox"), "den"], relevant=[[2], [4]])
    assert marked[1] == feedback.search("den", relevant=[4])
    with pytest.raises(TypeError, match="from_terms"):
        plain.search(feedback.expand("fox"))


def test_rankers_that_score_no_clause_or_borrow_none():
    latent = Retriever(LatentSemantic(n_components=2), TEXTS).fit()
    assert latent.search(Phrase("red fox")) == latent.search("red fox")
    assert set(docs(latent.search(Query("owl", must=Phrase("red fox"))))) == {0, 2}
    expanded = Retriever(DocumentExpansion(BM25()), TEXTS).fit()
    query = Query([Phrase("red fox"), "den"])
    table = expanded.explain(query, 2)
    assert table["contribution"].sum() == pytest.approx(dict(expanded.search(query))[2])
    assert table["from_neighbors"].tolist() == [table["contribution"][0], 0]


def test_likelihood_and_posterior():
    model = Retriever(DirichletLM(mu=2), TEXTS).fit()
    same = model.log_likelihood([Query({Synonyms("den", "zzz"): 2, "owl": 1}), "den den owl"])
    np.testing.assert_allclose(*same, rtol=1e-6)
    [posterior] = Retriever(BoxBall(), TEXTS).fit().posterior([Query(must=Phrase("red fox"))])
    assert posterior[[0, 2]].sum() == pytest.approx(1)


@pytest.mark.parametrize("ranker", [BM25(), DirichletLM(), RM3(BM25())])
def test_nothing_to_find(ranker):
    nothing = [
        Query(),
        Query({"zzz": 2}),
        Query("fox", must="zzz"),
        Query(must_not="fox"),
        Phrase(""),
    ]
    assert not any(Retriever(ranker, TEXTS).fit().search(nothing))
    empty = Retriever(
        ranker, None, rewriter=QueryParser(prefix=True, typos=True, exact="text")
    ).fit()
    assert empty.search('"red fox" text:den* owl~ cub') == []
    assert sorted(docs(empty.add(TEXTS).search('+"red fox"'))) == [0, 2]


def test_counts_and_other_vectorizers_take_terms_and_weights(tmp_path):
    counts = Retriever(BM25(), np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]])).fit()
    assert docs(counts.search(Query({Term(0): 2, Term(1): 1}, must_not=Term(2)))) == [0]
    foreign = Retriever(BM25(), TEXTS, vectorizer=CountVectorizer()).fit()
    assert docs(foreign.search(Query({Term("fox"): 2}, must="den", must_not="owl"))) == [0]
    for retriever in counts, foreign:
        with pytest.raises(TypeError, match=r"Phrase\('red fox'\) needs the positions"):
            retriever.search(Phrase("red fox"))
    hybrid = HybridRetriever([("foreign", foreign), ("own", Retriever(BM25(), TEXTS))]).fit()
    assert sorted(docs(hybrid.search(Query(must=Phrase("red fox"))))) == [0, 2]
    Retriever(BM25(), TEXTS).fit().save(tmp_path, texts=False)
    assert docs(Retriever.load(tmp_path).search(Query("red", must="den"))) == [0, 4]
    with pytest.raises(ValueError, match="need positions"):
        Retriever.load(tmp_path).search(Prefix("re"))


def test_positions_are_saved_only_once_they_are_used(tmp_path):
    def version():
        return json.loads((tmp_path / "skrank.json").read_bytes())["version"]

    Retriever(BM25(), TEXTS).fit().save(tmp_path)
    assert version() == 1
    loaded = Retriever.load(tmp_path)
    assert docs(loaded.search(Phrase("fox red"))) == [1]
    loaded.save(tmp_path, texts=False)
    assert version() == 3
    Retriever.load(tmp_path).add(["a fox, red"]).commit()
    assert sorted(docs(Retriever.load(tmp_path).search(Phrase("fox red")))) == [1, 5]


def test_trials_do_not_read_positions_again(monkeypatch):
    from skrank._index import snapshot

    calls, postings = [], snapshot.postings
    monkeypatch.setattr(snapshot, "postings", lambda *a: calls.append(a[1]) or postings(*a))
    retriever = Retriever(DirichletLM(), TEXTS, rewriter=SequentialDependence())
    tuner = OptunaTuner(retriever, n_trials=6, random_state=0).fit(QUERIES, JUDGED)
    assert len(calls) == len(set(calls)) >= 8
    assert tuner.best_score_ > 0.7


def test_queries_go_wherever_texts_do(tmp_path):
    queries, retriever = [Query(must=Phrase(text)) for text in QUERIES], Retriever(BM25(), TEXTS)
    expected = retriever.fit().score(queries, JUDGED)
    grid = GridSearchCV(retriever, {"ranker__b": [0.75]}, cv=2).fit(queries, JUDGED)
    assert grid.best_score_ == expected
    assert OptunaTuner(retriever, n_trials=2).fit(queries, JUDGED).best_score_ == expected
    result = compare({"BM25": retriever}, queries, JUDGED, measures="AP")
    predicted = predict_performance(retriever, queries)["avg_idf"]
    assert predicted.equals(predict_performance(retriever, QUERIES)["avg_idf"])
    result.save(tmp_path / "result")
    assert result.table["AP"].tolist() == [expected]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Phrase(3), "Phrase takes a str"),
        (lambda: Fuzzy("a", 4), "at most 3"),
        (lambda: Synonyms(["a", "b"]), "one by one"),
        (lambda: Query({"a": float("nan")}), "finite number"),
        (lambda: Query(must={"a": 1}), "must takes texts"),
        (lambda: PLAIN.search(Phrase("a", field="titel")), "Did you mean 'title'"),
        (lambda: PLAIN.search(Query({Phrase("shoes"): 1e300})), "not finite"),
    ],
)
def test_a_mistake_is_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
