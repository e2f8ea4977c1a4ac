"""From raw text to an index that has answered a query, in each engine.

All fold case, drop the same stop words and stem with Snowball. Each imports its own library only,
so that a process which runs one of them holds nothing of the others.
"""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

# The list of Lucene, which is the default for English in bm25s and in tantivy.
STOP_WORDS = (
    *("a", "an", "and", "are", "as", "at", "be", "but", "by", "for", "if", "in", "into", "is"),
    *("it", "no", "not", "of", "on", "or", "such", "that", "the", "their", "then", "there"),
    *("these", "they", "this", "to", "was", "will", "with"),
)
K = 10

# From the text of a query to the rows of its best documents.
Search = Callable[[str], list[int]]


def text_retriever(documents: Any) -> Any:
    from skrank import BM25, Retriever, TextVectorizer

    return Retriever(BM25(), documents, vectorizer=TextVectorizer(stop_words=STOP_WORDS)).fit()


def index_with_skrank(texts: list[str]) -> Search:
    retriever = text_retriever(texts)
    return lambda query: [hit.doc for hit in retriever.search(query, k=K)]


def bm25s_model(package: str = "bm25s", k1: float = 1.2, b: float = 0.75) -> Any:
    """An empty index of bm25s or of its fork bm25q, whose default mode is the exact one."""
    return import_module(package).BM25(k1=k1, b=b, backend="numba", csc_backend="scipy")


def bm25s_tokens(texts: list[str]) -> Any:
    import bm25s
    import Stemmer

    stemmer = Stemmer.Stemmer("english", 0)  # It sees each word once, so a cache only costs.
    options = {"token_pattern": r"\w+", "stopwords": STOP_WORDS, "stemmer": stemmer}
    return bm25s.tokenize(texts, **options, show_progress=False)


def bm25s_index(texts: list[str]) -> Any:
    model = bm25s_model()
    model.index(bm25s_tokens(texts), show_progress=False)
    return model


def bm25s_search(model: Any, query: str) -> list[int]:
    rows, scores = model.retrieve(bm25s_tokens([query]), k=K, show_progress=False)
    return rows[scores > 0].tolist()


def index_with_bm25s(texts: list[str]) -> Search:
    return partial(bm25s_search, bm25s_index(texts))


def tantivy_analyzer() -> Any:
    from tantivy import Filter, TextAnalyzerBuilder, Tokenizer

    analyzer = TextAnalyzerBuilder(Tokenizer.simple())
    for step in Filter.lowercase(), Filter.custom_stopword(STOP_WORDS), Filter.stemmer("english"):
        analyzer = analyzer.filter(step)
    return analyzer.build()


def tantivy_on_disk(folder: object) -> Any:
    """Open or create an index of records, with positions and with the ids and the texts stored."""
    import tantivy

    builder = tantivy.SchemaBuilder()
    builder.add_text_field("id", stored=True, tokenizer_name="raw", index_option="basic")
    builder.add_text_field("text", stored=True, tokenizer_name="stems")
    index = tantivy.Index(builder.build(), str(folder))
    index.register_tokenizer("stems", tantivy_analyzer())
    return index


def index_with_tantivy(texts: list[str], threads: int) -> Search:
    import tantivy

    builder = tantivy.SchemaBuilder()
    builder.add_text_field("text", tokenizer_name="stems", index_option="freq")
    builder.add_integer_field("row", fast=True)
    index = tantivy.Index(builder.build())
    index.register_tokenizer("stems", tantivy_analyzer())
    writer = index.writer(1_000_000_000, num_threads=threads)
    for row, text in enumerate(texts):
        writer.add_document(tantivy.Document(text=text, row=row))
    writer.commit()
    index.reload()
    searcher = index.searcher()

    def search(query: str) -> list[int]:
        hits = searcher.search(index.parse_query(query, ["text"]), K, count=False).hits
        return searcher.fast_field_values("row", [address for _, address in hits])

    return search


BUILDERS = {
    "skrank": index_with_skrank,
    "bm25s": index_with_bm25s,
    "tantivy-1": partial(index_with_tantivy, threads=1),
    "tantivy-2": partial(index_with_tantivy, threads=2),
}


def build_and_search(engine: str, texts: list[str], query: str) -> Search:
    """The first query is part of the work, so that nothing can be put off until it comes."""
    search = BUILDERS[engine](texts)
    search(query)
    return search
