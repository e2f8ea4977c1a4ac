"""A transformer for PyTerrier, which needs no Java. It needs the extra ``pyterrier``."""

import re
from collections.abc import Iterable, Sequence
from copy import copy, deepcopy
from typing import Any, Self

import joblib
import numpy as np
import pandas as pd
from sklearn.base import clone

from skrank._documents import documents_of
from skrank._documents.documents import unknown
from skrank._retrievers import Retriever
from skrank._retrievers.access import doc_prior_of, is_grouped, learns
from skrank._retrievers.base import BaseRetriever
from skrank._retrievers.encoded import clone_params
from skrank._retrievers.local import LocalRetriever
from skrank._run import Run, hits_of
from skrank._text.query import SINGLE, Part, Query, Term, words_of
from skrank._tuning.fingerprint import digest
from skrank._utils.arrays import owners, places
from skrank._utils.output import report
from skrank._utils.validation import check_integer
from skrank.integrations import _retrievers

with _retrievers.needing("pyterrier"):
    import pyterrier as pt

__all__ = ["SkrankTransformer"]

_DEPTH = 1000
_LONGEST_NAME = 100
_WEIGHTED = re.compile(r"(?<!\S)(?!\d+\^\d+(?!\S))(\w+)\^(-?\d*\.?\d+(?:e-?\d\d?)?)(?!\S)")
"""Such as "fox^0.9", but not "10^3"."""
# Operators such as "#combine(", and controls such as "qe:on".
_TERRIER_SYNTAX = re.compile(r"#\w+(?::[^\s(]*)?\(|\b(?:applypipeline|qe):o")


class SkrankTransformer(pt.Transformer):
    """A PyTerrier transformer that retrieves or reranks with any skrank retriever.

    Given a frame of topics, it retrieves. Given a frame with a ``docno`` column, it reranks. The
    frame's other columns are kept. Compiling ``transformer % k`` makes it retrieve only k hits.

    ``query_toks`` and weights such as ``fox^0.9`` become weighted terms. The rest of Terrier's
    query language is read as plain text, with a warning.

    Parameters
    ----------
    retriever : fitted retriever
        The ids of its documents become ``docno``.
    num_results : int, optional
        The maximum rows per query. By default retrieval gives 1,000, and reranking keeps all.
    metadata : sequence of str, default=()
        Fields of the corpus to add to the results, such as "text" for a neural reranker. If the
        corpus has no field called "text", that name gives all its text fields joined.

    Examples
    --------
    >>> from skrank import BM25, Retriever
    >>> retriever = Retriever(BM25(), {"a": "red foxes", "b": "blue owls"}).fit()
    >>> SkrankTransformer(retriever).search("a fox")[["qid", "docno", "rank"]]
      qid docno  rank
    0   1     a     0
    """

    def __init__(
        self,
        retriever: BaseRetriever,
        num_results: int | None = None,
        *,
        metadata: Sequence[str] = (),
    ):
        if num_results is not None:
            check_integer("num_results", num_results)
        self.retriever = _retrievers.fitted(retriever)
        self.num_results = num_results
        self.metadata = [metadata] if isinstance(metadata, str) else list(metadata)
        self._metadata_of([])

    def transform(self, inp: pd.DataFrame) -> pd.DataFrame:
        """Return the results for the frame `inp`, with ``docno``, ``score`` and ``rank`` from 0."""
        needed = ["query_toks" if "query_toks" in inp else "query"]
        with pt.validate.any(inp) as validation:
            validation.query_frame(needed, mode="retrieve")
            validation.result_frame(needed, mode="rerank")
        results = self._reranked(inp) if "docno" in inp else self._retrieved(inp)
        return results.assign(**self._metadata_of(results["docno"]))

    def fuse_rank_cutoff(self, k: int) -> Self | None:
        """Return a transformer that retrieves only `k` hits. PyTerrier calls this for ``%``."""
        if self.num_results is not None and self.num_results <= k:
            return self
        if k < 1 or (self.num_results is None and k > _DEPTH):
            return None
        fused = copy(self)
        fused.num_results = k
        return fused

    def get_parameter(self, name: str) -> Any:
        """A parameter of the retriever, such as "ranker__k1", or an attribute of the transformer.

        The last part of a `name`, such as "k1", is enough if only one parameter ends in it.
        """
        if hasattr(self, name):
            return super().get_parameter(name)
        return self.retriever.get_params()[self._full_name(name)]

    def set_parameter(self, name: str, value: Any) -> None:
        """Set the parameter `name` to `value`, for `pt.GridScan`. See `get_parameter` for names.

        The transformer then holds a refitted clone. The original retriever is unchanged.
        """
        if hasattr(self, name):
            super().set_parameter(name, value)
            return
        if learns(self.retriever):
            raise ValueError(
                f"Setting {name} needs a new fit, and this retriever was fitted on judgments. Tune "
                "it with OptunaTuner or GridSearchCV."
            )
        prior = doc_prior_of(self.retriever)
        changed = clone(self.retriever).set_params(**clone_params({self._full_name(name): value}))
        self.retriever = changed.fit() if prior is None else changed.fit(doc_prior=prior)

    def __repr__(self) -> str:
        depth = "" if self.num_results is None else f", num_results={self.num_results}"
        return f"{type(self).__name__}({_name_of(self.retriever)}{depth})"

    # PyTerrier hashes the repr, which would change with a parameter while this is a dict's key.
    __hash__ = object.__hash__

    def _full_name(self, name: str) -> str:
        known = list(self.retriever.get_params())
        found = [name] if name in known else [k for k in known if k.endswith(f"__{name}")]
        if not found:
            raise ValueError(f"The retriever has no parameter {unknown(name, known)}")
        if len(found) > 1:
            raise ValueError(f"Several parameters end in {name!r}: {', '.join(found)}.")
        return found[0]

    def _retrieved(self, topics: pd.DataFrame) -> pd.DataFrame:
        queries, topics = self._queries(topics), topics.drop_duplicates("qid")
        run = self.retriever.search(queries, self.num_results or _DEPTH) if queries else None
        query, ranking = _ranking(run)
        return topics.iloc[query].reset_index(drop=True).assign(**ranking)

    def _reranked(self, results: pd.DataFrame) -> pd.DataFrame:
        queries = self._queries(results)
        pairs = list(zip(map(str, results["qid"]), map(str, results["docno"]), strict=True))
        row_of: dict[str, dict[str, int]] = {qid: {} for qid in queries}
        for row, (qid, docno) in enumerate(pairs):
            if row_of[qid].setdefault(docno, row) != row:
                raise ValueError(f"The results have the document {docno!r} twice for {qid!r}.")
        candidates = {qid: list(rows) for qid, rows in row_of.items()}
        run = self.retriever.rerank(queries, candidates) if queries else None
        query, ranking = _ranking(run, self.num_results)
        by_query = list(row_of.values())
        rows = [by_query[q][d] for q, d in zip(query.tolist(), ranking.pop("docno"), strict=True)]
        return results.iloc[rows].reset_index(drop=True).assign(**ranking)

    def _queries(self, frame: pd.DataFrame) -> dict[str, Part]:
        """The queries by id. As in Terrier, one row's query suffices, and query_toks win."""
        queries: dict[str, Any] = dict.fromkeys(map(str, frame["qid"].unique()))
        texts = frame[["qid", "query"]] if "query" in frame else frame[["qid"]][:0]
        for qid, text in texts.dropna().drop_duplicates().itertuples(index=False):
            if (first := queries[str(qid)]) is not None:
                raise ValueError(f"The qid {qid!r} has two queries: {first!r}, {text!r}.")
            queries[str(qid)] = text
        if "query_toks" in frame:
            rows = frame[["qid", "query_toks"]].dropna().drop_duplicates("qid").itertuples(False)
            queries |= {str(qid): self._of_terms(weights.items()) for qid, weights in rows}
        for qid, query in queries.items():
            if not isinstance(query, SINGLE):
                raise ValueError(f"The query of the qid {qid!r} must be text; got {query!r}.")
        queries = {qid: self._read(q) if isinstance(q, str) else q for qid, q in queries.items()}
        if found := [q for q in map(words_of, queries.values()) if _TERRIER_SYNTAX.search(q)]:
            report(
                f"The query {found[0]!r:.80} seems to be in Terrier's query language, and is read "
                "as plain text: its operators are searched as words."
            )
        return queries

    def _read(self, text: str) -> Part:
        """Parse the weights in a text, unless the retriever has a rewriter of its own."""
        if self.retriever.rewriter is not None or not (found := _WEIGHTED.findall(text)):
            return text
        weights = [(word, float(weight)) for word, weight in found]
        words = _WEIGHTED.sub("", text).split()
        if "applypipeline:off" in words:  # Terrier's feedback gives stems.
            words.remove("applypipeline:off")
            return self._of_terms([*((word, 1.0) for word in words), *weights])
        return Query([" ".join(words), *(Query({word: weight}) for word, weight in weights)])

    def _of_terms(self, weights: Iterable[tuple[str, float]]) -> Query:
        """A token that is a term of the index is not analysed again."""
        terms = getattr(getattr(self.retriever, "vectorizer_", None), "vocabulary_", ())
        return Query([Query({Term(t) if t in terms else t: weight}) for t, weight in weights])

    def _metadata_of(self, docnos: Iterable[object]) -> dict[str, pd.Series]:
        if not (names := [name for name in self.metadata if name != "docno"]):
            return {}
        if not isinstance(self.retriever, LocalRetriever) or is_grouped(self.retriever):
            raise ValueError("metadata needs hits that are records, with no shards or group_by.")
        documents = documents_of(self.retriever.corpus_)
        held = {**({} if documents.texts is None else {"text": documents.texts}), **documents.cells}
        for name in names:
            if name not in held:
                raise ValueError(f"The corpus has no column {unknown(name, list(held))}")
        rows = documents.ids.find(docnos).tolist()
        return {name: pd.Series([deepcopy(held[name][row]) for row in rows]) for name in names}


def _name_of(retriever: BaseRetriever) -> str:
    """A name that identifies the retriever. PyTerrier names a saved run's file after it."""
    learnt = [doc_prior_of(retriever), getattr(retriever, "coef_", None)]
    if hasattr(retriever, "estimator_"):
        learnt.append(joblib.hash(retriever.estimator_))
    if type(retriever) is Retriever and learnt[0] is None:
        defaults = Retriever(retriever.ranker, retriever.corpus).get_params(deep=False)
        params = retriever.get_params(deep=False)
        changed = (f"{k}={value!r}" for k, value in params.items() if value is not defaults[k])
        name = " ".join(", ".join([repr(retriever.ranker), *changed]).split())
        # A repr may be cut short or hold an address, and a file's name has its limits.
        if len(name) <= _LONGEST_NAME and not re.search(r"\.\.\.|[<>/\\:{]", name):
            return name
    return f"{type(retriever).__name__} {digest([retriever, learnt])}"


def _ranking(run: Run | None, k: int | None = None) -> tuple[np.ndarray, dict[str, Any]]:
    """The position of each hit's query, and PyTerrier's columns for the hits."""
    hits = hits_of(Run.from_dict({}) if run is None else run).cut(k)
    return owners(hits.offsets), {
        "docno": pd.Series(list(map(str, hits.ids.take(hits.rows))), dtype=str),
        "score": hits.scores.astype(np.float64),
        "rank": places(hits.offsets).astype(np.int64),
    }
