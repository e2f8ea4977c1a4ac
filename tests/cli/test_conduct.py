"""How the command behaves, whatever it is asked: mistakes, pipes, interrupts and speed."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import skrank as library
from skrank._cli.terminal import announcing_compilation

COMMANDS = ["index", "search", "run", "eval", "fuse", "tune", "compare"]


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("serch x y", 2, "serch"),
        ("search zoo", 2, "QUERY"),
        ("search zoo fox -k 0", 2, "see 'skrank search --help'"),
        ("compare --format xml", 2, "xml"),
        ("search absent.csv fox", 1, "absent.csv: No such file"),
        ("search '\x1b[2J\nx' fox", 1, r"\x1b[2J x"),
        ("search zoo fox -m BM52", 1, "Did you mean BM25?"),
        ("search zoo fox -m RM3(LatentSemantic)", 1, "needs a ranker that weighs terms"),
        ("search zoo/docs.csv fox --vectorizer BM25", 1, "no vectorizer 'BM25'"),
        ("search zoo fox --vectorizer 'CountVectorizer(token_pattern=\"(\")'", 1, "token_pattern"),
        ("search zoo/docs.csv fox --text-field body", 1, "no field 'body'"),
        ("search zoo/docs.csv fox --encoding nope", 1, "nope"),
        ("search zoo fox --corpus-format csv", 1, "--corpus-format does not apply"),
        ("index zoo/docs.csv -o zoo", 1, "not a skrank index"),
        ("index zoo -o zoo/idx", 1, "would be read as documents"),
        ("run zoo/docs.csv", 1, "name a file of queries"),
        ("run zoo -o absent/x.run", 1, "no folder absent"),
        ("run zoo -o zoo", 1, "is a folder"),
        ("eval zoo/qrels.txt zoo/qrels.txt", 1, "are these judgments?"),
        ("eval zoo/qrels.txt absent.run", 1, "absent.run"),
        ("fuse a b --weights 1", 1, "needs 2 numbers"),
        ("tune zoo/docs.csv", 1, "add --queries and --qrels"),
        ("tune zoo --measure MAPS", 1, "'MAPS' is not a measure"),
        ("compare zoo --qrels zoo/qrels.txt", 1, "go together"),
        ("compare scipydocs", 1, "did you mean 'scipy-docs'"),
    ],
)
def test_a_mistake_is_one_line(skrank, line, status, message):
    result = skrank(line, status=status)
    [error] = result.notes
    assert error.startswith("skrank: error: ")
    assert message in error
    assert result.out == ""


def test_an_id_with_white_space_is_refused_in_a_run(skrank):
    Path("spaced.csv").write_text("id,text\nmy fox,fox\n")
    result = skrank("run spaced.csv zoo/queries.tsv", status=1)
    assert result.out == ""
    assert "'my fox' has white space" in result.notes[0]


def test_indexes_that_cannot_be_searched(skrank):
    library.Retriever(library.BM25(), [[1, 2]]).fit().save("idx")
    assert "matrix of counts" in skrank("search idx fox", status=1).notes[0]
    assert "does not apply" in skrank("search idx fox --id-field x", status=1).notes[0]
    next(Path("idx").glob("*/docs.u32")).write_bytes(b"")
    assert "docs.u32 is truncated" in skrank("search idx fox", status=1).notes[0]


def test_help_and_version(skrank):
    assert skrank("--version").out == f"skrank {library.__version__}\n"
    assert all(command in skrank("").out for command in COMMANDS)


def test_help_and_usage_errors_load_no_heavy_library():
    code = (
        "import sys; from skrank._cli import main\n"
        f"assert not any(main([command, '--help']) for command in {COMMANDS})\n"
        "assert main(['search']) == 2\n"
        "print(sorted({'numpy', 'sklearn', 'numba', 'pandas'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).splitlines()[-1] == b"[]"


def test_ctrl_c_ends_quietly(skrank, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr("skrank.io.read_corpus", interrupt)
    assert skrank("search zoo/docs.csv fox", status=130)[1:] == ("", [])


def test_ctrl_c_in_a_trial_keeps_the_best_model_but_gives_no_comparison(skrank, monkeypatch):
    fit = library.PL2.fit

    def fit_unless_sampled(self, *arguments):
        if self.c != 1:
            raise KeyboardInterrupt
        return fit(self, *arguments)

    monkeypatch.setattr(library.PL2, "fit", fit_unless_sampled)
    assert skrank("tune zoo -m PL2").out == "PL2()\n"
    result = skrank("compare zoo -m PL2 --tune --folds 2", status=130)
    assert (result.out, result.notes[-1]) == ("", "zoo: 5 documents, 4 judged queries")


def test_a_closed_pipe_ends_quietly(skrank):
    Path("a.run").write_text("q Q0 a 1 1 x\n")
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as stdout:
        command = [sys.executable, "-m", "skrank", "fuse", "a.run"]
        done = subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (1, b"")


def test_progress_shows_on_a_terminal_only(skrank, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    shown, piped = skrank("compare zoo -m PL2", terminal=True), skrank("compare zoo -m PL2")
    assert shown.out == piped.out
    assert "PL2 (1 of 1)" in "".join(shown.notes)
    assert "PL2" not in "".join(piped.notes)


def test_compilation_is_announced_once_and_only_when_it_happens(capsys):
    first, second = numba.njit(lambda: 1), numba.njit(lambda: 2)
    for announcements in 1, 0:
        with announcing_compilation():
            assert first() + second() == 3
        assert capsys.readouterr().err.count("Compiling") == announcements


def test_help_groups_the_options_and_marks_those_that_repeat(skrank):
    own, _, table = skrank("eval --help").out.partition("Significance tests and the table:")
    assert "--measure NAME" in own
    assert "[repeatable]" in own
    assert "--alpha X" in table
    assert "[repeatable]" not in table
    assert "Reading documents:" in skrank("search --help").out
