"""Choose a model and its parameters by grid search, and measure the choice on other queries."""

from sklearn.model_selection import GridSearchCV, train_test_split

from skrank import BM25, D2Q2, DirichletLM, Retriever, datasets

data = datasets.load("scipy-docs")
train_queries, test_queries, train_y, test_y = train_test_split(
    data.queries, data.relevance, random_state=0
)

grid = [
    {"ranker": [BM25()], "ranker__k1": [0.9, 2.0], "ranker__b": [0.4, 0.9]},
    {"ranker": [DirichletLM()], "ranker__mu": [100, 2000]},
    {"ranker": [D2Q2()], "ranker__mu_d": [100, 2000]},
]
# The corpus is tokenised and indexed once, for all the settings and folds.
search = GridSearchCV(Retriever(BM25(), data.corpus), grid, cv=3).fit(train_queries, train_y)

print(f"Best ranker: {search.best_estimator_.ranker}")
print(f"MAP on the queries that chose it: {search.best_score_:.3f}")
print(f"MAP on held-out queries: {search.score(test_queries, test_y):.3f}")
