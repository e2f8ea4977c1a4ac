"""What is written comes back, wherever the blocks end; damage gives an error, never a crash."""

import csv
import gzip
import io
import json
import random
import unicodedata
import warnings
from unittest import mock
from xml.sax.saxutils import escape

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skrank import Run
from skrank.io import _source, read_qrels, read_queries, read_run, write_run
from skrank.io._corpus import iter_documents

IDS = st.from_regex(r"[A-Z]{1,2}[0-9][0-9#.-]{0,3}", fullmatch=True)
TEXTS = st.text("ab é猫😀,;|\t\n\"'<>&{}[]\\-!.", max_size=20).map(lambda text: f"x{text}x")
DOCUMENTS = st.dictionaries(IDS, TEXTS, min_size=1, max_size=5)


def table(documents, delimiter):
    writer = csv.writer(file := io.StringIO(), delimiter=delimiter, lineterminator="\n")
    writer.writerows([("id", "text"), *documents.items()])
    return file.getvalue()


def records(documents):
    return [{"id": key, "text": text} for key, text in documents.items()]


def marked_up(documents, form):
    return "".join(f"<!-- - -->{form.format(key, escape(text))}" for key, text in documents.items())


WRITERS = {
    "csv": lambda d: table(d, ","),
    "semicolons": lambda d: table(d, ";"),
    "tsv": lambda d: table({key: text.replace("\t", " ") for key, text in d.items()}, "\t"),
    "jsonl": lambda d: "\n".join(json.dumps(record) for record in records(d)),
    "json": lambda d: json.dumps(records(d), indent=1, ensure_ascii=False),
    "trec": lambda d: marked_up(d, "<DOC>\n<DOCNO>{}</DOCNO>{}</DOC>\n"),
    "topics": lambda d: marked_up(d, "<top>\n<num> Number: {}\n<title> {}\n</top>\n"),
    "smart": lambda d: "".join(f".I {key}\n.W\n{text}\n" for key, text in d.items()),
}


def read_any(name, path):
    readers = {"topics": read_queries, "qrels": read_qrels, "run": read_run}
    return readers.get(name, lambda path: dict(iter_documents(path)))(path)


def words(documents):
    return [(key, unicodedata.normalize("NFC", text).split()) for key, text in documents.items()]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "file"


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=40)
@given(
    documents=DOCUMENTS,
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    block=st.integers(4, 40),
    zipped=st.booleans(),
)
def test_texts_come_back(path, name, documents, encoding, newline, block, zipped):
    # Padding takes the records past the head, where the file comes in small blocks.
    data = ("\n" * 600 + WRITERS[name](documents)).replace("\n", newline).encode(encoding)
    path.write_bytes(gzip.compress(data) if zipped else data)
    head = 2**16 if name in ("csv", "semicolons", "tsv") else 640
    with mock.patch.multiple(_source, BLOCK=block, _HEAD=head):
        assert words(read_any(name, path)) == words(documents)


@settings(max_examples=40)
@given(
    qrels=st.dictionaries(IDS, st.dictionaries(IDS, st.integers(-2, 4), min_size=1), min_size=1),
    form=st.sampled_from(["{} 0 {} {}", "{}\tQ0\t{}\t{}", "{}\t{}\t{}", "{},{},{}", "{} {} {} "]),
)
def test_judgments_come_back(path, qrels, form):
    lines = [form.format(query, *judged) for query in qrels for judged in qrels[query].items()]
    path.write_text("\n".join(lines))
    assert read_qrels(path) == qrels


SCORES = st.floats(width=32, allow_nan=False, allow_infinity=False)


@settings(max_examples=40)
@given(st.dictionaries(IDS, st.dictionaries(IDS, SCORES, min_size=1), min_size=1, max_size=4))
def test_runs_come_back(path, scores):
    write_run(scores, path)
    assert read_run(path) == Run.from_dict(scores)


ROUNDS = 300
SAMPLE = {"A1": 'red "fox", é', "B2": "blue\nowl", "C3": "hen"}
SEEDS = {name: [write(SAMPLE)] for name, write in WRITERS.items()}
SEEDS["json"] += [json.dumps(SAMPLE), '{"id": [1, 2], "text": {"0": "a"}}', '{"docs": {"a": {}}}']
SEEDS["tsv"] += ["1\ta b\n2\tc\n", "1 a b\n2 c\n"]
SEEDS["csv"] += ["Nr,Inhalt\n1,a\n", "a,b c\n2,d\n"]
SEEDS["qrels"] = ["1 0 a 1\n2 0 b 0\n", "qid,docid,rel\n1,a,1\n", '{"1": {"a": 1}}', "1 2 0 0\n"]
SEEDS["qrels"] += ['[{"qid": 1, "docid": "a", "rel": 1}]', "1\ta\t1\n2\tb\t1\n", "1 2 3\n2 5\n"]
SEEDS["run"] = ["1 Q0 a 1 2.5 t\n1 Q0 b 2 1 t\n"]
PIECES = [
    *(bytes([byte]) for byte in b'\0\t\n\r "#&,-.0:;<>[\\]{|}\xe9\xff'),
    *(b"\xff\xfe", b"\x1f\x8b", b"<!--", b"</DOC>", b"<top>", b"\n.I ", b"null", b"[]", b"{}"),
    *(b"id", b"text", b"&#99999999;", b"\\ud800", "²".encode(), b"1e999", b'""'),
    b'<?xml version="1.0" encoding="idna"?>',
]


def damaged(data, rng):
    for _ in range(rng.randint(1, 5)):
        start = rng.randint(0, len(data))
        end = start + rng.choice([0, 0, 1, 3, 12, 1000])
        piece = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), data[start // 2 : start]])
        data = data[:start] + piece + data[end:]
    return data


@pytest.mark.parametrize("name", SEEDS)
def test_damage_gives_a_result_or_a_line_that_names_the_file(path, name):
    rng, messages = random.Random(0), []
    for _ in range(ROUNDS):
        file = path.with_suffix(rng.choice(["", ".csv"]))
        file.write_bytes(damaged(rng.choice(SEEDS[name]).encode(), rng))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            try:
                assert len(read_any(name, file)) > 0
            except ValueError as problem:
                messages.append(str(problem))
    assert 0 < len(messages) < ROUNDS
    assert [m for m in messages if not (m.startswith(str(path)) and m.isprintable())] == []
