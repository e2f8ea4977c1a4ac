"""Roelleke, Azzam, Bonzanini, Martinez-Alvarez and Lalmas: Table 3, and the remarks around it."""

from sklearn.base import clone

from skrank import D2Q2, Dataset, DirichletLM, Retriever, ScoreFusion, TextVectorizer, TfIdf

from .findings import Findings, Verdict, beats, best, level_with, measure

TITLE = "D2Q2"

LM, TF_IDF = "LM, Dirichlet", "TF-IDF"
PRODUCT_MAX, PRODUCT_SUM = "LM × TF-IDF, max norm", "LM × TF-IDF, sum norm"
EXTREME, LINEAR = "D2Q2 extreme, TFq=1", "D2Q2 linear, TFq=1, μQ=avgql"


def table_3(average_query_length: float) -> list[dict]:
    """The twelve rows in the paper's order, as four groups: single, fused, extreme and linear."""
    bm25_tf, constant_k = {"k1": 1.2, "b": 0.25}, {"k1": 1, "b": 0}
    single = {LM: DirichletLM(mu=2000), TF_IDF: TfIdf(**bm25_tf)}
    members = [("lm", single[LM]), ("tfidf", single[TF_IDF])]
    fused = {
        f"LM {sign} TF-IDF, {norm} norm": ScoreFusion(
            members, method=method, norm=norm, pool="intersection", negative="keep"
        )
        for method, sign in (("sum", "+"), ("product", "×"))
        for norm in ("max", "sum")
    }
    extreme = {
        "D2Q2 extreme, K=1, TFq=1": D2Q2(mixture="extreme", query_tf="binary", **constant_k),
        "D2Q2 extreme, TFq=0.5": D2Q2(mixture="extreme", query_tf="saturated", **bm25_tf),
        EXTREME: D2Q2(mixture="extreme", query_tf="binary", **bm25_tf),
    }
    mixed = {"mixture": "linear", "query_tf": "binary", "mu_d": 2000}
    linear = {
        "D2Q2 linear, TFq=1": D2Q2(**mixed, mu_q=0, **bm25_tf),
        LINEAR: D2Q2(**mixed, mu_q=average_query_length, **bm25_tf),
        "D2Q2 linear, K=1, TFq=1, μQ=avgql": D2Q2(**mixed, mu_q=average_query_length, **constant_k),
    }
    return [single, fused, extreme, linear]


def rerun(data: Dataset) -> Findings:
    vectorizer = TextVectorizer(stop_words=None, stemmer="porter")
    fitted = Retriever(TfIdf(), data.corpus, vectorizer=vectorizer).fit().vectorizer_
    single, fused, extreme, linear = table_3(
        fitted.transform(data.queries).sum() / len(data.queries)
    )
    rows = single | fused | extreme | linear
    table = measure(rows, data, vectorizer, baseline=TF_IDF)

    changes = {
        "TF-IDF, plain tf": (TF_IDF, {"tf": "total"}),
        "D2Q2 extreme, plain tf": (EXTREME, {"tf": "total"}),
        "D2Q2 linear, plain tf": (LINEAR, {"tf": "total"}),
        "D2Q2 linear, plain qtf": (LINEAR, {"query_tf": "total"}),
        f"{PRODUCT_MAX}, shifted": (PRODUCT_MAX, {"negative": "shift"}),
        f"{PRODUCT_SUM}, shifted": (PRODUCT_SUM, {"negative": "shift"}),
    }
    changed = {name: clone(rows[row]).set_params(**new) for name, (row, new) in changes.items()}
    variants = measure({TF_IDF: rows[TF_IDF]} | changed, data, vectorizer)

    scores = table.table["AP"]
    kept = {name: variants.table["AP"][name] / scores[row] for name, (row, _) in changes.items()}
    hybrid, traditional = extreme | linear, single | fused
    mixture_lead = scores[list(linear)].mean() - scores[list(extreme)].mean()
    added, multiplied = scores[["LM + TF-IDF, sum norm", PRODUCT_SUM]] / scores[TF_IDF]
    lm = Retriever(rows[LM], data.corpus, vectorizer=vectorizer).fit().search(data.queries)
    negative = sum(sum(hit.score for hit in hits) < 0 for hits in lm)
    of_tf, of_qtf = kept["D2Q2 linear, plain tf"], kept["D2Q2 linear, plain qtf"]

    def best_rows_are_level(by: str) -> Verdict:
        return level_with(table, best(table, hybrid, by), best(table, traditional, by), by)

    def far_worse(name: str) -> Verdict:
        return Verdict(kept[name] <= 0.5, f"keeps {kept[name]:.0%}")

    claims = {
        "The best D2Q2 row and the best traditional row do not differ in MAP": (
            best_rows_are_level("AP")
        ),
        "Nor do they in P@10": best_rows_are_level("P@10"),
        "The best D2Q2 row beats the best score fusion": (
            beats(table, best(table, hybrid), best(table, fused))
        ),
        "The linear rows beat the extreme rows on average": (
            Verdict(mixture_lead > 0, f"{mixture_lead:+.4f}")
        ),
        "Under sum normalisation the product collapses: it keeps at most half of TF-IDF's MAP": (
            Verdict(multiplied <= 0.5, f"keeps {multiplied:.0%}")
        ),
        "Under sum normalisation the sum does not": Verdict(added > 0.5, f"keeps {added:.0%}"),
        "Our explanation of a collapse: for most queries the LM's scores sum to below 0": (
            Verdict(negative > len(lm) / 2, f"{negative} of {len(lm)} queries")
        ),
        "Plain tf is far worse in TF-IDF: it keeps at most half of the MAP": (
            far_worse("TF-IDF, plain tf")
        ),
        "The same in linear D2Q2": far_worse("D2Q2 linear, plain tf"),
        "Plain counts do less harm in the query than in the document": (
            Verdict(of_qtf > of_tf, f"keeps {of_qtf:.0%} against {of_tf:.0%}")
        ),
    }
    return Findings({"Table 3": table.table, "Plain counts and shifts": variants.table}, claims)
