"""What every retriever does that is made of other retrievers."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.utils import Bunch

from skrank._documents import Change, Corpus, Documents, documents_of
from skrank._documents.documents import difference
from skrank._documents.storage import saved_corpus
from skrank._rankers.members import NamedMembers
from skrank._retrievers.local import (
    COMMON,
    LocalRetriever,
    read_retriever,
    write_retriever,
)
from skrank._retrievers.local_searcher import Analyzer, LocalSearcher
from skrank._retrievers.resolver import Resolver
from skrank._retrievers.rewriting import QueryStage, parts_of
from skrank._retrievers.searcher import refuse_relevant
from skrank._retrievers.sources import SharedCorpus
from skrank._run import Hits
from skrank._search import Candidates, Request, Stage
from skrank._search.request import DepthLimit
from skrank._stages.fusion import Fusion
from skrank._stages.reranking import Reranking
from skrank._stages.threshold import Threshold
from skrank._storage.saved import Reader, Writer
from skrank._text import TextVectorizer
from skrank._utils.aliases import Queries, Relevance, Weights
from skrank._utils.arrays import reusable
from skrank._utils.cache import cached_property
from skrank._utils.estimators import clone_sharing, shallow_copy
from skrank._utils.output import report
from skrank._utils.released import stored_params
from skrank._weighting.notation import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class CompositeSearcher(LocalSearcher):
    """The state of a composite: its fitted members, whose searchers are stages of its own."""

    corpus: Corpus
    sources: Sequence[Any]
    params: "CompositeRetriever"
    """An unfitted clone, with the parameters that were fitted."""
    members: Bunch
    """The fitted members, followed by the retrievers that only rescore."""
    combiner: Any
    """What `params` makes its stage of: a rule or a model."""
    group_by: str | None = None
    exclude_self: bool = False

    @cached_property
    def searchers(self) -> list[LocalSearcher]:
        """Those of the members that find documents."""
        return [self.members[n]._searcher for n in self.params._members() if n in self.members]

    @cached_property
    def stage(self) -> Stage:
        stages: dict[str, Stage] = {}
        for name, member in self.members.items():
            own = QueryStage(member._searcher, member.rewriter, is_member=True)
            stages[name] = own if member.min_score is None else Threshold(own, member.min_score)
        return self.params._stage(self, stages)

    @property
    def bias(self) -> Array | None:  # type: ignore[override]
        """The boosts of the first member that has any. They put a browsed page in order."""
        return next((each.bias for each in self.searchers if each.bias is not None), None)

    def retrieve(self, request: Request) -> Hits:
        refuse_relevant(type(self.params).__name__, request)
        return self.stage.retrieve(request)

    def rescore(self, request: Request, documents: Candidates) -> Array:
        return self.stage.rescore(request, documents)

    def explain(self, request: Request, row: int) -> "pd.DataFrame":
        return self.stage.explain(request, row)

    def best_among(self, request: Request, records: Candidates) -> NDArray:
        if isinstance(self.stage, Reranking):  # It would rescore records that a search does not.
            found = QueryStage(self).retrieve(request._replace(k=len(self.ids))).rows
            if len(own := found[np.isin(found, records.of_query(0))]):
                return own
        return super().best_among(request, records)

    def depth_limits(self) -> Sequence[DepthLimit]:
        return self.stage.depth_limits()

    def conjunction(self, queries: Any) -> Candidates:
        """A document passes if it holds all the terms as any one member reads them."""
        return reduce(or_, (each.conjunction(queries) for each in self._readers()))

    def resolver(self) -> Resolver:
        resolvers = (each.searcher.resolver() for each in self._readers())
        own = next((r for r in resolvers if isinstance(r.vectorizer, TextVectorizer | None)), None)
        return own or super().resolver()

    def scores_clauses(self) -> bool:
        return True

    def add_positions(self) -> None:
        for each in self.searchers:
            each.add_positions()

    def members_rewriter(self) -> Any:
        found = (m.rewriter or m._searcher.members_rewriter() for m in self.members.values())
        return next(filter(None, found), None)

    def _readers(self) -> list[QueryStage]:
        """The members that rank by terms, or else the first."""
        own = (self.members[name] for name in self.params._members() if name in self.members)
        stages = [QueryStage(each._searcher, each.rewriter) for each in own]
        return [each for each in stages if each.searcher.has_terms()] or stages[:1]

    def is_stopped(self, query: str) -> bool:
        return all(each.is_stopped(query) for each in self.searchers)

    def has_terms(self) -> bool:
        return any(each.has_terms() for each in self.searchers)

    def analyzers(self) -> list[Analyzer]:
        return [analyzer for each in self.searchers for analyzer in each.analyzers()]

    def updated(self, change: Change) -> Self:
        self.params._check_documents(change.added, is_whole=False)
        members = {n: shallow_copy(m, m._attributes_after(change)) for n, m in self.members.items()}
        corpus, params = change.corpus, self.params._with_corpus(change.corpus)
        return replace(self, corpus=corpus, sources=(), params=params, members=Bunch(**members))

    def write(self, writer: Writer) -> None:
        # Each retriever has a section, and leaves None in its place among the parameters.
        params = stored_params(self.params._holding(dict.fromkeys(self.params._children())))
        params = {name: value for name, value in params.items() if name not in COMMON}
        self.params._write_own(writer, params, self.combiner)
        if documents_of(self.corpus).is_matrix:  # The vectorizer, which would tell, is a member's.
            writer.settings["fields"] = ()
        writer.with_field_counts |= self.reads_fields()  # The first member writes a shared index.
        for name, member in self.params._children().items():
            searcher = self.members[name]._searcher if name in self.members else None
            write_retriever(member, searcher, writer.section(name))

    def ranks_everything(self) -> bool:
        """A fusion ends with its pool. A member that only rescores brings no document."""
        members = (self.members[name] for name in self.params._members() if name in self.members)
        has_no_end = any(member._searcher.ranks_everything() for member in members)
        return has_no_end and not isinstance(self.stage, Fusion)

    def is_incremental(self) -> bool:
        return all(each._searcher.is_incremental() for each in self.members.values())

    def doc_prior(self) -> Array | None:
        priors = (each._searcher.doc_prior() for each in self.members.values())
        return next((prior for prior in priors if prior is not None), None)

    def reads_fields(self) -> bool:
        return any(member._searcher.reads_fields() for member in self.members.values())

    def write_rows(self, writer: Writer, rows: NDArray) -> None:
        writer.with_field_counts |= self.reads_fields()
        for name, member in self.members.items():
            member._searcher.write_rows(writer.section(name), rows)

    def read_rows(self, reader: Reader, change: Change) -> None:
        for name, member in self.members.items():
            member._searcher.read_rows(reader.section(name), change)


class CompositeRetriever(LocalRetriever):
    """A retriever whose parameters hold others: members, which find documents, and rescorers.

    Members rank records. Groups are made and a query's own document is dropped once, from the
    result, whether the whole or a member asks for that.
    """

    _searcher: CompositeSearcher

    @property
    def corpus(self) -> Corpus:
        """The members' corpus."""
        return self._corpus()

    @property
    def named_retrievers_(self) -> Bunch:
        """The fitted members, by name."""
        return self._fitted_attribute("named_retrievers_").members

    def fit(
        self,
        X: Queries | None = None,
        y: Relevance | None = None,
        *,
        doc_prior: Weights | None = None,
    ) -> Self:
        """Fit a clone of each member. If any fails, the retriever is left unchanged.

        Parameters
        ----------
        X, y : queries and their judgments, optional
            As for `score`. They are passed on to the members that learn from them.
        doc_prior : mapping from id to weight, or sequence of weights, optional
            A weight for every document, for the members that rank by `BoxBall`.
        """
        return self._fit(reusable(X), reusable(y), doc_prior=doc_prior)

    def __sklearn_clone__(self) -> Self:
        self._share_sources()
        twin = clone_sharing(self, *self._SHARED)
        with suppress(TypeError, ValueError):  # It is fit that reports a bad parameter.
            if rescorers := self._rescorers():
                return twin._holding({name: clone(each) for name, each in rescorers.items()})
        return twin

    def __getstate__(self) -> dict[str, Any]:
        self._share_sources()
        return super().__getstate__()

    # What each kind writes.

    def _members(self) -> dict[str, LocalRetriever]:
        """The checked members, by name."""
        raise NotImplementedError

    def _in_use(self) -> dict[str, LocalRetriever]:
        """The members that take part without judgments."""
        return self._members()

    def _rescorers(self) -> dict[str, LocalRetriever]:
        """The retrievers that only score what the members find. They are among the `_SHARED`."""
        return {}

    @classmethod
    def _placed(cls, params: Mapping[str, Any], children: Mapping[str, Any]) -> dict[str, Any]:
        """Those of the `params` that hold retrievers, with these in the places of their names."""
        raise NotImplementedError

    def _combiner(self, names: Sequence[str]) -> Any:
        """Check the parameters, and give what combines the fitted members of these `names`."""
        raise NotImplementedError

    def _stage(self, searcher: CompositeSearcher, stages: Mapping[str, Stage]) -> Stage:
        """The whole as a stage, from those of the fitted members and rescorers."""
        raise NotImplementedError

    def _check_documents(self, documents: Documents, is_whole: bool) -> None:
        """Refuse a corpus, or documents that are added to one, that the stage could not read."""

    def _to_fit(self, judged: bool) -> dict[str, LocalRetriever]:
        """The members that `fit` fits, with judgments or without."""
        return self._in_use()

    def _learn(self, searcher: CompositeSearcher, X: Any, y: Any) -> Any:
        """The combiner after learning from judged queries."""
        return searcher.combiner

    def _write_own(self, writer: Writer, params: Mapping[str, Any], combiner: Any) -> None:
        for name, value in params.items():
            writer.value(name, value)

    # Fitting and loading.

    def _build(self, corpus: Corpus, X: Any, y: Any, **inputs: Any) -> CompositeSearcher:
        if inputs["doc_prior"] is not None and not self._takes_prior():
            raise TypeError("No member has a use for doc_prior; BoxBall takes a prior.")
        self._combiner(list(self._members()))  # A bad parameter shows before the long wait.
        self._check_documents(documents_of(corpus), is_whole=True)
        view = self._view(self._searcher_over(corpus, {}))
        self._check_common(corpus, view.group_by)
        members, params = {}, view.searcher.params
        for name, member in (params._to_fit(y is not None) | params._rescorers()).items():
            member = clone(member)
            _report_own_syntax(type(self).__name__, name, member.rewriter)
            if y is not None and isinstance(member, CompositeRetriever):
                # It may learn, and the judgments are of what the whole returns.
                member.set_params(group_by=view.group_by, exclude_self=view.exclude_self)
            prior = inputs if member._takes_prior() else {}
            members[name] = member.fit(None if y is None else X, y, **prior)
        combiner = self._combiner([name for name in members if name in self._members()])
        searcher = replace(view.searcher, members=Bunch(**members), combiner=combiner)
        return searcher if y is None else replace(searcher, combiner=self._learn(searcher, X, y))

    def _searcher_over(
        self, corpus: Corpus, members: Mapping[str, LocalRetriever], combiner: Any = None
    ) -> CompositeSearcher:
        parts = list(self._parts())
        named = [self.group_by, *(part.group_by for part in parts)]
        columns = list(dict.fromkeys(name for name in named if name is not None))
        if len(columns) > 1:
            raise ValueError(
                f"group_by is both {columns[0]!r} and {columns[1]!r}, but there is one ranking. "
                f"Set it on the {type(self).__name__} alone."
            )
        group_by = next((part.group_by for part in parts if part.group_by), None)
        settings = group_by, any(part.exclude_self for part in parts)
        params, fitted = self._with_corpus(corpus), Bunch(**members)
        return CompositeSearcher(corpus, self._sources(), params, fitted, combiner, *settings)

    @classmethod
    def _read(cls, reader: Reader, **params: Any) -> Self:
        members = {n: read_retriever(reader.section(n)) for n in reader.settings["sections"]}
        params = reader.values(*cls._get_param_names()) | params
        whole = cls(**params | cls._placed(params, {n: clone(m) for n, m in members.items()}))
        if reader.settings.get("fitted", True):
            fitted = {name: m for name, m in members.items() if m.__sklearn_is_fitted__()}
            if lacking := [
                name for name in whole._in_use() | whole._rescorers() if name not in fitted
            ]:
                raise ValueError(f"its member {lacking[0]!r} is not fitted")
            combiner = whole._read_combiner(reader, [n for n in fitted if n in whole._members()])
            whole._searcher = whole._searcher_over(saved_corpus(reader), fitted, combiner)
        return whole

    def _read_combiner(self, reader: Reader, names: Sequence[str]) -> Any:
        return self._combiner(names)

    @classmethod
    def _read_unfitted(cls, reader: Reader, **params: Any) -> Self:
        return cls._read(reader, **params)

    def _write_unfitted(self, writer: Writer) -> None:
        self._searcher_over(self._corpus(), {}, self._combiner(list(self._members()))).write(writer)

    # The members, and their corpus.

    def _check_member(self, name: str, member: object) -> None:
        if not isinstance(member, LocalRetriever):
            raise TypeError(
                f"{name} must be a retriever whose corpus is in this process, such as "
                f"Retriever(BM25(), corpus); got {member!r:.100}."
            )

    def _children(self) -> dict[str, LocalRetriever]:
        return self._members() | self._rescorers()

    def _holding(self, children: Mapping[str, LocalRetriever | None]) -> Self:
        """A shallow copy with other members or rescorers."""
        return shallow_copy(self, self._placed(vars(self), children))

    def _parts(self) -> Iterator[LocalRetriever]:
        """The members and the rescorers, and theirs."""
        for member in self._children().values():
            yield member
            if isinstance(member, CompositeRetriever):
                yield from member._parts()

    def _leaves(self) -> list[LocalRetriever]:
        """The parts that have a parameter `corpus` of their own."""
        return [part for part in self._parts() if not isinstance(part, CompositeRetriever)]

    def _sources(self) -> list[Any]:
        return [leaf.corpus for leaf in self._leaves()]

    def _share_sources(self) -> None:
        """Have members that were given the same plain documents read them once."""
        by_source: dict[int, SharedCorpus] = {}
        with suppress(TypeError, ValueError):  # It is fit that reports a bad member.
            for leaf in self._leaves():
                if not isinstance(leaf.corpus, Corpus):
                    leaf._shared = by_source.setdefault(id(leaf.corpus), leaf._shared_corpus())

    def _corpus(self) -> Corpus:
        self._share_sources()
        (first, corpus), *others = ((n, each._corpus()) for n, each in self._children().items())
        for name, other in others:
            if what := difference(documents_of(corpus), documents_of(other)):
                raise ValueError(
                    f"The members must search one corpus, but those of {first!r} and {name!r} "
                    f"differ in their {what}. Give them the same Corpus; to search some of its "
                    "fields, use field_weights."
                )
        return corpus

    def _corpus_attributes(self, corpus: Corpus, replacing: Sequence[Any]) -> dict[str, Any]:
        def following(member: LocalRetriever) -> LocalRetriever:
            known = all(any(own is source for source in replacing) for own in member._sources())
            return member._with_corpus(corpus) if known else member

        try:
            members = self._children()
        except (TypeError, ValueError):  # They were set since fit, and the next fit reports them.
            return {}
        return self._placed(vars(self), {name: following(each) for name, each in members.items()})

    def _with_corpus(self, corpus: Corpus) -> Self:
        children = {name: each._with_corpus(corpus) for name, each in self._children().items()}
        return clone(self._holding(dict.fromkeys(children)))._holding(children)

    def _carry_over(self, change: Change) -> None:
        for member in self._children().values():
            member._carry_over(change)

    def _takes_prior(self) -> bool:
        return any(
            member._takes_prior() for member in (self._in_use() | self._rescorers()).values()
        )

    def _learns(self) -> bool:
        members = (
            self._searcher.members
            if self.__sklearn_is_fitted__()
            else self._in_use() | self._rescorers()
        )
        return any(member._learns() for member in members.values())


class Ensemble(NamedMembers, CompositeRetriever):
    """A composite with the parameters `retrievers` and `weights`."""

    _KIND, _EXAMPLE = "retriever", "Retriever(BM25(), corpus)"
    _check_member = CompositeRetriever._check_member

    retrievers: Sequence[tuple[str, Any]]

    @classmethod
    def _placed(cls, params: Mapping[str, Any], children: Mapping[str, Any]) -> dict[str, Any]:
        pairs = params.get("retrievers", children.items())
        return {"retrievers": [(name, children.get(name, member)) for name, member in pairs]}

    def _write_own(self, writer: Writer, params: Mapping[str, Any], combiner: Any) -> None:
        if list(self._named()) == list(self._children()):  # The sections' names then say it all.
            params = {name: value for name, value in params.items() if name != "retrievers"}
        super()._write_own(writer, params, combiner)


def _report_own_syntax(whole: str, name: str, rewriter: Any) -> None:
    parts = (part for _, part in parts_of(rewriter))
    if any(getattr(part, "syntax", False) or getattr(part, "exact", None) for part in parts):
        report(
            f"The member {name!r} has a QueryParser of its own, so the rest of the {whole} ignores "
            "a query's syntax, such as -word, and exact. Give the rewriter to the whole instead."
        )
