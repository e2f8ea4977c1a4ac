import numpy as np
import pytest
from sklearn.feature_extraction.text import CountVectorizer

from skrank.analysis import frequency_correlation
from skrank.datasets import load

DOCUMENTS = ["fox fox fox fox fox owl hen", "owl hen cat", "hen yak yak", "fox owl hen elk"]


def test_by_hand():
    result = frequency_correlation(DOCUMENTS, {"a": "the foxes fox", "b": "owl hen cat gnu"})
    assert result.terms.T.to_dict("list") == {
        "cat": [1, 1],
        "fox": [6, 2],
        "hen": [4, 4],
        "owl": [3, 3],
    }
    # The ranks by cf are 1, 4, 3, 2, and by df 1, 2, 4, 3.
    assert result.rho == pytest.approx(1 - 6 * (0 + 4 + 1 + 1) / (4 * 15))
    assert result.p_value == pytest.approx(0.6)


def test_a_vectorizer_or_counts():
    vectorizer, queries = CountVectorizer().fit(DOCUMENTS), ["foxes owl cat yak"]
    result = frequency_correlation(DOCUMENTS, queries, vectorizer=vectorizer)
    assert list(result.terms.index) == ["cat", "owl", "yak"]

    counts = np.pad(vectorizer.transform([*DOCUMENTS, *queries]).toarray(), [(0, 0), (0, 1)])
    counts[-1, -1] = 1  # A query term that no document holds.
    assert frequency_correlation(counts[:-1], counts[-1:]).rho == result.rho


@pytest.mark.parametrize(
    ("query", "message"), [("fox owl gnu", "at least 3 .* got 2"), ("cat yak elk", "has df 1")]
)
def test_no_correlation_is_an_error_and_not_nan(query, message):
    with pytest.raises(ValueError, match=message):
        frequency_correlation(DOCUMENTS, [query])


def test_medline_as_in_lus_table_2(test_data):
    data = load(test_data / "collections" / "med")
    result = frequency_correlation(data.corpus, data.queries)
    assert result.rho == pytest.approx(0.952, abs=0.01)
    assert result.p_value < 0.01
