"""A fusion of retrievers."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal

from skrank._rankers.members import rule_of
from skrank._retrievers.composite import CompositeSearcher, Ensemble
from skrank._retrievers.local import LocalRetriever
from skrank._search import Stage
from skrank._stages import Fusion
from skrank._stages.rule import Rule
from skrank._utils.aliases import Counts, Id, Rewriter, Structured, Weights, Where

if TYPE_CHECKING:
    import pandas as pd


class HybridRetriever(Ensemble):
    """Combine several retrievers, such as a lexical and a dense one, by fusing their scores.

    The scores are fused as in `ScoreFusion`. With `set_params`, ``words__ranker__k1`` sets a
    parameter of the member "words", ``weights__words`` sets its weight, and ``words`` replaces it.

    Parameters
    ----------
    retrievers : list of (name, retriever)
        The members. They must have equal corpora, which are then stored, updated and saved only
        once. A member that is set to "drop" is left out.
    method : {"sum", "product", "max", "min", "mnz", "anz", "rrf", "borda"}, default="sum"
        How to combine the scores. `ScoreFusion` defines the methods and the norms.
    norm : {"minmax", "max", "sum", "zscore", "rank", None}, default="minmax"
        How to scale each member's scores for a query before they are combined.
    weights : dict by name, or sequence, optional
        Each member's weight, which is 1 by default. A member with weight 0 is not used at all.
    pool : {"union", "intersection"}, default="union"
        Rank the documents that any member retrieved, or only those that every member retrieved.
    negative : {"shift", "keep"}, default="shift"
        "shift" raises a ranking that has negative scores, so that its lowest score is 0.
    depth : int or None, default=1000
        The number of hits to take from each member. A search warns if this leaves fewer than `k`
        hits. `rerank` puts the documents that are in no member's hits last.
    rrf_k : float, default=60
        For "rrf", a hit scores ``1 / (rrf_k + rank)``.
    group_by : str, optional
        A column by which to group the hits after fusion. Setting it on a member does the same.
    exclude_self : bool, default=False
        Whether to leave out the document that has the query's id. Setting it on a member does too.
    min_score : float, optional
        Drop the hits whose fused score is below this. A member's own `min_score` applies before
        fusion, so ``dense__min_score=0.3`` lets an unrelated query find nothing.
    rewriter : function or transformer, optional
        Rewrites each query before the search. See `Retriever`.

    Attributes
    ----------
    named_retrievers_ : Bunch
        The fitted members, by name.
    corpus_ : Corpus
        The current documents, after any `add` and `remove`.

    Examples
    --------
    >>> from skrank import BM25, Retriever, TextVectorizer
    >>> corpus = {"a": "red foxes", "b": "blue owls"}
    >>> pieces = Retriever(BM25(), corpus, vectorizer=TextVectorizer(char_ngrams=3))
    >>> hybrid = HybridRetriever([("words", Retriever(BM25(), corpus)), ("pieces", pieces)])
    >>> hybrid.set_params(weights__pieces=0.5).fit().search("foxxes")
    [Hit(doc='a', score=0.5)]
    """

    def __init__(
        self,
        retrievers: Sequence[tuple[str, LocalRetriever | Literal["drop"]]],
        *,
        method: str = "sum",
        norm: str | None = "minmax",
        weights: Weights | None = None,
        pool: str = "union",
        negative: str = "shift",
        depth: int | None = 1000,
        rrf_k: float = 60,
        group_by: str | None = None,
        exclude_self: bool = False,
        min_score: float | None = None,
        rewriter: Rewriter | None = None,
    ):
        self.retrievers = retrievers
        self.method = method
        self.norm = norm
        self.weights = weights
        self.pool = pool
        self.negative = negative
        self.depth = depth
        self.rrf_k = rrf_k
        self.group_by = group_by
        self.exclude_self = exclude_self
        self.min_score = min_score
        self.rewriter = rewriter

    def explain(
        self, q: str | Structured | Counts, doc: Id, *, where: Where | None = None
    ) -> "pd.DataFrame":
        """Explain a score, as a table of each member's rank, score and contribution.

        Parameters
        ----------
        q : str
            The query.
        doc : id
            The document's id. With `group_by`, a group's id selects the group's best record.
        where : dict, optional
            The filter that the search used. It affects the score, and a group's best record.
        """
        searcher, request, row = self._pair(q, doc, where)
        return searcher.explain(request, row)

    def _combiner(self, names: Sequence[str]) -> Rule:
        return rule_of(self)

    def _stage(self, searcher: CompositeSearcher, stages: Mapping[str, Stage]) -> Fusion:
        name = type(self).__name__
        return Fusion(name, searcher.combiner, list(stages.values()), len(searcher.corpus))
