import datetime
import enum
import mmap
import os
import pickle
import subprocess
import sys
import uuid
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer, HashingVectorizer, TfidfVectorizer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skrank
from skrank import (
    BM25,
    D2Q2,
    RM3,
    BoxBall,
    Corpus,
    IdfTransformer,
    LatentSemantic,
    Retriever,
    ScoreFusion,
    TermRanker,
    TextVectorizer,
    TfIdf,
)
from skrank._rankers.base import Ranker
from skrank._storage.values import ranker_names
from tests.storage.samples import DOCUMENTS, QUERIES, forge, forge_settings, part


def through(retriever, path, **options):
    retriever.save(path)
    return Retriever.load(path, **options)


def forbid(monkeypatch, target):
    monkeypatch.setattr(target, lambda *args, **kwargs: pytest.fail(f"{target} was called"))


def made(name):
    if name == "ScoreFusion":
        inner = ScoreFusion([("rm3", RM3(BM25(k1=2))), ("lsi", LatentSemantic())], method="rrf")
        return ScoreFusion([("inner", inner), ("d2q2", D2Q2())], weights={"inner": 3, "d2q2": 0.5})
    return getattr(skrank, name)(
        *[BM25(b=0.3)] * (name in ("RM3", "Bo1", "Rocchio", "RSJFeedback", "DocumentExpansion"))
    )


def test_every_public_ranker_has_a_name():
    public = {name: getattr(skrank, name) for name in skrank.__all__}
    rankers = {n for n, v in public.items() if isinstance(v, type) and issubclass(v, Ranker)}
    assert rankers - {"TermRanker"} == set(ranker_names())


@pytest.mark.parametrize("name", ranker_names())
def test_every_ranker_comes_back(name, path):
    retriever = Retriever(made(name), DOCUMENTS).fit()
    loaded = through(retriever, path)
    assert loaded.search(QUERIES) == retriever.search(QUERIES)
    assert repr(loaded.ranker) == repr(retriever.ranker)
    assert loaded.explain("red fox", "a").equals(retriever.explain("red fox", "a"))


@pytest.mark.filterwarnings(
    "ignore:BM25 is a model of counts", "ignore:The query .* but stop words"
)
@pytest.mark.parametrize(
    "vectorizer",
    [
        TextVectorizer("french", {"fox", "red"}, "porter", strip_accents=True),
        TextVectorizer(min_df=2, max_df=0.9, stemmer=None),
        CountVectorizer(ngram_range=(1, 2), stop_words="english", dtype=np.int16),
        CountVectorizer(vocabulary={"fox": 1, "red": 0, "unseen": 2}),
        TfidfVectorizer(sublinear_tf=True, dtype=np.float32),
        TfidfVectorizer(use_idf=False, min_df=2),
        HashingVectorizer(n_features=64, alternate_sign=False),
    ],
    ids=lambda vectorizer: type(vectorizer).__name__,
)
def test_vectorizers_come_back_fitted(vectorizer, path):
    retriever = Retriever(BM25(), DOCUMENTS, vectorizer=vectorizer).fit()
    retriever.save(path, texts=False)
    loaded = Retriever.load(path)
    assert loaded.corpus_.texts is None
    assert loaded.vectorizer_.get_params() == vectorizer.get_params()
    assert loaded.search(QUERIES) == clone(loaded).fit().search(QUERIES)
    assert loaded.search(QUERIES) == retriever.search(QUERIES)


@pytest.mark.filterwarnings("ignore:BM25 is a model of counts")
@pytest.mark.parametrize("largest", [0, 3, 300, 70_000, 0.5, 2**40])
def test_a_corpus_of_counts(largest, path):
    counts = np.array([[1, 0, 1], [0, 0, 0], [1, 1, 0]]) * largest
    retriever = Retriever(BM25(), counts).fit()
    loaded = through(retriever, path)
    assert loaded.vectorizer_ is None
    assert loaded.search(np.eye(3)) == retriever.search(np.eye(3))


def test_documents_with_no_term_at_all(path):
    loaded = through(Retriever(LatentSemantic(), ["", ""]).fit(), path)
    assert (loaded.search("fox"), loaded.corpus_.texts) == ([], ("", ""))


@pytest.mark.parametrize(
    "ids",
    [
        None,
        [7, 2**70, -1],
        ["7", 8, "007"],
        [("a", 1), 2.5, b"raw"],
        [uuid.UUID(int=5), Path("a/b.txt"), datetime.date(2020, 1, 2)],
        ["\ud83d\ude00", "\U0001f600", "\0\n"],
    ],
    ids=ascii,
)
def test_ids_keep_their_types_and_their_ties(ids, path):
    retriever = Retriever(BM25(), Corpus(["fox"] * 3, ids)).fit()
    loaded = through(retriever, path)
    assert ascii(loaded.corpus_.ids) == ascii(retriever.corpus_.ids)
    assert loaded.search("fox") == retriever.search("fox")


def test_numbers_go_on_after_a_removal(path):
    loaded = through(Retriever(BM25(), ["fox"] * 3).fit().remove(1), path)
    assert [hit.doc for hit in loaded.add(["fox"]).search("fox")] == [0, 2, 3]


@settings(max_examples=25)
@given(st.lists(st.text(st.characters() | st.sampled_from("\ud83d\ude00")), min_size=1))
def test_any_text_survives(tmp_path_factory, texts):
    loaded = through(Retriever(BM25(), texts).fit(), tmp_path_factory.mktemp("index"))
    kept = loaded.corpus_.texts
    assert (list(kept), kept[-1], kept[1::2]) == (texts, texts[-1], tuple(texts[1::2]))


def test_a_new_process_in_the_c_locale(retriever, saved):
    code = (
        "import sys, skrank; loaded = skrank.Retriever.load(sys.argv[1]); "
        f"print(ascii([loaded.search({QUERIES[1]!a}), loaded.corpus_['007']]))"
    )
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    output = subprocess.check_output([sys.executable, "-c", code, saved], env=os.environ | locale)
    assert retriever.search(QUERIES[1])[0].doc == "007"
    assert output.decode().strip() == ascii([retriever.search(QUERIES[1]), DOCUMENTS["007"]])


@pytest.mark.parametrize("mapped", [True, False])
def test_postings_and_texts_are_mapped_on_request(saved, mapped):
    loaded = Retriever.load(saved, mmap=mapped)
    index = loaded.ranker_._index.segment
    for array in index.docs, index.counts, loaded.corpus_.texts._content:
        while isinstance(array, np.ndarray):
            array = array.base
        assert isinstance(getattr(array, "obj", array), mmap.mmap) == mapped


def test_what_was_fitted_is_saved(retriever, path):
    expected = retriever.search(QUERIES)
    retriever.set_params(ranker__k1=9, vectorizer__stemmer=None, corpus=["other"])
    assert through(retriever, path).search(QUERIES) == expected


def test_another_ranker_needs_no_new_index(saved, monkeypatch):
    expected = Retriever(D2Q2(), DOCUMENTS).fit().search(QUERIES)
    forbid(monkeypatch, "skrank._index.Segment.of")
    assert Retriever.load(saved, ranker=D2Q2()).search(QUERIES) == expected
    assert Retriever.load(saved).set_params(ranker=D2Q2()).fit().search(QUERIES) == expected
    assert Retriever(D2Q2(), Retriever.load(saved).corpus).fit().search(QUERIES) == expected
    grid = GridSearchCV(Retriever.load(saved), {"ranker__b": [0, 1]}, cv=2)
    assert grid.fit(["fox", "owl"], [{"a"}, {"b"}]).best_score_ == 1


def test_another_vectorizer_takes_the_texts(retriever, saved):
    assert Retriever.load(saved).set_params(vectorizer__stemmer=None).fit().search("owl") == []
    retriever.save(saved, texts=False)
    with pytest.raises(ValueError, match="no texts"):
        Retriever.load(saved).set_params(vectorizer__stemmer=None).fit()


@pytest.mark.filterwarnings("ignore:The index .* has changed since")
@pytest.mark.parametrize("texts", [True, False])
def test_update_and_save_over_the_mapped_folder(retriever, path, texts):
    retriever.save(path, texts=texts)
    before, earlier = retriever.search(QUERIES), Retriever.load(path)
    Retriever.load(path).add({"new": "zzz fox"}).remove("b").save(path)
    retriever.add({"new": "zzz fox"}).remove("b")
    assert Retriever.load(path).search(QUERIES) == retriever.search(QUERIES)
    assert pickle.loads(pickle.dumps(earlier)).search(QUERIES) == earlier.search(QUERIES) == before
    assert through(earlier, path).corpus_.texts == earlier.corpus_.texts


def test_a_prior_goes_to_the_rankers_that_use_it(retriever, path):
    with_prior = Retriever(BoxBall(), DOCUMENTS).fit(doc_prior=[1, 2, 9, 1, 0, 3])
    assert through(with_prior, path).search(QUERIES) == with_prior.search(QUERIES)
    assert Retriever.load(path, ranker=BM25()).search(QUERIES) == retriever.search(QUERIES)


@pytest.mark.parametrize("seed", [0, None])
def test_the_svd_is_not_done_again(seed, path, monkeypatch):
    lsi = LatentSemantic(n_components=2, random_state=seed)
    retriever = Retriever(ScoreFusion([("bm25", BM25()), ("lsi", lsi)]), DOCUMENTS).fit()
    forbid(monkeypatch, "sklearn.decomposition.TruncatedSVD.fit")
    assert through(through(retriever, path), path).search(QUERIES) == retriever.search(QUERIES)


@pytest.mark.filterwarnings("ignore:The query .* but stop words")
def test_the_saved_stop_list_outlives_a_change_of_default(saved):
    forge(saved, "stop-words.json", b'["fox"]')
    loaded = Retriever.load(saved).add({"new": "the fox"})
    assert loaded.search("fox") == []
    assert [hit.doc for hit in loaded.search("the")] == ["new"]


def test_another_stemmer_version_is_reported(saved):
    forge_settings(saved, versions={"pystemmer": "1.0.1"})
    with pytest.warns(UserWarning, match="stemmed by PyStemmer 1.0.1"):
        Retriever.load(saved)


class Overlap(TermRanker):
    def __init__(self, power=1):
        self.power = power

    def _weight(self, p):
        return (p.tf / p.dl) ** self.power


class Pairs(CountVectorizer):
    def build_analyzer(self):
        return lambda text: [(word[0], len(word)) for word in text.split()]


def root_lift(df, N):
    return np.sqrt(df)


def test_own_code_is_passed_in_again(path):
    members = [("a", Overlap(2)), ("b", TfIdf(idf=IdfTransformer("lee", lift=root_lift)))]
    vectorizer = TextVectorizer(stemmer=lambda word: word[:3])
    retriever = Retriever(ScoreFusion(members), DOCUMENTS, vectorizer=vectorizer).fit()
    retriever.save(path)
    wanted = r"custom=\{'vectorizer__stemmer': ..., 'Overlap': ..., 'root_lift': ...\}"
    with pytest.raises(ValueError, match=wanted):
        Retriever.load(path)
    custom = {"vectorizer__stemmer": vectorizer.stemmer, "Overlap": Overlap, "root_lift": root_lift}
    assert Retriever.load(path, custom=custom).search(QUERIES) == retriever.search(QUERIES)
    with pytest.raises(ValueError, match="must be an estimator's class"):
        Retriever.load(path, custom=custom | {"Overlap": Overlap(2)})
    with pytest.raises(TypeError, match="custom must map names"):
        Retriever.load(path, custom=[Overlap])


def test_two_functions_in_like_places_get_two_names(path):
    lifts = [lambda df, N: 1, lambda df, N: 100 * df]
    members = [(f"m{i}", TfIdf(idf=IdfTransformer("lee", lift=f))) for i, f in enumerate(lifts)]
    retriever = Retriever(ScoreFusion(members, weights={"m0": 1, "m1": 4}), DOCUMENTS).fit()
    custom = {"ranker__rankers__idf__lift": lifts[0], "ranker__rankers__idf__lift_2": lifts[1]}
    assert through(retriever, path, custom=custom).search(QUERIES) == retriever.search(QUERIES)


def test_a_class_with_the_name_of_a_known_one_is_still_custom(retriever, path):
    Retriever(type("BM25", (Overlap,), {})(), DOCUMENTS).fit().save(path)
    with pytest.raises(ValueError, match=r"custom=\{'BM25': ...\}"):
        Retriever.load(path)
    assert Retriever.load(path, ranker=BM25()).search(QUERIES) == retriever.search(QUERIES)


def test_a_subclass_of_count_vectorizer(path):
    retriever = Retriever(BM25(), DOCUMENTS, vectorizer=Pairs()).fit()
    loaded = through(retriever, path, custom={"Pairs": Pairs})
    assert loaded.search(QUERIES) == retriever.search(QUERIES)
    assert part(path, "terms.json").read_bytes().startswith(b'[{"tuple"')


class Colour(enum.Enum):
    RED = 1


def test_what_cannot_be_saved_is_refused_before_anything_is_written(path):
    pipeline = make_pipeline(CountVectorizer())
    with pytest.raises(TypeError, match="What Pipeline has learned cannot be saved"):
        Retriever(BM25(), DOCUMENTS, vectorizer=pipeline).fit().save(path)
    with pytest.raises(TypeError, match="cannot be saved, being of type Colour"):
        Retriever(BM25(), {Colour.RED: "fox"}).fit().save(path)
    with pytest.raises(NotFittedError):
        Retriever(BM25(), DOCUMENTS).save(path)
    assert not path.exists()
