"""Kaewyong and Sitthithakerngkiet, Mathematics 10(6):874, 2022: feasibility in L², and the LASSO.

Assumed in Example 1: the minus signs, which the available text has lost, and that Q is an L² ball.
Assumed in Example 2: M = N/2, noise at 40 dB, the radius ‖x*‖₁ and a start at zero.
"""

from itertools import product

import numpy as np
from common import draw_curves, panels, run, save, save_signals, sensing, table

import proxsplit as ps
from proxsplit import methods as m

SPACE = ps.L2Space(0, 1, 64)
STARTS = {
    1: (lambda t: 4 * t**2 * (t - 1), lambda t: (t - 1) ** 3),
    2: (lambda t: 5 * t**3 * (t - 1), lambda t: 10 * t * np.exp(-5 * t)),
    3: (lambda t: t * np.exp(-t), lambda t: 100 * t**7 * (t - 1) ** 3),
}
INERTIAS = {"1/n²": lambda n: 1 / n**2, "0": 0}
SETTINGS = list(product((0.1, 2, 3.99), INERTIAS))
COUNTS = {1: (151, 161, 9, 10, 11, 28), 2: (150, 160, 10, 11, 8, 28), 3: (124, 150, 9, 11, 10, 28)}
SNRS = {
    (500, 12): (43.1603, 11.4874, 11.5084, 9.2145),
    (500, 20): (42.6409, 14.3631, 14.6021, 12.4844),
    (1000, 30): (42.4700, 14.3620, 14.5633, 10.4168),
    (1000, 50): (42.4067, 12.9191, 12.9341, 12.4989),
}
METHODS = {
    "Algorithm 2": m.InertialConjugate(),
    "Abbas (17)": m.Abbas(variant=1),
    "Abbas (18)": m.Abbas(variant=2),
    "Halpern (19)": m.InertialHalpern(anchor=0.5),
}


def settle(case, rho, inertia):
    """Run until ‖xₙ₊₁ − xₙ‖ < 1e-4."""
    exp, (earlier, last) = SPACE.sample(np.exp), map(SPACE.sample, STARTS[case])
    problem = ps.SplitFeasibility(ps.HalfSpace(exp, 1), 0.25 * ps.Identity(exp.shape), ps.Ball(4, exp))
    method = m.InertialConjugate(rho=rho, inertia=INERTIAS[inertia], xi=0.75, previous=earlier)

    def cauchy_error(x):
        nonlocal last
        error, last = np.linalg.norm(x - last), x
        return error

    return run(problem, method, last, cauchy_error, below=1e-4)


def example_1():
    figure, axes = panels(3, 2)
    rows = []
    for case, (left, right) in zip(STARTS, axes.reshape(3, 2), strict=True):
        runs = {f"ρ = {rho}, θ = {inertia}": settle(case, rho, inertia) for rho, inertia in SETTINGS}
        counts = zip(COUNTS[case], runs.values(), strict=True)
        rows.append((case, *(f"{paper} / {len(ours.curve)}" for paper, ours in counts)))
        for name, start in zip(("x₁", "x₂"), STARTS[case], strict=True):
            left.plot(SPACE.nodes, start(SPACE.nodes), "--", label=name)
        for inertia in INERTIAS:
            left.plot(
                SPACE.nodes, SPACE.values(runs[f"ρ = 2, θ = {inertia}"].x), label=f"last, θ = {inertia}"
            )
        left.set(xlabel="t", title=f"Case {case}")
        left.legend(fontsize="small")
        draw_curves(right, runs, "‖xₙ₊₁ − xₙ‖")
    table("Table 1: steps, published / measured", ["Case", *runs], rows)
    save(figure, "kaewyong2022-l2")


def recover(case):
    problem = ps.SplitFeasibility(ps.L1Ball(np.abs(case.signal).sum()), case.A, ps.Point(case.b))

    def snr(x):
        return 20 * np.log10(np.linalg.norm(case.signal) / np.linalg.norm(x - case.signal))

    return {name: run(problem, method, None, snr, steps=200) for name, method in METHODS.items()}


def example_2():
    figure, axes = panels(2, 2)
    rows = []
    for ax, ((size, spikes), published) in zip(axes, SNRS.items(), strict=True):
        runs = recover(case := sensing(size // 2, size, spikes))
        pairs = zip(published, runs.values(), strict=True)
        rows.append((size, spikes, *(f"{paper:.1f} / {ours.curve[-1]:.1f}" for paper, ours in pairs)))
        draw_curves(ax, runs, "SNR in dB", f"N = {size}, {spikes} spikes", "linear")
        save_signals(case, runs, f"kaewyong2022-signals-{spikes}")
    table("Table 2: SNR in dB after 200 steps, published / measured", ["N", "Spikes", *METHODS], rows)
    save(figure, "kaewyong2022-snr")


if __name__ == "__main__":
    example_1()
    example_2()
