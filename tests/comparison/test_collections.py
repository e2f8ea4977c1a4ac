"""Several collections, training elsewhere, and folds of other kinds."""

import gc
import io
import json
import re
import shutil
import weakref
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from optuna.samplers import GridSampler
from scipy import stats
from sklearn.base import clone
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut
from sklearn.pipeline import make_pipeline

from skrank import (
    BM25,
    BoxBall,
    Dataset,
    DirichletLM,
    HybridRetriever,
    LearningToRank,
    OptunaTuner,
    Retriever,
    TextVectorizer,
    compare,
    recommended,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

GRID = {"mu": [1, 30, 5000]}


def members(corpus):
    return [("bm25", Retriever(BM25(b=0), corpus)), ("lm", Retriever(DirichletLM(mu=9), corpus))]


def score(retriever, data):
    return retriever.score(data.queries, data.relevance)


def test_each_collection_has_the_table_that_it_has_alone(collections):
    systems = {"bm25": BM25(), "lm": DirichletLM(), "tuned": OptunaTuner(BM25(), n_trials=2)}
    result = compare(systems, collections, cv=2, ci=0.9)
    assert result.table.index.names == ["collection", "system"]
    for name, data in collections.items():
        alone = compare(systems, data, cv=2, ci=0.9)
        pd.testing.assert_frame_equal(result.table.loc[name], alone.table)
        pd.testing.assert_frame_equal(result.per_query.loc[name], alone.per_query)
        assert (result.runs[name], result.best_params[name]) == (alone.runs, alone.best_params)

    ap = result.table["AP"].drop("mean").unstack()
    mean = result.table.loc[("mean", "lm")]
    expected = stats.ttest_rel(ap["lm"], ap["bm25"]).confidence_interval(0.9)
    assert mean[["AP", "AP ci_low", "AP ci_high"]].tolist() == pytest.approx(
        [ap["lm"].mean(), *expected]
    )
    assert mean["AP won"] + mean["AP lost"] == 3


def test_every_format_names_the_collections(collections):
    result = compare({"bm25": BM25(), "lm": DirichletLM()}, collections, measures="AP", ci=0.9)
    read = pd.read_csv(io.StringIO(result.render("csv")), index_col=["collection", "system"])
    assert read["AP"].to_dict() == pytest.approx(result.table["AP"].to_dict())
    document = json.loads(result.render("json"))["collections"]
    assert document["mean"]["systems"]["lm"]["AP"] == result.table["AP"]["mean", "lm"]
    by_query = json.loads(result.render("json", per_query=True))["collections"]
    assert by_query["b"]["per_query"]["AP"]["lm"]["q3"] == result.per_query["AP", "lm"]["b", "q3"]
    assert result.render("latex").count(r"\midrule") == 4
    assert result.render(per_query=True).splitlines()[21].split()[:2] == ["b", "q0"]
    header, first, second, intervals = result.render(wide=True).splitlines()[:4]
    assert header.split() == ["AP", "c", "b", "a", "mean"]
    assert first.split()[1] == f"{result.table['AP']['c', 'bm25']:.4f}"
    assert (second.split()[0], intervals.count("[")) == ("lm", 4)


def test_a_retriever_is_rebuilt_with_its_parameters(data, collections):
    def made(corpus):
        pairs = TextVectorizer(ngram_range=(1, 2))
        return {
            "plain": Retriever(BM25(k1=3), corpus, vectorizer=pairs),
            "hybrid": HybridRetriever(members(corpus), method="rrf").fit(),
            "unjudged": recommended(corpus).fit(),
        }

    systems = made(data.corpus) | {"function": lambda corpus: recommended(corpus).fit()}
    result = compare(systems, collections)
    assert result.best_params["a"] == {}
    assert result.runs["a"]["function"] == result.runs["a"]["unjudged"]
    for name, retriever in made(collections["a"].corpus).items():
        assert result.runs["a"][name] == retriever.fit().search(collections["a"].topics)
    assert systems["hybrid"].corpus is data.corpus


def test_a_function_is_given_the_language_and_a_retriever_is_warned_of_it():
    data = Dataset({"a": "Häuser", "b": "Eule"}, {1: "Haus"}, {1: {"a"}}, language="de")

    def function(corpus, language="english"):
        return Retriever(BM25(), corpus, vectorizer=TextVectorizer(language))

    systems = {"function": function, "ranker": BM25(), "english": Retriever(BM25(), None)}
    with pytest.warns(UserWarning, match="English vectorizer"):
        assert compare(systems, {"de": data}).table["AP"]["de"].tolist() == [1, 1, 0]


def test_a_prior_that_cannot_move_is_reported(data, collections):
    primed = Retriever(BoxBall(), data.corpus).fit(doc_prior=np.arange(1, 81))
    with pytest.warns(UserWarning, match="'primed' is fitted anew .* doc_prior"):
        compare({"primed": primed}, collections)


@pytest.mark.parametrize("tuned", [False, True])
def test_a_retriever_over_another_corpus_is_reported(data, collections, tuned):
    system = Retriever(BM25(), collections["a"].corpus)
    with pytest.warns(UserWarning, match="'x' searches a corpus that is not .* different texts"):
        compare({"x": OptunaTuner(system, n_trials=1) if tuned else system}, data, cv=2)


def test_a_copy_of_the_corpus_or_its_passages_are_not_reported(data):
    copy = Retriever(BM25(), {id_: data.corpus[id_] for id_ in reversed(data.corpus.ids)})
    passages = Retriever(BM25(), data.corpus.passages(9, 0), group_by="parent")
    assert (compare({"copy": copy, "passages": passages}, data).table["AP"] > 0.1).all()


def test_a_learner_inside_pyterriers_operators_is_reported(data):
    pytest.importorskip("pyterrier")
    from skrank.integrations.pyterrier import SkrankTransformer

    learnt = LearningToRank(members(data.corpus)).fit(data.queries, data.relevance)
    for system in SkrankTransformer(learnt), SkrankTransformer(learnt) % 5:
        with pytest.warns(UserWarning, match="'x' holds a retriever that has learnt"):
            compare({"x": system}, data)
    unjudged = LearningToRank(members(data.corpus), weights=[1, 1]).fit()
    assert compare({"x": SkrankTransformer(unjudged)}, data).table["AP"].item() > 0


def test_a_tuner_is_tuned_once_on_the_training_collections(data, collections):
    trials, train = [], [collections["b"], collections["c"]]
    tuner = OptunaTuner(DirichletLM(), n_trials=4, callbacks=[lambda *_: trials.append(1)])
    result = compare({"lm": tuner}, {"data": data, "a": collections["a"]}, train=train)
    assert len(trials) == 4
    params = clone(tuner).set_params(random_state=0).fit(train).best_params_
    assert result.best_params["a"] == {"lm": [{"ranker__mu": params["mu"]}]}
    assert result.table["AP"]["data", "lm"] == score(
        data.retriever(DirichletLM(**params)).fit(), data
    )


@pytest.mark.parametrize("name", ["mu", "ranker__mu"])
def test_a_grid_sampler_around_a_bare_ranker_takes_either_name(data, name):
    trials = []
    tuner = OptunaTuner(
        DirichletLM(),
        GRID,
        sampler=GridSampler({name: GRID["mu"]}),
        n_trials=None,
        callbacks=[lambda _, trial: trials.append(trial.params["ranker__mu"])],
    )
    compare({"lm": tuner}, data, cv=2)
    assert sorted(trials) == sorted(GRID["mu"] * 2)


def test_leaving_out_one_collection_at_a_time(collections):
    result = compare({"lm": GridSearchCV(DirichletLM(), GRID, cv=2)}, collections, cv="collections")
    scores = pd.DataFrame(
        {
            name: {mu: score(data.retriever(DirichletLM(mu=mu)).fit(), data) for mu in GRID["mu"]}
            for name, data in collections.items()
        }
    )
    for name in collections:
        best = scores.drop(columns=name).mean(axis=1).idxmax()
        assert result.best_params[name]["lm"] == [{"ranker__mu": best}]
        assert result.table["AP"][name, "lm"] == scores[name][best]
    assert "Tuned on the other collections: lm." in str(result)


@pytest.mark.parametrize("model", [None, LogisticRegression()])
def test_a_learner_takes_its_model_to_the_test_corpus(data, collections, model):
    train = collections["a"]
    learner = LearningToRank(members(train.corpus), estimator=model)
    result = compare({"ltr": learner}, data, train=train)
    learner.fit(train.queries, train.relevance)
    moved = learner.add(data.corpus, replace=True)
    assert result.table["AP"].item() == pytest.approx(score(moved, data))
    if model is None:
        assert result.best_params["ltr"][0]["weights__lm"] == pytest.approx(moved.coef_["lm"])


def test_two_splits_of_one_corpus_suit_a_learner_inside_a_hybrid(data, collections):
    train, test = (
        Dataset(data.corpus, data.topics, dict(list(data.qrels.items())[start::2]))
        for start in (0, 1)
    )
    hybrid = HybridRetriever([("ltr", LearningToRank(members(data.corpus)))])
    expected = score(clone(hybrid).fit(train.queries, train.relevance), test)
    assert compare({"x": hybrid}, test, train=train).table["AP"].item() == expected
    with pytest.raises(TypeError, match=r"(?s)has a member that learns.*system 'x'"):
        compare({"x": hybrid}, test, train=collections["a"])


@pytest.mark.parametrize("cv", [2, LeaveOneGroupOut()])
def test_no_group_is_split(data, cv):
    groups = {id_: n % 3 for n, id_ in enumerate(data.query_ids)}
    systems = {"lm": OptunaTuner(DirichletLM(), n_trials=1)}
    result = compare(systems, {"x": data}, cv=cv, groups={"x": groups})
    folds = result.settings["collections"]["x"]["folds"]
    assert len(folds) == (2 if cv == 2 else 3)
    for fold in folds:
        assert set(map(groups.get, fold["train"])).isdisjoint(map(groups.get, fold["test"]))
    listed = compare(systems, data, cv=cv, groups=list(groups.values()))
    assert listed.runs == result.runs["x"]


def test_a_single_split_scores_every_system_on_its_test_queries(data):
    run = data.retriever(BM25()).fit().search(data.topics)
    systems = {"bm25": BM25(), "run": run, "lm": OptunaTuner(DirichletLM(), n_trials=1)}
    result = compare(systems, data, cv=[(range(15), range(15, 20))])
    assert list(result.per_query.index) == data.query_ids[15:]
    assert result.runs["bm25"] == result.runs["run"] == run[15:]
    assert compare(systems, data, cv=(range(15), range(15, 20))).runs == result.runs


def test_training_on_the_test_queries_is_refused_without_a_dataset_too(data, collections):
    systems = {"lm": OptunaTuner(data.retriever(DirichletLM()), n_trials=1)}
    with pytest.raises(ValueError, match="both trained and tested on: 20 of its queries"):
        compare(systems, data.queries, data.relevance, train=data)
    assert (
        len(compare(systems, data.queries, data.relevance, train=collections["a"]).runs["lm"]) == 20
    )


def test_each_corpus_is_tokenised_once_and_the_result_keeps_none():
    seen = []

    def analyzer(text):
        seen.append(text)
        return text.split()

    def made(name):
        queries = {n: f"{name} query {n}" for n in range(4)}
        return Dataset(
            {"a": f"{name} 1", "b": f"{name} 2"}, queries, dict.fromkeys(queries, ("a",))
        )

    collections, vectorizer = (
        {name: made(name) for name in "xyz"},
        CountVectorizer(analyzer=analyzer),
    )
    systems = {
        name: Retriever(BM25(b=b), None, vectorizer=vectorizer) for name, b in (("a", 0), ("b", 1))
    }
    systems["tuned"], steps = OptunaTuner(systems["a"], n_trials=2), []
    result = compare(systems, collections, cv="collections", progress=lambda *s: steps.append(s))
    assert [seen.count(f"{name} 1") for name in "xyz"] == [1, 1, 1]
    assert steps[4] == (("y", "b"), 4, 9)
    corpus = weakref.ref(collections.pop("x").corpus)
    gc.collect()
    assert corpus() is None
    assert len(result.runs["x"]["tuned"]) == 4


def test_mistakes_are_named(data, collections):
    run = data.retriever(BM25()).fit().search(data.topics)
    pipeline = make_pipeline(CountVectorizer(), BM25()).fit(data.corpus.texts)
    copy = Dataset(
        dict(zip(data.corpus.ids, data.corpus.texts, strict=True)), data.topics, data.qrels
    )
    for system, given, options, message in [
        (
            BM25(),
            {"d": data},
            {"train": [collections["a"], copy]},
            "'d' is both trained and tested",
        ),
        (BM25(), {"d": data, "e": copy}, {"cv": "collections"}, "'d' is both trained and tested"),
        (run, collections, {}, "'x' is a finished run"),
        (pipeline, collections, {}, "'x' cannot be rebuilt"),
        (lambda corpus: None, collections, {}, r"(?s)'x' must be a retriever.*collection 'c'"),
        (BM25(), {"mean": data}, {}, "cannot be named"),
        (BM25(), [data], {}, "by name"),
        (BM25(), {"d": data, "e": "vaswani"}, {}, "must be a Dataset; got 'vaswani'"),
        (BM25(), data, {"train": "vaswani"}, "train must be a Dataset"),
        (BM25(), data, {"cv": "collections"}, "needs several collections"),
        (BM25(), collections, {"groups": [0] * 20}, "groups must map each collection"),
        (BM25(), data, {"ci": 95}, "ci must be"),
        (BM25(), data, {"alpha": 0}, "alpha must be"),
        (BM25(), data, {"baseline": ["x", "y"]}, "baseline must be"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            compare({"x": system}, given, **options)


def test_the_manuals_table_of_a_paper(test_data, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "experiments.md").read_text(encoding="utf-8")
    example = re.findall(r"<!-- not run: .*? -->\n```python\n(.*?)```", page, re.S)[0]
    for name in "med", "vaswani", "covidqa", "qmsum", "scifact":
        shutil.copytree(
            test_data / "collections" / name, tmp_path / name, copy_function=shutil.copyfile
        )
    monkeypatch.chdir(tmp_path)
    exec(example, {})
    table = Path("table.tex").read_text(encoding="utf-8")
    assert example.count("\n") <= 15
    assert "Tuned on scifact: recommended, BM25 tuned, LM tuned." in table
    assert (table.count("{[}"), r"\uparrow" in table, r"\downarrow" in table) == (5 * 5, True, True)


def test_training_on_the_test_queries_over_a_larger_corpus_is_reported(data):
    documents = dict(zip(data.corpus.ids, data.corpus.texts, strict=True)) | {"extra": "hello"}
    with pytest.warns(UserWarning, match="both trained and tested on.* too high"):
        compare({"x": BM25()}, data, train=Dataset(documents, data.topics, data.qrels))


def test_folds_beside_train_are_reported(data, collections):
    with pytest.warns(UserWarning, match="folds are not used"):
        compare({"x": BM25()}, data, train=collections["a"], cv=3)
