"""Read delimited text in any common encoding, with any common separator and line end."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from salmon_bayes.errors import InputError
from salmon_bayes.io import limits
from salmon_bayes.io.tables.numbers import is_number

SEPARATORS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "bars", " ": "spaces"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(content: bytes, name: str) -> tuple[str, list[str]]:
    """Decode text. The list says so if the encoding had to be guessed."""
    head = content[:2000]
    encoding = next((codec for mark, codec in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    notes = []
    try:
        text = content.decode(encoding)
    except UnicodeError:
        encoding = _legacy_encoding(content)
        text = content.decode(encoding, errors="replace")
        notes.append(
            f"The text is not UTF-8, and was read as {encoding}. "
            "If a name looks wrong, save the file as UTF-8."
        )
    text = text.rstrip("\x1a\x00")  # Old Windows programs end a file so.
    start = text[:20_000]
    if len(re.findall(r"[\x00-\x08\x0e-\x1f]", start)) > 3 + len(start) / 40:
        raise InputError(f"{name} is neither text nor a workbook. Save it as CSV or xlsx.")
    return text, notes


def _legacy_encoding(content: bytes) -> str:
    """Take lone accented letters for Western text, and ask the library about whole words."""
    if not re.search(rb"[\x80-\xff]{3}", content):
        mac = re.search(rb"[a-z][\x87-\x90][a-z]|[\x81\x8d\x8f\x90\x9d]", content)
        return "mac_roman" if mac else "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[^\s,;]*[\x80-\xff][^\s,;]*", content[:1_000_000]))
    best = from_bytes(words, cp_isolation=["cp1252", "cp1251", "cp932", "cp949", "gb18030"]).best()
    return best.encoding if best else "cp1252"


def _rows(text: str, separator: str, strict: bool) -> Iterator[list[str]]:
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    elif strict and '" ' in text:  # Strictness is for a quote left open, not for a space after one.
        padding = re.compile(rf'(?<=[^"{re.escape(separator)}]") +(?={re.escape(separator)}|$)')
        lines = (padding.sub("", line) if '" ' in line else line for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _choose_separator(text: str) -> str:
    """Take the separator that yields the most numbers; spaces only if no other divides rows."""
    scores = {}
    for separator in SEPARATORS:
        try:
            rows = list(islice(_rows(text[:500_000], separator, False), 300))
        except csv.Error:
            rows = []
        split = [row for row in rows if len(row) > 1]
        numbers = sum(is_number(cell) for row in split for cell in row[:100])
        divides = separator != " " and len(split) > sum(map(bool, rows)) / 2
        scores[separator] = (numbers, divides)
    # Columns lined up with spaces often have a few tabs among them.
    least = dict.fromkeys(scores, 0) | {"\t": scores[" "][0] // 4}
    return max(scores, key=lambda s: (scores[s][1] and scores[s][0] > least[s], *scores[s]))


def read_rows(text: str, name: str) -> tuple[list[list[str]], str]:
    """Split text into rows of cells, and give the separator."""
    declared = re.match(r'"?sep=([,;\t|])"?[^\r\n]*', text)
    if declared:
        separator = declared[1]
        text = text[declared.end() :]
    else:
        separator = _choose_separator(text)
    # Refuse by counting, before the cells take up memory.
    lines = max(text.count("\n"), text.count("\r"))
    crowded = separator != " " and text.count(separator) > 2 * limits.CELLS
    fault = limits.size_fault(lines, limits.CELLS if crowded else 1)
    if fault:
        raise InputError(f"{name} {fault}.")
    rows: list[list[str]] = []
    width = 0
    try:
        for row in _rows(text, separator, True):
            rows.append(row)
            if len(row) > width:
                width = len(row)
            if width > limits.COLUMNS or width * len(rows) > limits.CELLS:
                break
    except csv.Error as error:
        raise InputError(
            f"{name}, row {len(rows) + 1}: cannot be split into cells ({error}). "
            "Look for a quotation mark that is not closed."
        ) from error
    fault = limits.size_fault(len(rows), width)
    if fault:
        raise InputError(f"{name} {fault}.")
    return rows, separator
