"""Corpora, rankers and retrievers of the first two releases, rebuilt from what their pickles hold.

Those releases had no snapshots, stages or searchers. Their pickles hold documents, counts and
parameters, from which today's objects are made. No text is tokenised or encoded again.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import clone

from skrank._compat.pickles import State
from skrank._documents import Corpus, Documents, Indexed, as_corpus, documents_of
from skrank._documents.documents import PLAIN, FieldWeights, difference
from skrank._documents.indexes import index_for
from skrank._documents.schema import Schema
from skrank._ids import DocumentIds
from skrank._index import Segment, Snapshot
from skrank._rankers.expanded import ExpandedSnapshot
from skrank._rankers.feedback import TwoPasses
from skrank._rankers.latent import LatentSpace
from skrank._rankers.term import FittedModel, TermRanker
from skrank._retrievers.composite import CompositeSearcher
from skrank._retrievers.dense import DenseSearcher
from skrank._retrievers.encoded import ENCODERS
from skrank._retrievers.encoding import Encoded, Encoding
from skrank._retrievers.lexical import LexicalSearcher, settings_for
from skrank._retrievers.local import LocalRetriever
from skrank._retrievers.sources import SharedCorpus
from skrank._run import Hits
from skrank._stages import Fusion
from skrank._stages.learned import Learner
from skrank._stages.rule import read_weights
from skrank._text import Lexicon, TextVectorizer
from skrank._utils.estimators import is_same
from skrank._weighting.notation import Array, Statistics


class Attributes:
    """Stands for an object of a class that is gone, and receives its attributes."""


# Documents and indexes.


def index(
    offsets: NDArray, docs: NDArray, counts: NDArray, ids: DocumentIds, statistics: Statistics
) -> Snapshot:
    return Snapshot.over(Segment(offsets, docs, counts, ids), statistics)


def expanded_index(
    columns: sparse.csc_array, ids: DocumentIds, statistics: Statistics, dl: Array
) -> ExpandedSnapshot:
    segment = Segment(columns.indptr, columns.indices, columns.data, ids)
    return ExpandedSnapshot(segment, statistics, dl)


class OldIndexed:
    """It was a named tuple, which a pickle makes by calling ``__new__``."""

    def __new__(cls, *fields: Any) -> Any:
        return _indexed(*fields)


def _indexed(vectorizer: Any, snapshot: Snapshot, weights: FieldWeights = None) -> Indexed:
    if isinstance(vectorizer, TextVectorizer):  # Only the vectorizer held the term dictionary.
        snapshot.segment.terms = list(Lexicon(vectorizer).terms)
    return Indexed(vectorizer, snapshot, weights)


def corpus(old: Any) -> Corpus:
    schema = Schema(old.id_field, old.needs_records)
    columns = old.ids, old.by_field, old.fields, old.metadata
    return as_corpus(Documents(*columns, schema, list(old.counts), old.token))


def first_corpus(
    token: str, ids: DocumentIds, texts: Sequence[str] | None, source: Indexed | None
) -> Corpus:
    fields = () if source and source.vectorizer is None else PLAIN
    by_field, counts = None if texts is None else (texts,), [source] if source else []
    return as_corpus(Documents(ids, by_field, fields, counts=counts, token=token))


def run(state: State) -> State:
    if "_hits" not in state:
        state["_hits"] = Hits(*map(state.pop, ("_offsets", "_rows", "_scores", "_ids")))
    return state


# Rankers.


def fitted_model(formula: TermRanker, snapshot: Snapshot, inputs: State) -> FittedModel:
    """The second pass of `RSJFeedback` had an IDF of ones, as its only input."""
    return FittedModel(
        formula, snapshot, {"without_idf": True} if "other_idf" in inputs else inputs
    )


def ranker(state: State) -> State:
    model, snapshot = state.pop("_model", None), state.get("_index")
    if "n_documents_" not in state or snapshot is None:
        return state
    if (feedback := state.pop("_fitted", None)) is not None:
        feedback.__dict__.pop("_index", None)
        state["_stage"] = TwoPasses(feedback, snapshot, state["ranker_"]._stage, model)
    elif (rule := state.pop("_rule", None)) is not None:
        members = tuple(member._stage for member in state["named_rankers_"].values())
        state["_stage"] = Fusion("ScoreFusion", rule, members, snapshot.shape[0])
    elif (space := state.pop("_space", None)) is not None:
        state["_stage"] = LatentSpace(snapshot, space.terms, space.documents)
    elif model is not None:
        state["_stage"] = model
    return state


# Retrievers.


class OldEncoded(Encoded):
    """It held its vectors as one array."""

    def __setstate__(self, state: State) -> None:
        super().__init__(state["vectors"], state["texts"], state["documents"], state["maker"])


def retriever(state: State) -> State:
    if "corpus_" not in state:
        return state
    fitted, vectorizer = state.pop("ranker_"), state.pop("vectorizer_")
    documents = documents_of(held := state.pop("corpus_"))
    # The default vectorizer of the first release had another stop list, which it keeps.
    if state["vectorizer"] is None and getattr(vectorizer, "stop_words", None) == "english":
        state["vectorizer"] = clone(vectorizer)
    is_default = vectorizer is None or (state["vectorizer"] is None and not len(documents))
    params = is_default, state.pop("_weighed", None), state.pop("_doc_prior", None)
    settings = settings_for(documents, vectorizer, params[1])
    sources = _sources([state], held)
    if len(documents):
        indexed = _indexed(vectorizer, fitted._index, settings[1])
        searcher = LexicalSearcher(held, sources, indexed, fitted, *params)
    else:  # The ranker of an empty corpus was fitted on one empty document.
        indexed = index_for(documents, *settings)
        searcher = LexicalSearcher.fit(held, sources, indexed, fitted, *params)
    return state | {"_searcher": searcher}


def dense_retriever(state: State) -> State:
    for name in ENCODERS:  # It goes on using `encode`, though the model may have `encode_query`.
        known = state.setdefault("_encodings", [])
        if not any(is_same(each.encoder, state[name]) for each in known):
            with suppress(TypeError):  # It is None, or something that fit would refuse.
                known.append(Encoding(state[name], name))
    if "corpus_" not in state:
        return state
    held, encoded = state.pop("corpus_"), state.pop("_encoded")
    encoding, query_encoding = state.pop("_fitted_encodings")
    encoded = encoding.remember(encoded)
    searcher = DenseSearcher(held, _sources([state], held), encoded, encoding, query_encoding)
    return state | {"_searcher": searcher}


def composite(state: State) -> State:
    if "corpus_" not in state:
        return state
    held, params, members = map(state.pop, ("corpus_", "_as_fitted", "named_retrievers_"))
    if (combiner := state.pop("_rule", None)) is None:
        weights = read_weights(params.weights, [name for name, _ in params.retrievers])
        prior = np.array([weights[name] for name in members], dtype=np.float64)
        learnt = state.pop("_model"), state.pop("_saw_judgments", False)
        combiner = Learner(list(members), state.pop("_depth"), prior, *learnt)
    settings = state.pop("_members_group_by"), state.pop("_members_exclude_self")
    sources = _sources(_leaves(state), held)
    return state | {
        "_searcher": CompositeSearcher(held, sources, params, members, combiner, *settings)
    }


def _leaves(state: State) -> list[State]:
    """The attributes of the retrievers in a composite that have a parameter `corpus`."""
    if "retrievers" not in state:
        return [state]
    members = (member for _, member in state["retrievers"] if isinstance(member, LocalRetriever))
    return [leaf for member in members for leaf in _leaves(member.__dict__)]


def _sources(retrievers: Iterable[State], fitted: Corpus) -> list[Any]:
    """The values of the parameter `corpus` that still give the documents that were fitted."""
    sources = []
    for state in retrievers:
        with suppress(TypeError, ValueError):  # It was set to something that is no corpus.
            given = state.get("_shared", SharedCorpus()).of(state["corpus"])
            if not difference(documents_of(given), documents_of(fitted)):
                sources.append(state["corpus"])
    return sources


def sharded_retriever(state: State) -> State:
    if "_collection" not in state:
        return state
    from skrank.distributed._retriever import ShardSearcher

    searcher = ShardSearcher(state.pop("_collection"), state.pop("_ranker"))
    fitted = ("vectorizer_", "n_shards_", "n_documents_")
    return {name: v for name, v in state.items() if name not in fitted} | {"_searcher": searcher}


def shared_shards(state: State) -> State:
    state["_collections"] = state.pop("_recent").items()
    return state | {"_by_field": state.get("_by_field", {}).items()}
