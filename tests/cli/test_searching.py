import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skrank import BM25, D2Q2, Retriever, TextVectorizer
from skrank._storage.values import ranker_names
from skrank._text.snippets import Snippets
from skrank.io import read_corpus, read_queries, read_run

HOSTILE = "[bold]fox[/red] \x1b[2J\x9b\u202e :smile:"


def ids(result):
    return [hit["id"] for hit in json.loads(result.out)["hits"]]


def test_a_file_a_collection_and_an_index_answer_alike(skrank):
    assert skrank("index zoo/docs.csv -o idx") == (0, "", ["Saved 5 documents and 14 terms to idx"])
    hits = Retriever(BM25(), read_corpus("zoo/docs.csv")).fit().search("red foxes", 2)
    for source in "zoo/docs.csv", "zoo", "idx":
        answer = json.loads(skrank(f"search {source} 'red foxes' -k 2 --format json").out)
        assert answer["model"] == "BM25()"
        assert [(hit["id"], pytest.approx(hit["score"])) for hit in answer["hits"]] == hits


def test_an_index_keeps_its_model_and_vectorizer_until_told_otherwise(skrank):
    skrank("index zoo/docs.csv -o idx -m 'D2Q2(mu_d=5)' --vectorizer TextVectorizer(stemmer=None)")
    assert json.loads(skrank("search idx fox --format json").out)["model"] == "D2Q2(mu_d=5)"
    assert ids(skrank("search idx owl --format json -m PL2")) == []
    assert ids(skrank("search idx owl --format json --vectorizer TextVectorizer")) == ["b"]
    skrank("index idx -o idx -m DPH --no-texts")
    answer = json.loads(skrank("search idx owls --format json").out)
    assert (answer["model"], answer["hits"][0]["snippet"]) == ("DPH()", None)
    assert len(skrank("search idx owls").out.splitlines()) == 1


@pytest.mark.parametrize("name", ranker_names())
def test_every_ranker_explains_its_scores(skrank, name):
    arguments = {"RM3": "BM25", "Bo1": "PL2", "RSJFeedback": "BM25", "DocumentExpansion": "DPH"}
    arguments["Rocchio"] = "BM25F"
    arguments["ScoreFusion"] = '[("a", DirichletLM), ("b", LatentSemantic)]'
    skrank("index zoo -o idx -m", f"{name}({arguments.get(name, '')})")
    hits = json.loads(skrank("search idx 'owl den' --explain --format json").out)["hits"]
    assert hits
    for hit in hits:
        total = sum(row["contribution"] for row in hit["explanation"])
        assert total == pytest.approx(hit["score"], abs=1e-4)
    assert skrank("search idx 'owl den' --explain").out.count("contribution") == len(hits)


def test_fields_formats_and_encodings_can_be_named(skrank):
    Path("odd.dat").write_text("sku;kurz;lang\nx1;Öl;fuchs\nx2;Tee;eule\n", encoding="cp850")
    options = "--id-field sku --text-field kurz --text-field 2 --corpus-format csv --encoding cp850"
    [hit] = json.loads(skrank(f"search odd.dat öl --format json {options}").out)["hits"]
    assert (hit["id"], hit["snippet"]) == ("x1", "Öl fuchs")


def test_notes_with_the_names_of_a_collection_are_all_documents(skrank):
    Path("notes").mkdir()
    for name in "questions.txt", "judgment day.txt", "all.txt":
        Path("notes", name).write_text("Some words on the fox.")
    assert len(ids(skrank("search notes fox --format json"))) == 3


def test_no_hit_is_no_error(skrank):
    assert skrank("search zoo/docs.csv zzz") == (0, "", ["No document matches."])
    assert "stop words" in skrank("search zoo/docs.csv the").notes[0]


@pytest.mark.parametrize("terminal", [False, True])
def test_users_text_stays_text(skrank, terminal):
    Path("bad.jsonl").write_text(json.dumps({"id": "\x1b]0;x\x07", "text": HOSTILE}))
    out = skrank("search bad.jsonl fox --explain", terminal=terminal).out
    assert ("\x1b[1mfox\x1b[0m" in out) == terminal
    plain = out.replace("\x1b[1m", "").replace("\x1b[0m", "")
    assert r"[bold]fox[/red] \x1b[2J\x9b\u202e :smile:" in plain
    assert plain.replace("\n", "").isprintable()
    data = skrank("search bad.jsonl fox --format json", terminal=terminal).out
    assert data.isascii()
    assert json.loads(data)["hits"][0]["snippet"] == HOSTILE
    assert ("\x1b" in skrank("run bad.jsonl zoo/queries.tsv", terminal=terminal).out) != terminal


def matched(snippet):
    return [snippet.text[start:end] for start, end in snippet.matches]


def test_a_snippet_shows_the_passage_with_the_most_query_terms():
    text = "A fox. " + "Other words. " * 50 + "Two Foxes and\nan owl. " + "More words. " * 50
    snippet = Snippets(TextVectorizer().build_analyzer(), "fox owls").of(text)
    assert matched(snippet) == ["Foxes", "owl"]
    assert snippet.text[0] == snippet.text[-1] == "…"
    assert f" {snippet.text[1:-1]} " in " ".join(text.split())


def test_a_snippet_finds_words_in_any_script():
    snippets = Snippets(TextVectorizer().build_analyzer(), "猫 हिन्दी")
    assert matched(snippets.of("我" * 500 + "猫" + "们" * 9 + " हिन्दी")) == ["猫", "हिन्दी"]


@given(st.lists(st.sampled_from(["fox", "x" * 170, "word", "猫", "-", " ", "\n"]), max_size=90))
def test_a_snippet_is_a_short_part_of_the_text_with_a_match_if_there_is_one(pieces):
    text, analyze = "".join(pieces), TextVectorizer().build_analyzer()
    snippet = Snippets(analyze, "fox").of(text)
    assert len(snippet.text) <= 162
    assert snippet.text.strip("…") in " ".join(text.split())
    assert set(matched(snippet)) == {"fox"} & set(analyze(text))


def test_a_run_is_the_librarys(skrank):
    retriever = Retriever(D2Q2(mu_d=5), read_corpus("zoo/docs.csv")).fit()
    options = "-m D2Q2(mu_d=5) -k 2 --tag mine"
    assert skrank(f"run zoo/docs.csv zoo/queries.tsv {options} -o out.run").out == ""
    assert read_run("out.run") == retriever.search(read_queries("zoo/queries.tsv"), 2)
    assert skrank(f"run zoo {options} --threads 1").out == Path("out.run").read_text()
    assert Path("out.run").read_text().endswith(" mine\n")


def test_a_run_takes_named_fields_and_counts_the_queries_without_hits(skrank):
    Path("topics.csv").write_text("n,short,long\n7,zzz,owls\n8,fox,zzz\n")
    result = skrank("run zoo/docs.csv topics.csv --query-id-field n --query-field long")
    assert result.out.split()[:3] == ["7", "Q0", "b"]
    assert result.notes[-1] == "No document matches 1 of the 2 queries."
