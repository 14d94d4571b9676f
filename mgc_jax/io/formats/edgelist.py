"""Edge lists: the names of two conflicting links on each line, or in two columns of a table."""

import csv
from array import array
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise

import numpy as np

from mgc_jax.io.tables.header import SAMPLE_ROWS
from mgc_jax.io.tables.sites import Sites, graph_sites
from mgc_jax.io.tables.table import Table
from mgc_jax.io.tables.totals import REASON, is_total_row
from mgc_jax.io.text.cells import padded, text_of
from mgc_jax.io.text.names import end_columns, is_total
from mgc_jax.model import limits

_Ends = Iterator[tuple[str, list[str]]]  # where a row is, and the links that it names
_END: tuple[str, list[str]] = ("", [])
_REPORTED = 10


def read(text: Iterable[str]) -> Sites:
    """Fields after the second are passed over. A name alone is a link with no conflict."""
    notes: list[str] = []
    sites = _graph(_without_header(_lines(text), notes))
    sites.table.notes += notes
    return sites


def from_table(table: Table, columns: tuple[int, int]) -> Sites:
    """The graph whose edges are in two columns of a table."""

    def rows() -> _Ends:
        for line, cells in table.rows():
            cells = padded(cells, len(table.header))
            yield f"{table.unit} {line}", [text_of(cells[column]).strip() for column in columns]

    sites = _graph(rows())
    sites.table.warnings += table.warnings
    return sites


def _lines(text: Iterable[str]) -> _Ends:
    columns = None
    for number, line in enumerate(text, 1):
        line = line.strip()
        if not line or line.startswith(("#", "%", "```")):
            continue
        line = line.partition(" {")[0]  # networkx appends each edge's attributes
        separator = next((mark for mark in "\t;," if mark in line), " ")
        if '"' in line:
            try:
                fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            except csv.Error as error:
                raise ValueError(f"line {number} is not two names ({error}); mend it") from None
        else:
            fields = line.split(None if separator == " " else separator)
        if columns is None:
            named = end_columns(fields)
            columns = named or (0, 1)
            if named:
                continue
        yield f"line {number}", [fields[i].strip() for i in columns if i < len(fields)]


def _without_header(rows: _Ends, notes: list[str]) -> _Ends:
    """Words above numbered links are column names, whatever they say."""
    top = list(islice(rows, SAMPLE_ROWS))
    body = top[:-1] if top and any(map(is_total, top[-1][1])) else top
    numbered = [[name.isdecimal() for name in row] for _, row in body]
    if len(body) > 1 and numbered[0] == [False, False] and all(map(all, numbered[1:])):
        notes.append(f"{top.pop(0)[0]} names the columns")
    return chain(top, rows)


def _graph(rows: _Ends) -> Sites:
    index: dict[str, int] = {}
    ends, alone = array("i"), 0
    most_links, most_ends = limits.limit("MGC_MAX_LINKS"), 2 * limits.limit("MGC_MAX_CONFLICTS")
    totals = []
    for (where, row), following in pairwise(chain(rows, [_END])):
        if index and is_total_row(row, index, following is _END):
            totals.append(f"skipped {where}: {REASON}")
            continue
        links = [index.setdefault(name, len(index)) for name in row if name]
        if len(links) == 2:
            if links[0] == links[1]:
                raise ValueError(f"{where}: link {row[0]} conflicts with itself; remove that edge")
            ends.extend(links)
        alone += len(links) == 1
        if len(index) > most_links or len(ends) > most_ends:
            limits.enforce("MGC_MAX_LINKS", len(index), "or more links", "Split the file.")
            limits.enforce("MGC_MAX_CONFLICTS", len(ends) // 2, "or more edges", "Split the file.")
    edges = np.asarray(ends).reshape(-1, 2)
    kind = "an edge list" + f" (lines that name one link only: {alone:,})" * (alone > 0)
    sites = _named(kind, index, edges)
    sites.table.warnings += totals[:_REPORTED]
    return sites


def _named(kind: str, index: dict[str, int], edges: np.ndarray) -> Sites:
    """Links that all have numbers are sorted by them. Others keep the order of the file."""
    names = list(index)
    if any(map(str.isdecimal, names)):  # pandas writes 7 as 7.0 in a column that has blanks
        names = [name.removesuffix(".0") for name in names]
    if not all(name.isdecimal() and len(name) < 19 and name == str(int(name)) for name in names):
        return graph_sites(kind, np.fromiter(index, object), edges, None)
    ids, places = np.unique(np.fromiter(map(int, names), np.int64), return_inverse=True)
    sites = graph_sites(kind, ids, places[edges], None)
    if len(edges) > 3:
        vertices, stated = ids[places[edges[0]]]
        if stated == len(edges) - 1 and ids[places[edges[1:]]].max() <= vertices:
            sites.table.warnings.append(
                "the first line is taken as an edge; if it counts vertices and edges, remove it"
            )
    return sites
