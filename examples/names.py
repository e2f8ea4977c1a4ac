"""Match misspelt names against a list, or report that there is no match.

With `rapidfuzz` installed:

    python names.py [FILE NAME...]

FILE has one correct name on each line. Without arguments, the script matches some cities.
"""

import sys
from pathlib import Path

from rapidfuzz import fuzz, utils

from skrank import BM25, Reranker, Retriever, TextVectorizer

CITIES = ["Ljubljana", "Reykjavík", "Thessaloniki", "Saint-Étienne", "Szczecin", "Rio de Janeiro"]


def similarity(query, names):
    """A score from 0 to 100 for each name, based on its edit distance from the query."""
    return [fuzz.ratio(query, name, processor=utils.default_process) for name in names]


def matcher(names, threshold=70):
    """Find 50 candidates by their character n-grams, and choose among them by `similarity`."""
    ngrams = TextVectorizer(language=None, char_ngrams=(2, 3), strip_accents=True)
    candidates = Retriever(BM25(), {name: name for name in names}, vectorizer=ngrams)
    return Reranker(candidates, similarity, depth=50, min_score=threshold).fit()


if __name__ == "__main__":
    names = Path(sys.argv[1]).read_text("utf-8").splitlines() if sys.argv[1:] else CITIES
    typed = sys.argv[2:] or ["lubliana", "Reykyavik", "st etienne", "Tesalonica", "Melbourne"]
    for query, hits in zip(typed, matcher(names).search(typed, k=1), strict=True):
        if hits:
            print(f"{query}: {hits[0].doc} ({hits[0].score:.1f})")
        else:
            print(f"{query}: no match")
