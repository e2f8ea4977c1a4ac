import json
import random
import shutil

import numpy as np
import pytest
from sklearn.feature_extraction.text import HashingVectorizer

from skrank import BM25, RM3, BoxBall, DenseRetriever, LatentSemantic, Retriever, ScoreFusion
from skrank._index import stored as stored_index
from tests.storage.samples import DOCUMENTS, QUERIES, forge, forge_settings, manifest_of, part


@pytest.fixture
def full(path):
    """An index that has every kind of part."""
    members = [("rm3", RM3(BM25())), ("lsi", LatentSemantic(n_components=2)), ("box", BoxBall())]
    Retriever(ScoreFusion(members), DOCUMENTS).fit(doc_prior=[1, 2, 3, 4, 5, 6]).save(path)
    return path


@pytest.mark.parametrize("mapped", [True, False])
def test_any_part_that_is_cut_changed_or_lost_is_named(full, mapped):
    for name in manifest_of(full)["parts"]:
        file = part(full, name)
        whole = file.read_bytes()
        flipped = whole[:-1] + bytes([whole[-1] ^ 1])
        faults = {whole[:-1]: "truncated", b"": "truncated", whole + b" ": "altered"}
        for content, fault in (faults | {flipped: "altered: its checksum"}).items():
            file.write_bytes(content)
            with pytest.raises(ValueError, match=f"{name} is {fault}"):
                Retriever.load(full, mapped)
        file.unlink()
        with pytest.raises(ValueError, match=f"{name} is missing"):
            Retriever.load(full, mapped)
        file.write_bytes(whole)


def test_no_changed_byte_of_the_manifest_goes_unnoticed(saved):
    file = saved / "skrank.json"
    whole = file.read_bytes().rstrip()
    for at in range(0, len(whole), 3):
        for content in whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]:
            file.write_bytes(content)
            with pytest.raises(ValueError, match="Cannot load the index"):
                Retriever.load(saved)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"version": 4, "parts": None}, "format 4, and this skrank reads formats up to 3"),
        ({"format": "other"}, "not the manifest of an index"),
        ({"data": "../elsewhere"}, "does not list the parts"),
        ({"parts": {"../../a.json": {"size": 1, "crc32": 0}}}, "does not list the parts"),
        ({"parts": {}}, "settings.json is missing"),
    ],
)
def test_manifests_that_are_refused(saved, change, reason):
    (saved / "skrank.json").write_text(json.dumps(manifest_of(saved) | change))
    with pytest.raises(ValueError, match=reason):
        Retriever.load(saved)


def test_places_that_hold_no_index(tmp_path):
    with pytest.raises(FileNotFoundError, match="no such folder"):
        Retriever.load(tmp_path / "absent")
    with pytest.raises(FileNotFoundError, match=r"holds no skrank\.json"):
        Retriever.load(tmp_path)


@pytest.mark.parametrize(
    ("name", "dtype", "at", "value", "reason"),
    [
        ("docs.u32", "<u4", -1, 6, "names a document that it does not have"),
        ("docs.u32", "<u4", 0, 2**32 - 1, "names a document that it does not have"),
        ("docs.u32", "<u4", slice(None), 0, "out of order"),
        ("offsets.i64", "<i8", 0, -1, "does not rise"),
        ("offsets.i64", "<i8", 2, 2**62, "does not rise"),
        ("offsets.i64", "<i8", -1, 1000, "does not rise"),
        ("counts.u8", "u1", 0, 0, "not a finite number above 0"),
        ("counts.u8", "u1", 0, 9, "do not add up"),
        ("lengths.f64", "<f8", 0, np.nan, "negative or not finite"),
        ("doc-prior.f64", "<f8", 0, -1, "negative or not finite"),
        ("text-offsets.i64", "<i8", 1, 10_000, "does not rise"),
        ("latent-0-terms.f32", "<f4", 0, np.nan, "no unit vector"),
    ],
)
def test_forged_arrays_with_good_checksums(full, name, dtype, at, value, reason):
    array = np.fromfile(part(full, name), dtype)
    array[at] = value
    forge(full, name, array.tobytes())
    with pytest.raises(ValueError, match=reason):
        Retriever.load(full)


@pytest.mark.parametrize(
    ("name", "dtype", "value", "reason"),
    [
        ("vectors.f32", "<f4", np.nan, "not of length 1"),
        ("vector-dimensions.i64", "<i8", 8, "a dimension that the others lack"),
        ("vector-offsets.i64", "<i8", 1000, "does not rise"),
    ],
)
def test_forged_vectors(path, name, dtype, value, reason):
    encoder = HashingVectorizer(n_features=8)
    DenseRetriever(encoder, DOCUMENTS).fit().save(path)
    array = np.fromfile(part(path, name), dtype)
    array[1] = value
    forge(path, name, array.tobytes())
    with pytest.raises(ValueError, match=reason):
        Retriever.load(path, custom={"encoder": encoder})


def test_order_is_checked_across_batches():
    def check(docs):
        for start in range(0, 10, 3):
            stored_index._checked(docs, np.ones(10), slice(start, start + 3), offsets, 5)

    offsets = np.array([0, 0, 4, 5, 5, 10])
    docs = np.array([0, 1, 2, 3, 0, 0, 1, 2, 3, 4])
    check(docs)
    for at in 1, 2, 3, 6, 7, 8, 9:
        with pytest.raises(ValueError, match="out of order"):
            check(np.where(np.arange(10) == at, docs[at - 1], docs))


@pytest.mark.parametrize(
    ("name", "edit", "reason"),
    [
        ("ids.json", lambda ids: ids[1:], "does not hold 6 ids"),
        ("ids.json", lambda ids: [7, "7", *ids[2:]], "duplicate"),
        ("terms.json", lambda terms: terms[::-1], "in order"),
        ("terms.json", lambda terms: [1, *terms[1:]], "in order"),
    ],
)
def test_forged_lists(saved, name, edit, reason):
    forge(saved, name, json.dumps(edit(json.loads(part(saved, name).read_bytes()))).encode())
    with pytest.raises(ValueError, match=reason):
        Retriever.load(saved)


def estimator(name, **parameters):
    return {"estimator": name, "parameters": parameters}


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"n_documents": 2**31 - 1}, "wrong length"),
        ({"n_documents": -1}, "impossible"),
        ({"ranker": estimator("os.system")}, "no estimator called 'os.system'"),
        ({"ranker": estimator("BM25", k1=-1)}, "k1 must be"),
        ({"ranker": estimator("BM25", k9=1)}, "k9"),
        ({"ranker": estimator("TextVectorizer")}, "must be a skrank ranker"),
        ({"ranker": {"pickle": "80"}}, "no known kind"),
        ({"vectorizer": estimator("CountVectorizer", input="filename")}, "input='content'"),
        ({"vectorizer": estimator("HashingVectorizer")}, "another number of terms"),
        ({"vectorizer": estimator("CountVectorizer", token_pattern="(")}, "malformed"),
        ({"latent": [{}]}, "malformed"),
    ],
)
def test_forged_settings(saved, change, reason):
    forge_settings(saved, **change)
    with pytest.raises(ValueError, match=reason):
        Retriever.load(saved)


def test_an_index_cannot_call_a_function_that_was_passed_in(saved):
    forge_settings(saved, ranker={"custom": "stem", "parameters": {"reason": "it was called"}})
    with pytest.raises(ValueError, match="must be an estimator's class"):
        Retriever.load(saved, custom={"stem": pytest.fail})


def test_deep_nesting_is_refused(saved):
    forge(saved, "settings.json", b"[" * 100_000)
    with pytest.raises(ValueError, match="not valid JSON"):
        Retriever.load(saved)


@pytest.mark.filterwarnings("ignore")
def test_random_forgeries_are_refused_or_searched(full, tmp_path):
    generator, outcomes = random.Random(0), set()
    names = sorted(manifest_of(full)["parts"])
    for trial in range(150):
        copy = shutil.copytree(full, tmp_path / str(trial))
        name = generator.choice(names)
        content = bytearray(part(copy, name).read_bytes())
        for _ in range(generator.choice([1, 1, 4])):
            at = generator.randrange(len(content))
            content[at] = generator.choice([0, 1, 5, 255, generator.choice(content)])
        forge(copy, name, bytes(content))
        try:
            loaded = Retriever.load(copy)
            found = {hit.doc for ranking in loaded.search(QUERIES) for hit in ranking}
        except ValueError:
            outcomes.add("refused")
        else:
            assert found <= set(loaded.corpus_.ids)
            outcomes.add("searched")
    assert outcomes == {"refused", "searched"}
