"""Every method in plain NumPy, written from its formulas and sharing no code with proxsplit.

Each is a generator of its paper's own iterate. `f` has `gradient(x)` and `value(x)`; `prox(x, step)` is a
resolvent; a sequence is a number or a function of n = 1, 2, …; and a step rule is a function of
(f, prox, x, ∇f(x)) that returns a `Step`. Rules with a memory serve one run.
"""

from itertools import count, repeat
from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np
import pywt
import scipy.ndimage
from numpy.linalg import norm


def inner(x, y):
    return np.vdot(x, y).real


def terms(sequence):
    return map(sequence, count(1)) if callable(sequence) else repeat(sequence)


def quotient(a, b):
    return a / b if b else 0.0


# Functions and sets


def soft(weight):
    """The prox of weight ‖x‖₁."""

    def prox(x, step):
        if np.iscomplexobj(x):
            return np.sign(x) * np.maximum(np.abs(x) - step * weight, 0)
        return x - np.clip(x, -step * weight, step * weight)

    return prox


def onto_ball(radius, center=0):
    return lambda x, step=None: center + (x - center) * (radius / max(norm(x - center), radius))


def onto_box(lower, upper):
    return lambda x, step=None: np.clip(x, lower, upper)


def onto_point(b):
    return lambda x, step=None: b


def exact(project):
    """A set for the CQ family: the projection that stands for it at x is its own."""
    return lambda x: project


def level_set(value, subgradient):
    """A set for the CQ family: at x it is the half-space {u : c(x) + ⟨ξ, u − x⟩ ≤ 0}."""

    def at(x):
        normal = subgradient(x)
        offset, length = inner(normal, x) - value(x), inner(normal, normal)

        def project(u, step=None):
            excess = inner(normal, u) - offset
            return u - excess / length * normal if excess > 0 else u

        return project

    return at


class Distance:
    """f(x) = ½‖(I − P)Ax‖². The last image is kept, so that a value after a gradient costs no product."""

    def __init__(self, A, project=None):
        self.A, self.adjoint, self.project = A, A.conj().T if np.iscomplexobj(A) else A.T, project
        self._x = self._image = None

    def image(self, x):
        if x is not self._x:
            self._x, self._image = x, self.A @ x
        return self._image

    def excess(self, x):
        image = self.image(x)
        return image - self.project(image)

    def value(self, x):
        excess = self.excess(x)
        return inner(excess, excess) / 2

    def gradient(self, x):
        return self.adjoint @ self.excess(x)


def least_squares(A, b):
    return Distance(A, onto_point(b))


class HaarDeblurring:
    """f(c) = ½‖RWᵀc − b‖², for a separable, symmetric blur R with a reflecting boundary, and Haar's W."""

    def __init__(self, taps, blurred, levels=3):
        self.taps, self.blurred, self.levels = taps, blurred, levels
        self.slices = pywt.coeffs_to_array(self._pyramid(blurred))[1]

    def _pyramid(self, image):
        return pywt.wavedec2(image, "haar", "periodization", self.levels)

    def analyse(self, image):
        return pywt.coeffs_to_array(self._pyramid(image))[0]

    def synthesise(self, c):
        return pywt.waverec2(pywt.array_to_coeffs(c, self.slices, "wavedec2"), "haar", "periodization")

    def blur(self, image):
        return scipy.ndimage.convolve1d(scipy.ndimage.convolve1d(image, self.taps, 0), self.taps, 1)

    def value(self, c):
        return norm(self.blur(self.synthesise(c)) - self.blurred) ** 2 / 2

    def gradient(self, c):
        return self.analyse(self.blur(self.blur(self.synthesise(c)) - self.blurred))


class Field(NamedTuple):
    """A monotone operator, in the place of ∇f."""

    gradient: Any


# Step rules


class Step(NamedTuple):
    """α and z = FB(x); with ∇f(z) and w = FB(z) if the rule had to compute them."""

    size: float
    z: np.ndarray
    gz: Any = None
    w: Any = None

    def gradient(self, f):
        return f.gradient(self.z) if self.gz is None else self.gz


def fixed(sequence):
    sizes = terms(sequence)

    def rule(f, prox, x, gx):
        size = next(sizes)
        return Step(size, prox(x - size * gx, size))

    return rule


def _search(attempt, initial, shrink, warm_start):
    def rule(f, prox, x, gx):
        nonlocal initial
        size = initial
        while (step := attempt(f, prox, x, gx, size, prox(x - size * gx, size))) is None:
            size *= shrink
        initial = size if warm_start else initial
        return step

    return rule


def cruz_nghia(initial, shrink, delta, warm_start=False):
    def attempt(f, prox, x, gx, size, z):
        gz = f.gradient(z)
        return Step(size, z, gz) if size * norm(gz - gx) <= delta * norm(z - x) else None

    return _search(attempt, initial, shrink, warm_start)


def _double(mix, delta):
    def attempt(f, prox, x, gx, size, z):
        gz = f.gradient(z)
        w = prox(z - size * gz, size)
        change = mix(norm(f.gradient(w) - gz), norm(gz - gx))
        return Step(size, z, gz, w) if size * change <= delta * (norm(w - z) + norm(z - x)) else None

    return attempt


def kankam(initial, shrink, delta, warm_start=False):
    return _search(_double(max, delta), initial, shrink, warm_start)


def hanjing(initial, shrink, mu, delta, warm_start=False):
    attempt = _double(lambda second, first: (1 - mu) * second + mu * first, delta)
    return _search(attempt, initial, shrink, warm_start)


def backtracking(initial, shrink, warm_start=False):
    level = None

    def attempt(f, prox, x, gx, size, z):
        move = z - x
        passes = f.value(z) <= level + inner(move, gx) + inner(move, move) / (2 * size)
        return Step(size, z) if passes else None

    search = _search(attempt, initial, shrink, warm_start)

    def rule(f, prox, x, gx):
        nonlocal level
        level = f.value(x)
        return search(f, prox, x, gx)

    return rule


def adaptive(initial, mu):
    def rule(f, prox, x, gx):
        nonlocal initial
        size, z = initial, prox(x - initial * gx, initial)
        gz = f.gradient(z)
        if change := norm(gx - gz):
            initial = min(size, mu * norm(x - z) / change)
        return Step(size, z, gz)

    return rule


def lopez(rho):
    rhos = terms(rho)

    def rule(f, prox, x, gx):
        size = next(rhos) * quotient(f.value(x), inner(gx, gx))
        return Step(size, prox(x - size * gx, size))

    return rule


# Minimising f + g


def forward_backward(f, prox, x, step, relaxation=1):
    for share in terms(relaxation):
        z = step(f, prox, x, f.gradient(x)).z
        x = z if share == 1 else x + share * (z - x)
        yield x


def douglas_rachford(prox_f, prox_g, x, step, relaxation=1):
    for share in terms(relaxation):
        y = prox_g(x, step)
        x = x + share * (prox_f(2 * y - x, step) - y)
        yield x


def davis_yin(h, prox_f, prox_g, x, step, relaxation=1):
    for share in terms(relaxation):
        y = prox_g(x, step)
        x = x + share * (prox_f(2 * y - x - step * h.gradient(y), step) - y)
        yield x


def projection_contraction(f, prox, x, step, delta, relaxation=1.9):
    for gamma in terms(relaxation):
        gx = f.gradient(x)
        found = step(f, prox, x, gx)
        e = x - found.z
        d = e - found.size * (gx - found.gradient(f))
        x = x - gamma * (1 - delta) * quotient(inner(e, e), inner(d, d)) * d
        yield x


def fista(f, prox, x, step, rho=1, restart=False, project=None):
    y, t = x, 1
    for weight in terms(rho):
        z = step(f, prox, y, f.gradient(y)).z
        if restart and inner(y - z, z - x) > 0:
            t = 1
        t_next = (1 + sqrt(1 + 4 * weight * t * t)) / 2
        x, y, t = z, z + (t - 1) / t_next * (z - x), t_next
        y = project(y) if project else y
        yield x


def double_forward_backward(f, prox, x, step, inertia=0, project=None):
    y = x
    for beta in terms(inertia):
        found = step(f, prox, x, f.gradient(x))
        w = prox(found.z - found.size * found.gradient(f), found.size) if found.w is None else found.w
        x, y = w + beta * (w - y) if beta else w, w
        x = project(x) if project else x
        yield x


def adapgm(f, prox, x, initial):
    """Algorithm 2.1 of Latafat, Themelis, Stella and Patrinos, from γ₋₁ = γ₀ = `initial`."""
    before = size = initial
    gx = f.gradient(x)
    while True:
        z = prox(x - size * gx, size)
        yield z
        gz = f.gradient(z)
        dx, dg = x - z, gx - gz
        ell, c = quotient(inner(dg, dx), inner(dx, dx)), quotient(inner(dg, dg), inner(dg, dx))
        excess = size * ell * (size * c - 1)
        bound = 1 / (2 * sqrt(excess)) if excess > 0 else inf
        x, gx, before, size = z, gz, size, size * min(sqrt(1 + size / before), bound)


# Split feasibility. C and Q come from `exact` or `level_set`.


def _cq_step(f, C, Q, x, step):
    project, f.project = C(x), Q(f.image(x))
    gx = f.gradient(x)
    return project, gx, step(f, project, x, gx)


def cq(C, A, Q, x, step):
    f = Distance(A)
    while True:
        x = _cq_step(f, C, Q, x, step)[2].z
        yield x


def qu_xiu(C, A, Q, x, step):
    f = Distance(A)
    while True:
        project, _, found = _cq_step(f, C, Q, x, step)
        x = project(x - found.size * found.gradient(f))
        yield x


def bnouhachem(C, A, Q, x, step):
    f = Distance(A)
    while True:
        project, gx, found = _cq_step(f, C, Q, x, step)
        e, gy = x - found.z, found.gradient(f)
        d, phi = e + found.size * gy, inner(e, e + found.size * (gy - gx))
        x = project(x - quotient(phi, inner(d, d)) * d)
        yield x


def hybrid_cq(C, A, Q, x, step, beta=1.9, theta=0):
    f = Distance(A)
    for beta_n, theta_n in zip(terms(beta), terms(theta), strict=False):
        found = _cq_step(f, C, Q, x, step)[2]
        y, gy = found.z, found.gradient(f)
        x = y - beta_n * quotient(f.value(y), inner(gy, gy) + theta_n) * gy
        yield x


# Split minimisation. λ is `smoothing`; q takes the previous κ, and 1 at first.


def _slopes(prox_f, A, prox_g, smoothing):
    f = Distance(A, lambda y: prox_g(y, smoothing))

    def at(x, kappa):
        """p, q, ∇p and s."""
        gp, gq = f.gradient(x), x - prox_f(x, smoothing * kappa)
        return f.value(x), inner(gq, gq) / 2, gp, inner(gp, gp) + inner(gq, gq)

    return at


def inertial_conjugate(prox_f, A, prox_g, x, previous, *, rho, smoothing, inertia, a, b, alpha, xi, F, D):
    slopes, kappa = _slopes(prox_f, A, prox_g, smoothing), 1
    p, _, gp, s = slopes(x, kappa)
    d = -next(terms(rho)) * quotient(p, s) * gp / alpha
    for rho_n, theta, a_n, b_n in zip(*map(terms, (rho, inertia, a, b)), strict=False):
        u = x + theta * (x - previous)
        p, _, gp, s = slopes(u, kappa)
        kappa = rho_n * quotient(p, s)
        d = -kappa * gp / alpha + b_n * d
        z = prox_f(u + alpha * d, smoothing * kappa)
        previous, x = x, a_n * xi * F(x) + z - a_n * D(z)
        yield x


def abbas(prox_f, A, prox_g, x, *, variant, rho, smoothing, epsilon):
    slopes, kappa = _slopes(prox_f, A, prox_g, smoothing), 1
    for rho_n, e in zip(terms(rho), terms(epsilon), strict=False):
        p, q, gp, s = slopes(x, kappa)
        kappa = rho_n * quotient(p + q, s)
        if variant == 1:
            x = prox_f((1 - e) * x - kappa * gp, smoothing * kappa)
        else:
            x = (1 - e) * prox_f(x - kappa * gp, smoothing * kappa)
        yield x


def inertial_halpern(prox_f, A, prox_g, x, previous, *, rho, smoothing, inertia, alpha, delta, anchor, S):
    slopes, kappa = _slopes(prox_f, A, prox_g, smoothing), 1
    for rho_n, theta, alpha_n, delta_n in zip(*map(terms, (rho, inertia, alpha, delta)), strict=False):
        u = x + theta * (x - previous)
        p, _, gp, s = slopes(u, kappa)
        kappa = rho_n * quotient(p, s)
        y = prox_f(u - kappa * gp, smoothing * kappa)
        previous, x = x, alpha_n * x + (1 - alpha_n) * S(delta_n * anchor + (1 - delta_n) * y)
        yield x


# Inclusions 0 ∈ Ax + Bx, where A is `f.gradient` and `prox` is the resolvent of B


def _corrected(f, prox, x, step):
    gx = f.gradient(x)
    found = step(f, prox, x, gx)
    return found.z - found.size * (found.gradient(f) - gx)


def tseng(f, prox, x, step):
    while True:
        x = _corrected(f, prox, x, step)
        yield x


def viscosity_tseng(f, prox, x, step, *, alpha, beta, contraction, S):
    for a, b in zip(terms(alpha), terms(beta), strict=False):
        x = a * contraction(x) + (1 - a - b) * x + b * S(_corrected(f, prox, x, step))
        yield x


def forward_reflected_backward(f, prox, x, step, mu=None):
    """Malitsky and Tam, from x₋₁ = x₀. With `mu`, the step adapts as in `adaptive`."""
    gx, reflection = f.gradient(x), 0
    while True:
        z = prox(x - step * gx - reflection, step)
        gz = f.gradient(z)
        reflection = step * (gz - gx)
        if mu and (change := norm(gz - gx)):
            step = min(step, mu * norm(z - x) / change)
        x, gx = z, gz
        yield x


# Fixed points


def mann(S, x, relaxation):
    for share in terms(relaxation):
        x = (1 - share) * x + share * S(x)
        yield x


def halpern(S, x, alpha, anchor):
    for a in terms(alpha):
        x = a * anchor + (1 - a) * S(x)
        yield x


def sakurai_iiduka(S, x, *, alpha, mu, a, b):
    anchor, d = x, (S(x) - x) / alpha
    for a_n, b_n in zip(terms(a), terms(b), strict=False):
        d = (S(x) - x) / alpha + b_n * d
        x = mu * a_n * anchor + (1 - mu * a_n) * (x + alpha * d)
        yield x
