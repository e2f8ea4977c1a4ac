"""The examples in the README, the docs and examples/ run, and the pages' links lead somewhere.

A page's examples run in order, as one script in an empty folder. A ``pycon`` block is a doctest,
so it must print what it shows, apart from white space and what ``...`` stands for. A ``python``
block only has to run. A block is skipped after a line such as ``<!-- not run: the reason -->``.

A picture that a page shows from docs/images must look like the file of that name which the page's
examples write. Run the tests with SKRANK_REDRAW=1 to replace the pictures.
"""

import doctest
import os
import re
import runpy
import shlex
import shutil
import sys
from importlib.metadata import version
from pathlib import Path
from types import ModuleType

import pytest
from fastapi.testclient import TestClient
from matplotlib import pyplot
from matplotlib.testing.compare import compare_images

from skrank._cli import main
from tests.support import fake_sentence_transformers

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"(?P<skipped><!-- not run: [^\n]+ -->\n+)?^```(?P<kind>python|pycon)\n(?P<code>.*?)^```",
    re.DOTALL | re.MULTILINE,
)
# What a page prints depends on a library's version if the page holds these words. Under another
# version its examples must still run, but their output is not compared.
SHOWN_WITH = {
    "scipy-docs": ("scipy", "1.17."),
    "OptunaTuner(": ("optuna", "5."),
    "](images/": ("matplotlib", "3.11."),
    "dtype: ": ("pandas", "3."),
}


class AnyOutput(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        return True


def blocks_of(page):
    """The kind, the code and the number of preceding lines of each block to run."""
    text = page.read_text(encoding="utf-8")
    return [
        (block["kind"], block["code"], text.count("\n", 0, block.start("code")))
        for block in BLOCK.finditer(text)
        if not block["skipped"]
    ]


def other_versions(page):
    """The libraries whose installed version would change what the page prints."""
    text = page.read_text(encoding="utf-8")
    return [
        library
        for words, (library, shown) in SHOWN_WITH.items()
        if words in text and not version(library).startswith(shown)
    ]


def run_session(code, namespace, page, line, checker):
    # A blank line inside an output needs no marker on the page.
    code = re.sub(r"^\n(?!>>>|\n|\Z)", "<BLANKLINE>\n", code, flags=re.MULTILINE)
    session = doctest.DocTestParser().get_doctest(code, {}, page.name, str(page), line)
    assert session.examples, f"{page.name}:{line} has no >>>"
    session.globs = namespace
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE | doctest.FAIL_FAST
    runner, report = doctest.DocTestRunner(checker, verbose=False, optionflags=flags), []
    if runner.run(session, out=report.append, clear_globs=False).failed:
        pytest.fail("".join(report), pytrace=False)


def check_pictures(page):
    for name in re.findall(r"\]\(images/(.*?)\)", page.read_text(encoding="utf-8")):
        shown = page.parent / "images" / name
        if os.environ.get("SKRANK_REDRAW"):
            shutil.copyfile(name, shown)
        assert compare_images(str(shown), name, tol=1) is None


@pytest.mark.parametrize("page", list(filter(blocks_of, PAGES)), ids=lambda page: page.name)
def test_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SKRANK_TEST_DATA", raising=False)
    script = ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)
    differing = other_versions(page)
    checker = AnyOutput() if differing else doctest.OutputChecker()
    for kind, code, line in blocks_of(page):
        if kind == "pycon":
            run_session(code, vars(script), page, line, checker)
        else:  # The padding makes a traceback show the page's line numbers.
            exec(compile("\n" * line + code, str(page), "exec"), vars(script))
    assert any(not name.startswith("__") for name in vars(script))

    Path("products.csv").write_text("id,title,price\nA,Red shoes,45\n")  # The reader's own file.
    commands = "".join(re.findall(r"^```sh\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))
    for arguments in re.findall(r"^skrank (.*)", commands, re.M):
        assert main(shlex.split(arguments, comments=True)) == 0
    pyplot.close("all")
    if differing:
        pytest.skip(f"The examples ran, but show the output of another {' and '.join(differing)}")
    check_pictures(page)


def test_a_session_that_shows_the_wrong_output_fails():
    session = ">>> print('a', 'b', sep='\\n\\n')\na\n\n{}\n".format
    run_session(session("b"), {}, PAGES[0], 0, doctest.OutputChecker())
    with pytest.raises(pytest.fail.Exception, match="Expected"):
        run_session(session("c"), {}, PAGES[0], 0, doctest.OutputChecker())


SCRIPTS = [path for path in sorted(ROOT.glob("examples/*.py")) if path.name != "catalogue.py"]


def test_the_catalogue_is_served_and_keeps_its_updates(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["catalogue.py", "packages.txt", "0"])
    monkeypatch.setattr("uvicorn.run", lambda *arguments, **options: None)
    stanza = "Package: {}\nDescription: {}\nSection: vcs\n\n".format
    Path("packages.txt").write_text(stanza("gitk", "git git viewer") + stanza("git", "revisions"))
    one, other = (
        TestClient(runpy.run_path(str(ROOT / "examples/catalogue.py"), run_name=name)["app"])
        for name in ("__main__", "worker")
    )
    assert "<input" in one.get("/").text
    assert [hit["doc"] for hit in one.get("/search?q=git").json()["hits"]] == ["git", "gitk"]
    other.put("/packages/tig?text=terminal+viewer&section=utils")
    assert one.get("/search?q=veiwer").json()["facets"] == {"section": {"utils": 1, "vcs": 1}}


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.name)
def test_example_runs(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script)])
    fake_sentence_transformers(monkeypatch)
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"\d\.\d", capsys.readouterr().out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings
            ]


def test_the_readme_lists_every_page_under_its_title():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    titles = {page: page.read_text(encoding="utf-8").partition("\n")[0][2:] for page in PAGES}
    links = [f"[{title}]({page.relative_to(ROOT).as_posix()})" for page, title in titles.items()]
    assert [link for link in links if link not in readme] == ["[skrank](README.md)"]
