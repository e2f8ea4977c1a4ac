"""Read queries."""

from skrank.io._fields import QUERIES, Field, Fields, Selection
from skrank.io._folder import folder_documents, list_files
from skrank.io._problems import error, some, warn
from skrank.io._records import checked, file_records
from skrank.io._source import StrPath, as_path


def read_queries(
    path: StrPath,
    *,
    id_field: Field | None = None,
    text_field: Fields = None,
    format: str | None = None,
    encoding: str | None = None,
) -> dict[str, str]:
    """Read queries, or TREC topics.

    Parameters
    ----------
    path : str or path
        Anything that `read_corpus` takes, or classic or XML topics (format "trec").
    id_field, format, encoding : optional
        As for `read_corpus`.
    text_field : str, int or sequence of them, optional
        The fields to join into the query. Topics have "title" (the default), "description" and
        "narrative".

    Returns
    -------
    dict
        From id to text, in the order of the file.
    """
    path = as_path(path)
    selection = Selection.of(QUERIES, id_field, text_field)
    if path.is_dir():
        pairs = folder_documents(path, list_files(path), selection, format, encoding)
    else:
        pairs = checked(file_records(path, selection, format, encoding), path, set(), "query")
    queries = dict(pairs)
    if not queries:
        raise error(path, None, "found no queries")
    if empty := [query_id for query_id, text in queries.items() if not text]:
        warn(path, None, f"{len(empty)} of {len(queries)} queries have no text: {some(empty)}")
    return queries
