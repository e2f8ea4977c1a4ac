"""The default analysis against a published statistic of a real collection."""

import re

import numpy as np
import pytest
from scipy.stats import spearmanr

from skrank._text import TextVectorizer


def test_frequencies_of_query_terms_correlate_as_in_lus_table_2(test_data):
    documents, queries = (
        re.split(r"(?m)^\.I \d+\s+\.W", (test_data / "collections/med" / name).read_text())[1:]
        for name in ("MED.ALL", "MED.QRY")
    )
    vectorizer = TextVectorizer().fit(documents)
    counts = vectorizer.transform(documents)[:, np.unique(vectorizer.transform(queries).indices)]
    rho = spearmanr(counts.toarray().sum(axis=0), counts.getnnz(axis=0)).statistic
    assert (len(documents), len(queries)) == (1033, 30)
    assert rho == pytest.approx(0.952, abs=0.01)
