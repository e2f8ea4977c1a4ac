"""The commands index, search and run."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import skrank
from skrank._cli import options
from skrank._cli.inputs import CorpusOptions, fitted
from skrank._cli.records import column_name
from skrank._cli.terminal import counted, emit, emit_json, emit_run, note, working
from skrank._cli.topics import Topics

if TYPE_CHECKING:
    from skrank._cli.conditions import Condition
    from skrank._cli.models import Model
    from skrank._retrievers.base import SearchOptions
    from skrank._retrievers.local import LocalRetriever

_NO_TEXTS = "Save a smaller index without the texts. Its hits have no snippets."
_SHOW = "Print this field with each hit."
_UPDATE = "If DIR is already an index, update it to match CORPUS, and write only the changes."
_FACET = "Count the values of this field over all the matches."
_SORT = "Sort by a field instead of by score: price ascends, and -price descends."
_EXPLAIN = "Show what each term adds to each score."
_EXCLUDE_SELF = "Leave out the document whose id is --query-id."
_QUERIES = "A file of queries or TREC topics. Leave it out to use a data set's own queries."
_THREADS = "The number of threads. The default is one per core."


def index(
    inputs: CorpusOptions,
    corpus: options.CorpusName,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to save to.")],
    model: options.Model = None,
    no_texts: Annotated[bool, Option("--no-texts", help=_NO_TEXTS)] = False,
    update: Annotated[bool, Option("--update", help=_UPDATE)] = False,
) -> None:
    """Index documents, and save the index.

    Example: skrank index products.csv -o shop.index --metadata price
    """
    from skrank._cli.models import parse_model, with_encoder
    from skrank._cli.saved import needs_encoder
    from skrank._storage.folder import MANIFEST

    options.check_index_output(output, corpus)
    chosen = parse_model(model)
    if update and (output.expanduser() / MANIFEST).is_file():
        settings = model, inputs.vectorizer, inputs.field_weight, inputs.group_by, inputs.boost
        parsing = inputs.syntax, inputs.prefix, inputs.typos, inputs.synonyms
        if no_texts or any(settings) or any(parsing):
            note("--update changes only the documents. The index keeps its model and settings.")
        _update(inputs, corpus, output)
    elif inputs.encoder is not None and (chosen.is_given or not needs_encoder(corpus)):
        words = chosen.over(replace(inputs, encoder=None).retriever(corpus, chosen))
        save(with_encoder(words, inputs.encoder).fit(), output, texts=not no_texts)
    else:
        save(fitted(_spooled(inputs, corpus, chosen, output)), output, texts=not no_texts)


def _spooled(inputs: CorpusOptions, source: str, model: "Model", output: Path) -> "LocalRetriever":
    """The retriever to fit. The records of files are held on disk, and indexed there."""
    from skrank._documents import documents_of
    from skrank._documents.indexes import spool_positions
    from skrank._storage.spool import Spool

    # The temporary folder may be in memory, so the spool goes where the index will.
    folders = (target := output.expanduser().absolute()), *target.parents
    spool = Spool(next(folder for folder in folders if folder.is_dir()))
    base: Any = inputs.retriever(source, model, spool=spool)
    if base.rewriter is not None and (documents := documents_of(base.corpus)).spool:
        vectorizer = base.vectorizer or skrank.TextVectorizer()
        if isinstance(vectorizer, skrank.TextVectorizer):
            with working("Finding the positions of words"):
                spool_positions(documents, vectorizer)
    return model.over(base)


def _update(inputs: CorpusOptions, source: str, output: Path) -> None:
    from skrank._cli.models import Model
    from skrank._cli.saved import open_index
    from skrank._documents import documents_of

    held = open_index(str(output), Model(), inputs.custom or (), inputs.encoder)
    before = documents_of(held.corpus_)
    corpus = replace(inputs, custom=None, encoder=None).retriever(source, Model()).corpus
    columns = before.metadata.keys(), documents_of(corpus).metadata.keys()
    if differing := sorted(columns[0] - columns[1] | ({"parent"} & columns[1] - columns[0])):
        raise ValueError(
            f"The index and {source} differ in the column {differing[0]!r}. Give the options that "
            "the index was made with, such as --metadata and --passages, or leave out --update."
        )
    with working(f"Updating {output}"):
        changes = len(held.sync(corpus)._journal.pending)  # type: ignore[union-attr]
        held.commit()
    note(f"Added, changed or removed {counted(changes, 'document', 'documents')} in {output}")


def save(retriever: "LocalRetriever", output: Path, texts: bool = True) -> None:
    from skrank._retrievers import Retriever

    with working(f"Saving to {output}"):
        retriever.save(output, texts=texts)
    saved = counted(len(retriever.corpus_), "document", "documents")
    if isinstance(retriever, Retriever):
        saved += f" and {counted(retriever.ranker_.n_features_in_, 'term', 'terms')}"
    note(f"Saved {saved} to {output}")


def search(
    inputs: CorpusOptions,
    corpus: options.CorpusName,
    query: Annotated[str, Argument(metavar="QUERY", help="The text to search for, in quotes.")],
    model: options.Model = None,
    k: options.Depth = 10,
    where: options.Where = None,
    all_terms: options.AllTerms = False,
    show: Annotated[list[str] | None, Option(metavar="FIELD", help=_SHOW)] = None,
    facet: Annotated[list[str] | None, Option(metavar="FIELD", help=_FACET)] = None,
    sort: Annotated[list[str] | None, Option(metavar="FIELD", help=_SORT)] = None,
    offset: Annotated[int, Option(metavar="N", min=0, help="Skip the first N hits.")] = 0,
    explain: Annotated[bool, Option("--explain", help=_EXPLAIN)] = False,
    exclude_self: Annotated[bool, Option("--exclude-self", help=_EXCLUDE_SELF)] = False,
    query_id: Annotated[str | None, Option(metavar="ID", help="The query's own id.")] = None,
    format: options.Data = "text",
) -> None:
    """Show the best documents for one query.

    Example: skrank search shop.index "red shoes" --where 'price<50'
    """
    from skrank._cli import hits
    from skrank._cli.conditions import parse_condition
    from skrank._cli.models import parse_model
    from skrank._search.scorer import JIT_THRESHOLD

    if exclude_self and query_id is None:
        raise ValueError("--exclude-self needs the query's id: give it with --query-id.")
    chosen, conditions = parse_model(model), list(map(parse_condition, where or ()))
    keys = [(name[: name.startswith("-")], name.removeprefix("-")) for name in sort or ()]
    named = [*(c.column for c in conditions), *(show or ()), *(facet or ()), *(n for _, n in keys)]
    base = inputs.retriever(corpus, chosen, named)
    facet = [column_name(name, base.corpus) for name in facet or ()]
    sort = [sign + column_name(name, base.corpus) for sign, name in keys]
    limits = _limits(conditions, all_terms, base)
    columns = [column_name(name, base.corpus) for name in show or ()]
    base.set_params(exclude_self=query_id is not None and (exclude_self or base.exclude_self))
    if query_id is not None and not base.exclude_self:
        raise ValueError("--query-id has no use without --exclude-self.")
    retriever = fitted(chosen.over(base))
    asked = hits.Query(query, query_id, limits, sort, offset, facet)
    JIT_THRESHOLD.is_last_job = True
    try:
        found, counts = hits.find(retriever, asked, k, columns, explain)
    finally:
        JIT_THRESHOLD.is_last_job = False
    if format == "json":
        data = list(map(hits.as_data, found))
        emit_json({"query": query, "model": chosen.describe(retriever), "hits": data} | counts)
    else:
        emit("".join(map(hits.as_text, found)) + hits.counts_as_text(**counts))
    if not found and not counts.get("total"):
        note("No document matches.")


def run(
    inputs: Topics,
    corpus: options.CorpusName,
    queries: Annotated[Path | None, Argument(metavar="QUERIES", help=_QUERIES)] = None,
    output: options.RunFile = None,
    model: options.Model = None,
    k: options.Depth = 1000,
    where: options.Where = None,
    all_terms: options.AllTerms = False,
    tag: options.Tag = "skrank",
    threads: Annotated[int | None, Option(metavar="N", min=1, help=_THREADS)] = None,
) -> None:
    """Search for many queries, and write a TREC run.

    Example: skrank run docs.jsonl queries.tsv -o bm25.run
    """
    from skrank._cli.conditions import parse_condition
    from skrank._cli.models import parse_model
    from skrank._run import hits_of

    options.check_output(output, inputs.files(corpus, queries))
    chosen, conditions = parse_model(model), list(map(parse_condition, where or ()))
    columns = [condition.column for condition in conditions]
    if queries is None:
        base, data = inputs.dataset(corpus, chosen, "name a file of queries after it", columns)
        texts = data.topics
    else:
        texts = inputs.read_queries(queries)
        base = inputs.kept_from_itself(inputs.retriever(corpus, chosen, columns))
    limits = _limits(conditions, all_terms, base)
    limits["n_jobs"] = threads or -1
    retriever = fitted(chosen.over(base))
    with working(f"Searching for {counted(len(texts), 'query', 'queries')}"):
        rankings = retriever.search(texts, k, **limits)
    emit_run(rankings, output, tag)
    if empty := int((hits_of(rankings).lengths == 0).sum()):
        note(f"No document matches {empty:,} of the {counted(len(texts), 'query', 'queries')}.")


def _limits(
    conditions: Sequence["Condition"], all_terms: bool, retriever: "LocalRetriever"
) -> "SearchOptions":
    from skrank._cli.conditions import filter_of

    where = filter_of(conditions, retriever.corpus)
    return {"where": where, "match": "all" if all_terms else "any"}
