"""One page of ten results at a time, for three words of which any may match.

Both engines give the number of matches, and ten stored records with a snippet and its highlights.
skrank does so in one call of `page`, which also highlights each whole text. tantivy has a search
that counts, the stored documents and a `SnippetGenerator`. Its facets are two `terms` aggregations
of every value, which take a second pass, and it sorts with `order_by_field`. The facets have 20 and
1,000 values. No query is asked twice. Times are milliseconds, as median / 99th percentile.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

from ..agreement import require
from ..builders import K, text_retriever
from ..corpora import TITLES, corpora
from ..figures import Target, marked, spread
from ..queries import typed_queries
from ..settings import Settings
from ..timing import each_once
from .clauses import FACETS, Tantivy, gain, records

N_QUERIES, N_CHECKED = 300, 20
KINDS = {"facets": "A total and two facets", "sorted": "Sorted by price, with a total"}
OPTIONS: dict[str, dict] = {"facets": {"facets": list(FACETS)}, "sorted": {"sort": "-price"}}


class PeerPage(NamedTuple):
    total: int
    records: list[dict]
    snippets: list[tuple[str, list]]
    facets: dict[str, dict[str, int]]


def measure(settings: Settings) -> Iterator[dict]:
    from skrank import Corpus

    for corpus in corpora(settings, "gcide", "million"):
        documents = Corpus.from_records(records(corpus.texts), id_field="row", text_field="text")
        retriever = text_retriever(documents)
        peers = {name: Tantivy.of(corpus) for name in settings.chosen(["tantivy"])}
        for seed, kind in enumerate(KINDS):
            n_queries = N_CHECKED + (settings.queries or N_QUERIES)
            queries = typed_queries(corpus.texts, 3, n_queries, seed)
            calls = {"skrank": partial(retriever.page, limit=K, **OPTIONS[kind])}
            calls |= {name: partial(peer_page, peer, kind) for name, peer in peers.items()}
            for name in peers:  # This also warms each engine up.
                same = [
                    _agree(calls["skrank"](q), calls[name](q), kind) for q in queries[:N_CHECKED]
                ]
                # The engines have different releases of Snowball, so a few queries may differ.
                require(sum(same) >= 0.8 * N_CHECKED, f"{name} gives other pages ({kind}).")
            seconds = each_once(calls, queries[N_CHECKED:])
            yield {"corpus": corpus.name, "kind": kind, "seconds": seconds}


def peer_page(peer: Tantivy, kind: str, text: str) -> PeerPage:
    from tantivy import SnippetGenerator

    reader, query, facets = peer.reader, peer.index.parse_query(text, ["text"]), {}
    found = reader.search(
        query, K, count=True, order_by_field="price" if kind == "sorted" else None
    )
    if kind == "facets":
        asked = {name: {"terms": {"field": name, "size": size}} for name, size in FACETS.items()}
        for name, counted in reader.aggregate(query, asked).items():
            facets[name] = {bucket["key"]: bucket["doc_count"] for bucket in counted["buckets"]}
    documents = [reader.doc(address) for _, address in found.hits]
    generator = SnippetGenerator.create(reader, query, peer.schema, "text")
    snippets = [(s.fragment(), s.highlighted()) for s in map(generator.snippet_from_doc, documents)]
    return PeerPage(found.count, [each.to_dict() for each in documents], snippets, facets)


def _agree(ours: Any, theirs: PeerPage, kind: str) -> bool:
    """Whether the totals are equal, and the facets or the sorted records too."""
    rows = [record["row"][0] for record in theirs.records]
    same_order = kind != "sorted" or [hit.doc for hit in ours.hits] == rows
    return ours.total == theirs.total and ours.facets == theirs.facets and same_order


def table(rows: list[dict]) -> Iterator[dict]:
    for row in rows:
        line = {"Corpus": TITLES[row["corpus"]], "Page": KINDS[row["kind"]]}
        line |= {name: spread(seconds, 1e3) for name, seconds in row["seconds"].items()}
        yield line | ({"Against tantivy": marked(ratio)} if (ratio := gain(row)) else {})


def targets(rows: list[dict]) -> Iterator[Target]:
    for row in filter(gain, rows):
        work = f"One page against tantivy: {TITLES[row['corpus']]}, {KINDS[row['kind']].lower()}"
        yield Target(work, gain(row), at_least=1.5, in_table=True)
