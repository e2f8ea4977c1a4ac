import io
import os

import pytest

from skrank import Run
from skrank.io import _runs, read_qrels, read_run, write_run

QRELS = {"1": {"a": 2, "007": 0}, "2": {"NA": -1}}


@pytest.mark.parametrize(
    "content",
    [
        "1 0 a 2\n1 0 007 0\n2 0 NA -1\n",
        "# query doc rel\n1\tQ0  a 2 \n\n1 0.5 007\t0\n1 0 a 2\n2 0 NA -1",
        "1 a 2\n1 007 0\n2 NA -1\n",
        "1,a,2.0,\n1,007,0,\n2,NA,-1,\n",
        "1; a; 2,0\n1; 007; 0\n2; NA; -1\n",
        "query-id\tcorpus-id\tscore\r\n1\ta\t2\r\n1\t007\t0\r\n2\tNA\t-1\r\n".encode("utf-16"),
        "Judged in May\n\nLabel;Doc ID;Query ID;Note\n2E+00;a;1;x\n0;007;1;\n-1;NA;2;\n",
        "qid iter docno rel\n1 0 a 2\n1 0 007 0\n2 0 NA -1\n",
        "qid,docid,stars\n1,a,2\n1,007,0\n2,NA,-1\n",
        '{"1": {"a": 2, "007": 0}, "2": {"NA": -1}}',
        '{"qid": 1, "doc_id": "a", "rel": 2}\n{"qid": 1, "doc_id": "007", "rel": false}\n'
        '{"rel": -1, "qid": 2, "doc_id": "NA"}',
    ],
)
def test_graded_layouts(write, content):
    assert read_qrels(write("qrels", content)) == QRELS


@pytest.mark.parametrize(
    "content",
    [
        "01 0028 0 0\n01 0035 0 0\n01 0036 0 0\n02 0007 0 0\n03 1 0 0\n03 2 0 0\n",
        "".join(f"  {p}\t0\t0.000000\n" for p in ["1 28", "1 35", "1 36", "2 7", "3 1", "3 2"]),
        "1 28\n1 35\n1 36\n2 7\n3 1\n3 2\n",
        "1 28 35 36\n\n2 7\n\n3 1 2\n",
        '{"1": [28, 35, 36], "2": ["7"], "3": [1, 2]}',
    ],
    ids=["cacm", "cisi", "pairs", "time", "json"],
)
def test_layouts_with_no_grades(write, content):
    expected = {"1": {"28": 1, "35": 1, "36": 1}, "2": {"7": 1}, "3": {"1": 1, "2": 1}}
    assert read_qrels(write("qrels", content)) == expected


def test_tabs_allow_spaces_in_ids(write):
    assert read_qrels(write("qrels", "1\tmy notes.txt\t2\n")) == {"1": {"my notes.txt": 2}}


def test_a_judgment_that_begins_like_a_comment_is_reported(write):
    with pytest.warns(UserWarning, match="line 2: .* comments"):
        assert read_qrels(write("qrels", "1 0 a 1\n#tag 0 b 1\n")) == {"1": {"a": 1}}


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (read_qrels, "1 0 a 1\n1 0 b\n", "line 2: expected 4 fields"),
        (read_qrels, "1 0 a 0.5\n", "line 1: the grade '0.5' is not a whole number"),
        (read_qrels, "1 0 a 1\n1 0 a 2\n", "line 2: .* two grades, 1 and 2"),
        (read_qrels, "1 Q0 a 1 2.5 tag\n", "line 1: .* is this a run"),
        (read_qrels, "q1\twhat hunts mice at night\n", "line 1: .* are these queries"),
        (read_qrels, "qid,text\n1,fox\n", "line 1: expected fields named"),
        (read_qrels, "qid,docid,rel\n1,,1\n", "line 2: the document id is empty"),
        (read_qrels, "# nothing\n", "found no judgments"),
        (read_run, "1 0 a 1\n", "line 1: .* are these judgments"),
        (read_run, "1 Q0 a 1 2 t\n1 Q0 a 2 1 t\n", "line 2: duplicate document 'a'"),
        (read_run, "1 Q0 a 1 nan t\n", "line 1: the score 'nan'"),
        (read_run, "1 Q0 a 1 1e39 t\n", "line 1: the score '1e39'"),
        (read_run, "1 Q0 my notes 1 2.5 t\n", "line 1: the rank 'notes'"),
        (read_run, "", "found no rankings"),
    ],
)
def test_mistakes_name_the_line_and_the_cause(write, read, content, message):
    with pytest.raises(ValueError, match=message):
        read(write("file", content))


def test_a_run_is_ordered_by_score_then_by_greater_id(write):
    run = read_run(write("run", "# c\n1 Q0 a 1 1 t\n2 Q0 x 1 0 t\n1 Q0 b 2 1 t u\n1 Q0 c 3 2e0\n"))
    assert run.query_ids == ("1", "2")
    assert run[0] == [("c", 2), ("b", 1), ("a", 1)]


@pytest.mark.parametrize("name", ["run.txt", "run.txt.gz"])
def test_a_run_comes_back_exactly(tmp_path, name):
    run = Run.from_dict({"q": {"猫": 1 / 3, "007": 0.33333337, "c": -1e-30}, "r": {"c": 3e38}})
    write_run(run, str(tmp_path / name))
    assert read_run(tmp_path / name) == run
    assert (tmp_path / name).read_bytes().startswith(b"\x1f\x8b") == name.endswith(".gz")


def test_writing_to_an_open_file():
    write_run({7: {1: 1 / 3}, 8: {}}, file := io.StringIO(), tag="mine")
    assert file.getvalue() == "7 Q0 1 1 0.333333343 mine\n"


@pytest.mark.parametrize(
    ("query", "document", "tag"),
    [("2", "a b", "t"), ("2 3", "a", "t"), ("2", "a\n", "t"), ("2", "", "t"), ("2", "a", "my run")],
)
def test_white_space_is_refused_before_anything_is_written(query, document, tag):
    with pytest.raises(ValueError, match="a TREC run cannot hold"):
        write_run({"1": {"a": 1}, query: {document: 1}}, file := io.StringIO(), tag=tag)
    assert not file.getvalue()


def test_a_query_id_must_not_begin_a_comment():
    with pytest.raises(ValueError, match="comment"):
        write_run({"#1": {"a": 1}}, io.StringIO())


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_earlier_file(write, tmp_path, monkeypatch, failure):
    def rankings(run, tag):
        yield "half\n"
        raise failure

    path = write("run", "earlier")
    monkeypatch.setattr(_runs, "_rankings", rankings)
    with pytest.raises(type(failure)):
        write_run({"1": {"a": 1}}, path)
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"nope.run'"):
        write_run({"1": {"a": 1}}, tmp_path / "nope" / "run")


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_a_link_and_a_mode_survive(write, tmp_path):
    (path := write("run", "earlier")).chmod(0o640)
    (link := tmp_path / "link").symlink_to(path)
    write_run({"1": {"a": 1}}, link)
    assert link.is_symlink()
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("1 Q0 a 1 1 skrank\n", 0o640)
