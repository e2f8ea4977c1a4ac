"""From many texts to a matrix of counts."""

from collections import Counter

import numpy as np
from scipy.sparse import csr_matrix


def count(texts, analyzer, terms=None):
    if isinstance(texts, str | bytes):
        raise TypeError("Expected an iterable of texts; got one string.")
    rows = [Counter(analyzer(text)) for text in texts]
    if terms is None:
        terms = sorted(set().union(*rows))
    columns = {term: column for column, term in enumerate(terms)}
    indices, data, indptr = [], [], [0]
    for row in rows:
        for term in sorted(row):
            if term in columns:
                indices.append(columns[term])
                data.append(row[term])
        indptr.append(len(indices))
    arrays = tuple(np.array(values, np.int32) for values in (data, indices, indptr))
    return terms, csr_matrix(arrays, shape=(len(rows), len(terms)))
