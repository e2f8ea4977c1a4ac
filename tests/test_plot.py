import io
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from optuna.distributions import FloatDistribution
from optuna.samplers import GridSampler
from sklearn.model_selection import GridSearchCV

from skrank import BM25, Dataset, OptunaTuner, Retriever, compare, plot
from skrank.analysis import frequency_correlation
from skrank.metrics import make_scorer

DOCUMENTS = ["fox", "fox fox fox owl hen hen", "owl owl hen", "hen cat cat cat cat fox"]
QUERIES, RELEVANT = ["fox", "hen", "owl fox", "hen fox"], [{0}, {1}, {2}, {3}]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def comparison(*names):
    """The first system ranks a, b, c for each query; the others c, b, a."""
    rankings = [{"a": 3, "b": 2, "c": 1}] + [{"a": 1, "b": 2, "c": 3}] * len(names)
    qrels = {"lost": {"a"}, "won": {"c"}, "tied": {"b"}, "both": {"b", "c"}}
    runs = {name: dict.fromkeys(qrels, own) for name, own in zip(names, rankings, strict=False)}
    return compare(runs, None, qrels, measures=["AP", "P@1"])


def grid(params, **options):
    search = GridSearchCV(Retriever(BM25(), DOCUMENTS), params, cv=2, **options)
    return search.fit(QUERIES, RELEVANT)


def texts(artists):
    return [artist.get_text() for artist in artists]


def test_differences_of_one_system_are_sorted_bars():
    ax = comparison("old", "new").plot()
    assert [bar.get_height() for bar in ax.patches] == pytest.approx([2 / 3, 5 / 12, 0, -2 / 3])
    assert texts(ax.get_xticklabels()) == ["won", "both", "tied", "lost"]
    assert (ax.get_title(), ax.get_ylabel()) == ("new: 2 won, 1 lost", "AP, difference to old")


def test_differences_of_several_systems_are_lines():
    result = comparison("old", "new", "newer")
    ax = result.plot(measure="P@1")
    assert ax.lines[1].get_ydata().tolist() == [1, 1, 0, -1]
    assert texts(ax.get_legend().texts) == ["new: 2 won, 1 lost", "newer: 2 won, 1 lost"]
    assert len(plot.differences(result, "newer").patches) == 4


def test_precision_against_recall():
    run = {"q": {"a": 4, "b": 3, "c": 2, "d": 1}}
    result = compare(
        {"run": run, "none": {"q": {"b": 1, "x": 2}}}, None, {"q": {"a": 1, "b": 0, "d": 1}}
    )
    _, ax = pyplot.subplots()
    assert result.plot("precision_recall", ax=ax) is ax
    assert ax.lines[0].get_xdata() == pytest.approx(np.linspace(0, 1, 11))
    assert ax.lines[0].get_ydata()[[0, 5, 8, 10]].tolist() == [1, 1, 0.5, 0.5]
    assert not ax.lines[1].get_ydata().any()


@pytest.mark.parametrize("kind", ["differences", "precision_recall"])
def test_names_are_not_read_as_formulas_or_hidden(kind):
    ax = comparison(r"$\nonsense$", "_private", "$a_b_c$").plot(kind)
    ax.figure.savefig(io.BytesIO())
    assert any("_private" in text for text in texts(ax.get_legend().texts))


def test_one_parameter_of_a_grid_search():
    search = grid({"ranker__k1": [0.01, 1, 100]}, scoring=make_scorer("RR"))
    ax = plot.parameters(search)
    expected = np.column_stack([[0.01, 1, 100], search.cv_results_["mean_test_score"]])
    np.testing.assert_allclose(ax.collections[0].get_offsets(), expected)
    np.testing.assert_allclose(ax.collections[1].get_offsets(), expected[[search.best_index_]])
    assert (ax.get_xlabel(), ax.get_xscale(), ax.get_ylabel()) == ("ranker__k1", "log", "RR")


def test_two_parameters_one_of_them_categorical():
    search = grid({"ranker__b": [0, 1], "ranker__idf": ["plain", "rsj"]})
    ax = plot.parameters(search, "ranker__idf", "ranker__b")
    assert texts(ax.get_xticklabels()) == ["plain", "rsj"]
    points = ax.collections[0]
    drawn = dict(zip(map(tuple, points.get_offsets().tolist()), points.get_array(), strict=True))
    assert [drawn[x, y] for y in (0, 1) for x in (0, 1)] == pytest.approx(
        search.cv_results_["mean_test_score"]
    )
    assert ax.figure.axes[1].get_ylabel() == "AP"


@pytest.mark.filterwarnings("ignore")
def test_trials_that_failed_or_lack_the_parameter_are_left_out():
    search = grid([{"ranker__b": [0.5, 9]}, {"ranker__k1": [2]}])
    assert plot.parameters(search, "ranker__b").collections[0].get_offsets()[:, 0].tolist() == [0.5]
    with pytest.raises(ValueError, match="No finished trial sets"):
        plot.parameters(search)


def test_a_search_with_several_scorers():
    scoring = {"map": make_scorer("AP"), "first": make_scorer("P@1")}
    search = grid({"ranker__b": [0, 1]}, scoring=scoring, refit="first")
    drawn = plot.parameters(search).collections[0].get_offsets()[:, 1]
    assert drawn.tolist() == search.cv_results_["mean_test_first"].tolist()


def test_an_optuna_tuner():
    tuner = OptunaTuner(Retriever(BM25(), DOCUMENTS), n_trials=6, scoring="RR")
    tuner.set_params(random_state=0).fit(QUERIES, RELEVANT)
    ax = plot.parameters(tuner, "ranker__b")
    trials = [trial for trial in tuner.study_.trials if trial.params]
    expected = [[trial.params["ranker__b"], trial.value] for trial in trials]
    assert ax.collections[0].get_offsets().tolist() == expected
    assert ax.get_ylabel() == "RR"


def test_a_parameter_set_to_none_differs_from_one_that_was_not_set():
    space = [{"vectorizer__stemmer": [None]}, {"ranker__b": [0.5]}]
    tuner = OptunaTuner(Retriever(BM25(), DOCUMENTS), space, n_trials=8, random_state=0)
    ax = plot.parameters(tuner.fit(QUERIES, RELEVANT), "vectorizer__stemmer")
    assert texts(ax.get_xticklabels()) == ["None"]
    assert len(ax.collections[0].get_offsets()) == tuner.trials_["ranker__b"].isna().sum() - 1


def test_a_halving_search_stars_the_setting_that_it_chose():
    from sklearn.experimental import enable_halving_search_cv  # noqa: F401
    from sklearn.model_selection import HalvingGridSearchCV

    def scoring(estimator, queries, y):  # The first round, on few queries, scores highest.
        return (10 if len(queries) == 1 else 1) * (estimator.ranker.b - 2) * (len(queries) - 1.5)

    search = HalvingGridSearchCV(
        Retriever(BM25(), DOCUMENTS), {"ranker__b": [0, 0.3, 0.6, 1]}, scoring=scoring, cv=2,
        factor=2, min_resources=2,
    ).fit(["fox"] * 8, [{0}] * 8)  # fmt: skip
    assert search.best_params_ != {"ranker__b": 0}
    star = plot.parameters(search).collections[1].get_offsets().tolist()
    assert star == [[search.best_params_["ranker__b"], search.best_score_]]


def test_intervals_across_collections():
    data = Dataset(DOCUMENTS, dict(enumerate(QUERIES)), dict(enumerate(RELEVANT)))
    result = compare({"a": BM25(), "b": BM25(k1=0)}, {"one": data, "$two$": data}, ci=0.9)
    ax, rows = result.plot("intervals"), result.table.xs("b", level="system")
    assert texts(ax.get_yticklabels()) == ["one", r"\$two\$", "mean"]
    assert ax.lines[0].get_xdata().tolist() == rows["AP diff"].tolist()
    ends = [segment[:, 0].tolist() for segment in ax.collections[0].get_segments()]
    assert ends == rows[["AP ci_low", "AP ci_high"]].to_numpy().tolist()
    assert len(result.plot().patches) == 2 * len(QUERIES)
    assert len(result.plot("precision_recall").lines) == 2
    with pytest.raises(ValueError, match="with ci"):
        comparison("old", "new").plot("intervals")


def test_the_front_holds_the_trials_that_optuna_finds_best():
    def near(estimator, queries, y):
        return -abs(estimator.ranker.b - 0.5)

    def high(estimator, queries, y):
        return estimator.ranker.b

    tuner = OptunaTuner(Retriever(BM25(), DOCUMENTS), n_trials=8, scoring=[near, high])
    ax = plot.pareto_front(tuner.set_params(random_state=0).fit(QUERIES, RELEVANT))
    front = sorted(trial.values[::-1] for trial in tuner.study_.best_trials)
    assert ax.lines[0].get_xydata().tolist() == front
    assert 1 < len(front) < 9
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("high", "near")


def test_frequencies():
    result = frequency_correlation(DOCUMENTS, ["fox owl hen cat"])
    ax = result.plot()
    assert ax.collections[0].get_offsets().tolist() == [[4, 1], [5, 3], [4, 3], [3, 2]]
    assert f"{result.rho:.3f}" in ax.get_title()


def test_mistakes_are_named_and_leave_no_figure():
    result = comparison("old", "new")
    search = grid({"ranker__b": [0], "ranker__k1": [1], "ranker__idf": ["plain"]})
    for call, message in [
        (lambda: comparison("only").plot(), "no system besides"),
        (lambda: result.plot("pie"), "'precision_recall'"),
        (lambda: result.plot(system="old"), r"one of \['new'\]"),
        (lambda: result.plot(measure="RR"), "'P@1'"),
        (lambda: plot.parameters(search), "one or two"),
        (lambda: plot.parameters(search, "b"), "'ranker__b'"),
        (lambda: plot.parameters(GridSearchCV(BM25(), {})), "Expected a fitted"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert not pyplot.get_fignums()


def test_without_matplotlib(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "matplotlib", None)
        with pytest.raises(ImportError, match=r"pip install 'skrank\[plot\]'"):
            comparison("old", "new").plot()


@pytest.mark.parametrize(("log", "scale"), [(False, "linear"), (True, "log")])
def test_an_axis_has_the_scale_of_the_distribution(log, scale):
    space = {"ranker__b": FloatDistribution(0.001, 1, log=log)}
    sampler = GridSampler({"ranker__b": [0.01, 0.02, 0.03, 0.9]}, seed=0)
    tuner = OptunaTuner(Retriever(BM25(), DOCUMENTS), space, sampler=sampler, n_trials=4)
    assert plot.parameters(tuner.fit(QUERIES, RELEVANT)).get_xscale() == scale
