"""Segmentation with short borders: each pixel has a share in each class, which relaxes the Potts model."""

import numpy as np
from _data import head
from _figures import show

import proxsplit as ps


def model(image, levels):
    costs = (image - levels[:, None, None]) ** 2
    u = ps.Variable(costs.shape)
    borders = ps.L21Norm()(ps.Gradient(costs.shape, axes=(1, 2)) @ u)
    return ps.Linear(costs)(u) + 0.08 * borders + ps.Simplex(axis=0)(u), u


def nearest(image, levels):
    return levels[abs(image - levels[:, None, None]).argmin(axis=0)]


def simulate(n):
    levels = np.array([0, 0.4, 0.8])
    truth = nearest(head(n), levels)
    return truth, truth + np.random.default_rng(0).normal(0, 0.2, truth.shape), levels


if __name__ == "__main__":
    truth, image, levels = simulate(96)
    problem, u = model(image, levels)
    result = ps.solve(problem)
    labels = levels[result[u].argmax(axis=0)]
    print(result.status)
    print(f"share of wrong pixels: {np.mean(labels != truth):.3g}")
    show(
        "segmentation",
        {"image": image, "nearest class": nearest(image, levels), "with short borders": labels},
    )
