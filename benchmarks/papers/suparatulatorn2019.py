"""Suparatulatorn and Khemphet, Mathematics 7(12):1175, 2019: feasibility in L², and the LASSO, Tables 1 to 3.

Assumed in Example 1: the starting functions, whose signs and fraction bars the available text has lost. Its
table has lost its column breaks too, and a count marked ? is one of several readings.
Assumed in Example 2: an l1 weight of 1, and spikes uniform on [−2, 2]. Counts are means of three draws.
"""

from itertools import islice

import numpy as np
from common import draw_curves, mean_steps, panels, run, save, save_signals, sensing, table

import proxsplit as ps
from proxsplit import methods as m

STEP = m.Adaptive(initial=7.55, mu=0.85)
SPACE = ps.L2Space(0, 2 * np.pi, 128)
STARTS = {
    "t²/10": (lambda t: t**2 / 10, (18, 5, 7)),
    "2ᵗ/16": (lambda t: 2**t / 16, (7, 4, 6)),
    "exp(t/4)/2 + t²/24": (lambda t: np.exp(t / 4) / 2 + t**2 / 24, ("36?", "8?", 9)),
    "exp(t/3)/2": (lambda t: np.exp(t / 3) / 2, ("31?", "8?", 8)),
    "2 sin⁴ 5t − 3 cos 2t": (lambda t: 2 * np.sin(5 * t) ** 4 - 3 * np.cos(2 * t), (20, 9, 4)),
}
# For each number of spikes, the published counts of both methods at noise 0.01, and then at 0.1.
COUNTS = {
    8: (1703, 688, 2059, 811),
    16: (3331, 1285, 3598, 1417),
    24: (4607, 1777, 4098, 1562),
    32: (4778, 1808, 5537, 2218),
    40: (5644, 2144, 7350, 2865),
}


def steps_to_settle(problem, method, x):
    """The first n with ‖xₙ − yₙ‖ < 1e-5. A state's `solution` is the y of the step that led to it."""
    for state in islice(ps.iterate(problem, method, x0=x), 20_000):
        if np.linalg.norm(x - state.solution) < 1e-5:
            return state.iteration
        x = state.x
    return f">{state.iteration}"


def example_1():
    C, Q = ps.HalfSpace(SPACE.sample(lambda t: 1), 1), ps.Ball(4, SPACE.sample(np.sin))
    distance = ps.MoreauEnvelope(Q, 1)
    both = ps.Inclusion(distance, C, fixed_point=ps.Intersection(C, Q))
    methods = {
        "Gibali-Thong": (ps.Inclusion(distance, C), m.ViscosityTseng(step=STEP)),
        "f = x sin/2": (both, m.ViscosityTseng(step=STEP, contraction=lambda x: np.sin(SPACE.nodes) / 2 * x)),
        "f = 0": (both, m.ViscosityTseng(step=STEP)),
    }
    rows = []
    for name, (start, published) in STARTS.items():
        measured = (steps_to_settle(*pair, SPACE.sample(start)) for pair in methods.values())
        rows.append((name, *(f"{paper} / {ours}" for paper, ours in zip(published, measured, strict=True))))
    table("Table 1: steps, published / measured", ["x₁", *methods], rows)


def recover(case):
    f, g, step = ps.LeastSquares(case.A, case.b), ps.L1Norm(), 1 / np.linalg.norm(case.A, 2) ** 2
    both = ps.Inclusion(f, g, fixed_point=lambda x: g.prox(x - step * f.gradient(x), step))
    methods = {
        "Gibali-Thong": (ps.Inclusion(f, g), m.ViscosityTseng(step=STEP)),
        "Algorithm 1": (both, m.ViscosityTseng(step=STEP, contraction=lambda x: x / 10)),
    }
    return {name: run(*pair, case.A.T @ case.b, case.mse, below=5e-5) for name, pair in methods.items()}


def example_2():
    figure, axes = panels(columns=2)
    header, measured = ["Spikes"], {spikes: [] for spikes in COUNTS}
    for ax, noise in zip(axes, (0.01, 0.1), strict=True):
        for spikes, counts in measured.items():
            cases = [sensing(256, 512, spikes, seed, noise) for seed in range(3)]
            draws = list(map(recover, cases))
            counts += [mean_steps(draw[name] for draw in draws) for name in draws[0]]
        header += [f"{name}, noise {noise}" for name in draws[0]]
        draw_curves(ax, draws[0], "MSE", f"{spikes} spikes, noise {noise}")
        save_signals(cases[0], draws[0], f"suparatulatorn2019-signals-{noise}")
    rows = [(k, *(f"{a} / {b}" for a, b in zip(COUNTS[k], measured[k], strict=True))) for k in COUNTS]
    table("Tables 2 and 3: steps to MSE < 5e-5, published / measured", header, rows)
    save(figure, "suparatulatorn2019-convergence")


if __name__ == "__main__":
    example_1()
    example_2()
