"""How the archive beside this file was made, by the third release. Never make it again.

That release has pickle version 3 and index format 3. The archive holds what is new in it, and one
object of each kind that the second release had.
"""

import json
import pickle
import shutil
import tempfile
from pathlib import Path
from unittest.mock import patch

from optuna.pruners import MedianPruner

import skrank
from skrank import (
    BM25,
    BM25F,
    Dataset,
    DirichletLM,
    HybridRetriever,
    OptunaTuner,
    Recency,
    Reranker,
    Retriever,
    SparseRetriever,
    compare,
    recommended,
)
from skrank.query import Exact, Fuzzy, Near, Phrase, Prefix, Query, QueryParser, Synonyms, Term
from tests.released.ad052f0 import answers as second_answers
from tests.released.ad052f0 import make as second
from tests.released.ad052f0 import own
from tests.released.ad052f0.collection import DOCUMENTS, QRELS, TOPICS, record
from tests.storage.test_format3 import brevity, lengths

FOLDER = Path(__file__).parent
TYPED = ['"red fox"', "night cub* -barn", "naive owll", "title:hen"]
CUSTOM = {"lengths": lengths, "brevity": brevity, "letters": own.letters}


def retrievers():
    """The new kinds, unfitted."""
    shop, parser = second.records(), QueryParser(prefix=True, typos=True, synonyms=[["hen", "egg"]])
    boosts = {"price": 0.1, "day": Recency(half_life="90D")}
    sparse = SparseRetriever(lengths, shop)
    return {
        "parser": Retriever(BM25(), shop, rewriter=parser, boosts=boosts, min_score=0.1),
        "dependence": Retriever(DirichletLM(), shop, rewriter=skrank.query.SequentialDependence()),
        "fields": Retriever(BM25F(), shop, field_weights={"title": 2}),
        "dfr": Retriever(skrank.DFR(), shop),
        "rocchio": Retriever(skrank.Rocchio(skrank.Axiomatic()), shop),
        "reranker": Reranker(Retriever(BM25(), shop), brevity, depth=5),
        "sparse": sparse,
        "dropped": HybridRetriever([*second.members(shop), ("sparse", sparse), ("none", "drop")]),
        "lexical": recommended(shop, extra_features="lexical"),
        "folded": recommended(shop, fold_in=True),
    }


def fit(name):
    retriever = retrievers()[name]
    return retriever.fit(TOPICS, QRELS) if name == "lexical" else retriever.fit()


def changed(retriever):
    return retriever.add([record("late", "A zebra by the red den", 8)]).remove("d1")


def tuners(storage, n_trials=2):
    options = {"n_trials": n_trials, "random_state": 0, "storage": storage}
    made = {name: OptunaTuner(retrievers()[name], **options) for name in ("dependence", "folded")}
    made["pruned"] = OptunaTuner(retrievers()["fields"], pruner=MedianPruner(), **options)
    made["objectives"] = OptunaTuner(retrievers()["dfr"], scoring=["AP", "RR"], **options)
    return made


def answers(name, stored):
    kind = name.partition("/")[0]
    if kind == "query":
        found = second_answers.ranked([fit("fields").search(stored)])
    elif kind == "page":
        found = [stored.total, stored.facets, [[h.doc, h.highlights] for h in stored.hits]]
    elif kind == "retriever" and stored.rewriter is not None:
        found = [second_answers.ranked(stored.search(TYPED)), second_answers.answers(name, stored)]
    else:
        found = second_answers.answers(name, stored)
    return json.loads(json.dumps(found))


def pickled():
    made = {f"retriever/{name}": fit(name) for name in retrievers()}
    made |= {f"retriever/changed {name}": changed(fit(name)) for name in retrievers()}
    made |= {f"unfitted/{name}": each for name, each in retrievers().items()}
    for name in "counts", "latent", "fusion", "own class", "dense", "hybrid", "learning":
        made[f"retriever/unmerged {name}"] = second.unmerged(name)
    for name, (estimator, *arguments) in second.estimators().items():
        made[name] = estimator.fit(*arguments)
    clauses = {Phrase("red fox", 1): 2, Near("owl hen"): 1, Prefix("nig"): 1, Fuzzy("rivver"): 1}
    unwanted = Exact("red fox", field="title")
    made["query/clauses"] = Query(clauses, must=Synonyms("fox", Term("owl")), must_not=unwanted)
    made["page/facets"] = fit("parser").page("red fox", facets=["shelf"], sort="-price")
    both = {name: Dataset(second.records(), TOPICS, QRELS, name=name) for name in "ab"}
    made["comparison/collections"] = compare({"a": BM25(), "b": DirichletLM()}, both, ci=0.9)
    return made | second.results() | second.adapters()


def save_indexes(folder):
    """Each index has a commit. Those that are compressed were treated as large."""
    for name in retrievers():
        for form, least in ("plain", 10**9), ("compressed", 1):
            with patch("skrank._documents.storage._MANY_DOCUMENTS", least):
                (retriever := fit(name)).save(folder / f"retriever/{form} {name}")
                changed(retriever).commit()
            yield f"retriever/{form} {name}"
    with patch("skrank._documents.storage._MANY_DOCUMENTS", 1):
        Retriever(BM25(), DOCUMENTS).fit().save(folder / "retriever/textless", texts=False)
    yield "retriever/textless"


def load(path):
    return Retriever.load(path, custom=CUSTOM)


def main(folder):
    expected = {"indexes": {}, "pickles": {}, "studies": {}}
    for name in save_indexes(folder / "indexes"):
        expected["indexes"][name] = answers(name, load(folder / "indexes" / name))
    for name, each in pickled().items():
        (file := folder / "pickles" / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(pickle.dumps(each))
        expected["pickles"][name] = answers(name, pickle.loads(file.read_bytes()))
    for name, tuner in tuners(folder / "studies.db").items():
        trials = tuner.fit(TOPICS, QRELS).study_.trials
        expected["studies"][name] = [tuner.study_.study_name, [each.values for each in trials]]
    (folder / "answers.json").write_text(json.dumps(expected))
    shutil.make_archive(FOLDER / "stored", "zip", folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
