"""One query with syntax at a time, from text to hits. No query is asked twice.

Times are microseconds, as median / 99th percentile. tantivy gives all matches of a prefix or a
typo the same score, where skrank ranks them. It also finds only the words as they were written,
where skrank finds every word that has one of their stems.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..agreement import overlap, require
from ..builders import STOP_WORDS, K, text_retriever
from ..corpora import TITLES, Corpus, cached, corpora
from ..figures import Target, marked, spread
from ..settings import Settings
from ..timing import each_once

N_QUERIES, N_CHECKED = 500, 20
LEAST_OVERLAP = 0.9
"""The engines have different releases of Snowball, and skrank expands to no stop word."""
FACETS = {"category": 20, "brand": 1000}
"""Each record has one value in each of these columns, out of so many."""
KINDS = {
    "phrase": 'Two adjacent words, `"a b"`',
    "boolean": "Three words, `+a +b -c`",
    "prefix": "Four letters, `abcd*`",
    "typo": "A word with two letters swapped, `abdce~1`",
}


def measure(settings: Settings) -> Iterator[dict]:
    from skrank.query import QueryParser

    for corpus in corpora(settings, "gcide", "million"):
        retriever = text_retriever(corpus.texts).set_params(rewriter=QueryParser()).fit()
        peers = {name: Tantivy.of(corpus) for name in settings.chosen(["tantivy"])}
        for kind in KINDS:
            queries = draw(corpus.texts, kind, N_CHECKED + (settings.queries or N_QUERIES))
            for peer in peers.values():
                _check(retriever, peer, kind, queries[:N_CHECKED])
            calls = {"skrank": partial(retriever.search, k=K)}
            calls |= {name: peer.searcher(kind) for name, peer in peers.items()}
            seconds = each_once(calls, queries[N_CHECKED:])
            yield {"corpus": corpus.name, "kind": kind, "seconds": seconds}


def _check(retriever: Any, peer: "Tantivy", kind: str, queries: list[str]) -> None:
    """Compare all matches of some queries that are not timed, which also warms each engine up."""
    size = peer.reader.num_docs
    ours = [[hit.doc for hit in retriever.search(query, size)] for query in queries]
    theirs = [peer.rows(peer.searcher(kind, size)(query)) for query in queries]
    require(sum(map(bool, theirs)) >= len(queries) / 2, f"Too few {kind} queries have a match.")
    # In skrank a prefix or a typo also finds the other words that have the same stem.
    is_wider = kind in ("prefix", "typo")
    share = min(overlap(theirs, ours), 1 if is_wider else overlap(ours, theirs))
    require(share >= LEAST_OVERLAP, f"The engines share only {share:.0%} of their {kind} matches.")


def draw(texts: list[str], kind: str, n_queries: int) -> list[str]:
    """Distinct queries from the words of random documents. None has a stop word."""
    rng, queries = np.random.default_rng(list(KINDS).index(kind)), {}

    def words() -> list[str]:
        return re.findall(r"[^\W_]+", texts[rng.integers(len(texts))].lower()) or [""]

    while len(queries) < n_queries:
        own, other = words(), rng.choice(words())
        at = rng.integers(len(own))
        a, b, c = own[at], own[(at + 1) % len(own)], rng.choice(own)
        used = {"phrase": [a, b], "boolean": [a, c, other]}.get(kind, [a])
        is_usable = all(re.fullmatch("[a-z]{2,}", w) and w not in STOP_WORDS for w in used)
        if is_usable and len(set(used)) == len(used) and (len(used) > 1 or len(a) > 4):
            typo = f"{a[:2]}{a[3:4]}{a[2:3]}{a[4:]}~1"
            forms = f'"{a} {b}"', f"+{a} +{c} -{other}", f"{a[:4]}*", typo
            queries[dict(zip(KINDS, forms, strict=True))[kind]] = None
    return list(queries)


def records(texts: list[str]) -> Iterator[dict]:
    """The texts, each with a random value for each facet, and a price that no other has."""
    rng = np.random.default_rng(0)
    prices = rng.permutation(len(texts)).tolist()
    codes = {name: rng.integers(size, size=len(texts)).tolist() for name, size in FACETS.items()}
    for row, text in enumerate(texts):
        values = {name: f"{name} {own[row]}" for name, own in codes.items()}
        yield {"row": row, "text": text, "price": prices[row]} | values


class Tantivy:
    """One segment of `records`, with the positions of all stems, and the words as written."""

    def __init__(
        self, texts: list[str] | None, stemmer: str | None = "english", folder: Path | None = None
    ) -> None:
        import tantivy

        builder = tantivy.SchemaBuilder()
        builder.add_text_field("text", stored=True, tokenizer_name="stems")
        builder.add_text_field("words", index_option="basic")
        for name in "row", "price":
            builder.add_integer_field(name, stored=True, fast=True)
        for name in FACETS:
            builder.add_text_field(name, stored=True, fast=True, tokenizer_name="raw")
        self.query, self.schema = tantivy.Query, builder.build()
        self.index = tantivy.Index(self.schema, folder and str(folder))
        steps = tantivy.TextAnalyzerBuilder(tantivy.Tokenizer.simple())
        steps = steps.filter(tantivy.Filter.lowercase())
        steps = steps.filter(tantivy.Filter.stemmer(stemmer)) if stemmer else steps
        self.index.register_tokenizer("stems", steps.build())
        if texts is not None:
            writer = self.index.writer(2_000_000_000, num_threads=1)
            for record in records(texts):
                writer.add_document(tantivy.Document(**record, words=record["text"]))
            writer.commit()
            writer.wait_merging_threads()
        self.index.reload()
        self.reader = self.index.searcher()

    @classmethod
    def of(cls, corpus: Corpus) -> "Tantivy":
        """The index of a corpus, which is built once and kept on disk."""
        folder = corpus.folder / "tantivy-positions"
        return cls(None, folder=cached(folder, lambda to: cls(corpus.texts, folder=to)))

    def searcher(self, kind: str, k: int = K) -> Callable[[str], Any]:
        fuzzy = partial(self.query.fuzzy_term_query, self.schema, "words")
        parse = {
            "prefix": lambda text: fuzzy(text[:-1], 0, prefix=True),
            "typo": lambda text: fuzzy(text[:-2], 1),
        }.get(kind, lambda text: self.index.parse_query(text, ["text"]))
        return lambda text: self.reader.search(parse(text), k, count=False).hits

    def rows(self, hits: Any) -> list[int]:
        return self.reader.fast_field_values("row", [address for _, address in hits])


def gain(row: dict) -> float | None:
    """tantivy's median over skrank's."""
    seconds = row["seconds"]
    return "tantivy" in seconds and seconds["tantivy"]["median"] / seconds["skrank"]["median"]


def table(rows: list[dict]) -> Iterator[dict]:
    for row in rows:
        line = {"Corpus": TITLES[row["corpus"]], "Query": KINDS[row["kind"]]}
        line |= {name: spread(seconds, 1e6) for name, seconds in row["seconds"].items()}
        yield line | ({"Against tantivy": marked(ratio)} if (ratio := gain(row)) else {})


def targets(rows: list[dict]) -> Iterator[Target]:
    for row in filter(gain, rows):
        work = f"One {row['kind']} query against tantivy: {TITLES[row['corpus']]}"
        at_least = 1 if row["kind"] == "phrase" else 1.5
        yield Target(work, gain(row), at_least=at_least, in_table=True)
