"""Wang: Table 1, TF-IDF and the language model against their forms without a logarithm."""

from skrank import Dataset, JelinekMercerLM, LMLight, TfIdf, TfIdfLight

from .findings import Findings, beats, best, measure

TITLE = "Wang"

_ESTIMATES = {
    "tf sum": {"tf": "sum"},
    "tf max": {"tf": "max"},
    "tf rational": {"tf": "bm25", "k1": 1, "b": 0},
}
RATIONAL = "tf-idf genuine, tf rational"


def rerun(data: Dataset) -> Findings:
    tf_idf = {
        f"tf-idf {form}, {estimate}": model(query_tf="binary", **params)
        for estimate, params in _ESTIMATES.items()
        for form, model in (("genuine", TfIdf), ("light", TfIdfLight))
    }
    language = {
        "LM genuine": JelinekMercerLM(doc_weight=0.8, query_tf="binary"),
        "LM light": LMLight(doc_weight=0.8, query_tf="binary"),
    }
    result = measure(tf_idf | language, data, baseline=RATIONAL)
    runner_up = best(result, [name for name in tf_idf if name != RATIONAL])
    claims = {
        f"With {tf}, light beats genuine": (
            beats(result, f"tf-idf light, {tf}", f"tf-idf genuine, {tf}")
        )
        for tf in ("tf sum", "tf max")
    }
    claims |= {
        "With tf rational, genuine beats light": (
            beats(result, RATIONAL, "tf-idf light, tf rational")
        ),
        "The genuine LM beats the light one": beats(result, "LM genuine", "LM light"),
        "Genuine with tf rational is the best tf-idf": beats(result, RATIONAL, runner_up),
        "It beats the LM, as on TREC (on INEX the LM led)": beats(result, RATIONAL, "LM genuine"),
    }
    return Findings({"Table 1": result.table}, claims)
