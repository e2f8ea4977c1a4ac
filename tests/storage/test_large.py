"""Large indexes: compressed parts, postings that are decoded on demand, and flushed segments."""

import json
import pickle
import warnings
import zlib

import numpy as np
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from skrank import (
    BM25,
    BM25F,
    D2Q2,
    RM3,
    Corpus,
    OptunaTuner,
    Retriever,
    TextVectorizer,
    TfIdf,
    VectorSpace,
    recommended,
)
from skrank._cli import main
from skrank._documents import documents_of, indexes, storage, stored_ids
from skrank._index import flushing, stored
from skrank._storage import blocks
from skrank._storage.spool import Spool
from skrank.io import _seen, read_corpus
from skrank.query import QueryParser

WORDS = [*(f"w{n}" for n in range(400)), "the", "naïve", "東京都", "running", "runs", "theRedFox"]
QUERIES = {"a": "w1 w30 w200", "b": "run", "c": "東京", "d": "w399 naïve", "e": "absent"}


def records(size, seed=0):
    rng, weights = np.random.default_rng(seed), 1 / np.arange(1, len(WORDS) + 1)

    def text(length):
        return " ".join(rng.choice(WORDS, length, p=weights / weights.sum()))

    ids = [f"{'é' * (n % 3)}a-long-prefix/{n}" for n in rng.permutation(size)]
    return [
        {"id": id_, "text": text(rng.integers(0, 30)), "price": row % 7}
        | ({"title": text(2), "day": "2024-01-31"} if row > size // 2 else {})
        for row, id_ in enumerate(ids)
    ]


RECORDS = records(1500)
CORPUS = Corpus.from_records(RECORDS)


@pytest.fixture(autouse=True)
def all_is_large(monkeypatch):
    monkeypatch.setattr(storage, "_MANY_DOCUMENTS", 10)
    monkeypatch.setattr(blocks, "BLOCK", 64)
    monkeypatch.setattr(blocks, "_TEXT_BLOCK", 500)
    monkeypatch.setattr(stored, "BLOCK", 64)


def files_of(path):
    manifest = json.loads((path / "skrank.json").read_bytes())
    return {name: (path / manifest["data"] / name).read_bytes() for name in manifest["parts"]}


def forge(path, name, content):
    manifest = json.loads((path / "skrank.json").read_bytes())
    (path / manifest["data"] / name).write_bytes(content)
    manifest["parts"][name] = {"size": len(content), "crc32": zlib.crc32(content)}
    (path / "skrank.json").write_text(json.dumps(manifest))


def forge_array(path, name, dtype, edit):
    values = blocks.Blocks(name, np.dtype(dtype), files_of(path)[f"{name}.zst"])[:]
    edit(values)
    forge(path, f"{name}.zst", b"".join(blocks.compressed(name, values.dtype, [values.data])))


def rankings(retriever, **options):
    return retriever.search(QUERIES, 40, **options).to_dict()


@pytest.mark.parametrize("name", ["docs.u32", "offsets.i64", "lengths.f64", "texts.utf8"])
@pytest.mark.parametrize("size", [0, 1, 64, 40_001])
def test_any_slice_of_blocks_is_that_of_the_array(name, size):
    dtype = np.dtype({"u32": "u4", "i64": "i8", "f64": "f8", "utf8": "u1"}[name.split(".")[1]])
    values = np.random.default_rng(0).integers(0, 2**32, size).astype(dtype)
    pieces = [piece.data for piece in np.array_split(values, 3)]
    read = blocks.Blocks(name, dtype, b"".join(blocks.compressed(name, dtype, pieces)))
    assert len(read) == size
    for some in np.s_[:], np.s_[0:0], np.s_[63:65], np.s_[64:64], np.s_[100:1100], np.s_[size:]:
        assert read[some].dtype == dtype
        assert read[some].tolist() == values[some].tolist()


def test_any_zstandard_reader_opens_the_texts(tmp_path):
    Retriever(BM25(), CORPUS.texts).fit().save(tmp_path)
    reader = zstandard.ZstdDecompressor().stream_reader(files_of(tmp_path)["texts.utf8.zst"])
    assert reader.readall().decode() == "".join(CORPUS.texts)
    assert json.loads((tmp_path / "skrank.json").read_bytes())["version"] == 3


@given(st.sets(st.text("ab\0é\U0001f98a", max_size=20), min_size=1, max_size=40))
def test_ids_are_sorted_as_python_sorts_them(ids):
    ids = [*ids, *(f"{'x' * 14}{id_}" for id_ in ids)]
    order = np.frombuffer(b"".join(stored_ids.id_parts(ids)["id-order.u32"]), "<u4")
    assert [ids[row] for row in order] == sorted(ids, reverse=True)


@pytest.mark.parametrize(
    "ranker", [BM25(), D2Q2(), TfIdf(), VectorSpace(), BM25F(), RM3(BM25())], ids=repr
)
@pytest.mark.parametrize("mmap", [True, False])
def test_a_compressed_index_ranks_as_the_fitted_one(tmp_path, ranker, mmap):
    fitted = Retriever(ranker, CORPUS).fit()
    fitted.save(tmp_path)
    loaded = Retriever.load(tmp_path, mmap)
    assert rankings(loaded) == rankings(fitted)
    assert rankings(loaded, where={"price": 3}) == rankings(fitted, where={"price": 3})
    best = fitted.search("w1 w30")[0].doc
    assert loaded.explain("w1 w30", best).equals(fitted.explain("w1 w30", best))
    assert loaded.corpus_.record(best) == CORPUS.record(best)
    assert loaded.corpus_.to_frame().equals(CORPUS.to_frame())


def test_ids_are_found_with_and_without_a_dict(tmp_path):
    Retriever(BM25(), CORPUS).fit().save(tmp_path)
    ids = documents_of(Retriever.load(tmp_path).corpus_).ids
    extremes = [min(CORPUS.ids), max(CORPUS.ids)]
    assert ids.find([*extremes, "", "\U0001f98a", 7]).tolist() == [
        *map(CORPUS.ids.index, extremes),
        *[-1] * 3,
    ]
    assert "row_of" not in vars(ids)
    assert ids.find(CORPUS.ids).tolist() == list(range(len(CORPUS)))


def test_a_search_decodes_only_its_terms_and_keeps_a_bounded_number(tmp_path, monkeypatch):
    monkeypatch.setattr(stored, "_MOST_DECODED", 1000)
    large = Corpus.from_records(records(3000))
    (fitted := Retriever(BM25(), large).fit()).save(tmp_path)
    loaded = Retriever.load(tmp_path)
    segment = documents_of(loaded.corpus_).counts[0].index.segment
    decoders = set()
    for word in WORDS[:60]:
        assert loaded.search(word) == fitted.search(word)
        decoders.add(segment.decoder())
    assert len(decoders) > 5
    assert "_whole" not in vars(segment)


def test_a_compressed_index_is_updated_committed_pickled_and_saved_again(tmp_path):
    def change(retriever):
        return retriever.add(records(40, seed=1), replace=True).remove(RECORDS[900]["id"])

    fitted = Retriever(BM25(), CORPUS, rewriter=QueryParser()).fit()
    fitted.save(tmp_path / "a")
    Retriever.load(tmp_path / "a").save(tmp_path / "b")
    assert files_of(tmp_path / "b") == files_of(tmp_path / "a")
    copy = pickle.loads(pickle.dumps(Retriever.load(tmp_path / "a")))
    assert copy.search('"w0 w1" runn*') == fitted.search('"w0 w1" runn*')
    change(Retriever.load(tmp_path / "a")).commit()
    change(fitted)
    loaded = Retriever.load(tmp_path / "a")
    assert rankings(loaded) == rankings(fitted)
    assert loaded.search('"w0 w1" runn*') == fitted.search('"w0 w1" runn*')


def test_a_composite_is_compressed_too(tmp_path):
    (fitted := recommended(Corpus.from_records(RECORDS[-300:])).fit()).save(tmp_path)
    assert rankings(type(fitted).load(tmp_path)) == rankings(fitted)


@pytest.mark.parametrize(
    ("name", "dtype", "place", "value", "reason"),
    [
        ("docs.u32", "u4", 5, 10**6, "names a document that it does not have"),
        ("docs.u32", "u4", 64, 0, "out of order"),
        ("counts.u8", "u1", 5, 0, "not a finite number above 0"),
        ("counts.u8", "u1", 5, 255, "exceeds the length"),
        ("id-order.u32", "u4", 5, 10**6, "does not list every document"),
        ("tokens.u16", "u2", 5, 60_000, "not among its words"),
        ("cf.f64", "f8", 5, 1e6, "do not add up"),
    ],
)
def test_forged_content_is_refused_before_it_is_used(tmp_path, name, dtype, place, value, reason):
    Retriever(BM25(), CORPUS, rewriter=QueryParser()).fit().save(tmp_path)
    forge_array(tmp_path, name, dtype, lambda values: values.put(place, value))
    with pytest.raises(ValueError, match=reason):
        Retriever.load(tmp_path).search(" ".join([*WORDS, '"w0 w1"']))


@pytest.mark.parametrize(
    "edit", [lambda b: b"", lambda b: b[1:], lambda b: b[:-1], lambda b: bytes(8) + b[8:]]
)
def test_a_forged_frame_is_refused(tmp_path, edit):
    Retriever(BM25(), CORPUS).fit().save(tmp_path)
    forge(tmp_path, "lengths.f64.zst", edit(files_of(tmp_path)["lengths.f64.zst"]))
    with pytest.raises(ValueError, match=r"lengths\.f64\.zst is damaged"):
        Retriever.load(tmp_path)


@pytest.mark.parametrize(
    ("flags", "params"),
    [
        ([], {}),
        (["--syntax"], {"rewriter": QueryParser()}),
        (
            ["--syntax", "--vectorizer", "TextVectorizer(tokenizer='code', stop_words='english')"],
            {
                "rewriter": QueryParser(),
                "vectorizer": TextVectorizer(tokenizer="code", stop_words="english"),
            },
        ),
        (["--field-weight", "title=2.5"], {"field_weights": {"title": 2.5}}),
        (["--model", "BM25F", "--syntax"], {"ranker": BM25F(), "rewriter": QueryParser()}),
        (["--vectorizer", "TextVectorizer(min_df=9)"], {"vectorizer": TextVectorizer(min_df=9)}),
        (
            ["--vectorizer", "TextVectorizer(ngram_range=(1, 2))"],
            {"vectorizer": TextVectorizer(ngram_range=(1, 2))},
        ),
    ],
)
def test_flushed_segments_give_the_files_of_an_index_in_memory(
    tmp_path, monkeypatch, flags, params
):
    monkeypatch.setattr(indexes, "_BATCH", 40_000)
    monkeypatch.setattr(flushing, "_MERGED_AT_A_TIME", 2000)
    monkeypatch.setattr(flushing, "_TOKENS_PER_SEGMENT", 9000)
    source = tmp_path / "records.jsonl"
    source.write_text("".join(json.dumps(record) + "\n" for record in RECORDS))
    assert (
        main(["index", str(source), "-o", str(tmp_path / "a"), "--metadata", "True", *flags]) == 0
    )
    corpus = read_corpus(source, metadata=True)
    Retriever(BM25(), corpus).set_params(**params).fit().save(tmp_path / "b")
    assert files_of(tmp_path / "a") == files_of(tmp_path / "b")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b", "records.jsonl"]


def test_a_spooled_column_has_the_type_that_all_its_cells_show(tmp_path, capsys):
    rows = [f"{n},fox,{n},{n},{'3.1' if n < 600 else '3.10'}" for n in range(700)]
    rows.append("x,owl,1.5,n7,3.2")
    (source := tmp_path / "a.csv").write_text("\n".join(["id,text,a,b,version", *rows]))
    warnings.simplefilter("always", UserWarning)
    assert main(["index", str(source), "-o", str(tmp_path / "a"), "--metadata", "True"]) == 0
    assert "3.1 and 3.10" in capsys.readouterr().err
    record = Retriever.load(tmp_path / "a").corpus_.record("3")
    assert record == {"text": "fox", "a": 3.0, "b": "3", "version": 3.1}


@pytest.mark.parametrize("collide", [False, True])
def test_a_repeated_id_is_found_after_it_has_left_the_set(tmp_path, monkeypatch, collide):
    monkeypatch.setattr(_seen, "_LARGEST_SET", 300)
    if collide:
        monkeypatch.setattr(_seen, "_hashes_of", lambda ids: np.zeros(len(ids), np.int64))
    lines = [json.dumps({"id": f"é{n}", "text": "fox"}) + "\n" for n in range(1200)]
    (source := tmp_path / "a.jsonl").write_text("".join(lines))
    assert len(read_corpus(source)) == 1200
    source.write_text("".join([*lines, lines[7], lines[3]]))
    with pytest.raises(ValueError, match=r"1201: duplicate document id 'é7'"):
        read_corpus(source)


@pytest.mark.parametrize("weights", [None, {"title": 0.3}, {"title": 0}])
@pytest.mark.parametrize("is_stemmed_alike", [True, False])
def test_removal_and_feedback_read_only_the_terms_of_a_text(
    tmp_path, monkeypatch, weights, is_stemmed_alike
):
    monkeypatch.setattr(stored, "_POSTINGS_PER_TEXT", 1)
    (fitted := Retriever(RM3(BM25()), CORPUS, field_weights=weights).fit()).save(tmp_path)
    loaded = Retriever.load(tmp_path)
    segment = documents_of(loaded.corpus_).counts[0].index.segment
    if not is_stemmed_alike:
        segment.analysed = lambda doc: ["w0", "w1"]
    assert rankings(loaded) == rankings(fitted)
    gone = list(CORPUS.ids[::100])
    assert rankings(loaded.remove(gone)) == rankings(fitted.remove(gone))
    assert ("_whole" not in vars(segment)) == is_stemmed_alike


def test_a_folder_that_cannot_hold_the_spool_is_named(tmp_path):
    with pytest.raises(FileNotFoundError) as raised:
        Spool(tmp_path / "absent")
    assert raised.value.filename == str(tmp_path / "absent")


@pytest.mark.parametrize("flags", [[], ["--syntax"]])
def test_texts_without_any_term_are_indexed(tmp_path, flags):
    (source := tmp_path / "a.jsonl").write_text('{"id": 1, "text": "the"}\n{"id": 2, "text": ""}')
    assert main(["index", str(source), "-o", str(tmp_path / "a"), *flags]) == 0
    assert Retriever.load(tmp_path / "a").add({"3": "fox"}).predict(["fox"]).tolist() == ["3"]


def test_a_study_resumes_over_the_compressed_copy_of_its_index(tmp_path):
    fitted = Retriever(BM25(), CORPUS, vectorizer=TextVectorizer()).fit()
    fitted.save(tmp_path / "index")
    options = {"random_state": 0, "storage": tmp_path / "studies.db"}
    judged = ["w1 w30"], [{CORPUS.ids[7]}]
    first = OptunaTuner(fitted, n_trials=1, **options).fit(*judged)
    second = OptunaTuner(Retriever.load(tmp_path / "index"), n_trials=2, **options).fit(*judged)
    assert second.study_.study_name == first.study_.study_name
