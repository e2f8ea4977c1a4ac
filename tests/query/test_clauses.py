"""Each kind of clause, under every ranker, against a count of its matches in plain Python."""

import pickle
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rapidfuzz.distance import OSA

import skrank
from skrank import BM25, Corpus, Retriever, TextVectorizer
from skrank._storage.values import ranker_names
from skrank._weighting.notation import Postings, QueryTerms, Statistics
from skrank.query import Exact, Fuzzy, Near, Phrase, Prefix, Query, Synonyms, Term, Words

WORDS = ["run", "running", "runner", "trail", "trails", "trial", "the", "who", "being", "beings"]
FIELDS = ("title", "text")
ANALYZER = TextVectorizer().build_analyzer()
STEM = dict(zip(WORDS, ANALYZER.stems(WORDS), strict=True))
KEPT = [word for word in WORDS if ANALYZER(word)]


class Own(skrank.TermRanker):
    def _weight(self, p):
        return p.tf / p.max_tf + p.p_td - 2 * p.df / p.N + p.p_tc


KINDS = [getattr(skrank, name) for name in ranker_names()]
MODELS = [kind() for kind in KINDS if issubclass(kind, skrank.TermRanker)] + [
    Own(),
    skrank.D2Q2(terms="all", mu_q=3),
    skrank.BoxBall(doc_weight=1),
    BM25(idf=skrank.IdfTransformer("lee", lift=lambda df, N: N / df)),
]


def texts(least, most):
    return st.lists(st.sampled_from(WORDS), min_size=least, max_size=most).map(" ".join)


field = st.sampled_from([None, None, *FIELDS])
word = st.sampled_from(KEPT)
simple = st.one_of(
    st.builds(Phrase, texts(1, 3), st.integers(0, 3), field=field),
    st.builds(Near, st.tuples(word, texts(1, 2)).map(" ".join), st.integers(1, 5), field=field),
    st.builds(Prefix, st.sampled_from(["r", "runni", "tr", "trails", "be", "x"]), field=field),
    st.builds(Fuzzy, st.sampled_from(["tiral", "runer", "rnu"]), st.integers(0, 2), field=field),
    st.builds(Exact, texts(1, 2), field=field),
    st.builds(Term, word.map(STEM.get), field=st.sampled_from(FIELDS)),
)
clauses = simple | st.lists(simple | texts(1, 2), min_size=1, max_size=3).map(
    lambda each: Synonyms(*each)
)
records = st.lists(
    st.fixed_dictionaries({"title": texts(0, 2), "text": texts(0, 9)}), min_size=2, max_size=8
)


def starts(clause, words, name, vocabulary):
    """The positions at which a clause matches the words of one field."""
    clause = Phrase(clause) if isinstance(clause, str) else clause
    if clause.field not in (None, name):
        return set()
    stems = [STEM[word] for word in words]
    terms = [STEM[word] if word in KEPT else None for word in words]
    match clause:
        case Synonyms():
            return set().union(*(starts(c, words, name, vocabulary) for c in clause.alternatives))
        case Exact():
            return {0} if words == clause.text.split() else set()
        case Phrase():
            wanted = [STEM[word] for word in clause.text.split()]
            return {
                at[0]
                for at in combinations(range(len(words)), len(wanted))
                if [stems[i] for i in at] == wanted and at[-1] - at[0] < len(at) + clause.slop
            }
        case Near():
            wanted = set(ANALYZER(clause.text))
            return {
                at
                for at, term in enumerate(terms)
                if term in wanted and wanted <= set(terms[at : at + clause.window])
            }
        case Prefix():
            wanted = {STEM[word] for word in vocabulary if word.startswith(clause.text)}
        case Fuzzy():
            wanted = {STEM[w] for w in vocabulary if OSA.distance(w, clause.word) <= clause.edits}
        case Term():
            wanted = {clause.term}
    return {at for at, term in enumerate(terms) if term in wanted}


def counts_of(clause, rows, weights):
    vocabulary = {w for row in rows for name in FIELDS for w in row[name].split() if w in KEPT}
    return np.array(
        [
            sum(
                weights.get(f, 1) * len(starts(clause, row[f].split(), f, vocabulary))
                for f in FIELDS
            )
            for row in rows
        ],
        float,
    )


def expected_scores(retriever, clause, text, rows, weights):
    """The fitted formula, given the plain count of the clause as one more term."""
    columns = [counts_of(Term(term), rows, weights) for term in sorted(set(map(STEM.get, KEPT)))]
    dl, max_tf = np.sum(columns, axis=0), np.max(columns, axis=0)
    asked = Counter(ANALYZER(text))
    tfs = [counts_of(each, rows, weights) for each in (clause, *map(Term, asked))]
    model, N = retriever.ranker_._stage, len(rows)
    pairs = zip(tfs, [1, *asked.values()], strict=True)
    kept = [(tf, n) for tf, n in pairs if model.formula._informative(np.count_nonzero(tf), N)]
    own = [Statistics(N, np.count_nonzero(tf), tf.sum()) for tf, _ in kept]
    statistics = model.index.statistics.with_clauses(own)
    terms = model.index.shape[1] + np.arange(len(kept))
    qtf = np.array([n for _, n in kept], float)
    q, scores = QueryTerms(np.array([0, len(kept)]), terms, qtf, statistics), np.zeros(N)
    for part in model._parts:
        for term, (tf, _), factor in zip(terms, kept, part._query_weight(q), strict=True):
            at = np.flatnonzero(tf)
            sources = {"term": at * 0 + term, "doc": at}
            sources |= {"dl": np.where(dl, dl, tf)[at], "max_tf": np.where(dl, max_tf, tf)[at]}
            p = Postings(tf[at], statistics, **{n: v.copy for n, v in sources.items()})
            with np.errstate(all="ignore"):
                scores[at] += factor * part._weight(p)
            scores[(tf == 0) & model.matches_all] = -np.inf
        for scale, bias in part._biases(model.index):
            scores += np.ravel(scale(q))[0] * bias
    return scores, np.any([tf > 0 for tf, _ in kept] or [dl < 0], axis=0)


def corpus_of(rows):
    return Corpus.from_records(dict(enumerate(rows)), text_field=FIELDS)


@pytest.mark.parametrize("ranker", MODELS, ids=lambda ranker: type(ranker).__name__)
@settings(max_examples=12, deadline=None)
@given(records, clauses, texts(0, 2))
def test_a_clause_is_scored_as_one_more_term(ranker, rows, clause, text):
    rows = [*rows, {"title": "trail", "text": "runner"}, {"title": "trial", "text": "run"}]
    if type(ranker).__name__ == "BM25F":  # With one field it is BM25, whose weight is known here.
        ranker = BM25()
    retriever, query = Retriever(ranker, corpus_of(rows)).fit(), Query([clause, text])
    expected, matched = expected_scores(retriever, clause, text, rows, {})
    [scores] = retriever.decision_function([query])
    np.testing.assert_allclose(scores, expected, rtol=1e-4, atol=1e-5)
    best = sorted(np.flatnonzero(matched & (scores > -np.inf)), key=lambda row: -scores[row])
    hits = retriever.search(query, 3)
    assert [hit.score for hit in hits] == scores[best[:3]].tolist()
    for doc, score in hits[:1]:
        total = retriever.explain(query, doc)["contribution"].sum()
        assert total == pytest.approx(score, rel=1e-4, abs=1e-5)


class Count(skrank.TermRanker):
    def _weight(self, p):
        return p.tf + p.df / 100 + p.cf / 10_000


def check_counts(retriever, clause, rows, weights):
    tf = counts_of(clause, rows, weights)
    expected = (tf + np.count_nonzero(tf) / 100 + tf.sum() / 10_000) * (tf > 0)
    np.testing.assert_allclose(retriever.decision_function([clause])[0], expected, rtol=1e-6)


@settings(max_examples=60, deadline=None)
@given(records, records, clauses, st.sampled_from([{}, {"title": 2.5}]), st.booleans(), st.data())
def test_counts_follow_updates_and_saving(
    tmp_path_factory, rows, more, clause, weights, early, data
):
    rows = [*rows, *[{"title": "", "text": "run"}] * data.draw(st.sampled_from([1, 60]))]
    retriever = Retriever(Count(), corpus_of(rows), field_weights=weights or None).fit()
    if early:
        check_counts(retriever, clause, rows, weights)
    retriever.add(dict(enumerate(more, len(rows))))
    gone = data.draw(st.sets(st.sampled_from([0, 1, len(rows)])))
    rows = [row for number, row in enumerate(rows + more) if number not in gone]
    check_counts(retriever.remove(gone), clause, rows, weights)
    retriever.save(folder := tmp_path_factory.mktemp("index"), texts=False)
    loaded = Retriever.load(folder, custom={"Count": Count})
    check_counts(loaded, clause, rows, weights)
    loaded = pickle.loads(pickle.dumps(loaded.add(dict(enumerate(more, 1000)))))
    check_counts(loaded, clause, rows + more, weights)


@settings(max_examples=60, deadline=None)
@given(records, st.lists(clauses | word, min_size=4, max_size=4), st.floats(-2, 2))
def test_weights_must_and_must_not(rows, parts, weight):
    a, b, needed, banned = parts
    rows = [*rows, {"title": "trail", "text": "runner"}]
    retriever = Retriever(skrank.DirichletLM(mu=5), corpus_of(rows)).fit()
    holds = [counts_of(Term(STEM[p]) if p in KEPT else p, rows, {}) > 0 for p in parts]
    alone = retriever.decision_function([a, b, needed])
    should = {a: weight, Query(b): 2}
    for query, scores, matched in [
        (Query(should, must_not=banned), [weight, 2, 0] @ alone, holds[0] | holds[1]),
        (Query(should, must=needed, must_not=banned), [weight, 2, 1] @ alone, holds[2]),
    ]:
        expected = {row: scores[row] for row in np.flatnonzero(matched & ~holds[3])}
        assert dict(retriever.search(query)) == pytest.approx(expected, abs=1e-5)
        assert retriever.search(query, 2) == retriever.search(query)[:2]


def test_words_in_a_field_are_its_terms():
    rows = [{"title": "trail run", "text": "trial"}, {"title": "the trial", "text": "trails"}]
    retriever = Retriever(BM25(), corpus_of(rows)).fit()
    terms = Query([Term("trail", field="title"), Term("run", field="title")])
    hits = retriever.search(Words("the trails running", field="title"))
    assert hits == retriever.search(terms)
    assert [hit.doc for hit in hits] == [0]
