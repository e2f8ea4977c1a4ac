"""From records with named fields, wherever they come from, to an id, texts and metadata."""

from skrank._fields.names import (
    DOCUMENTS,
    PREAMBLE,
    QUERIES,
    Field,
    Fields,
    Kind,
    Place,
    Selection,
    canonical,
    position,
)
from skrank._fields.records import Batch, Raw, Record, Row, records_in, split
from skrank._fields.values import count_words
from skrank._utils.output import quote, some

__all__ = [
    "DOCUMENTS",
    "PREAMBLE",
    "QUERIES",
    "Batch",
    "Field",
    "Fields",
    "Kind",
    "Place",
    "Raw",
    "Record",
    "Row",
    "Selection",
    "canonical",
    "count_words",
    "position",
    "quote",
    "records_in",
    "some",
    "split",
]
