"""The mistakes of a first experiment are either accepted, or reported with their remedy."""

from pathlib import Path

import pytest
from optuna.samplers import GridSampler
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.model_selection import GridSearchCV

from skrank import BM25, RM3, Dataset, OptunaTuner, Retriever, TermRanker, compare

DOCUMENTS = {"short": "fox", "long": "a fox meets a fox by the old oak tree"}
DATA = Dataset(DOCUMENTS, dict.fromkeys("abcd", "fox"), dict.fromkeys("abcd", ("long",)))


class Counting(TermRanker):
    def _weight(self, p):
        return p.tf


def test_an_empty_default_space_is_reported():
    message = r"Nothing is tuned, because the search_space\(\) of Counting is empty"
    with pytest.warns(UserWarning, match=message):
        assert OptunaTuner(Counting()).fit([DATA]).best_params_ == {}
    with pytest.warns(UserWarning, match=message):
        compare({"tuned": OptunaTuner(Counting())}, DATA, cv=2)


@pytest.mark.parametrize("name", ["b", "ranker__b"])
def test_a_bare_ranker_s_parameter_has_two_spellings(name):
    grid = {name: [0.0, 1.0]}
    tuner = OptunaTuner(BM25(), grid, sampler=GridSampler(grid), n_trials=None)
    assert tuner.fit([DATA]).best_params_ == {"b": 0}
    result = compare({"optuna": tuner, "grid": GridSearchCV(BM25(), grid, cv=2)}, DATA, cv=2)
    assert result.best_params == {key: [{"ranker__b": 0}] * 2 for key in ("optuna", "grid")}


@pytest.mark.parametrize("name", ["ranker__b", "ranker__ranker__b"])
def test_a_wrapper_s_own_ranker_keeps_its_prefix(name):
    tuner = OptunaTuner(RM3(BM25(), original_weight=1), {name: [0.0]}, n_trials=1)
    assert tuner.fit([DATA]).best_params_ == {"ranker__b": 0}


def test_both_spellings_at_once_are_refused():
    with pytest.raises(ValueError, match="both with and without"):
        OptunaTuner(BM25(), {"b": [0.0], "ranker__b": [1.0]}).fit([DATA])


@pytest.mark.parametrize("data", [DATA, {"one": DATA, "two": DATA}])
@pytest.mark.parametrize(
    ("system", "remedy"), [(BM25, r"BM25\(\)"), ("a.run", "read_run"), (Path("a.run"), "read_run")]
)
def test_a_class_or_a_path_as_a_system(data, system, remedy):
    with pytest.raises(TypeError, match=remedy):
        compare({"x": system}, data)


def test_tokens_in_place_of_a_text():
    tokens = ["The", "foxes"] * 20
    with pytest.raises(TypeError, match=r"\.\.\.\]\. If these are tokens, join them"):
        Retriever(BM25(), [tokens]).fit()
    with pytest.raises(TypeError, match="If these are tokens, join them"):
        Retriever(BM25(), DOCUMENTS).fit().search([tokens])
    vectorizer = CountVectorizer(analyzer=str.split)
    advised = Retriever(BM25(), [" ".join(tokens)], vectorizer=vectorizer).fit()
    assert [len(advised.search(word)) for word in ("The", "fox")] == [1, 0]


@pytest.mark.parametrize(("code", "name"), [(None, "english"), ("de", "german")])
def test_a_function_that_requires_the_language_always_gets_it(code, name):
    seen = []

    def system(corpus, language):
        seen.append(language)
        return Retriever(BM25(), corpus)

    compare({"x": system}, Dataset(DOCUMENTS, DATA.topics, DATA.qrels, language=code))
    assert seen == [name]
