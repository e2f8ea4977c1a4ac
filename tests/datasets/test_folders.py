import json
import warnings
from pathlib import Path

import pytest

from skrank import BM25, Retriever
from skrank.datasets import load

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DOCS, QUERIES, QRELS = "a\tred fox\nb\tblue owl\n", "1\tfox\n2\towl\n", "1 0 a 1\n"


def make(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content)
    return folder


@pytest.mark.parametrize(
    ("corpus", "queries", "qrels"),
    [
        ("collection.tsv", "queries.dev.tsv", "qrels.dev.tsv"),
        ("X.ALL", "X.QRY", "X.REL"),
        ("products.tsv", "Topics.txt", "Judgements.txt"),
        ("set/docs.tsv", "set/questions.tsv", "set/query_doc_relevance.txt"),
    ],
)
def test_the_parts_are_found_by_name(tmp_path, capsys, corpus, queries, qrels):
    extras = {"README.txt": "", "qrels.readme": "", ".DS_Store": "", "prepare_queries.py": ""}
    data = load(make(tmp_path, {corpus: DOCS, queries: QUERIES, qrels: QRELS} | extras))
    assert list(map(Path, data.sources.values())) == [
        tmp_path / n for n in (corpus, queries, qrels)
    ]
    assert (data.corpus.ids, data.queries, data.relevance) == (("a", "b"), ["fox"], [{"a": 1}])
    assert data.name == tmp_path.name
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("names", [("docs/a", "docs/b"), ("part-1.tsv", "part-2.tsv")])
def test_documents_in_several_files(tmp_path, names):
    files = dict(zip(names, DOCS.splitlines(), strict=True))
    data = load(make(tmp_path, files | {"queries": QUERIES, "qrels": QRELS, "bm25.run": ""}))
    assert data.corpus.ids == ("a", "b")


def test_splits(tmp_path):
    files = {"corpus.tsv": DOCS, "qrels/test.tsv": QRELS, "qrels/train.tsv": "2 0 b 1"}
    make(tmp_path, files | {"queries-test.tsv": "1\tfox", "queries-train.tsv": "2\towl"})
    assert load(tmp_path).queries == ["fox"]
    assert load(str(tmp_path), split="train").queries == ["owl"]
    with pytest.raises(ValueError, match=r"no split 'dev' among 'qrels/test\.tsv'"):
        load(tmp_path, split="dev")


def test_fields(tmp_path):
    topics = "<top><num>1<title>fox<desc>Red foxes</top>"
    make(tmp_path, {"docs.csv": "sku,x,y\na,fox,owl\n", "topics": topics, "qrels": QRELS})
    data = load(tmp_path, query_field="description", id_field="sku", text_field="y")
    assert (data.queries, data.corpus.texts) == (["Red foxes"], ("owl",))


@pytest.mark.parametrize(
    ("names", "kind", "message"),
    [
        (["docs", "topics"], FileNotFoundError, "found no judgments .* holds 'docs', 'topics'"),
        ([], FileNotFoundError, "no documents .* no queries .* no judgments"),
        (["a.tsv", "b.tsv", "topics", "qrels"], ValueError, "any of 'a.tsv', 'b.tsv'"),
        (["docs", "topics", "qrels.a", "qrels.b"], ValueError, "choose among 'qrels.a', 'qrels.b'"),
    ],
)
def test_what_is_missing_or_unclear_is_named(tmp_path, names, kind, message):
    with pytest.raises(kind, match=message):
        load(make(tmp_path, dict.fromkeys(names, "")))


def test_a_path_that_is_no_folder(tmp_path):
    with pytest.raises(FileNotFoundError, match="there is no folder"):
        load(str(tmp_path / "nope"))
    with pytest.raises(NotADirectoryError, match="is a file"):
        load(make(tmp_path, {"docs": DOCS}) / "docs")


@pytest.mark.parametrize(
    ("name", "documents", "queries", "other_route"),
    [
        ("cranfield", 1400, 225, "cranfield"),
        ("med", 1033, 30, None),
        ("vaswani", 11429, 93, "vaswani"),
        ("scifact", 5183, 300, "beir/scifact/test"),
    ],
)
def test_real_collections(
    test_data, ir_datasets_home, capsys, name, documents, queries, other_route
):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        data = load(test_data / "collections" / name)
    assert ["by position" in str(w.message) for w in caught] == [True] * (name == "cranfield")
    assert (len(data.corpus), len(data.queries)) == (documents, queries)
    score = Retriever(BM25(), data.corpus).fit().score(data.queries, data.relevance)
    assert score > 0.27
    if other_route:
        with warnings.catch_warnings():
            # Older releases of ir_datasets leave Cranfield's numbering to us.
            warnings.filterwarnings("ignore", ".*by position")
            other = load(other_route)
        judged = dict(zip(data.query_ids, data.relevance, strict=True))
        assert dict(zip(other.query_ids, other.relevance, strict=True)) == judged
        retriever = Retriever(BM25(), other.corpus).fit()
        assert retriever.score(other.queries, other.relevance) == pytest.approx(score, abs=0.001)
    assert capsys.readouterr() == ("", "")


def test_another_split_of_a_real_collection(test_data):
    folder = test_data / "collections" / "scifact"
    with (folder / "queries.jsonl").open() as file:
        every = {json.loads(line)["_id"] for line in file}
    assert set(load(folder, split="train").query_ids) == every - set(load(folder).query_ids)
