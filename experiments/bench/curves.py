"""Quality against time, from sparse networks to dense ones and to those with no geometry."""

import numpy as np
from matplotlib.figure import Figure

import mgc_jax as mgc
from experiments import report
from experiments.bench import networks
from experiments.bench.apart import apart, timed
from experiments.bench.bed import Settings
from experiments.bench.peers import Peers
from experiments.bench.races import LIMITS, races
from experiments.store import Row, Store
from experiments.tables import grid, groups, where

_FLOOR = 1e-7  # where a loss of 0 is drawn
_WITH_OTHERS = (*networks.SPARSE_BEDS, "(3.6, 0.8)", "(4.8, 1.0)")  # for `Solver` and HiGHS


def curves(store: Store, settings: Settings) -> list[Row]:
    """One band: the share lost against the best plan of any solver, median over seeds."""
    points = races(store, settings, list(networks.SPARSE_BEDS), [0], LIMITS)
    points += races(store, settings, networks.hard(), range(settings.seeds), LIMITS)
    given = settings.rows, settings.cols, LIMITS[-1] * settings.seconds
    for run in store.collect(
        "others",
        grid(network=_WITH_OTHERS),
        lambda network: {"points": apart(_others, network, *given)},
    ):
        points += [{"network": run["network"], "seed": 0} | point for point in run["points"]]
    for group in groups(points, "network", "seed").values():
        best = max(point["value"] for point in group)
        for point in group:
            point.update(loss=1 - point["value"] / best, gap=point.get("gap"))
    names = "network", "solver", "limit"
    table = [
        dict(zip(names, values, strict=True))
        | {
            name: float(np.median(report.column(group, name)))
            for name in ("seconds", "loss", "gap")
        }
        for values, group in groups(points, *names).items()
    ]
    report.save_figure(store.folder / "curves.png", _figure(table, points))
    return table


def _others(name: str, rows: int, cols: int, limit: float) -> list[Row]:
    network, weight = networks.build(name, 0, rows, cols)
    points = []
    for method in ("paper", "fast"):
        solver = mgc.Solver(network, method)
        timed(solver, weight[::-1, None])  # compiles on another band
        chosen, spent = timed(solver, weight[:, None])
        point = {"value": weight @ np.asarray(chosen)[:, 0], "seconds": spent}
        points.append({"solver": f"{method}, warm Solver", "limit": None} | point)
    highs = Peers(network).highs(weight, limit, 0)
    return [*points, {"solver": "HiGHS", "limit": limit} | highs._asdict()]


def _figure(table: list[Row], points: list[Row]) -> Figure:
    figure, axes = report.panels(3, 3, size=(3.5, 2.9), sharex=True, sharey=True)
    solvers = sorted({row["solver"] for row in table}, key=lambda name: (name[0].isupper(), name))
    panels = groups(table, "network")
    for ax in axes[len(panels) :]:
        ax.remove()
    for ax, ((network,), rows) in zip(axes, panels.items(), strict=False):
        for number, solver in enumerate(solvers):
            style = report.style(number)
            seeds = where(points, network=network, solver=solver)
            for some, look in (
                (seeds, {"linestyle": "", "alpha": 0.25}),
                (where(rows, solver=solver), {"label": solver}),
            ):
                loss = np.maximum(report.column(some, "loss"), _FLOOR)
                ax.plot(report.column(some, "seconds"), loss, **style | look)
        own = where(rows, solver="certified")
        gap = np.maximum(report.column(own, "gap"), _FLOOR)
        ax.plot(
            report.column(own, "seconds"), gap, ":", color=report.COLOURS[0], label="its proven gap"
        )
        ax.set(title=network, yscale="log")
        ax.set_yticks([_FLOOR, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1])
        ax.set_yticklabels(["0", "0.001%", "0.01%", "0.1%", "1%", "10%", "100%"])
        ax.minorticks_off()
        report.log_x(ax)
    handles, labels = axes[0].get_legend_handles_labels()
    handles.insert(1, handles.pop())
    labels.insert(1, labels.pop())
    figure.legend(handles, labels, loc="outside upper center", ncols=4, frameon=False)
    figure.supxlabel("seconds for one band on one core", fontsize="medium")
    figure.supylabel("loss against the best plan found", fontsize="medium")
    return figure
