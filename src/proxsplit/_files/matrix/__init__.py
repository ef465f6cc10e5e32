"""A matrix in a text file, as spreadsheets, ImageJ, NumPy, pandas and R save it."""

import codecs
import csv
import os
import re
import unicodedata
from collections import Counter
from pathlib import Path

import numpy as np

from ..errors import Refusal, StrPath, reading
from .labels import Row, strip_labels
from .numbers import is_value, to_numbers

_MAX_BYTES = 2**26
# A spreadsheet's error value, such as #DIV/0!, is a cell and no comment.
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//|```)")


def read_matrix(path: StrPath) -> np.ndarray:
    """Return the numbers of a table, without its title and labels."""
    with reading(os.fspath(path)):
        if os.path.getsize(path) > _MAX_BYTES:
            raise Refusal(
                f"it is no image, and too large for text (over {_MAX_BYTES >> 20} MiB); save it as .npy"
            )
        text = unicodedata.normalize("NFKC", re.sub(r"(?<=\d)[\xa0\u202f](?=\d{3})", "'", _decode(path)))
        lines = [
            (number, line)
            for number, line in enumerate(re.sub("[\ufeff\u200b\x1a]", "", text).splitlines(), 1)
            if line.strip() and not _COMMENT.match(line)
        ]
        separator = _separator([line for _, line in lines])
        rows = [Row(number, _split(line, separator)) for number, line in lines]
        rows = strip_labels([row for row in rows if any(row.cells)])
        if separator == ",":
            _check_not_one_column(rows, dict(lines))
        return to_numbers(rows, separator)


def _decode(path: StrPath) -> str:
    data = Path(path).read_bytes()
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif data.count(0) > len(data) / 3:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:  # A code page. Which one matters only to the title.
        text = data.decode("cp1252", errors="replace")
    if re.search("[\0-\x08]", text):
        raise Refusal("it is neither text nor an image of a known format; save it as TIFF, .npy or CSV")
    return text


def _separator(lines: list[str]) -> str | None:
    """Return what parts the cells, or None for spaces, by a vote of the lines that hold numbers."""
    votes: Counter[str | None] = Counter()
    separator: str | None
    for line in lines:
        bare = re.sub('"[^"]*"', "0", line).strip()
        if ";" in bare.rstrip("; "):
            separator = ";"
        elif "|" in bare:
            separator = "|"
        elif "," in bare and (re.search(r",\s|\s,", bare) or not re.search(r"\d\s+[-+−.\d]", bare)):
            separator = ","
        else:
            separator = "\t" if "\t" in bare and " " not in re.sub(r" *\t *", "", bare) else None
        if bare.endswith(";") and not re.search(r"[\s,]", bare):
            separator = ";"
        votes[separator] += sum(map(is_value, _split(line, separator)))
    return max(votes, key=votes.__getitem__, default=None)


def _split(line: str, separator: str | None) -> list[str]:
    if separator != ";":
        line = line.rstrip("; ")
    cells = (
        line.split()
        if separator is None
        else next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    )
    return [cell.strip().strip("\"'").strip() for cell in cells]


def _check_not_one_column(rows: list[Row], lines: dict[int, str]) -> None:
    """Two columns of whole numbers look just like one column with decimal commas."""
    pairs = [re.fullmatch(r"\s*-?(\d+),(\d+)\s*", lines[row.line]) for row in rows]
    if (
        len(rows) > 2
        and all(pairs)
        and any(pair and (pair[1] == "0" or re.match(r"0\d", pair[2])) for pair in pairs)
    ):
        raise Refusal(
            f"line {rows[0].line}: {lines[rows[0].line].strip()!r} may be one number or two; "
            "write decimals with a point, or part the columns with semicolons"
        )
