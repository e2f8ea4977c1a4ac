"""Match judgments with queries and documents, and report whatever does not fit."""

import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Any

from skrank._fields import quote, some
from skrank._ids.prefixes import match_prefixed
from skrank._utils.output import report
from skrank.io._trec import without_zeros

if TYPE_CHECKING:
    from skrank._documents import Corpus

Grades = dict[Any, Any]

_SHARED_WORDS = 0.8


def _by_string(ids: Iterable[Any], what: str) -> dict[str, Any]:
    """Index the ids by their string form, which is how they are matched."""
    spelt: dict[str, Any] = {}
    for key in ids:
        if str(key) in spelt:
            raise ValueError(f"duplicate {what} id {quote(str(key))}")
        spelt[str(key)] = key
    return spelt


def match_queries(query_ids: Collection[Any], judged_ids: Collection[Any]) -> dict[Any, Any]:
    """Map each judged query's id to its id in the judgments, in the order of the queries."""
    queries, judged = _by_string(query_ids, "query"), _by_string(judged_ids, "judged query")
    pairs = {key: judged[name] for name, key in queries.items() if name in judged}
    if len(pairs) == len(judged):
        return pairs
    numbers = {without_zeros(name): key for name, key in judged.items()}
    plain = {without_zeros(name): key for name, key in queries.items()}
    positions = [str(n) for n in range(1, len(queries) + 1)]
    distinct = len(numbers) == len(judged) and len(plain) == len(queries)
    unpadded = {key: numbers[name] for name, key in plain.items() if name in numbers and distinct}
    if prefixed := match_prefixed(query_ids, judged_ids):
        pairs = prefixed
    elif len(unpadded) < len(judged) == len(queries) and numbers.keys() == set(positions):
        report(
            f"the judgments number the queries 1 to {len(queries)}, but the queries' own ids are "
            f"{some(queries)}; they were matched by position, and take the judgments' numbers"
        )
        return {key: numbers[n] for key, n in zip(query_ids, positions, strict=True)}
    if len(unpadded) > len(pairs):
        pairs = unpadded
        own, theirs = next((a, b) for a, b in pairs.items() if str(a) != str(b))
        report(f"query ids were matched without leading zeros, as {quote(own)} to {quote(theirs)}")
    if not pairs:
        raise ValueError(
            f"no judged query is among the queries: the judgments have {some(judged)} "
            f"and the queries have {some(queries)}"
        )
    matched = set(pairs.values())
    if lost := [key for key in judged_ids if key not in matched]:
        report(
            f"{len(lost)} of {len(judged)} judged queries are not among the queries, "
            f"and were left out: {some(lost)}"
        )
    return pairs


def match_documents(relevance: list[Grades], corpus: "Corpus") -> list[Grades]:
    """Check the judged ids against the corpus. If none matches, try file names without suffix."""
    from skrank._documents import documents_of

    judged = list(dict.fromkeys(doc for grades in relevance for doc in grades))
    found = documents_of(corpus).ids.find(judged) >= 0
    absent = {doc for doc, present in zip(judged, found, strict=True) if not present}
    if not found.any():
        files = _by_stem(corpus.ids)
        absent = {doc for doc in judged if str(doc) not in files}
        if len(absent) == len(judged):
            raise ValueError(
                f"no judged document is in the corpus: the judgments have {some(judged)} "
                f"and the corpus has {some(corpus.ids)}"
            )
        stem = next(str(doc) for doc in judged if doc not in absent)
        report(f"judged documents were matched to file names, as {stem!r} to {files[stem]!r}")
        relevance = [{files.get(str(d), d): g for d, g in grades.items()} for grades in relevance]
    relevant = dict.fromkeys(d for grades in relevance for d, grade in grades.items() if grade > 0)
    if not relevant:
        report("no judgment has a grade above 0, so every measure will be 0")
    if lost := [doc for doc in relevant if doc in absent]:
        report(
            f"{len(lost)} of {len(relevant)} relevant documents are not in the corpus, "
            f"and count as never retrieved: {some(lost)}"
        )
    return relevance


def _by_stem(ids: Iterable[Any]) -> Mapping[str, Any]:
    files: dict[str, Any] = {}
    for key in ids:
        suffix = PurePosixPath(str(key)).suffix
        if suffix[1:].isalpha():
            stem = str(key).removesuffix(suffix)
            if stem in files:
                return {}
            files[stem] = key
    return files


def finds_itself(corpus: "Corpus", topics: Mapping[Any, str], qrels: Mapping[Any, Grades]) -> bool:
    """Whether the queries are among the documents, as in ArguAna and Quora.

    They are if the document with a query's id is usually a copy of the query, and is not relevant
    to it. A shared id alone proves nothing, because many collections number both from 1.
    """
    shared = [] if corpus.texts is None else [key for key in topics if key in corpus]
    relevant = {(key, str(doc)) for key in shared for doc, grade in qrels[key].items() if grade > 0}
    copies = sum(
        (key, str(key)) not in relevant and _is_copy(topics[key], corpus, key) for key in shared
    )
    return copies > len(shared) / 2


def _is_copy(query: str, corpus: "Corpus", key: Any) -> bool:
    """Whether the document, or one of its text fields, has nearly the words of the query."""
    record, words = corpus.record(key), _words(query)
    texts = map(_words, [corpus[key], *(record[field] for field in corpus.fields)])
    return any(len(words & own) > _SHARED_WORDS * len(words | own) for own in texts)


def _words(text: object) -> set[str]:
    return set(re.findall(r"\w+", str(text).casefold()))
