"""The sum rate under summed interference: `mgc.radio.solve` against the field's schedulers."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from experiments.bench.apart import apart
from experiments.rate import studies
from experiments.rate.bed import Bed
from experiments.rate.studies import ASCENT, GRAPH, OURS, PUBLISHED, PUBLISHED_ITERATIONS
from experiments.report import curve, log_x, panels, save, save_table, style
from experiments.store import Row, Store
from experiments.tables import groups, interval, where

Entries = tuple[tuple[str, tuple], ...]  # each method, with the settings at which it runs

_TUNED = ("FlashLinQ", GRAPH)  # their setting is a threshold, and only the best one is drawn
_RESTARTS = 30


@dataclass(frozen=True)
class Settings:
    """The defaults are the full run.

    Attributes:
        seeds: the layouts of `links` links. The other studies take shares of that number.
        racing: the seconds for which a scheduler is run again and again, to find its least time.
        small, large, tied: the entries for `links` links, ten times as many, and one band each.
    """

    seeds: int = 500
    links: int = 50
    enumerated_links: int = 16
    most_links: int = 5000
    racing: float = 1.0
    small: Entries = (
        (OURS, (12, None, 100, 2000)),
        (PUBLISHED, (10, 30, 100, 300)),
        ("FPLinQ, told the gap", (10, 30, 100, 300)),
        ("plain tabu search", (25, 50, 1000)),
        ("greedy", (None,)),
        ("FlashLinQ", (3, 6, 9, 12)),
        (GRAPH, (9, 12, 15, 18)),
    )
    large: Entries = (
        (OURS, (5, None, 400)),
        (PUBLISHED, (10, 30, 100, 300)),
        ("FPLinQ, told the gap", (10, 30, 100, 300)),
        ("plain tabu search", (250, 5000)),
        ("greedy", (None,)),
        ("FlashLinQ", (3, 6, 9, 12)),
    )
    tied: Entries = ((OURS, (2, 12, None)), ("SISA", (20,)), (ASCENT, (1, 5, _RESTARTS)))


_FEW: Entries = ((OURS, (None,)), (PUBLISHED, (PUBLISHED_ITERATIONS,)))
_FEW_TIED: Entries = ((OURS, (None,)), ("SISA", (20,)), (ASCENT, (_RESTARTS,)))
SIZES = {
    "full": Settings(),
    "quick": Settings(
        seeds=100, most_links=1000, racing=0.3, small=_FEW, large=_FEW, tied=_FEW_TIED
    ),
    "tiny": Settings(2, 8, 8, 8, racing=0.0, small=_FEW, large=_FEW[1:], tied=_FEW_TIED[1:]),
}


def run(store: Store, settings: Settings) -> None:
    """Write `rate` as PNG and CSV, and `optimum` and `memory` as CSV."""

    def layouts(share: float) -> int:
        return max(2, round(share * settings.seeds))

    published = (PUBLISHED, PUBLISHED_ITERATIONS)
    small, large = Bed(layouts(1), settings.links), Bed(layouts(0.02), 10 * settings.links)
    contests = (
        (f"{small.links} links", small, settings.small, studies.against_fplinq, published),
        (f"{large.links} links", large, settings.large, studies.against_fplinq, published),
        (
            "20 links, one of 4 bands each",
            Bed(layouts(0.4), 20, 150.0),
            settings.tied,
            studies.one_band_each,
            (ASCENT, _RESTARTS),
        ),
    )
    figure, axes = panels(1, len(contests), size=(4.6, 4.0))
    table = []
    for ax, (title, bed, entries, measure, reference) in zip(axes, contests, strict=True):
        cases = [{"method": name, "setting": one} for name, all_ in entries for one in all_]
        found = store.collect(title, cases, partial(measure, bed, settings.racing))
        rows = _compared(found, *reference)
        _draw(ax, rows)
        against = "FPLinQ" if reference == published else f"the best of {_RESTARTS} ascents"
        ax.set(title=title, ylabel=f"sum rate, % of {against}")
        table += [{"study": title} | row for row in rows]
    save(store.folder, "rate", figure, table)

    def enumerated(side: float | None) -> Row:
        return studies.against_enumeration(Bed(layouts(0.4), settings.enumerated_links, side))

    sides = [{"side": side} for side in (None, 100.0)]
    optimum = [
        {"side": row["side"], "least": 100 * min(row["shares"])} | _percent(row["shares"])
        for row in store.collect("optimum", sides, enumerated)
    ]
    save_table(store.folder / "optimum.csv", optimum)
    largest = [{"links": settings.most_links}]
    memory = store.collect("memory", largest, lambda links: apart(studies.footprint, links))
    save_table(store.folder / "memory.csv", memory)


def _compared(found: list[Row], method: str, setting: int) -> list[Row]:
    """Each result as a share of one of them, layout by layout."""
    reference = np.array(where(found, method=method, setting=setting)[0]["values"])
    return [
        {"method": row["method"], "setting": row["setting"], "mean": np.mean(row["values"])}
        | _percent(row["values"] / reference)
        | {"starved": row["starved"]}
        | {"milliseconds": 1000 * row["seconds"] / len(reference), "compiling": row["compiling"]}
        | ({"time_over_fplinq": row["seconds"] / row["fplinq"]} if "fplinq" in row else {})
        for row in found
    ]


def _percent(shares: np.ndarray) -> Row:
    mean, error = interval(shares)
    return {"share": 100 * mean, "share_ci": 100 * error}


def _draw(ax: Axes, rows: list[Row]) -> None:
    for number, ((method,), line) in enumerate(groups(rows, "method").items()):
        drawn = [max(line, key=lambda row: row["share"])] if method in _TUNED else line
        curve(ax, drawn, "milliseconds", "share", label=method, **style(number))
    for row in where(rows, method=OURS, setting=None):
        place = (row["milliseconds"], row["share"])
        ax.plot(*place, "o", markersize=10, fillstyle="none", color="black", label="its default")
    log_x(ax)
    ax.set_xlabel("milliseconds a layout")
    ax.legend(frameon=False, fontsize=8, loc="lower right")
