"""The options for reading queries and judgments."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import skrank
from skrank._cli.inputs import ID_HELP, CorpusOptions, id_field_of, is_dataset
from skrank._cli.options import Split
from skrank._cli.terminal import counted, note

if TYPE_CHECKING:
    from skrank._cli.models import Model
    from skrank._retrievers.local import LocalRetriever

_QUERY_ID = ID_HELP.format("query")
_QUERY_FORMAT = "The format of the queries' file, as for --corpus-format."
_QUERY = "A field that holds the queries' text, such as description. Several are joined."
_EXCLUDE_SELF = (
    "Leave out the document that has the query's id. By default this is done only if the judged "
    "queries are copies of those documents."
)
_QUERIES = "Use this file of queries, with --qrels. DATASET may then be any corpus or index."
_QRELS = "The file of judgments for --queries."


@dataclass
class Topics(CorpusOptions):
    """Reading queries."""

    query_id_field: Annotated[str | None, Option(metavar="FIELD", help=_QUERY_ID)] = None
    query_field: Annotated[list[str] | None, Option(metavar="FIELD", help=_QUERY)] = None
    query_format: Annotated[str | None, Option(metavar="NAME", help=_QUERY_FORMAT)] = None
    split: Split = None
    exclude_self: Annotated[
        bool | None, Option("--exclude-self/--no-exclude-self", help=_EXCLUDE_SELF)
    ] = None

    def files(self, source: str, *others: Path | None) -> Iterator[Path]:
        """The files that are read for a CORPUS or DATASET, and for the paths in `others`."""
        from skrank.datasets._folder import find_parts
        from skrank.io._folder import list_files

        parts = [Path(source).expanduser()]
        if parts[0].is_dir() and (self.split or is_dataset(source)):
            corpus, queries, qrels = find_parts(parts[0], self.split)
            parts = [*corpus, queries, qrels]
        for part in parts + [other.expanduser() for other in others if other]:
            yield from list_files(part) if part.is_dir() else [part]

    def read_queries(self, path: Path) -> dict[str, str]:
        self._refuse("a file of queries", "split")
        return skrank.io.read_queries(
            path,
            format=self.query_format,
            encoding=self.encoding,
            id_field=id_field_of(self.query_id_field),
            text_field=self.query_field or None,
        )

    def dataset(
        self, source: str, model: "Model", advice: str, columns: Iterable[str] = ()
    ) -> tuple["LocalRetriever", "skrank.Dataset"]:
        """Read a data set and its retriever. `advice` ends the error if there are no queries."""
        from skrank._storage.folder import is_index

        path = Path(source).expanduser()
        if path.is_file() or is_index(path):
            raise ValueError(f"{source} holds only documents: {advice}.")
        self._refuse("a data set", "query_id_field", "query_format", "custom", "encoder")
        vectorizer = self._vectorizer()
        data = self._dataset(
            source, columns, query_field=self.query_field or None, split=self.split
        )
        retriever = self._shaped(self._suited(data, model, vectorizer))
        return self.kept_from_itself(retriever, data), data

    def kept_from_itself(
        self, retriever: "LocalRetriever", data: "skrank.Dataset | None" = None
    ) -> "LocalRetriever":
        """Set exclude_self from its option, or by whether the queries are also documents."""
        if self.exclude_self is not None:
            return retriever.set_params(exclude_self=self.exclude_self)
        if data is None or not data.retriever(skrank.BM25()).exclude_self:
            return retriever
        note("The queries are also documents, so exclude_self is set: none retrieves itself.")
        return retriever.set_params(exclude_self=True)


@dataclass
class Judged(Topics):
    """Using your own queries and judgments."""

    queries: Annotated[Path | None, Option(metavar="FILE", help=_QUERIES)] = None
    qrels: Annotated[Path | None, Option(metavar="FILE", help=_QRELS)] = None

    def judged(self, source: str, model: "Model") -> tuple["LocalRetriever", "skrank.Dataset"]:
        from skrank.datasets._alignment import match_documents

        if self.queries is None and self.qrels is None:
            retriever, data = self.dataset(source, model, "add --queries and --qrels")
            if (found := _to_be_judged(retriever, data.qrels)) is not data.corpus:
                data.relevance = match_documents(data.relevance, found)
        elif self.queries is None or self.qrels is None:
            raise ValueError("--queries and --qrels go together.")
        else:
            queries = self.read_queries(self.queries)
            qrels = skrank.io.read_qrels(self.qrels, encoding=self.encoding)
            retriever = self.retriever(source, model)
            data = skrank.Dataset(_to_be_judged(retriever, qrels), queries, qrels)
            retriever = self.kept_from_itself(retriever, data)
        documents = counted(len(retriever.corpus), "document", "documents")
        judged = counted(len(data.queries), "judged query", "judged queries")
        note(f"{data.name or source}: {documents}, {judged}")
        return retriever, data


def _to_be_judged(retriever: "LocalRetriever", qrels: Mapping[Any, Any]) -> "skrank.Corpus":
    """A corpus with the ids of the hits. Passages are grouped if whole documents are judged."""
    from skrank._documents import documents_of
    from skrank._documents.passages import ADDED
    from skrank._retrievers.groups import Groups

    corpus = retriever.corpus
    documents = documents_of(corpus)
    if retriever.group_by is None and documents.metadata.keys() >= {*ADDED}:
        judged = [doc for grades in qrels.values() for doc in grades]
        if (documents.ids.find(judged) < 0).all():
            note("Whole documents are judged, so each is ranked by its best passage.")
            retriever.set_params(group_by="parent")
    if retriever.group_by is None:
        return corpus
    cells = documents.column(retriever.group_by).cells
    return skrank.Corpus(dict.fromkeys(Groups.of(retriever.group_by, cells).ids.names, ""))
