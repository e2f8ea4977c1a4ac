"""`update`, and `add` that replaces by a column."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.feature_extraction.text import CountVectorizer

from skrank import BM25, BoxBall, Corpus, Retriever, TextVectorizer
from skrank.io import read_corpus
from tests.retrieval.shop import PRODUCTS, QUERIES, SHOP, corpus_of
from tests.retrieval.test_contract import CUSTOM, KINDS, NEED_TEXTS

SAVED_KINDS = [(k, texts) for k in KINDS for texts in (True, False) if texts or k not in NEED_TEXTS]
"""Each kind with its texts, and without them if it can do without."""


def rankings(retriever, **options):
    return list(retriever.search(QUERIES, 10, **options))


@pytest.mark.parametrize(("kind", "texts"), SAVED_KINDS)
def test_update_keeps_what_is_not_named(kind, texts, tmp_path):
    KINDS[kind](SHOP).fit().save(tmp_path, texts=texts)
    retriever = Retriever.load(tmp_path, custom=CUSTOM)
    values = {"price": 1, "brand": None, "new": [1]} | ({"title": "red hat"} if texts else {})
    retriever.update("p03", values).update("p05", {}).update("p03", {"price": 2})
    others = [record for record in PRODUCTS if record["sku"] not in ("p03", "p05")]
    fresh = KINDS[kind](
        corpus_of([*others, PRODUCTS[5], PRODUCTS[3] | values | {"price": 2}])
    ).fit()
    assert retriever.corpus_.record("p03").items() <= fresh.corpus_.record("p03").items()
    assert retriever.corpus_.select({"new": 1, "price": 2}) == ["p03"]
    for found, expected in zip(rankings(retriever), rankings(fresh), strict=True):
        assert dict(found) == pytest.approx(dict(expected), rel=1e-5)


@pytest.mark.parametrize("vectorizer", [CountVectorizer(), TextVectorizer(min_df=2)])
def test_metadata_changes_without_texts_under_any_vocabulary(vectorizer, tmp_path):
    (fitted := Retriever(BM25(), SHOP, vectorizer=vectorizer).fit()).save(tmp_path, texts=False)
    loaded = Retriever.load(tmp_path).update("p03", {"price": 1})
    assert rankings(loaded) == rankings(fitted)
    assert loaded.corpus_.select({"price": 1}) == ["p03"]


def test_a_matrix_takes_metadata():
    retriever = Retriever(BM25(), sparse.csr_array([[1, 0], [1, 2]])).fit().update(0, {"on": True})
    assert [hit.doc for hit in retriever.search([[1, 0]], where={"on": True})[0]] == [0]


def test_a_numbered_corpus_stays_numbered(tmp_path):
    retriever = Retriever(BM25(), ["red fox", "owl", "hen"]).fit().update(0, {"text": "blue fox"})
    retriever.add(["fox"]).save(tmp_path)
    loaded = Retriever.load(tmp_path).update("1", {"seen": True}).add(["cat"])
    assert loaded.corpus_.ids == (2, 0, 3, 1, 4)
    assert [hit.doc for hit in loaded.search("blue fox")] == [0, 3]


def test_a_document_keeps_its_prior():
    retriever = Retriever(BoxBall(), {"a": "fox", "b": "fox"}).fit(doc_prior={"a": 9, "b": 1})
    before = retriever.search("fox")
    assert retriever.update("a", {"text": "foxes"}).search("fox") == before


def test_a_bad_update_changes_nothing(tmp_path):
    retriever = Retriever(BM25(), SHOP).fit()
    for id_, values, error, words in [
        ("zz", {"price": 1}, ValueError, "no document with the id 'zz'"),
        ("p01", "red", TypeError, "must be a dict"),
        ("p01", {"sku": "p02"}, ValueError, "cannot change the id"),
        ("p01", {"tags.first": 1}, ValueError, "whole of 'tags'"),
        ("p01", {"titl": "red"}, ValueError, "has the field 'title'"),
        ("p01", {"price": np.timedelta64(1)}, TypeError, "cannot be kept"),
    ]:
        with pytest.raises(error, match=words):
            retriever.update(id_, values)
    assert retriever.corpus_ is SHOP
    retriever.save(tmp_path, texts=False)
    with pytest.raises(ValueError, match="needs 'text' too"):
        Retriever.load(tmp_path).update("p01", {"title": "red"})


def test_replacing_by_a_column_leaves_no_old_passage():
    old = Corpus({"a": "One. Two. Three.", "b": "Four."}).passages(1, 0)
    retriever = Retriever(BM25(), old).fit()
    retriever.add(Corpus({"a": "Five.", "c": "Six."}).passages(1, 0), replace="parent")
    assert retriever.corpus_.ids == ("b#0", "a#0", "c#0")
    with pytest.raises(ValueError, match="no column 'parnt'"):
        retriever.add(old, replace="parnt")


def test_a_guessed_id_field_is_saved(tmp_path):
    (tmp_path / "docs.csv").write_text("id,text\na,red fox\nb,owl\n")
    Retriever(BM25(), read_corpus(tmp_path / "docs.csv")).fit().save(tmp_path / "index")
    assert Retriever.load(tmp_path / "index").corpus_.select({"id": "b"}) == ["b"]


def test_a_url_is_no_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for call in Retriever(BM25(), SHOP).fit().save, Retriever.load:
        with pytest.raises(ValueError, match="is a URL"):
            call("s3://bucket/index")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("is_loaded", [False, True])
def test_text_for_a_number_column_of_json_becomes_a_number(tmp_path, is_loaded):
    lines = '{"id": "a", "text": "fox", "code": "7"}\n{"id": "b", "text": "fox", "price": 3.5}'
    (tmp_path / "shop.jsonl").write_text(lines)
    shop = Retriever(BM25(), read_corpus(tmp_path / "shop.jsonl", metadata=True)).fit()
    if is_loaded:
        shop.save(tmp_path / "index")
        shop = Retriever.load(tmp_path / "index")
    shop.update("a", {"price": "12.5", "code": "8"}).add([{"id": "c", "text": "", "price": "4"}])
    assert shop.corpus_.record("a") == {"text": "fox", "code": "8", "price": 12.5}
    assert shop.corpus_.select({"price": {"$lt": 5}}) == ["b", "c"]
