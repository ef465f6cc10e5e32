"""Suantai, Kesornprom and Cholamjiak, Mathematics 7(9):789, 2019: four CQ methods, and sweeps of the hybrid.

The available text has lost its formulas and tables. Every size and parameter here is therefore assumed, and
what is set beside the measurements is the paper's conclusion in words. Counts are means of three draws.
"""

import numpy as np
from common import draw_curves, mean_steps, panels, run, save, save_signals, sensing, table

import proxsplit as ps
from proxsplit import methods as m

DRAWS = range(3)
SWEEPS = [
    ("β", "beta", (1, 2, 3, 3.9), "slightly fewer steps as β nears 4"),
    ("σ", "initial", (0.02, 0.2, 2, 20), "no effect on the steps"),
    ("shrink", "shrink", (0.2, 0.4, 0.6, 0.8), "a small effect"),
    ("δ", "delta", (0.1, 0.2, 0.3, 0.4), "a small effect"),
]


def hybrid(initial=0.2, shrink=0.4, delta=0.3, beta=1.9):
    search = m.CruzNghia(initial=initial, shrink=shrink, delta=delta)
    return m.HybridCQ(step=search, beta=beta, theta=lambda n: (n + 1) ** -3)


def recover(case, method, measure=None, steps=2000):
    radius = np.abs(case.signal).sum()
    C = ps.LevelSet(lambda x: np.abs(x).sum() - radius, np.sign)
    problem, x0 = ps.SplitFeasibility(C, case.A, ps.Point(case.b)), np.ones_like(case.signal)
    return run(problem, method, x0, measure or case.mse, below=1e-4, steps=steps)


def algorithms():
    methods = m.CQ(), m.QuXiu(step=hybrid().step), m.Bnouhachem(step=hybrid().step), hybrid()
    return {f"Algorithm {k}": method for k, method in enumerate(methods, 1)}


def comparison_rows():
    for rows, spikes in [(512, 10), (512, 20), (512, 30), (2048, 40), (2048, 80), (2048, 120)]:
        cases = [sensing(rows, 2 * rows, spikes, seed) for seed in DRAWS]
        counts = (mean_steps(recover(case, method) for case in cases) for method in algorithms().values())
        yield f"{rows}×{2 * rows}", spikes, *counts


def draw_comparison(rows, spikes):
    case = sensing(rows, 2 * rows, spikes)
    runs = {name: recover(case, method) for name, method in algorithms().items()}
    objectives = {
        name: recover(case, method, lambda x: np.sum((case.A @ x - case.b) ** 2) / 2, len(runs[name].curve))
        for name, method in algorithms().items()
    }
    figure, axes = panels(columns=2)
    draw_curves(axes[0], runs, "MSE", f"{rows}×{2 * rows}, {spikes} spikes")
    draw_curves(axes[1], objectives, "½‖Ax − b‖²")
    save(figure, f"suantai2019-convergence-{rows}")
    save_signals(case, runs, f"suantai2019-signals-{rows}")


def sweeps():
    cases, rows = [sensing(512, 1024, 20, seed) for seed in DRAWS], []
    figure, axes = panels(2, 2)
    for ax, (symbol, option, values, claim) in zip(axes, SWEEPS, strict=True):
        runs = {v: [recover(case, hybrid(**{option: v})) for case in cases] for v in values}
        rows.append((symbol, ", ".join(map(str, values)), ", ".join(map(mean_steps, runs.values())), claim))
        draw_curves(ax, {f"{symbol} = {value}": draws[0] for value, draws in runs.items()}, "MSE")
    sizes = 256, 512, 1024, 2048
    counts = (mean_steps(recover(sensing(n, 2 * n, 20, seed), hybrid()) for seed in DRAWS) for n in sizes)
    rows.append(("M = N/2", ", ".join(map(str, sizes)), ", ".join(counts), "fewer steps at larger sizes"))
    table("Tables 3 to 6: Algorithm 4, 20 spikes", ["Parameter", "Values", "Steps", "Published"], rows)
    save(figure, "suantai2019-sweeps")


if __name__ == "__main__":
    title = "Tables 1 and 2: steps to MSE < 1e-4. Published: Algorithm 4 takes the fewest"
    table(title, ["Size", "Spikes", *algorithms()], comparison_rows())
    draw_comparison(512, 30)
    draw_comparison(2048, 120)
    sweeps()
