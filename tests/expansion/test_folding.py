"""`fold_in`: what an update keeps and adds, and that every copy ranks alike."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.feature_extraction.text import CountVectorizer

from skrank import (
    BM25,
    D2,
    PL2,
    RM3,
    DirichletLM,
    DocumentExpansion,
    LatentSemantic,
    Retriever,
    ScoreFusion,
    TfIdf,
    VectorSpace,
    recommended,
)
from skrank._rankers import latent, neighbours
from skrank.query import Phrase
from tests.expansion.test_ranker import DOCUMENTS, Counts, Q, X
from tests.storage.samples import forge
from tests.support import docs_of

RNG = np.random.default_rng(0)
TEXTS = [" ".join(f"w{n}" for n in RNG.zipf(1.2, RNG.integers(9)) % 150) for _ in range(120)]
FITTED = {f"d{row}": text for row, text in enumerate(TEXTS[:60])}
QUERIES = [f"w{n}" for n in range(0, 150, 3)] + TEXTS[::10]


def folding(ranker, **params):
    return DocumentExpansion(ranker, fold_in=True, **params)


SPACE = LatentSemantic(n_components=8, fold_in=True)
RANKERS = [
    folding(BM25(b=1)),
    folding(PL2(), weight=1, max_terms=2),
    folding(DirichletLM()),
    folding(VectorSpace(tf="log")),
    folding(TfIdf(tf="max")),
    folding(D2(terms="all")),
    RM3(folding(BM25())),
    SPACE,
    ScoreFusion([("a", folding(BM25())), ("b", DocumentExpansion(BM25())), ("c", SPACE)]),
]
pytestmark = pytest.mark.filterwarnings("ignore:.*stop words")


@pytest.mark.parametrize("ranker", RANKERS, ids=repr)
def test_saved_committed_and_pickled_copies_rank_alike(ranker, tmp_path):
    rng, live = np.random.default_rng(1), Retriever(ranker, FITTED).fit()
    live.save(tmp_path / "commits")
    reader = Retriever.load(tmp_path / "commits")
    for step in range(7):
        gone = rng.choice(list(live.corpus_.ids), 3, replace=False).tolist()
        # The words of a document may leave the vocabulary, and come back with it.
        live.remove(gone).add({f"back{step}": FITTED.get(gone[0], "")})
        live.add({f"n{step}-{n}": TEXTS[60 + 3 * step + n] for n in range(step % 3)})
        live.commit()
        if step % 3 == 0:
            expected = live.search(QUERIES, 20)
            live.save(tmp_path / "whole") if step == 6 else None
            copies = reader.refresh(), Retriever.load(tmp_path / "commits")
            for other in *copies, pickle.loads(pickle.dumps(live)):
                assert other.search(QUERIES, 20) == expected
    for other in live, Retriever.load(tmp_path / "whole"):
        assert other.search(QUERIES, 20) == expected
        [hit] = other.search("w1 w2 new", 1)
        assert other.explain("w1 w2 new", hit.doc)["contribution"].sum() == pytest.approx(hit.score)
    assert live.fit().search(QUERIES) == Retriever(ranker, live.corpus_).fit().search(QUERIES)


@pytest.mark.parametrize("ranker", RANKERS[:5], ids=repr)
def test_merging_for_many_searches_changes_no_score(ranker):
    live = Retriever(ranker, FITTED).fit().remove(list(FITTED)[:5]).add({"new": TEXTS[-2]})
    expected = live.search(QUERIES), live.search(Phrase("w1 w2"))
    for _ in range(110):
        live.search("w1")
    assert live.ranker_._stage.index.is_merged
    assert (live.search(QUERIES), live.search(Phrase("w1 w2"))) == expected


def test_counts_survive_every_merge():
    rng, live = np.random.default_rng(2), Retriever(folding(Counts(), max_terms=3), FITTED).fit()
    words = [f"w{n}" for n in range(150)]

    def counts():
        return dict(zip(live.corpus_.ids, live.decision_function(words).T, strict=True))

    first = counts()
    for step, text in enumerate(TEXTS[60:]):
        live.remove(rng.choice(list(live.corpus_.ids)).item()).add({f"n{step}": text})
        is_known = np.isin(words, live.vectorizer_.get_feature_names_out())
        for id_, own in counts().items():
            np.testing.assert_array_equal(own, first.setdefault(id_, own) * is_known)


def test_old_documents_keep_their_counts_and_new_ones_follow_the_formula():
    def counts(retriever):
        return retriever.decision_function(np.eye(90)).T

    live = Retriever(folding(Counts(), n_neighbors=4), X[:60]).fit()
    before = counts(live)
    after, fresh = counts(live.add(X[60:])), counts(Retriever(live.ranker, X).fit())
    np.testing.assert_array_equal(after[:60], before)
    np.testing.assert_allclose(after[60:], fresh[60:], rtol=1e-5)
    assert not np.allclose(after[:60], fresh[:60])


@pytest.mark.parametrize("ranker", [folding(VectorSpace()), SPACE], ids=repr)
def test_a_matrix_is_folded_in_and_saved(ranker, tmp_path):
    live = Retriever(ranker, X[:60]).fit().add(X[60:]).remove(list(range(40)))
    live.save(tmp_path / "index")
    live.add(X[:2]).commit()
    assert Retriever.load(tmp_path / "index").search(Q) == live.search(Q)


def test_statistics_are_current_and_a_lent_word_counts_while_the_corpus_has_it():
    live = Retriever(folding(BM25()), DOCUMENTS).fit()
    expected = live.search("car")
    assert live.remove("car").search("car") == []
    assert live.add({"car": DOCUMENTS["car"]}).search("car") == expected
    live.add({"poem": "sonnet", "van": "a van engine needs petrol"})
    assert "van" in docs_of(live.search("automobile"))
    assert docs_of(live.search("van")) == ["van"]
    plain = Retriever(BM25(), live.corpus_).fit()
    assert dict(live.search("sonnet")) == pytest.approx(dict(plain.search("sonnet")))


def test_a_copy_of_a_document_lands_on_it_in_the_latent_space():
    live = Retriever(SPACE, FITTED).fit()
    before = live.decision_function(QUERIES[-12:])
    after = live.add({"copy": TEXTS[1] + " unseen"}).decision_function(QUERIES[-12:])
    np.testing.assert_array_equal(after[:, :-1], before)
    np.testing.assert_allclose(after[:, -1], before[:, 1], atol=1e-6)
    assert live.search("unseen") == []


def test_recommended_derives_nothing_anew_and_commits_only_the_changes(tmp_path, monkeypatch):
    live = recommended(FITTED, fold_in=True).fit(TEXTS[:20], [{f"d{n}"} for n in range(20)])
    live.save(path := tmp_path / "index")
    saved = {file: file.stat().st_mtime_ns for file in path.glob("*/*")}
    monkeypatch.delattr(neighbours, "_find")
    monkeypatch.delattr(latent, "_learn_space")
    live.add({"new": TEXTS[-2]}).remove("d3").commit()
    assert "latent" in live.named_retrievers_
    assert {file: file.stat().st_mtime_ns for file in saved} == saved
    assert Retriever.load(path).search(QUERIES) == live.search(QUERIES)


@pytest.mark.parametrize("ranker", [folding(BM25()), SPACE], ids=repr)
def test_with_nothing_to_fold_into_an_update_is_a_fit(ranker):
    expected = Retriever(ranker, DOCUMENTS).fit().search("car")
    assert Retriever(ranker, None).fit().add(DOCUMENTS).search("car") == expected
    counted = Retriever(ranker, FITTED, vectorizer=CountVectorizer()).fit().add(DOCUMENTS)
    assert counted.search("car") == clone(counted).fit().search("car")


@pytest.mark.parametrize("ranker", [folding(BM25()), SPACE], ids=repr)
@pytest.mark.parametrize("start", [DOCUMENTS, {"empty": ""}])
def test_a_corpus_may_be_emptied_and_filled_again(ranker, start, tmp_path):
    live = Retriever(ranker, start).fit()
    live.save(tmp_path / "index")
    assert live.remove(list(start)).commit().search("car") == []
    live.add(DOCUMENTS).add({"van": "a van needs oil"}).commit()
    assert Retriever.load(tmp_path / "index").search("car oil") == live.search("car oil")


@pytest.mark.parametrize("changed", [False, True])
def test_a_compressed_index_loads_with_no_expanding(tmp_path, monkeypatch, changed):
    monkeypatch.setattr("skrank._documents.storage._MANY_DOCUMENTS", 10)
    live = Retriever(folding(BM25()), FITTED).fit()
    other = Retriever(folding(BM25(), weight=0.7), FITTED).fit()
    (live.remove("d3").add({"new": TEXTS[-2]}) if changed else live).save(tmp_path / "first")
    monkeypatch.delattr(neighbours, "_find")
    with monkeypatch.context() as patch:
        patch.delattr("skrank._rankers.expansion.expanded")
        Retriever.load(tmp_path / "first").save(tmp_path / "second")
        loaded = Retriever.load(tmp_path / "second")
        assert loaded.search(QUERIES) == live.search(QUERIES)
    for each in live, loaded:
        each.remove("d5").add({"newer": TEXTS[-3]})
    assert loaded.search(QUERIES) == live.search(QUERIES)
    if not changed:
        tuned = Retriever.load(tmp_path / "second", ranker=other.ranker)
        assert tuned.search(QUERIES) == other.search(QUERIES)


def test_metadata_changes_without_the_texts(tmp_path):
    live = recommended(DOCUMENTS, fold_in=True).fit()
    live.save(tmp_path / "index", texts=False)
    updated = Retriever.load(tmp_path / "index").update("auto", {"year": 1990})
    assert dict(updated.search("car")) == dict(live.search("car"))


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("expanded-0-docs.u32", np.uint32([0, 9, 0, 1]).tobytes(), "does not have"),
        ("expanded-0-docs.u32", np.uint32([1, 0, 0, 1]).tobytes(), "out of order"),
        ("expanded-0-counts.f32", np.float32([1, 1, 0, 1]).tobytes(), "above 0"),
        ("expanded-0-terms.json", b'["red", "fox"]', "no sorted dictionary"),
    ],
)
def test_damaged_counts_are_refused(tmp_path, name, content, reason):
    Retriever(folding(BM25()), ["red fox", "fox"]).fit().add(["red"]).remove(2).save(tmp_path / "i")
    forge(tmp_path / "i", name, content)
    with pytest.raises(ValueError, match=reason):
        Retriever.load(tmp_path / "i")


def test_bad_parameters():
    with pytest.raises(TypeError, match="fold_in must be True or False"):
        recommended(DOCUMENTS, fold_in="yes").fit()
    with pytest.raises((TypeError, ValueError), match="With fold_in, random_state"):
        LatentSemantic(fold_in=True, random_state=None).fit(X)
