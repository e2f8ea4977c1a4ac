"""Rank texts with a scikit-learn pipeline, and see why the best one won."""

from sklearn.feature_extraction.text import CountVectorizer
from sklearn.pipeline import make_pipeline

from skrank import D2Q2

documents = [
    "The red fox digs its den at the edge of the wood",
    "An owl hunts mice at night",
    "The fox hunts at night and sleeps by day",
    "Hens sleep on a perch",
]
queries = ["fox den", "hunts mice"]
relevance = [{0: 2, 2: 1}, {1}]

pipe = make_pipeline(CountVectorizer(stop_words="english"), D2Q2(mu_d=100)).fit(documents)

for query, rows in zip(queries, pipe.predict(queries, k=2), strict=True):
    print(f"{query!r}: {[documents[row] for row in rows if row >= 0]}")
print(f"MAP: {pipe.score(queries, relevance):.3f}")

vectorizer, ranker = pipe
explanation = ranker.explain(vectorizer.transform(queries[:1]), doc=0)
explanation["term"] = vectorizer.get_feature_names_out()[explanation["term"]]
print(explanation)
