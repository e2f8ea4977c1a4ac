"""A ranker made of named rankers."""

from collections.abc import Sequence
from typing import Any

from sklearn.utils import Bunch

from skrank._index import Index
from skrank._rankers.base import MetaRanker, Ranker, check_ranker, fit_member, inputs_of, stage_of
from skrank._rankers.members import NamedMembers, rule_of
from skrank._stages import Fusion
from skrank._utils.aliases import Weights


class ScoreFusion(NamedMembers, MetaRanker):
    """Rank by combining the scores of several rankers, which share one index.

    Each member retrieves its best `depth` documents. Their scores s are normalised to x by `norm`,
    and then combined by `method`. A member that has no hit for a query is left out for that query.

    With `set_params`, ``lm__mu`` sets a parameter of the member called "lm", ``weights__lm`` sets
    its weight, and ``lm`` replaces it.

    Parameters
    ----------
    rankers : list of (name, ranker)
        The members.
    method : {"sum", "product", "max", "min", "mnz", "anz", "rrf", "borda"}, default="sum"
        How to combine the members. Here w is a member's weight, and r is the rank among its n hits.

        - "sum": ``sum w x``
        - "product": ``prod x^w``. A negative x keeps its sign. It cannot be used with "zscore".
        - "max", "min": the largest or the smallest ``w x``
        - "mnz", "anz": the sum, multiplied or divided by the number of members with the document
        - "rrf": ``sum w/(rrf_k + r)``
        - "borda": ``sum w (n - r + 1)``

        In "sum" and "product", a member that lacks the document gives x = 0, or its lowest x if
        that is negative. The other methods skip that member.
    norm : {"minmax", "max", "sum", "zscore", "rank", None}, default="minmax"
        How to normalise a member's scores for one query. "rrf" and "borda" ignore it.

        - "minmax": ``(s - min)/(max - min)``
        - "max": ``s/max``
        - "sum": ``s/sum``
        - "zscore": ``(s - mean)/sd``, with the population's sd
        - "rank": ``1 - (r - 1)/n``
        - None: ``s``

        If the divisor is 0, x is 1, so that a single hit still counts. For "zscore" it is 0.
    weights : dict by name, or sequence, optional
        Each member's weight, which is 1 by default. A member with weight 0 is not used at all.
    pool : {"union", "intersection"}, default="union"
        Rank the documents that any member retrieved, or only those that every member retrieved.
    negative : {"shift", "keep"}, default="shift"
        "shift" raises a ranking that has negative scores, so that its lowest score is 0.
    depth : int or None, default=1000
        The number of hits to take from each member, or None for all. A search warns if this leaves
        it with fewer than `k` hits.
    rrf_k : float, default=60
        The constant of "rrf". With a higher value, the top ranks stand out less.

    Attributes
    ----------
    named_rankers_ : Bunch
        The fitted members, by name.

    Examples
    --------
    >>> from skrank import DirichletLM, TfIdf
    >>> fusion = ScoreFusion([("lm", DirichletLM()), ("tfidf", TfIdf())])
    >>> fusion = fusion.set_params(lm__mu=300, weights__lm=2)
    >>> fusion.fit([[2, 1, 0], [0, 1, 1], [1, 0, 3]]).search([[1, 0, 0]])[0]
    [Hit(doc=0, score=3.0), Hit(doc=2, score=0.0)]
    """

    _KIND, _EXAMPLE = "ranker", "BM25()"

    def __init__(
        self,
        rankers: Sequence[tuple[str, Ranker]],
        *,
        method: str = "sum",
        norm: str | None = "minmax",
        weights: Weights | None = None,
        pool: str = "union",
        negative: str = "shift",
        depth: int | None = 1000,
        rrf_k: float = 60,
    ):
        self.rankers = rankers
        self.method = method
        self.norm = norm
        self.weights = weights
        self.pool = pool
        self.negative = negative
        self.depth = depth
        self.rrf_k = rrf_k

    def _check_member(self, name: str, member: object) -> None:
        check_ranker(name, member)

    def _inputs(self) -> frozenset[str]:
        return frozenset().union(*(inputs_of(member) for member in self._members().values()))

    def _build(self, index: Index, **inputs: Any) -> Fusion:
        rule = rule_of(self)
        fitted = {name: fit_member(each, index, inputs) for name, each in self._in_use().items()}
        self.named_rankers_ = Bunch(**fitted)
        members = tuple(map(stage_of, fitted.values()))
        return Fusion(type(self).__name__, rule, members, index.shape[0])
