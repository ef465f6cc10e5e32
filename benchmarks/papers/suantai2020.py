"""Suantai, Kankam and Cholamjiak, Mathematics 8(1):42, 2020: the LASSO by four methods, Tables 1 to 5.

Assumed: an l1 weight of 1 and a start at zero. Each count is the mean of five draws.
"""

import numpy as np
from common import draw_curves, mean_steps, panels, run, save, save_signals, sensing, table

import proxsplit as ps
from proxsplit import methods as m

DRAWS = range(5)
COMPARISON = {
    10: (1150, 608, 399, 326),
    20: (2073, 1106, 589, 516),
    25: (2463, 1310, 706, 611),
    30: (2825, 1477, 751, 669),
}
# For each value of a parameter, the published counts at 256×512 and at 512×1024.
SWEEPS = {
    ("δ", "delta"): {0.2: (495, 487), 0.28: (550, 533), 0.36: (635, 605), 0.44: (743, 703)},
    ("θ", "shrink"): {0.3: (382, 354), 0.5: (312, 342), 0.7: (298, 320), 0.9: (290, 311)},
    ("γ", "relaxation"): {0.8: (1450, 1624), 1.1: (988, 1124), 1.4: (724, 866), 1.7: (554, 700)},
    ("σ", "initial"): {5: (680, 496), 30: (843, 453), 55: (634, 532), 80: (606, 596)},
}


def algorithm_4(initial=100, shrink=0.1, delta=0.1, relaxation=1.9):
    search = m.CruzNghia(initial=initial, shrink=shrink, delta=delta)
    return m.ProjectionContraction(step=search, relaxation=relaxation)


def recover(case, method, x0=None):
    def answer(state):
        return state.solution if isinstance(method, m.DouglasRachford) else state.x

    problem = ps.LeastSquares(case.A, case.b) + ps.L1Norm()
    return run(problem, method, x0, case.mse, below=1e-3, read=answer)


def compare(case, x0=None):
    methods = [
        m.ForwardBackward(step=1 / np.linalg.norm(case.A, 2) ** 2, relaxation=0.5),
        m.DouglasRachford(step=0.02, relaxation=0.02),
        m.ForwardBackward(step=algorithm_4().step),
        algorithm_4(),
    ]
    return {f"Algorithm {k}": recover(case, method, x0) for k, method in enumerate(methods, 1)}


def comparison_row(label, published, draws):
    measured = (mean_steps(draw[name] for draw in draws) for name in draws[0])
    return label, *(f"{paper} / {ours}" for paper, ours in zip(published, measured, strict=True))


def comparison():
    draws = {k: [compare(sensing(256, 512, k, seed)) for seed in DRAWS] for k in COMPARISON}
    rows = [comparison_row(k, COMPARISON[k], draws[k]) for k in COMPARISON]
    starts = np.random.default_rng(0).uniform(size=(len(DRAWS), 512))
    scattered = [compare(sensing(256, 512, 20, seed), starts[seed]) for seed in DRAWS]
    rows.append(comparison_row("20, start uniform on [0, 1]", COMPARISON[20], scattered))
    table("Table 1: steps to MSE < 1e-3, published / measured", ["Spikes", *draws[20][0]], rows)

    save_signals(sensing(256, 512, 20), draws[20][0], "suantai2020-signals")
    figure, (ax,) = panels()
    draw_curves(ax, draws[20][0], "MSE", "256×512, 20 spikes")
    save(figure, "suantai2020-convergence")


def sweeps():
    sizes = {f"{n}×{2 * n}": [sensing(n, 2 * n, 20, seed) for seed in DRAWS] for n in (256, 512)}
    figure, axes = panels(len(sizes), len(SWEEPS), size=(4, 3))
    rows = []
    for column, ((symbol, option), published) in enumerate(SWEEPS.items()):
        cells = {value: [] for value in published}
        for row, (size, cases) in enumerate(sizes.items()):
            runs = {v: [recover(case, algorithm_4(**{option: v})) for case in cases] for v in published}
            for value, counts in published.items():
                cells[value].append(f"{counts[row]} / {mean_steps(runs[value])}")
            curves = {f"{symbol} = {value}": draws[0] for value, draws in runs.items()}
            draw_curves(axes[row * len(SWEEPS) + column], curves, "MSE", size)
        rows += [(f"{symbol} = {value}", *counts) for value, counts in cells.items()]
    table("Tables 2 to 5: steps of Algorithm 4, published / measured", ["Parameter", *sizes], rows)
    save(figure, "suantai2020-sweeps")


if __name__ == "__main__":
    comparison()
    sweeps()
