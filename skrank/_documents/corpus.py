"""The documents to search."""

from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from skrank._documents.documents import Documents, Joined
from skrank._documents.filters import parse
from skrank._documents.passages import Length, passages_of
from skrank._documents.records import from_columns, from_records
from skrank._documents.texts import from_texts, identify
from skrank._fields import Field, Fields
from skrank._utils.aliases import Counts, Id, Ids, Records, Where
from skrank._utils.cache import cached_property
from skrank._utils.pickling import Versioned
from skrank._utils.sequences import Concatenated

if TYPE_CHECKING:
    import pandas as pd


class Corpus(Versioned):
    """The documents to search, with their ids, text fields and metadata.

    A corpus is immutable, so retrievers and their clones share it. It caches its indexes for the
    last few vectorizer settings, so that folds and tuning trials do not tokenise it again. To make
    a corpus from a table or from dicts, use `from_records`.

    Parameters
    ----------
    documents : iterable of str, mapping from id to str, or matrix of counts
        The texts. A matrix has a row per document, and its queries must be counts too.
    ids : iterable, optional
        An id for each document. Ids are compared as strings, so 7 matches "7" but not "007". By
        default a Series uses its index, if that is unique. Other documents are numbered from 0.

    Examples
    --------
    >>> corpus = Corpus({"a": "red fox", "b": "blue owl"})
    >>> len(corpus), corpus.ids, corpus["b"]
    (2, ('a', 'b'), 'blue owl')
    """

    _documents: Documents

    def __init__(
        self,
        documents: "Corpus | Iterable[str] | Mapping[Any, str] | Counts",
        ids: Ids | None = None,
    ):
        if not isinstance(documents, Corpus):
            self._documents = from_texts(documents, ids)
        elif ids is None:
            self._documents = documents._documents
        elif (held := documents._documents).by_field is None:
            raise ValueError("This corpus holds counts but no texts, so its ids cannot change.")
        else:
            columns = identify(ids, len(held)), held.by_field, held.fields, held.metadata
            self._documents = Documents(*columns, replace(held.schema, id_field=None))

    @classmethod
    def from_records(
        cls, records: Records, *, id_field: Field | None = None, text_field: Fields = None
    ) -> "Corpus":
        """Make a corpus from records that have several fields.

        The text fields are searched. Every other field but the id is metadata, which filters can
        use. Metadata may be dates or any JSON values.

        Parameters
        ----------
        records : data frame, iterable of dicts, or mapping from id to dict
            A pandas, Polars or Arrow table, or dicts. It may be empty if `text_field` is given.
        id_field : str or False, optional
            The field that holds the ids. By default it is a DataFrame's named index, or a field
            with a usual name such as "id". With False, or no such field, records are numbered from
            0.
        text_field : str or sequence of str, optional
            The fields to search. By default these are the fields with usual names, such as "title"
            and "text". A missing or null value is read as empty text.

        Examples
        --------
        >>> shoe = {"sku": "A-1", "title": "Red clogs", "price": 19}
        >>> corpus = Corpus.from_records([shoe], id_field="sku", text_field="title")
        >>> corpus.fields, corpus.record("A-1")
        (('title',), {'title': 'Red clogs', 'price': 19})
        """
        return as_corpus(from_records(records, id_field, text_field))

    @property
    def ids(self) -> tuple[Any, ...]:
        """The documents' ids, as they were given."""
        return self._id_tuple

    @property
    def texts(self) -> Sequence[str] | None:
        """Each document's joined fields, or None for a matrix or an index saved without texts."""
        texts = self._documents.texts
        return self._text_tuple if isinstance(texts, Joined | Concatenated) else texts

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the text fields. Plain strings have the one field "text"."""
        return self._documents.fields

    def record(self, id: Id) -> dict[str, Any]:
        """Return the text fields and metadata of the document `id`. Missing values are None."""
        row = self._row(id)
        return {name: deepcopy(cells[row]) for name, cells in self._documents.cells.items()}

    def to_frame(self) -> "pd.DataFrame":
        """Return the text fields and the metadata as a DataFrame, indexed by id."""
        import pandas as pd

        index = pd.Index(self.ids, name=self._documents.schema.id_field, tupleize_cols=False)
        cells = {name: _as_array(cells) for name, cells in self._documents.cells.items()}
        return pd.DataFrame(cells, index)

    def select(self, where: Where) -> list[Any]:
        """Return the ids of the documents that pass a filter, in the order of the corpus.

        Parameters
        ----------
        where : dict
            Maps each column to a value that it must equal, or to a dict of operators. A document
            passes if all the conditions hold.

            - The operators are ``$eq``, ``$ne``, ``$lt``, ``$lte``, ``$gt``, ``$gte``, ``$in``,
              ``$nin``, ``$exists``, and ``$contains`` for a substring.
            - ``$and`` and ``$or`` take lists of filters, which can be nested 32 deep.
            - A dotted name such as "size.width" reaches into an object.
            - A list matches if any of its elements does.
            - ``$ne`` and ``$nin`` negate ``$eq`` and ``$in``, so missing values pass them.
            - ISO text is compared as a date. It is in UTC unless it has a time zone.

        Examples
        --------
        >>> shoes = {"a": {"title": "Clogs", "price": 19}, "b": {"title": "Boots", "price": 80}}
        >>> Corpus.from_records(shoes, text_field="title").select({"price": {"$lt": 50}})
        ['a']
        """
        return self._documents.ids.take(np.flatnonzero(self._documents.passing(parse(where))))

    def passages(
        self,
        size: int = 200,
        overlap: int = 40,
        *,
        length: Length | None = None,
        lines: bool = False,
    ) -> "Corpus":
        """Split the documents into passages, and return these as a new corpus.

        The last text field is cut, at the ends of paragraphs or sentences where possible, and no
        text is lost. The other fields and the metadata are copied to each passage. A passage has
        the id ``"{id}#{n}"``, with n from 0. Its new field ``parent`` is the document's id, and
        ``start`` and ``end`` are its character offsets.

        Parameters
        ----------
        size : int, default=200
            The maximum words per passage. In a script without spaces, each character counts as one.
        overlap : int, default=40
            The maximum words that a passage repeats from the previous passage.
        length : function, optional
            Measures text for `size` and `overlap`. It returns a number, or a list of tokens.
        lines : bool, default=False
            Whether to cut only at the ends of lines. Each passage then has ``start_line`` and
            ``end_line``, which count from 1 in its file. A line that is too long is kept whole.

        Examples
        --------
        >>> Corpus({"a": "Foxes dig. Owls hunt mice."}).passages(3, 0).texts
        ('Foxes dig.', 'Owls hunt mice.')
        """
        return as_corpus(passages_of(self._documents, size, overlap, length, lines, lines))

    def __len__(self) -> int:
        return len(self._documents)

    def __contains__(self, id_: Id) -> bool:
        return bool(self._documents.ids.find([id_])[0] >= 0)

    def __getitem__(self, id_: Id) -> str:
        """The text of the document with this id."""
        if (texts := self._documents.texts) is None:
            raise ValueError("This corpus holds counts, but no texts.")
        return texts[self._row(id_)]

    # Without this, Python would iterate by asking for the ids 0, 1, 2 and so on.
    __iter__ = None

    def __repr__(self) -> str:
        return f"<Corpus of {len(self):,} documents>"

    def __copy__(self) -> "Corpus":
        return self

    def __deepcopy__(self, memo: Any) -> "Corpus":
        return self

    @cached_property
    def _id_tuple(self) -> tuple[Any, ...]:
        return tuple(self._documents.ids.all)

    @cached_property
    def _text_tuple(self) -> tuple[str, ...]:
        return tuple(self._documents.texts or ())

    def _row(self, id_: Id) -> int:
        [row] = self._documents.ids.find([id_]).tolist()
        if row < 0:
            raise KeyError(id_)
        return row


def _as_array(cells: Sequence[object]) -> Any:
    """A copy for pandas, which would round whole numbers to floats beside a gap or a float."""
    import pandas as pd

    cells = list(cells)
    kinds = set(map(type, cells))
    if kinds & {list, tuple, dict}:
        return deepcopy(cells)
    if int in kinds and len(kinds) > 1 and any(type(c) is int and abs(c) > 2**53 for c in cells):
        return pd.array(cells, dtype=object)
    return cells


def corpus_of(
    ids: Ids | None, fields: Mapping[str, Sequence[str]], metadata: Mapping[str, Sequence[object]]
) -> Corpus:
    """A corpus from columns of one length, with None for missing metadata."""
    return as_corpus(from_columns(ids, fields, metadata))


def as_corpus(documents: Documents) -> Corpus:
    corpus = object.__new__(Corpus)
    corpus._documents = documents
    return corpus


def documents_of(corpus: Corpus) -> Documents:
    return corpus._documents
