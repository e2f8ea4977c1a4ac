import numpy as np
import pytest
from scipy import sparse

from skrank import BoxBall
from tests.support import docs_of

# The last term is in every document.
X = np.array([[2, 1, 0, 1], [1, 0, 3, 1], [0, 0, 1, 2]])
INFORMATION = X * np.log(3 / np.array([2, 1, 2, 3]))
SHARE = INFORMATION / INFORMATION.sum(axis=1, keepdims=True)
P_T = X.sum(axis=0) / X.sum()
QUERY = np.array([[2, 0, 1, 0]])


def formula(prior=1 / 3, p_td=SHARE, p_t=P_T):
    return np.log(prior) + QUERY @ np.log(0.5 + 0.5 * p_td / p_t).T


def assert_scores(expected, **inputs):
    ranker = BoxBall().fit(X, **inputs)
    np.testing.assert_allclose(ranker.decision_function(QUERY), expected, rtol=1e-5)
    return ranker


def test_prior_is_normalised():
    assert_scores(formula(prior=np.array([1, 2, 5]) / 8), doc_prior=[10, 20, 50])


def test_a_document_of_prior_0_is_impossible():
    ranker = BoxBall().fit(X, doc_prior=[0, 1, 1])
    assert docs_of(ranker.search(QUERY)[0]) == [1, 2]
    assert ranker.posterior(QUERY)[0, 0] == 0


@pytest.mark.parametrize("log", [[4, 0, 1, 0], sparse.csr_array([[3, 0, 1, 0], [1, 0, 0, 0]])])
def test_query_log_replaces_the_term_probability(log):
    assert_scores(formula(p_t=(np.array([4, 0, 1, 0]) + P_T) / 6), query_log=log)


def test_clicks_update_the_share_also_of_a_term_that_the_text_lacks():
    clicked = np.array([[0, 0, 0, 0], [1, 0, 0, 0], [8, 0, 0, 0]])
    shown = np.array([[20, 0, 5, 0], [2, 0, 0, 0], [9, 0, 0, 0]])
    expected = formula(p_td=(clicked + 10 * SHARE) / (shown + 10))
    ranker = assert_scores(expected, clicks=(sparse.coo_array(clicked), shown))
    assert 2 in docs_of(ranker.search([[1, 0, 0, 0]])[0])
    assert ranker.explain(QUERY, 2)["contribution"].sum() == pytest.approx(expected[0, 2], 1e-5)


def test_a_refit_forgets_the_inputs():
    ranker = BoxBall().fit(X, doc_prior=[1, 2, 5]).fit(X)
    np.testing.assert_allclose(ranker.decision_function(QUERY), formula(), rtol=1e-5)


def test_posterior_is_bayes_rule():
    odds = np.exp(formula())
    np.testing.assert_allclose(BoxBall().fit(X).posterior(QUERY), odds / odds.sum(), rtol=1e-5)


def test_unsmoothed_model_needs_every_informative_term():
    ranker = BoxBall(doc_weight=1).fit(X)
    queries = [[1, 0, 1, 1], [0, 1, 1, 0], [0, 0, 0, 1]]
    assert [docs_of(ranking) for ranking in ranker.search(queries)] == [[1], [], []]
    np.testing.assert_allclose(ranker.posterior(queries), [[0, 1, 0], [0, 0, 0], [1 / 3] * 3])
    assert ranker.explain(queries[0], 0)["contribution"].sum() == -np.inf


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"doc_prior": [1, 2]}, r"doc_prior must have the shape \(3,\)"),
        ({"doc_prior": [1, -2, 1]}, "at least 0"),
        ({"doc_prior": [0, 0, 0]}, "above 0"),
        ({"query_log": [1, np.nan, 0, 0]}, "query_log must hold finite"),
        ({"clicks": X}, "a pair"),
        ({"clicks": (X[:2], X[:2])}, "of shape"),
        ({"clicks": (2 * X, X)}, "more than shown"),
    ],
)
def test_bad_inputs(inputs, message):
    with pytest.raises(ValueError, match=message):
        BoxBall().fit(X, **inputs)
