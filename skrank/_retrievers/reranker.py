"""A retriever that reorders another's best hits by any function of a query and a text."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from hashlib import blake2b
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from skrank._documents import Documents, documents_of
from skrank._rankers.spaces import Space, nested
from skrank._retrievers.composite import CompositeRetriever, CompositeSearcher
from skrank._retrievers.local import LocalRetriever
from skrank._retrievers.rewriting import plain_texts
from skrank._search import Candidates, Request, Stage
from skrank._stages.reranking import Reranking
from skrank._storage.saved import Writer
from skrank._storage.values import description
from skrank._utils.aliases import Id, PredictsPairs, Rewriter, Structured, Where
from skrank._utils.cache import LRUCache
from skrank._utils.estimators import is_same
from skrank._utils.output import report, with_progress
from skrank._utils.pickling import by_arguments
from skrank._utils.validation import check_integer, checked_scores
from skrank._weighting.notation import Array

if TYPE_CHECKING:
    import pandas as pd

_MOST_PAIRS = 1_000_000


class Reranker(CompositeRetriever):
    """Reorder a retriever's best hits with a slower, better scorer, such as a cross-encoder.

    The best `depth` hits get the scorer's scores. Deeper hits follow in their original order, with
    scores just below the lowest reranked score. `rerank` scores every document that it is given.

    Parameters
    ----------
    retriever : retriever
        The first stage. Its parameters can be set through names such as ``retriever__ranker__k1``.
    scorer : function, object with a `predict` method, or retriever
        The second stage. A function takes a query and a list of texts, and `predict` takes a list
        of (query, text) pairs. Either returns a score per text, where higher is better. It is
        neither fitted nor copied, and scores each pair only once, even across clones and trials.
        Pass it to `load` again in `custom`. A retriever must have the first stage's corpus.
    depth : int, default=100
        The number of hits to reorder.
    group_by : str, optional
        A metadata column by which to group the hits after reranking. See `Retriever`.
    exclude_self : bool, default=False
        Whether to leave out the document that has the query's id.
    min_score : float, optional
        Drop the hits that score below this, and those beyond `depth`, which were not scored.
    verbose : bool, default=False
        Whether to show progress over the queries. Scores are kept if a search is interrupted.
    rewriter : function or transformer, optional
        Rewrites each query before the search. See `Retriever`.

    Attributes
    ----------
    named_retrievers_ : Bunch
        The fitted "retriever", and the "scorer" if that is a retriever.
    corpus_ : Corpus
        The current documents, after any `add` and `remove`.

    Examples
    --------
    >>> from skrank import BM25, Retriever
    >>> def longest(query, texts):
    ...     return [len(text) for text in texts]
    >>> first = Retriever(BM25(), {"a": "fox", "b": "a red fox", "c": "a snowy owl"})
    >>> Reranker(first, longest).fit().search("fox")
    [Hit(doc='b', score=9.0), Hit(doc='a', score=3.0)]
    """

    _SHARED = ("scorer",)

    _pair_scorers: list["PairScorer"]
    """One for each scorer that this retriever or a clone has had. They share the list."""

    def __init__(
        self,
        retriever: LocalRetriever,
        scorer: Callable[[str, list[str]], Any] | PredictsPairs | LocalRetriever,
        *,
        depth: int = 100,
        group_by: str | None = None,
        exclude_self: bool = False,
        min_score: float | None = None,
        verbose: bool = False,
        rewriter: Rewriter | None = None,
    ):
        self.retriever = retriever
        self.scorer = scorer
        self.depth = depth
        self.group_by = group_by
        self.exclude_self = exclude_self
        self.min_score = min_score
        self.verbose = verbose
        self.rewriter = rewriter

    def explain(
        self, q: str | Structured, doc: Id, *, where: Where | None = None
    ) -> "pd.DataFrame":
        """Show a document's rank and score before and after reranking. Only the second counts.

        Parameters
        ----------
        q : str
            The query.
        doc : id
            The document's id. With `group_by`, a group's id selects the group's best record.
        where : dict, optional
            The filter that the search used. A group's best record is chosen from those that pass.
        """
        searcher, request, row = self._pair(q, doc, where)
        return searcher.explain(request, row)

    def search_space(self) -> Space:
        """Return the search space of `retriever`, and of `scorer` if that is a retriever."""
        spaces = (nested(name, each.search_space()) for name, each in self._children().items())
        return super().search_space() | {n: each for space in spaces for n, each in space.items()}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters. Those of a scorer that is no retriever are left out: it is not copied."""
        params = super().get_params(deep=False)
        for name, value in list(params.items()) if deep else ():
            if hasattr(value, "get_params") and (name != "scorer" or hasattr(value, "search")):
                params |= nested(name, value.get_params())
        return params

    def __sklearn_clone__(self) -> Self:
        twin = super().__sklearn_clone__()
        twin._pair_scorers = self.__dict__.setdefault("_pair_scorers", [])
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_pair_scorers": []}

    def _members(self) -> dict[str, LocalRetriever]:
        self._check_member("retriever", self.retriever)
        return {"retriever": self.retriever}

    def _rescorers(self) -> dict[str, LocalRetriever]:
        scorer: Any = self.scorer
        if not hasattr(scorer, "search"):
            return {}
        self._check_member("A scorer that searches", scorer)
        return {"scorer": scorer}

    @classmethod
    def _placed(cls, params: Mapping[str, Any], children: Mapping[str, Any]) -> dict[str, Any]:
        return dict(children)

    def _holding(self, children: Mapping[str, LocalRetriever | None]) -> Self:
        self.__dict__.setdefault("_pair_scorers", [])  # The copy must have the same list.
        return super()._holding(children)

    def _combiner(self, names: Sequence[str]) -> "PairScorer | None":
        check_integer("depth", self.depth)
        if self._rescorers():
            return None
        if documents_of(self._corpus()).is_matrix:
            raise TypeError("The scorer reads texts, and this corpus is a matrix of counts.")
        known = self.__dict__.setdefault("_pair_scorers", [])
        while not (found := [each for each in known if is_same(each.scorer, self.scorer)]):
            known.append(PairScorer(self.scorer))
        return found[0]  # Threads that have each added one agree on the first.

    def _stage(self, searcher: CompositeSearcher, stages: Mapping[str, Stage]) -> Reranking:
        documents = documents_of(searcher.corpus)
        second = stages.get("scorer") or _TextScoring(searcher.combiner, documents, self.verbose)
        return Reranking(stages["retriever"], second, int(self.depth))

    def _write_own(self, writer: Writer, params: Mapping[str, Any], combiner: Any) -> None:
        writer.value("depth", self.depth)
        writer.code("scorer", params["scorer"])
        if combiner is not None and not writer.has_texts:
            report("The scorer needs the texts, so only the Reranker's retriever can search this.")

    def _identity(self) -> dict[str, Any]:
        params = {name: v for name, v in super()._identity().items() if name != "verbose"}
        is_named = inspect.isroutine(self.scorer) or self._rescorers()
        return params if is_named else params | {"scorer": type(self.scorer)}


class PairScorer:
    """A user's scorer, and what it has said about the last million pairs."""

    def __init__(self, scorer: Any):
        # A neural model is itself callable, but not with texts.
        self._predict = getattr(scorer, "predict", None)
        if isinstance(scorer, type) or not callable(self._predict or scorer):
            raise TypeError(
                "scorer must be a function (query, texts) -> scores, a model whose predict takes "
                f"(query, text) pairs, or a retriever; got {scorer!r:.60}."
            )
        self.scorer, self._memory = scorer, LRUCache(_MOST_PAIRS)

    def __reduce__(self) -> tuple[Any, ...]:
        return by_arguments(PairScorer, self.scorer)

    def scores(self, query: str, texts: list[str]) -> list[float]:
        digests = (blake2b(text.encode(errors="surrogatepass"), digest_size=16) for text in texts)
        keys = [(query, digest.digest()) for digest in digests]
        return self._memory.get_many(keys, partial(self._ask, dict(zip(keys, texts, strict=True))))

    def _ask(self, text_of: Mapping[Any, str], keys: list[Any]) -> Iterator[tuple[Any, float]]:
        query, texts = keys[0][0], [text_of[key] for key in keys]
        pairs = [(query, text) for text in texts]
        output = self._predict(pairs) if self._predict else self.scorer(query, texts)
        scores = checked_scores(output, len(keys), f"The scorer {description(self.scorer)}", query)
        return zip(keys, scores.tolist(), strict=True)


@dataclass(frozen=True, eq=False)
class _TextScoring(Stage):
    """A `PairScorer` on the documents' texts. It only rescores."""

    scorer: PairScorer
    documents: Documents
    verbose: bool

    def rescore(self, request: Request, documents: Candidates) -> Array:
        if (texts := self.documents.texts) is None:
            raise ValueError("The scorer needs the texts, and this index was saved without them.")
        queries, scores = list(enumerate(plain_texts(request.queries, self.documents.fields))), []
        for number, query in with_progress(queries, "Reranking", self.verbose):
            rows = documents.of_query(number).tolist()
            scores += self.scorer.scores(query, [texts[row] for row in rows])
        return np.array(scores, np.float64)
