import gzip
import os
import threading

import pytest

from skrank.io import read_corpus, read_queries
from skrank.io._corpus import iter_documents

CSV = 'id,title,text\n007,Café,"A naïve fox, it’s said"\nNA,,"An owl said ""hoot""\ntwice"\n'
DOCUMENTS = {"007": "Café A naïve fox, it’s said", "NA": 'An owl said "hoot"\ntwice'}
TSV = 'id\ttitle\ttext\n007\tCafé\tA naïve fox, it’s said\nNA\t\t"An owl said ""hoot""\ntwice"\n'


def read(path, **options):
    return dict(iter_documents(path, **options))


def test_read_corpus_gives_a_corpus(write):
    corpus = read_corpus(str(write("c.csv", CSV)))
    assert (corpus.ids, corpus.texts) == (tuple(DOCUMENTS), tuple(DOCUMENTS.values()))


SAVED = {
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 with no mark": CSV.encode("utf-16-be"),
    "utf-32": CSV.encode("utf-32"),
    "gzip": gzip.compress(CSV.encode("utf-16")),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "ctrl-z": CSV + "\x1a",
    "decomposed accents": CSV.replace("é", "e\u0301"),
    "no-break spaces": CSV.replace("A n", "A\xa0n"),
    "tabs": TSV,
    "semicolons": TSV.replace("\t", ";"),
    "bars": TSV.replace("\t", "|"),
    "sep line": "sep=;\n" + TSV.replace("\t", ";"),
    "header case": CSV.replace("id,title,text", " Doc ID ,TITLE, Text"),
    "title above": "Export of 3 May,,\n\n" + CSV,
    "blank rows": CSV.replace("NA,", "\n  \n,,\nNA,") + ",,\n\n",
    "spaces after commas": CSV.replace(',"', ', "'),
    "header again": CSV.replace("NA,", "\ufeffid,title,text\nNA,"),
}


@pytest.mark.parametrize("name", ["c.csv", "export.TXT"])
@pytest.mark.parametrize("saved", SAVED)
def test_a_table_reads_the_same_however_it_is_saved(write, saved, name):
    assert read(write(name, SAVED[saved])) == DOCUMENTS


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1252", "Le cœur déçu coûte 5 €"),
        ("cp1251", "Быстрая рыжая лиса прыгает через ленивую собаку а сова спит на дереве"),
        ("gbk", "我喜欢猫，敏捷的狐狸跳过了懒惰的狗，我们在这个地方有一个大的问题和一些时间"),
    ],
)
def test_a_code_page_is_recognised_and_named(write, encoding, text):
    path = write("c.tsv", f"1\t{text}\n".encode(encoding))
    with pytest.warns(UserWarning, match=f"line 1: .* read as {encoding}"):
        assert read(path) == {"1": text}
    assert read(path, encoding=encoding) == {"1": text}


def test_a_code_page_may_first_show_late_in_a_file(write):
    rows = "".join(f"{n}\t{'plain ' * 20}\n" for n in range(5000))
    with pytest.warns(UserWarning, match="line 5001"):
        assert read(write("c.tsv", f"{rows}x\tcafé".encode("cp1252")))["x"] == "café"


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("c.tsv", "007\tred fox\nNA\towl\n", {"007": "red fox", "NA": "owl"}),
        ("c.csv", '1,"fox, red"\n2,owl\n', {"1": "fox, red", "2": "owl"}),
        ("c.csv", "1;fox, red\n2;owl, blue\n", {"1": "fox, red", "2": "owl, blue"}),
        ("c.tsv", "D1\tFox\tred\nD2\t\towl\n", {"D1": "Fox red", "D2": "owl"}),
        ("c.tsv", "Q1\tfox\nq2\towl\n", {"Q1": "fox", "q2": "owl"}),
        ("c.tsv", "1\ttext\n2\ttitle\n", {"1": "text", "2": "title"}),
        ("c.tsv", "1\tkeys: a, id, title, b\n", {"1": "keys: a, id, title, b"}),
        ("c.tsv", '1\t"Hi" she said\n2\t"so\n', {"1": '"Hi" she said', "2": '"so'}),
        ("c.tsv", '1\t"open\n2\towl\n3\ta "b" c\n', {"1": '"open', "2": "owl", "3": 'a "b" c'}),
        ("c.csv", "text\nfox, red\nowl\n", {"1": "fox, red", "2": "owl"}),
        ("c.csv", ",text\n0,fox\n1,owl\n", {"0": "fox", "1": "owl"}),
        ("c.csv", "Product ID,price,description\np1,3,fox\n", {"p1": "fox"}),
        ("c.csv", "body,id,headline\nred,1,Fox\n", {"1": "Fox red"}),
        ("c.csv", "id,plot\n1,fox\n", {"1": "fox"}),
        ("c.txt", "A fox, red\n\nAn owl, blue\n", {"1": "A fox, red", "3": "An owl, blue"}),
        ("c.txt", "1 red fox\n2 owl\n", {"1": "red fox", "2": "owl"}),
        ("c.txt", "q1:red fox\nq2:owl\n", {"q1": "red fox", "q2": "owl"}),
        ("c.txt", "covid-19 tests\nh1n1 flu\n", {"1": "covid-19 tests", "2": "h1n1 flu"}),
    ],
)
def test_layouts(write, name, content, expected):
    assert read(write(name, content)) == expected


@pytest.mark.parametrize(
    ("content", "expected", "warning"),
    [
        ("sku,text\nx,fox\n", {"1": "fox"}, "numbered from 1; to use one of 'sku'"),
        ("id,title,plot\n1,Fox,red\n", {"1": "Fox"}, "only 'title' .* 'plot'"),
        ("id,Summary,Parent id,Notes\n1,Fox,9,red\n", {"1": "Fox"}, "'Summary' .* of 'Notes',"),
        ("id,text,by,plot\n1,fox,Al,it ran off at dawn\n", {"1": "fox"}, "'text' .* of 'plot',"),
        ("Nr;Inhalt\n1;Fuchs\n", {"1": "Fuchs"}, "taken for a header"),
        ("My export\n1,fox\n2,owl\n", {"1": "fox", "2": "owl"}, "taken for a title"),
        ("0,hen\nid,text\n1,fox\n", {"1": "fox"}, "line 1: rows above the header"),
        (
            "a red fox ran,d1\nan owl sat,d2\n",
            {"d1": "a red fox ran", "d2": "an owl sat"},
            "second",
        ),
        ('1\t"a\n2\tb"\n', {"1": '"a', "2": 'b"'}, "closes on line 2"),
        ("id,text\n1,\n", {"1": ""}, "all 1 documents are empty"),
    ],
)
def test_a_guess_is_reported(write, content, expected, warning):
    with pytest.warns(UserWarning, match=warning) as caught:
        assert read(write("c.csv", content)) == expected
    assert caught[0].filename == __file__


@pytest.mark.parametrize("header", ["code,blurb", "col1,col2", "Item code,Long blurb"])
def test_a_first_row_that_may_be_a_header_is_reported_and_can_be_settled(write, header):
    path, records = write("c.csv", f"{header}\nA,red fox\nB,owl\n"), {"A": "red fox", "B": "owl"}
    name, text = header.split(",")
    with pytest.warns(UserWarning, match=f"line 1: .* a header, name '{name}' as id_field"):
        assert read(path) == read(path, id_field=0) == {name: text} | records
    assert read(path, id_field=name) == records
    assert len(read(path, id_field=0)) == 3


def test_a_single_column_may_have_a_header(write):
    path = write("c.csv", "blurb\nred fox\n")
    with pytest.warns(UserWarning, match="name 'blurb' as text_field"):
        assert len(read(path)) == 2
    assert read(path, text_field="blurb") == {"1": "red fox"}
    assert len(read(path, text_field=0)) == 2


def test_numbers_that_do_not_count_the_lines_may_be_text(write):
    path = write("q.txt", "2024 tax return\n10 best foxes\n")
    with pytest.warns(UserWarning, match="'2024', '10', were taken for ids"):
        guessed = read_queries(path)
    assert guessed == read_queries(path, id_field=0) == {"2024": "tax return", "10": "best foxes"}
    assert read_queries(path, format="lines") == {"1": "2024 tax return", "2": "10 best foxes"}
    assert "53" in read_queries(write("t.txt", "".join(f"{n} fox\n" for n in range(51, 99, 2))))


def test_fields_by_name_or_position(write):
    path = write("c.csv", "Blurb,SKU,Notes\nfox,x,red\n")
    assert read(path, id_field="sku", text_field=["notes", "Blurb"]) == {"x": "red fox"}
    path = write("bare.csv", "fox,x,red\n")
    assert read(path, id_field=1, text_field="2") == {"x": "red"}
    assert read(path, format="lines") == {"1": "fox,x,red"}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("id,text\n1,a\n\n1,b\n", {}, "c.csv, line 4: duplicate document id '1'"),
        ('id,text\n1,"a\nb"\n2,c,d\n', {}, "line 4: the header has 2 fields, but this row has 3"),
        ("id,text\n1,a\nb\n", {}, "line 3: the header has 2 fields, but this row has 1"),
        ('id,text\n1,"a\n2,b\n', {}, "line 2: a quoted field is not closed"),
        ("id,text\n,a\n", {}, "line 2: .* empty id"),
        ("1\ta\n2\tb\nc\n", {}, "line 3: expected an id and a text"),
        ("id,a,b\n1,x,y\n", {}, "line 1: .* name one of 'id', 'a', 'b'"),
        ("sku,blurb,cost\n1,x,2\n", {}, "line 1: no column has a usual name"),
        ("a red fox,ran off\nan old owl,sat\n", {}, "line 1: .* does not look like ids"),
        ("id,text\n1,a\n", {"text_field": "body"}, "no field 'body', only 'id', 'text'"),
        ("1,a\n", {"text_field": "body"}, "no header names 'body'"),
        ("id,text\n", {}, "found no documents"),
        ("", {}, "found no documents"),
        ("id,text\n1,é é\n".encode() + b"2,caf\xe9\n", {}, "line 3: byte 0xE9 is not valid utf-8"),
        ("1,我喜欢猫\n".encode("gbk"), {}, "line 1: .* set its encoding"),
        (CSV.encode("utf-16")[:-1], {}, "not valid utf-16"),
        (gzip.compress(CSV.encode(), mtime=0)[:-9], {}, "damaged or cut short"),
        (b"PK\x03\x04...", {}, "save it as CSV"),
        (bytes(range(256)), {}, "not a text file"),
        (CSV, {"encoding": "klingon"}, "unknown encoding"),
        (CSV, {"encoding": "zlib"}, "unknown encoding"),
        (CSV, {"format": "xls"}, "must be one of"),
    ],
)
def test_mistakes_name_the_line_and_the_cause(write, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(write("c.csv", content), **options)


def test_a_long_field(write):
    text = "word, " * 200_000 + "end"
    assert read(write("c.csv", f'id,text\n1,"{text}"\n2,owl\n')) == {"1": text, "2": "owl"}


def test_documents_are_streamed(write):
    rows = "".join(f"{n}\tsome words of text\n" for n in range(100_000))
    assert next(iter_documents(write("c.tsv", rows.encode() + b"\x81\x8d"))) == (
        "0",
        "some words of text",
    )


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[SAVED["gzip"]], daemon=True).start()
    assert read(pipe) == DOCUMENTS


def test_queries_take_one_text_and_report_empty_ones(write):
    path = write("q.csv", "Topic,Query,Description\n1,fox,All on foxes\n2,,Owls\n")
    with pytest.warns(UserWarning, match="1 of 2 queries have no text: '2'"):
        assert read_queries(path) == {"1": "fox", "2": ""}
    assert read_queries(path, text_field="desc") == {"1": "All on foxes", "2": "Owls"}
