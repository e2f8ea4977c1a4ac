"""Which of an estimator's parameters belong in what is stored about it.

A parameter that a class has gained since its first release is left out while it has its default.
So a stored study keeps its fingerprint, and an index that uses nothing new stays as it was.
"""

import inspect

from sklearn.base import BaseEstimator

# A released class needs an entry before it gains a parameter. An entry never changes.
_FIRST_PARAMETERS = {
    "Axiomatic": "idf k query_tf s",
    "BM25": "b idf k1 query_tf",
    "BM25F": "b idf k1 query_tf",
    "BM25L": "b delta idf k1 query_tf",
    "BM25Plus": "b delta idf k1 query_tf",
    "BM25Transformer": "b idf k1 norm",
    "Bo1": "fb_docs fb_terms ranker",
    "BoxBall": "click_prior doc_weight",
    "CollectionStatistics": "",
    "D2": "doc_weight mixture mu_d query_tf terms",
    "D2Q2": "b doc_weight k1 mixture mu_d mu_q query_model query_tf query_weight terms tf",
    "DFR": "after basic c query_tf",
    "DPH": "query_tf",
    "DenseRetriever": "corpus encoder exclude_self group_by query_encoder",
    "DirichletLM": "mu query_tf terms",
    "DocumentExpansion": "max_terms n_neighbors ranker weight",
    "HybridRetriever": "depth exclude_self group_by method negative norm pool retrievers rrf_k "
    "weights",
    "IdfTransformer": "lift pi scheme",
    "InL2": "c query_tf",
    "JelinekMercerLM": "doc_weight query_tf",
    "LMLight": "doc_weight query_tf",
    "LatentSemantic": "n_components random_state",
    "LearningToRank": "depth estimator exclude_self group_by retrievers weights",
    "OptunaTuner": "estimator n_jobs n_trials param_distributions random_state refit sampler "
    "scoring storage study_name timeout verbose",
    "PL2": "c query_tf",
    "Q2": "b k1 mixture mu_q query_model query_weight terms tf",
    "QueryParser": "exact prefix synonyms syntax typos",
    "RM3": "fb_docs fb_terms original_weight ranker",
    "RSJFeedback": "fb_docs fb_terms ranker",
    "Reranker": "depth exclude_self group_by retriever scorer",
    "Recency": "half_life weight",
    "Retriever": "corpus ranker vectorizer",
    "Rocchio": "alpha beta fb_docs fb_terms ranker",
    "ScoreFusion": "depth method negative norm pool rankers rrf_k weights",
    "SequentialDependence": "ordered unordered window",
    "ShardedRetriever": "client corpus encoding format id_field n_shards ranker text_field "
    "vectorizer",
    "SparseRetriever": "corpus encoder exclude_self group_by query_encoder",
    "TextVectorizer": "language max_df max_features min_df stemmer stop_words strip_accents",
    "TfIdf": "b idf k1 query_tf tf",
    "TfIdfLight": "b k1 query_tf tf",
    "TfTransformer": "b k1 tf",
    "VectorSpace": "b idf k1 query_tf tf",
}


def stored_params(estimator: BaseEstimator) -> dict[str, object]:
    """``get_params(deep=False)``, less skrank's later parameters that have their defaults."""
    params = estimator.get_params(deep=False)
    for cls in type(estimator).__mro__:
        ours = cls.__module__.startswith("skrank.") and cls.__name__ in _FIRST_PARAMETERS
        # A user's subclass has these parameters only if it has no constructor of its own.
        if ours and cls.__init__ is type(estimator).__init__:  # type: ignore[misc]
            first = _FIRST_PARAMETERS[cls.__name__].split()
            declared = inspect.signature(cls).parameters
            return {
                name: value
                for name, value in params.items()
                if name in first or not _is_default(value, declared.get(name))
            }
    return params


def _is_default(value: object, declared: inspect.Parameter | None) -> bool:
    if declared is None:
        return False
    return type(value) is type(declared.default) and value == declared.default
