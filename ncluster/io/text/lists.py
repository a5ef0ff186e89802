"""Text whose lines are lists of any length: a group on each line, or a node and its neighbours."""

import re
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from local_kernels.core.errors import InputError
from ncluster.arrays import integers, text_array, to_arrow
from ncluster.io.files import File
from ncluster.io.text.dialect import comment_pattern, parse_delimiter
from ncluster.io.text.fields import PADDING, SPACES, split
from ncluster.io.text.source import read_text
from ncluster.options import ReadOptions

_HEAD_CELLS = 2**17


class Lists(NamedTuple):
    cells: pa.Array  # those that are not empty
    lines: np.ndarray  # by cell
    places: np.ndarray  # by cell, in its line

    def firsts(self) -> pa.Array:
        return self.cells.take(to_arrow(np.flatnonzero(self.places == 0)))

    def head(self) -> list[list[str]]:
        """The first lines, whole."""
        last = self.lines[:_HEAD_CELLS].max(initial=0)
        count = int(np.searchsorted(self.lines, last, "right"))
        cells = zip(self.lines[:count].tolist(), self.cells[:count].to_pylist(), strict=True)
        return [[cell for _, cell in line] for _, line in groupby(cells, key=itemgetter(0))]

    def pairs(self) -> tuple[pa.Array, pa.Array]:
        """Each later cell's first one, and the later cells."""
        later = np.flatnonzero(self.places)
        firsts = later - self.places[later]
        return self.cells.take(to_arrow(firsts)), self.cells.take(to_arrow(later))


def split_lists(lines: list[str], delimiter: str) -> Lists:
    text = text_array(lines)
    parts = (
        pc.ascii_split_whitespace(text)
        if delimiter == SPACES
        else pc.split_pattern(text, delimiter)
    )
    cells = pc.utf8_trim(parts.flatten(), PADDING)
    filled = pc.indices_nonzero(pc.binary_length(cells))
    owners = integers(pc.list_parent_indices(parts).take(filled))
    return Lists(
        cells.take(filled), owners, np.arange(len(owners)) - np.searchsorted(owners, owners)
    )


def read_lists(file: File, options: ReadOptions, warnings: list[str]) -> Lists:
    return lists_of(read_text(file, options.encoding, warnings), options, str(file.location))


def lists_of(text: str, options: ReadOptions, where: str) -> Lists:
    """Without comments and blank lines. The cells are still text."""
    comment = re.compile(comment_pattern(options.comment) or "(?!)")
    lines = [line.strip(PADDING) for line in text.split("\n")]
    lines = [line for line in lines if line and not comment.match(line)]
    if options.comment is None and all(re.match("[-#%0-9]", line) for line in lines):
        lines = [line for line in lines if line[0] not in "#%"] or lines
    head = "\n".join(lines[:100])
    delimiter = next((mark for mark in "\t;," if mark in head), SPACES)
    if delimiter == "\t" and re.fullmatch(r"[\d\s]*", head):
        delimiter = SPACES
    delimiter = parse_delimiter(options.delimiter) if options.delimiter else delimiter
    for at, line in enumerate(lines):
        try:  # a NUL, which the text cannot hold, stands for the delimiter from here on
            lines[at] = "\0".join(split(line, delimiter))
        except ValueError:
            raise InputError(f"{where}: the quotes are amiss in {line[:100]!r}") from None
    return split_lists(lines, "\0")
