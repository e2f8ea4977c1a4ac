"""The terms and the postings that a query's clauses stand for in one index."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skrank._documents import Documents, Indexed
from skrank._documents.documents import FieldWeights, unknown
from skrank._documents.indexes import add_positions
from skrank._index import Index
from skrank._index.lists import among, intersection, union
from skrank._index.matching import ClauseKey, Pattern, marked
from skrank._retrievers.queries import knows_every_term
from skrank._search.request import QueryVectors, StructuredQuery
from skrank._text import Lexicon, TextVectorizer
from skrank._text.analyzer import Analyzer, Token
from skrank._text.query import (
    Clause,
    Exact,
    Fuzzy,
    InField,
    Near,
    Pairs,
    Part,
    Phrase,
    Prefix,
    Query,
    Synonyms,
    Term,
    Typed,
    Words,
    weighted,
    words_of,
)
from skrank._text.snippets import Snippets, token_finder
from skrank._utils.cache import cached_property
from skrank._utils.estimators import shallow_copy
from skrank._utils.output import quote, report
from skrank._utils.validation import as_rows, canonical

MAX_CLAUSES = 10_000
MAX_WORDS = 100_000
"""The most words that one prefix or fuzzy word stands for."""
MAX_TYPOS = 100

Entry = int | ClauseKey
"""A term's column, which is -1 if the index lacks the term; or a clause."""
Counted = tuple[Entry, float, Clause | None]
"""An entry, its count in the query, and the clause that `explain` shows for it."""


@dataclass
class Resolver:
    """An index, with all that is needed to read a query in its terms."""

    index: Index
    vectorizer: Any
    fields: Sequence[str]
    weights: FieldWeights
    add_positions: Callable[[], None]

    @classmethod
    def over(cls, documents: Documents, indexed: Indexed) -> "Resolver":
        build = partial(add_positions, documents, indexed)
        return cls(indexed.index, indexed.vectorizer, documents.fields, indexed.weights, build)

    def vectors(self, query: Part) -> StructuredQuery:
        """A query in the index's columns. Its clauses have the columns that follow the terms'."""
        n_terms, bags = self.index.shape[1], [(1.0, own := list[Counted]())]
        self._gather(query, own, 1.0, bags)
        shown = {e: clause for _, bag in bags for e, _, clause in bag if isinstance(e, ClauseKey)}
        if len(shown) > MAX_CLAUSES:
            raise ValueError(f"A query has at most {MAX_CLAUSES:,} clauses; got {len(shown):,}.")
        columns = {key: n_terms + number for number, key in enumerate(shown)}
        terms, qtf, offsets, weights = list[int](), list[float](), [0], []
        for weight, bag in bags:
            counts: dict[int, float] = {}
            for entry, count, _ in bag:
                if (column := columns[entry] if isinstance(entry, ClauseKey) else entry) >= 0:
                    counts[column] = counts.get(column, 0) + count
            if counts or len(bags) == 1:
                terms += sorted(counts)
                qtf += map(counts.__getitem__, terms[offsets[-1] :])
                offsets.append(len(terms))
                weights.append(weight)
        parts = QueryVectors(np.array(offsets), np.array(terms, int), np.array(qtf, float), n_terms)
        clauses = self.index.clause_postings(list(shown))
        words = partial(self._words, bags)
        return StructuredQuery(parts, np.array(weights), clauses, [*shown.values()], words)

    def _words(self, bags: list[tuple[float, list[Counted]]]) -> sparse.csr_array:
        """The weighted terms of a query and of its clauses, for a ranker that scores no clause."""
        row = sparse.dok_array((1, self.index.shape[1]))
        for weight, bag in bags:
            for entry, count, clause in bag if weight > 0 else ():
                columns = [entry]
                if clause is not None:
                    columns = [column for column, _, _ in self._plain(words_of(clause))]
                for column in set(columns) - {-1}:
                    row[0, column] += weight * count
        return canonical(row.tocsr())

    # Which documents match.

    def holding(self, parts: Sequence[Part], every: bool) -> NDArray | None:
        """The rows that hold `every` term and clause of `parts`, or any. None means no terms."""
        lists = [rows for part in parts for rows in self._lists(part, every)]
        return (intersection if every else union)(lists) if lists else None

    def _lists(self, part: Part, every: bool) -> Iterator[NDArray]:
        if isinstance(part, Query):
            rows = self.holding(part.must, True)
            if (rows := self.holding(part.should, False) if rows is None else rows) is not None:
                excluded = self.holding(part.must_not, False)
                yield rows if excluded is None else rows[~among(rows, excluded)]
        elif not (every and isinstance(part, Pairs)):
            for entry, _, _ in self._counted(part, every):
                yield np.empty(0, np.uint32) if entry == -1 else self.index.rows_with(entry)

    # From clauses to entries.

    def _gather(
        self, part: Part, bag: list[Counted], weight: float, bags: list[tuple[float, list[Counted]]]
    ) -> None:
        """Put the entries that are scored together in `bag`, and each weighted key in a new one."""
        if isinstance(part, Pairs):
            bags += ((weight, [pair]) for pair in self._counted(part))
        elif not isinstance(part, Query):
            bag += self._counted(part)
        else:
            for each in part.must if part.weights else part.must + part.should:
                self._gather(each, bag, weight, bags)
            for each, own in weighted(part) if part.weights else ():
                bags.append((weight * own, []))
                self._gather(each, bags[-1][1], weight * own, bags)

    def _counted(self, part: str | Clause, required: bool = False) -> list[Counted]:
        """The entries of a text or a clause. Those that are not `required` may be left out."""
        if isinstance(part, str):
            return self._plain(part)
        if isinstance(part, InField) and part.name in self.fields:
            return self._counted(shallow_copy(part.clause, {"field": part.name}), required)
        if isinstance(part, InField):
            return self._plain(part.name) + self._counted(part.clause, required)
        if part.field is None and isinstance(part, Term):
            return [(self._column(part.term), 1, None)]
        if part.field is None and type(part) is Words:
            return self._plain(part.text)
        entries, clauses = list[Counted](), [part]
        if isinstance(part, Words):
            text, clauses = self._split(part, required)
            entries = self._plain(text) if text else []
        elif isinstance(part, Pairs):
            words = self._analyzer(part).words(part.text)
            kind = Phrase if part.window is None else partial(Near, window=part.window)
            clauses = [kind(" ".join(pair)) for pair in pairwise(words)]
        elif isinstance(part, Prefix | Fuzzy):
            # In "wi-f*", only the last word is a prefix.
            *earlier, last = self._analyzer(part).runs(words_of(part)) or [""]
            if earlier and isinstance(part, Fuzzy):
                clauses = [replace(part, word=word) for word in (*earlier, last)]
            elif earlier:
                entries = self._counted(Words(" ".join(earlier), field=part.field))
                clauses = [Prefix(last, field=part.field)]
        for clause in clauses:
            if patterns := self.patterns(clause):
                entries.append((self._key(patterns), 1, clause))
        return entries

    def _key(self, patterns: tuple[Pattern, ...]) -> ClauseKey:
        """A clause's key. If it can, a clause of single terms reads postings and not positions."""
        [(kind, terms, _, field), *others] = patterns
        if others or kind != "any" or field is not None or not self._counts_every_word:
            return ClauseKey(patterns, self.weights)
        columns = set(map(Lexicon(self.vectorizer).column_of, terms)) - {-1}
        return ClauseKey(patterns, None, tuple(columns))

    @cached_property
    def _counts_every_word(self) -> bool:
        own, analyzer = self.vectorizer, self.vectorizer.build_analyzer()
        if type(own) is not TextVectorizer or self.weights or Lexicon(own).prunes:
            return False
        return analyzer.ngram_range == (1, 1) and not (analyzer.char_ngrams or analyzer.max_chars)

    def _plain(self, text: str) -> list[Counted]:
        own = self.vectorizer
        if own is None:
            raise TypeError(
                f"This corpus is a matrix of counts, so it takes Term; got {text!r:.60}."
            )
        if type(own) is TextVectorizer:
            return [(column, 1, None) for column in self._columns_in(text)]
        if not self.index.shape[0]:
            return [(-1, 1, None)]
        counts = QueryVectors.of(canonical(as_rows(own.transform([text]))))
        found: list[Counted] = [
            (column, n, None) for column, n in zip(counts.terms.tolist(), counts.qtf, strict=True)
        ]
        return found if knows_every_term(own, [text], warn=False)[0] else [*found, (-1, 1, None)]

    @cached_property
    def _columns_in(self) -> Callable[[str], list[int]]:
        """A text's columns. They are cached, since a filter and a score both need them."""
        return lru_cache(32)(Lexicon(self.vectorizer).columns_in)

    def _column(self, term: Any) -> int:
        own, n_terms = self.vectorizer, self.index.shape[1]
        if not isinstance(term, str):
            if not 0 <= term < n_terms:
                raise ValueError(f"Term({term}) is not among the index's {n_terms:,} columns.")
            return int(term)
        if isinstance(own, TextVectorizer):
            return Lexicon(own).column_of(term)
        if not hasattr(own, "get_feature_names_out"):
            raise TypeError(f"This index knows its terms only by column; got Term({term!r:.60}).")

        def columns() -> dict[str, int]:
            return {name: column for column, name in enumerate(own.get_feature_names_out())}

        return self.index.cache.of("columns").get(None, columns).get(term, -1)

    def _split(self, part: Words, required: bool) -> tuple[str, list[Clause]]:
        """The plain text of some words, and a clause for each word that needs one."""
        own, field = self.vectorizer, part.field
        prefix, typos = (part.prefix, part.typos) if isinstance(part, Typed) else (False, False)
        analyzer = self._analyzer(part)
        if not analyzer.counts_words:  # Its n-grams already find parts of words.
            prefix = typos = False
        text, clauses = part.text, list[Clause]()
        if prefix and (tokens := analyzer.tokens(text)):
            last = max(tokens, key=lambda token: (token.end, token.start))
            text = text[: last.start]
            word: Clause = Term(last.term)
            is_unknown = typos and not last.stopped and self._column(last.term) < 0
            if is_unknown and not self._expansions(last.word, None):
                word = Fuzzy(last.word)
            if not (last.stopped and required):
                clauses.append(Synonyms(word, Prefix(last.word), field=field))
        if not typos and field is None:
            return text, clauses
        words, known = analyzer.words(text), []
        for written, term in zip(words, analyzer.stems(words), strict=True):
            if typos and Lexicon(own).column_of(term) < 0 and len(clauses) <= MAX_TYPOS:
                clauses.append(Fuzzy(written, field=field))
            elif field is None:
                known.append(written)
            else:
                clauses.append(Term(term, field=field))
        if typos and field is None and len(clauses) > MAX_TYPOS:
            report(f"Only the first {MAX_TYPOS} unknown words of a query are taken as typos.")
        return " ".join(known) if clauses else text, clauses

    def patterns(self, clause: str | Clause, field: str | None = None) -> tuple[Pattern, ...]:
        """The alternatives of a clause. A clause with no word in it has none."""
        clause = Phrase(clause) if isinstance(clause, str) else clause
        analyzer, field = self._analyzer(clause), field if clause.field is None else clause.field
        if field is not None and self.fields:
            check_field(field, self.fields)
        self.add_positions()
        place, text = self.fields.index(field) if field in self.fields else None, words_of(clause)
        if place is not None and self.weights and not self.weights[place]:
            report(f"The field {field!r} has the weight 0, so no clause on that field matches.")
        match clause:
            case Synonyms():
                found = [p for each in clause.alternatives for p in self.patterns(each, field)]
                return _joined(found)
            case Term():
                pattern = Pattern("any", (text,))
            case Exact():
                pattern = Pattern("exact", tuple(word for word, _, _ in analyzer.all_words(text)))
            case Phrase():
                terms = tuple(term for _, term, _ in analyzer.all_words(text, overlapping=False))
                pattern = Pattern("phrase", terms, int(clause.slop))
            case Prefix() | Fuzzy():
                return self._expanded(clause, analyzer, place)
            case _:
                terms = tuple(dict.fromkeys(analyzer.stems(analyzer.words(text))))
                kind = ("near", clause.window) if isinstance(clause, Near) else ("any", 0)
                pattern = Pattern(kind[0], terms, int(kind[1]))  # type: ignore[arg-type]
        return (pattern._replace(field=place),) if pattern.terms else ()

    def _expanded(
        self, clause: Prefix | Fuzzy, analyzer: Analyzer, field: int | None
    ) -> tuple[Pattern, ...]:
        """The terms of the words that a prefix or a fuzzy word stands for."""
        if not (words := analyzer.all_words(words_of(clause))):
            return ()
        if len(words) > 1 and len(analyzer.runs(words_of(clause))) > 1:
            raise ValueError(f"{clause!r:.80} takes one word, and the index reads several in it.")
        if (
            len(words) > 3 and len(analyzer.rules.tokens(words_of(clause))) > 3
        ):  # No word is so long in Chinese.
            return self.patterns(
                Phrase(words_of(clause)), None if field is None else self.fields[field]
            )
        word = max((each for each, _, _ in words), key=len)
        edits = None if isinstance(clause, Prefix) else clause.edits
        if isinstance(clause, Fuzzy) and edits is None:
            edits = default_edits(word)
        terms = dict.fromkeys(term for _, term, _ in self._expansions(word, edits))
        return (Pattern("any", tuple(terms), 0, field),)

    def _expansions(self, word: str, edits: int | None) -> list[tuple[str, str, int]]:
        self.add_positions()
        found = self.index.cache.of("words", 256).get(
            (word, edits), lambda: self.index.words_like(word, edits)
        )
        if len(found) <= MAX_WORDS:
            return found
        report(
            f"{quote(word)} stands for {len(found):,} words; the {MAX_WORDS:,} commonest are used."
        )
        return _commonest(found)[:MAX_WORDS]

    def _analyzer(self, clause: object) -> Analyzer:
        if not isinstance(self.vectorizer, TextVectorizer):
            has = "is a matrix of counts" if self.vectorizer is None else "has another vectorizer"
            raise TypeError(
                f"{clause!r:.80} needs the positions that a TextVectorizer gives, and this index "
                f"{has}. It takes only terms and weights."
            )
        return self.vectorizer.build_analyzer()

    # For a search box.

    def snippets(self, query: Part) -> Snippets | None:
        """The highlighter for a query, or None if the index's terms are not words."""
        own = self.vectorizer
        if not (isinstance(own, TextVectorizer) and own.build_analyzer().counts_words):
            return None
        bags, terms = [(1.0, first := list[Counted]())], Lexicon(own).terms
        self._gather(query, first, 1.0, bags)
        entries = {e: None for weight, bag in bags if weight >= 0 for e, _, _ in bag if e != -1}
        patterns = [
            e.patterns if isinstance(e, ClauseKey) else (Pattern("any", (terms[e],)),)
            for e in entries
        ]
        flat = [each for alternatives in patterns for each in alternatives]
        wanted = {term for each in flat for term in each.terms}
        needs_all = any(each.kind == "exact" for each in flat)
        tokens = token_finder(own.build_analyzer(), None if needs_all else wanted)
        return Snippets((), "", partial(_found_in, tokens, patterns, self.fields), len(patterns))

    def suggestions(self, text: str, k: int) -> list[str]:
        """See `BaseRetriever.suggest`."""
        analyzer, pieces, at = self._analyzer("suggest"), list[str](), 0
        tokens = list({token.position: token for token in analyzer.tokens(text)}.values())
        if not tokens:
            return []
        *earlier, last = tokens
        for token in earlier[:MAX_TYPOS]:
            if not token.stopped and analyzer.counts_words and self._column(token.term) < 0:
                for word, _, _ in self._offered(token.word, default_edits(token.word))[:1]:
                    pieces += text[at : token.start], word
                    at = token.end
        before = "".join([*pieces, text[at : last.start]])
        found = self._offered(last.word, None) or self._offered(last.word, default_edits(last.word))
        return [before + word for word in dict.fromkeys(word for word, _, _ in found)][:k]

    def _offered(self, word: str, edits: int | None) -> list[tuple[str, str, int]]:
        """The words to suggest, commonest first. A word that would find nothing is left out."""
        found = self._expansions(word, edits)
        if self.vectorizer.build_analyzer().counts_words:
            found = [each for each in found if self._column(each[1]) >= 0]
        return _commonest(found)


def check_field(name: str, fields: Sequence[str]) -> None:
    if name not in fields:
        raise ValueError(f"The corpus has no text field {unknown(name, fields)}")


def _found_in(
    tokens_of: Callable[[str], list[Token]], patterns: Sequence[tuple[Pattern, ...]],
    fields: Sequence[str], text: str, field: str | None,
) -> Iterator[tuple[int, int, int]]:  # fmt: skip
    """The offsets of each match in one text, and the number of its clause."""
    tokens = tokens_of(text)
    for number, alternatives in enumerate(patterns if tokens else ()):
        for pattern in alternatives:
            if field is None or pattern.field is None or fields[pattern.field] == field:
                yield from ((start, end, number) for start, end in marked(tokens, pattern))


def default_edits(word: str) -> int:
    return 0 if len(word) <= 3 else 1 if len(word) <= 7 else 2


def _commonest(words: list[tuple[str, str, int]]) -> list[tuple[str, str, int]]:
    return sorted(words, key=lambda each: (-each[2], each[0]))


def _joined(patterns: list[Pattern]) -> tuple[Pattern, ...]:
    """Join the alternatives that are single terms into one pattern for each field."""
    singles: dict[int | None, dict[str, None]] = {}
    for pattern in patterns:
        if pattern.kind == "any":
            singles.setdefault(pattern.field, {}).update(dict.fromkeys(pattern.terms))
    others = dict.fromkeys(pattern for pattern in patterns if pattern.kind != "any")
    return (*(Pattern("any", tuple(terms), 0, field) for field, terms in singles.items()), *others)
