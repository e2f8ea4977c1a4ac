import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.feature_extraction.text import CountVectorizer

from skrank import BM25, Corpus, Retriever, TextVectorizer


def index_of(corpus, vectorizer):
    return Retriever(BM25(), corpus, vectorizer=vectorizer).fit().ranker_._index


def test_holds_its_own_copy_of_texts_and_ids():
    table = pd.DataFrame({"id": [3, 5], "text": ["fox", "owl"]})
    corpus = Corpus(table["text"], ids=table["id"])
    table.loc[0] = [4, "hen"]
    assert (len(corpus), corpus.ids, corpus.texts) == (2, (3, 5), ("fox", "owl"))
    assert (corpus["5"], 3 in corpus, 4 in corpus) == ("owl", True, False)
    assert Corpus(iter(["fox", "owl"])).ids == (0, 1)
    assert copy.deepcopy(corpus) is corpus
    with pytest.raises(AttributeError):
        corpus.ids = ()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "at least one document"),
        (({},), "at least one document"),
        ((np.zeros((0, 3)),), "0 sample"),
        (("corpus.jsonl",), "read_corpus"),
        ((["fox", None],), "position 1 must be a str; got None"),
        (([("a", "fox")],), "position 0 must be a str"),
        ((["fox", "owl"], [7, "7"]), "id '7' is a duplicate"),
        ((["fox", "owl"], ["a"]), "1 ids for 2 documents"),
        ((["fox", "owl"], "ab"), "got the string"),
        (({"a": "fox"}, ["b"]), "ids already"),
        ((pd.DataFrame({"text": ["fox"]}),), "Name its columns"),
        (([[1, -1]],), "Negative"),
    ],
)
def test_bad_documents(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Corpus(*arguments)


def test_keeps_an_index_for_each_of_the_last_few_settings():
    corpus = Corpus(["red foxes", "red owls"])
    first = index_of(corpus, TextVectorizer(stop_words=["red"]))
    assert index_of(corpus, None) is not first
    assert index_of(corpus, TextVectorizer(stop_words=["red"])) is first
    for n in range(1, 9):
        index_of(corpus, TextVectorizer(max_features=n))
    assert index_of(corpus, TextVectorizer(stop_words=["red"])) is not first


def test_settings_that_only_look_alike_are_told_apart():
    corpus = Corpus(["red foxes", "red owls"])
    assert [index_of(corpus, CountVectorizer(min_df=n)).shape[1] for n in (1, 1.0)] == [3, 1]
    stemmers = [lambda word, n=n: word[:n] for n in (1, 9)]
    first, second = (index_of(corpus, TextVectorizer(stemmer=stem)) for stem in stemmers)
    assert first is not second
    assert index_of(corpus, TextVectorizer(stemmer=stemmers[0])) is first


def test_copies_that_arrive_in_one_process_share_their_index():
    message = pickle.dumps(Corpus({"a": "red foxes"}))
    first, second = pickle.loads(message), pickle.loads(message)
    assert index_of(first, None) is index_of(second, None)
    assert first["a"] == "red foxes"
