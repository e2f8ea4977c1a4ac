"""What a file may demand of the machine. docs/files.md states the same figures."""

RECORD = 64 * 2**20  # characters in one line, row, JSON value or document
NESTING = 100  # levels of JSON arrays and objects
EXPANSION = 200  # bytes out per compressed byte, kept up for more than RECORD bytes; text has 3-10
