"""TREC's documents and topics, in SGML or XML."""

import re
from collections.abc import Iterator

from skrank.io._fields import Selection, canonical
from skrank.io._markup import Token, elements, spans, text_of, tokenize
from skrank.io._objects import object_records
from skrank.io._problems import error, quote, some, warn
from skrank.io._source import Source
from skrank.io._table import Record

CODE = {"script", "style"}
_BOOKKEEPING = {"docno", "docid", "docoldno", "dochdr", "fileid", "first", "second"} | CODE
_LABEL = re.compile(
    r"\s*(?:(?:Number|Topic|Title|Description|Narrative|Summary|Domain|Concept\(s\))[ \t]*:"
    r"|(?:Description|Narrative)[ \t]*\n)",
    re.I,
)
# What a field is called in the tracks that do not use the classic name.
_STAND_INS = {"title": "query", "description": "question"}


def record_tag(source: Source, names: tuple[str, ...]) -> str | None:
    """The first of ``names`` that the start of the file has as a tag."""
    return next((n for n in names if re.search(rf"<{n}[\s>]", source.head, re.I)), None)


def without_zeros(number: str) -> str:
    return number.lstrip("0") or "0" if number.isdecimal() else number


def trec_documents(source: Source, selection: Selection) -> Iterator[Record]:
    id_names = [str(selection.id_field).lower()] if selection.id_field else ["docno", "docid", "id"]
    wanted = {str(field).lower() for field in selection.text_fields}
    unseen, skipped, count = set(wanted), [], 0
    tag = record_tag(source, ("DOC", "document")) or "DOC"
    for line, attributes, content in elements(source, tag):
        tokens = tokenize(content)
        doc_id, id_name = _document_id(tokens, attributes, id_names)
        if not doc_id:
            skipped.append(line)
            continue
        if wanted:
            found = list(spans(tokens, wanted))
            unseen.difference_update(name for name, _, _ in found)
            text = text_of([token for _, start, end in found for token in tokens[start:end]], CODE)
        else:
            text = text_of(tokens, _BOOKKEEPING | {id_name})
        count += 1
        yield line, doc_id, text
    if not (count or skipped):
        raise error(source.path, None, "found no documents: the markup has no <DOC> element")
    lack = f"no <{id_names[0].upper()}>"
    if skipped and not count:
        raise error(
            source.path, skipped[0], f"the documents have {lack}; name their tag as id_field"
        )
    if skipped:
        # Crawls of millions of pages have a few broken ones, which nobody can mend or judge.
        cause = f"left out {len(skipped)} document(s) with {lack}, on line(s) {some(skipped)}"
        warn(source.path, skipped[0], cause)
    if count and unseen:
        report = f"no document has a field {some(sorted(unseen))}"
        if unseen == wanted:
            raise error(source.path, None, report)
        warn(source.path, None, report)


def _document_id(
    tokens: list[Token], attributes: dict[str, str], names: list[str]
) -> tuple[str, str]:
    for name in names:
        for _, start, end in spans(tokens, {name}):
            return text_of(tokens[start:end]), name
        if name in attributes:
            return attributes[name].strip(), name
    return "", ""


def trec_topics(source: Source, selection: Selection) -> Iterator[Record]:
    tag = record_tag(source, ("top", "topic", "query")) or "top"
    asked = {canonical(str(field)) for field in selection.text_fields}
    topics = (
        (line, _topic(attributes, content, asked))
        for line, attributes, content in elements(source, tag)
    )
    for line, topic_id, text in object_records(topics, selection, source.path):
        if not isinstance(topic_id, str):
            raise error(source.path, line, f"the topic {quote(text)} has no number")
        # Topics 1 to 99 are written "051", and judged as "51".
        yield line, without_zeros(topic_id) if tag == "top" else topic_id, text


def _topic(attributes: dict[str, str], content: str, asked: set[str]) -> dict[str, str]:
    tokens = tokenize(content)
    parts: dict[str, list[str]] = {}
    names = {token.name for token in tokens if not token.name.startswith("/")}
    for tag, start, end in spans(tokens, names):
        text = " ".join(token.text for token in tokens[start:end])
        if label := _LABEL.match(text):
            text = text[label.end() :]
        # CLEF puts the language first: <EN-title>.
        name = canonical(re.sub(r"^[a-z]{1,2}-", "", tag))
        parts.setdefault(name, []).extend(text.split())
    fields = attributes | {name: " ".join(words) for name, words in parts.items()}
    if not names - {""}:
        fields["text"] = text_of(tokens)
    for classic, other in _STAND_INS.items():
        if classic in asked and other in fields:
            fields.setdefault(classic, fields[other])
    return fields
