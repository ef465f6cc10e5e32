"""Hanjing, Jailoka and Suantai, AIMS Mathematics 6(6):6180, 2021: deblurring, and fitting a sine.

Assumed in deblurring: pixels from 0 to 255, a reflecting boundary, a random start uniform on [0, 1], and
SSIM for a range of 1. The paper's Boy image is not available; PyWavelets' Ascent stands in.
Assumed in learning: hidden weights and biases uniform on [0, 1], and a start at zero.
"""

import numpy as np
import pywt.data
import scipy.special
from common import DATA, draw_curves, mean_steps, panels, run, save, table
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import proxsplit as ps
from proxsplit import methods as m

# For σ, θ, μ and δ, the published PSNR and SSIM from the blurred image, and from a random start.
SEARCHES = {
    (5, 0.1, 0.1, 0.02): ((31.554, 0.6193), (30.554, 0.6043)),
    (5, 0.5, 0.1, 0.02): ((31.554, 0.6193), (30.554, 0.6043)),  # the row above, if its θ is a misprint
    (1, 0.5, 0.1, 0.02): ((31.096, 0.6081), (29.660, 0.5934)),
    (0.1, 0.9, 0.5, 0.12): ((28.721, 0.5717), (28.694, 0.5640)),
    (10, 0.9, 0.5, 0.12): ((33.051, 0.6708), (32.798, 0.6554)),
}
LEARNING = [
    (">10000", 0.0408),
    (">10000", 0.0032),
    (3999, 9.9995e-4),
    (">10000", 0.0014),
    (338, 9.9239e-4),
    (">10000", 0.0014),
    (">10000", 0.0067),
]


def seven_methods(L, initial, shrink, backtracking_initial, inertial_steps):
    search = {"initial": initial, "shrink": shrink, "delta": 0.1}

    def inertia(n):
        return n / (n + 1) if n <= inertial_steps else 2.0**-n

    methods = [
        m.ForwardBackward(step=lambda n: n / ((n + 1) * L)),
        m.ForwardBackward(step=m.CruzNghia(**search)),
        m.FISTA(step=m.CruzNghia(**search, warm_start=True)),
        m.DoubleForwardBackward(step=m.Kankam(**search), inertia=0),
        m.DoubleForwardBackward(step=m.Hanjing(**search, mu=0.5), inertia=inertia),
        m.DoubleForwardBackward(step=m.Hanjing(**search, mu=0.5), inertia=0),
        m.FISTA(step=m.Backtracking(initial=backtracking_initial, shrink=shrink)),
    ]
    return {f"Method {k}": method for k, method in enumerate(methods, 1)}


class Deblurring:
    def __init__(self, truth):
        taps = np.exp(-(np.arange(-4, 5) ** 2) / (2 * 4**2))
        R = ps.Convolution(np.outer(taps, taps) / taps.sum() ** 2, truth.shape, boundary="reflect")
        self.truth, self.W = truth, ps.Wavelet(truth.shape, "haar", levels=3)
        self.blurred = R @ truth + 1e-5 * np.random.default_rng(0).standard_normal(truth.shape)
        self.problem = ps.LeastSquares(R @ self.W.H, self.blurred) + 1e-5 * ps.L1Norm()

    def psnr(self, image):
        return peak_signal_noise_ratio(self.truth, image, data_range=255)

    def ssim(self, image, data_range=1):
        options = {"gaussian_weights": True, "use_sample_covariance": False}
        return structural_similarity(self.truth, image, data_range=data_range, **options)

    def restore(self, method, start, steps, every):
        """The image after every so many steps."""
        images = []

        def keep(state):
            if state.iteration % every == 0:
                images.append(self.W.H @ state.x)

        ps.solve(self.problem, method, x0=self.W @ start, tol=0, max_iter=steps, callback=keep)
        return images


def search_rows(case):
    starts = case.blurred, np.random.default_rng(1).uniform(size=case.truth.shape)
    for (initial, shrink, mu, delta), published in SEARCHES.items():
        method = m.DoubleForwardBackward(step=m.Hanjing(initial=initial, shrink=shrink, mu=mu, delta=delta))
        row = [f"{initial}, {shrink}, {mu}, {delta}"]
        for start, (psnr, ssim) in zip(starts, published, strict=True):
            (image,) = case.restore(method, start, 300, every=300)
            row += [f"{psnr:.3f} / {case.psnr(image):.3f}", f"{ssim:.4f} / {case.ssim(image):.4f}"]
        yield row


def compare_deblurring(case, name):
    paths = {
        label: case.restore(method, case.blurred, 500, every=20)
        for label, method in seven_methods(1, 10, 0.9, 10, 500).items()
    }
    last = {label: path[-1] for label, path in paths.items()}
    table(
        f"{name} after 500 steps. Published: Method 5 is best, and 6 is best of those without inertia",
        ["Method", "PSNR", "SSIM, range 1", "SSIM, range 255"],
        (
            (k, f"{case.psnr(x):.2f}", f"{case.ssim(x):.4f}", f"{case.ssim(x, 255):.4f}")
            for k, x in last.items()
        ),
    )
    figure, axes = panels(columns=2)
    for ax, (ylabel, measure) in zip(axes, {"PSNR in dB": case.psnr, "SSIM": case.ssim}.items(), strict=True):
        for label, path in paths.items():
            ax.plot(range(20, 501, 20), list(map(measure, path)), label=label)
        ax.set(xlabel="iteration", ylabel=ylabel, title=name)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    save(figure, f"hanjing2021-{name.lower()}-quality")

    figure, axes = panels(3, 3, size=(3.3, 3.5))
    images = {"Original": case.truth, "Blurred": case.blurred, **last}
    for ax, (label, image) in zip(axes, images.items(), strict=True):
        ax.imshow(image, cmap="gray", vmin=0, vmax=255)
        ax.set_title(label if image is case.truth else f"{label}, {case.psnr(image):.1f} dB")
        ax.set_axis_off()
    save(figure, f"hanjing2021-{name.lower()}")


GRID = np.linspace(-4, 4, 801)


def learn_sine(seed, steps=10_000, below=1e-3):
    """The runs of the seven methods, each ending with its prediction on the grid; and the training points."""
    rng = np.random.default_rng(seed)
    points, (weights, biases) = rng.uniform(-4, 4, 10), rng.uniform(size=(2, 100))
    training, testing = (scipy.special.expit(np.outer(t, weights) + biases) for t in (points, GRID))
    problem, target = ps.LeastSquares(training, np.sin(points)) + 1e-5 * ps.L1Norm(), np.sin(GRID)
    options = {"below": below, "steps": steps, "read": lambda state: testing @ state.x}
    methods = seven_methods(np.linalg.norm(training, 2) ** 2, 0.1, 0.49, 1e-5, 10_000)
    return points, {
        label: run(problem, method, None, lambda y: np.mean((y - target) ** 2), **options)
        for label, method in methods.items()
    }


def learning():
    draws = [learn_sine(seed)[1] for seed in range(5)]
    table(
        "Table 4: steps to a test MSE of 1e-3, and the last MSE",
        ["Method", "Published steps", "Steps in five draws", "Published MSE", "Median MSE"],
        (
            (
                label,
                steps,
                ", ".join(mean_steps([draw[label]]) for draw in draws),
                f"{mse:.2g}",
                f"{np.median([draw[label].curve[-1] for draw in draws]):.2g}",
            )
            for label, (steps, mse) in zip(draws[0], LEARNING, strict=True)
        ),
    )
    figure, (left, right) = panels(columns=2)
    points, runs = learn_sine(0, steps=500, below=0)
    for one in runs.values():
        left.plot(GRID, one.x, linewidth=1.2)
    left.plot(GRID, np.sin(GRID), "k:", points, np.sin(points), "ko")
    left.set(xlabel="t", title="sin t, its samples, and the fits after 500 steps")
    draw_curves(right, draws[0], "test MSE")
    right.set_xscale("log")
    save(figure, "hanjing2021-learning")


if __name__ == "__main__":
    if (DATA / "cameraman.png").exists():
        cameraman = Deblurring(ps.io.read_image(DATA / "cameraman.png").pixels.astype(float))
        header = ["σ, θ, μ, δ", "PSNR", "SSIM", "PSNR, random start", "SSIM, random start"]
        table("Table 1: Method 5 after 300 steps, published / measured", header, search_rows(cameraman))
        compare_deblurring(cameraman, "Cameraman")
    else:
        print(f"Skipping Table 1 and the Cameraman: there is no cameraman.png in {DATA}; set PROXSPLIT_DATA.")
    compare_deblurring(Deblurring(pywt.data.ascent().reshape(256, 2, 256, 2).mean(axis=(1, 3))), "Ascent")
    learning()
