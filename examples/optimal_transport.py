"""Optimal transport: the cheapest plan that moves one distribution onto another."""

import matplotlib.pyplot as plt
import numpy as np
from _figures import save

import proxsplit as ps


def model(source, target, costs):
    P = ps.Variable(costs.shape)
    marginals = ps.Point(source)(P.sum(axis=1)) + ps.Point(target)(P.sum(axis=0))
    return ps.Linear(costs)(P) + marginals + ps.NonNegative()(P), P


def simulate(n):
    t = np.linspace(0, 1, n)
    source = np.exp(-(((t - 0.3) / 0.15) ** 2)) + 0.02
    target = np.exp(-(((t - 0.5) / 0.07) ** 2)) + 0.7 * np.exp(-(((t - 0.82) / 0.08) ** 2)) + 0.02
    return t, source / source.sum(), target / target.sum(), np.subtract.outer(t, t) ** 2


if __name__ == "__main__":
    t, source, target, costs = simulate(60)
    problem, P = model(source, target, costs)
    result = ps.solve(problem)
    print(result.status)
    # On a line the best plan keeps the order, so it is the overlap of the cumulative distributions.
    exact = np.diff(np.diff(np.minimum.outer(np.r_[0, source.cumsum()], np.r_[0, target.cumsum()]), axis=0))
    print(f"relative error: {np.vdot(costs, result[P]) / np.vdot(costs, exact) - 1:.1e}")
    figure, (left, right) = plt.subplots(1, 2, figsize=(7.2, 2.7), width_ratios=(3, 2), layout="constrained")
    left.plot(t, np.column_stack([source, target]), label=["source", "target"])
    left.legend()
    right.imshow(result[P], cmap="gray_r", extent=(0, 1, 1, 0))
    right.set(xlabel="to", ylabel="from")
    save(figure, "optimal_transport")
