"""What users declare of their objects earns what shipped objects get, and false claims are caught."""

import numpy as np
import pytest
import scipy.fft
from oracles import assert_close

import proxsplit as ps
from proxsplit._algebra.calculus import sums
from proxsplit._algebra.structure import equality

SHAPE = (24, 20)
PSF = np.random.default_rng(2).random((5, 4))
PSF /= PSF.sum()


def soft(x, step):
    return np.sign(x) * np.maximum(np.abs(x) - step, 0)


def l1(x):
    return np.abs(x).sum()


def unit_box(y):
    return 0.0 if np.abs(y).max() <= 1 + 1e-9 else np.inf


def own_blur(basis):
    """A shipped blur, and a user's twin that is made from its symbol."""
    if basis == "fft":
        R = ps.Convolution(PSF, SHAPE, boundary="periodic")
        symbol = scipy.fft.fftn(R @ np.eye(1, R.shape[1]).reshape(SHAPE))
        filters = [
            lambda x, s=s: scipy.fft.ifftn(s * scipy.fft.fftn(x)).real for s in (symbol, symbol.conj())
        ]
    else:
        R = ps.Convolution(ps.psf.gaussian(1, size=5), SHAPE)
        symbol = scipy.fft.dctn(R @ scipy.fft.idctn(np.ones(SHAPE)))
        filters = [lambda x: scipy.fft.idctn(symbol * scipy.fft.dctn(x))] * 2
    return R, ps.linear_operator(*filters, SHAPE, SHAPE, gram=ps.Spectrum(basis, abs(symbol) ** 2))


def assert_twins(shipped, own):
    first, second = (ps.solve(problem, tol=1e-4) for problem in (shipped, own))
    assert (second.method, second.iterations, second.status) == (first.method, first.iterations, "converged")
    assert_close(second.x, first.x, 1e7)
    assert (second.gap is None) == (first.gap is None)
    assert first.gap is None or second.gap < 2 * first.gap + 1e-4 * first.objective
    solves = [[line for line in ps.explain(p).splitlines() if " x: " in line] for p in (shipped, own)]
    assert solves[0] == solves[1]


@pytest.mark.parametrize("basis", ["fft", "dct"])
def test_a_declared_spectrum_solves_as_a_convolution_does(basis, rng):
    R, A = own_blur(basis)
    ps.testing.check_structure(A)
    b = R @ np.kron(rng.random((6, 5)), np.ones((4, 4))) + 0.01 * rng.standard_normal(SHAPE)
    variation = ps.TotalVariation(boundary="periodic" if basis == "fft" else "reflect")
    for prior in (0.01 * variation, 0.01 * variation + ps.Box(0.2, 0.8), 0.1 * ps.SquaredNorm()):
        assert_twins(ps.LeastSquares(R, b) + prior, ps.LeastSquares(A, b) + prior)


def test_a_declared_tight_frame_has_a_closed_prox(rng):
    W = ps.Wavelet(SHAPE, "db2", levels=2)
    own = ps.linear_operator(W.apply, W.H.apply, SHAPE, SHAPE, tight=1)
    fit = ps.LeastSquares(ps.Diagonal(rng.uniform(0.5, 1, SHAPE)), rng.standard_normal(SHAPE))
    assert_twins(fit + 0.3 * ps.L1Norm() @ W, fit + 0.3 * ps.L1Norm() @ own)


def test_a_declared_function_solves_as_the_l1_norm_does(rng):
    own = ps.proxable(l1, soft, separable=True, conjugate=unit_box)
    ps.testing.check_structure(own)
    R = ps.Convolution(PSF, SHAPE, boundary="zero")
    fit, weights = ps.LeastSquares(R, rng.standard_normal(SHAPE)), ps.Diagonal(rng.uniform(1, 2, SHAPE))
    for pose in (
        lambda f: fit + 0.1 * f,
        lambda f: fit + 0.1 * f + ps.Box(-1, 1),
        lambda f: fit + 0.1 * f @ weights,
    ):
        assert_twins(pose(ps.L1Norm()), pose(own))
    assert ps.solve(fit + 0.1 * own).gap is not None


class Doubled:
    def _apply(self, x):
        return 2 * super()._apply(x)

    def _adjoint(self, y):
        return 2 * super()._adjoint(y)


def test_a_subclass_with_other_hooks_is_solved_by_them():
    class Steeper(Doubled, ps.Gradient):
        pass

    class OneSided(ps.L1Norm):
        def _prox(self, x, step):
            return np.maximum(x - step, 0)

    result = ps.solve(ps.SquaredNorm().shift([0, 1, 4, 5]) + 0.5 * ps.L21Norm() @ Steeper(4))
    assert result.x == pytest.approx([1, 1, 4, 4], abs=1e-4) and Steeper(4).norm() == pytest.approx(3.6955181)
    assert OneSided().prox([3.0, -3.0], out=np.empty(2)).tolist() == [2, 0]


def test_a_user_s_own_claims_are_dropped_too_but_only_with_a_hook():
    class Copy(ps.LinearOperator):
        def _apply(self, x):
            return x

        def _adjoint(self, y):
            return y

        def _declare(self):
            return ps.OperatorStructure(tight=1)

    class Named(ps.Convolution):
        def __init__(self):
            super().__init__(ps.psf.gaussian(1, size=3), (16, 16), boundary="zero")

    class Curved(ps.SmoothFunction):
        lipschitz = 2.0

    class Square(Curved):
        def _value(self, x):
            return x @ x

        def _gradient(self, x):
            return 2 * x

    assert type("Twice", (Doubled, Copy), {})(3).norm() == pytest.approx(2)
    assert Square().lipschitz == 2
    assert "fused deblurring" in ps.explain(
        ps.LeastSquares(Named(), np.ones((16, 16))) + ps.L1Norm() @ ps.Wavelet((16, 16))
    )


def test_a_known_norm_is_not_estimated():
    def refuse(x):
        raise AssertionError("the operator was applied")

    class Known(ps.LinearOperator):
        _apply = _adjoint = staticmethod(refuse)

        def norm(self):
            return 3.0

    for A in (Known(50), ps.linear_operator(refuse, refuse, 50, 50, norm=3)):
        assert ps.LeastSquares(A, np.ones(50)).lipschitz == 9
        assert ps.LeastSquares(2 * A.H, np.ones(50)).lipschitz == 36


def claiming(base, record):
    hooks = {"_declare": lambda self: record}
    if isinstance(base, ps.LinearOperator):
        hooks |= {"_apply": lambda self, x: base @ x, "_adjoint": lambda self, y: base.H @ y}
        return type("Claimant", (ps.LinearOperator,), hooks)(base.in_shape, base.out_shape)
    hooks |= {"_value": lambda self, x: base(x), "_prox": lambda self, x, step: base._prox(x, step)}
    bases = (ps.ProxableFunction,)
    if isinstance(base, ps.SmoothFunction):
        hooks["_gradient"], bases = lambda self, x: base.gradient(x), (ps.SmoothFunction, *bases)
    if base._facts.conjugate:
        hooks["_conjugate_value"] = lambda self, y: base.conjugate()(y)
    return type("Claimant", bases, hooks)()


BLUR, RAMP = ps.Convolution([1, 2, 4], 12, boundary="zero"), np.arange(12.0)
FALSE_CLAIMS = [
    (BLUR, "norm", 6.5),
    (BLUR, "tight", 21),
    (ps.VStack([ps.Identity(12)] * 2), "cotight", 2),
    (BLUR, "gram", ps.Spectrum("fft", abs(np.fft.fft([1, 2, 4], 12)) ** 2)),
    (BLUR, "cogram", ps.Spectrum("identity", RAMP)),
    (BLUR, "eigenbasis", "fft"),
    (ps.DCT(12).H, "transform", "dct"),
    (ps.Diagonal(RAMP), "diagonal", -RAMP),
    (BLUR, "matrix", np.eye(12)),
    (ps.FFT(12), "real", True),
    (ps.L2Norm(), "separable", True),
    (ps.Huber(1), "homogeneous", True),
    (ps.L1Norm(), "degree", 2),
    (ps.Simplex(), "absolute", True),
    (ps.L1Norm(), "radial", True),
    (ps.Huber(1), "quadratic", True),
    (ps.SquaredNorm(), "curvature", 2),
    (ps.NonNegative(), "coercive", True),
    (ps.Box(0, 1), "bounds", (0, 2)),
    (ps.HalfSpace(RAMP, 1), "plane", (RAMP, 1, False)),
    (ps.L1Norm(), "l1_weights", np.array(2.0)),
]


@pytest.mark.parametrize(("base", "fact", "value"), FALSE_CLAIMS, ids=[claim[1] for claim in FALSE_CLAIMS])
def test_each_false_claim_is_caught(base, fact, value):
    record = ps.OperatorStructure if isinstance(base, ps.LinearOperator) else ps.FunctionStructure
    ps.testing.check_structure(claiming(base, record()))
    with pytest.raises(AssertionError, match=f"declares {fact}"):
        ps.testing.check_structure(claiming(base, record(**{fact: value})), dtype=float)


def hard(x, step):
    return np.where(x * x > 2 * step, x, 0)


@pytest.mark.parametrize(
    ("thing", "message"),
    [
        (ps.proxable(l1, soft, conjugate=lambda y: unit_box(y) + 1), "declares conjugate"),
        (ps.proxable(l1, soft, conjugate=lambda y: unit_box(y / 2)), "declares conjugate"),
        (ps.proxable(l1, soft, conjugate=lambda y: unit_box(2 * y)), "declares conjugate"),
        (ps.proxable(l1, lambda x, step: soft(x, float(step)), separable=True), "no array of steps"),
        (ps.proxable(np.count_nonzero, hard), "nonexpansive|does not belong|declares convex"),
        (ps.proxable(np.count_nonzero, lambda x, step: hard(x, 3 * step), convex=False), "does not belong"),
        (ps.smooth(lambda x: x @ x, lambda x: 2 * x, 1.5), "Lipschitz"),
        (claiming(ps.L1Norm(), ps.FunctionStructure(indicator=True)), "idempotent"),
    ],
)
def test_false_formulas_are_caught(thing, message):
    with pytest.raises(AssertionError, match=message):
        ps.testing.check_structure(thing)


def test_a_function_may_deny_convexity():
    ps.testing.check_structure(ps.proxable(np.count_nonzero, hard, separable=True, convex=False))


@pytest.mark.parametrize(
    ("declared", "error", "message"),
    [
        (lambda: {"gram": np.ones(8)}, TypeError, "Spectrum"),
        (lambda: {"gram": ps.Spectrum("fft", np.arange(5))}, ValueError, "not as rfftn"),
        (
            lambda: {"gram": ps.Spectrum("fft", np.fft.fft([1, 2, 0, 0, 0, 0, 0, 0]))},
            ValueError,
            r"abs\(symbol\)",
        ),
        (lambda: {"gram": ps.Spectrum("haar", 1)}, ValueError, "basis"),
        (lambda: {"tight": 0}, ValueError, "tight must be positive"),
        (lambda: {"norm": np.nan}, ValueError, "norm"),
    ],
)
def test_a_claim_that_cannot_be_is_refused_at_once(declared, error, message):
    with pytest.raises(error, match=message):
        ps.linear_operator(np.copy, np.copy, 8, 8, **declared())


def test_a_long_sum_takes_linear_work(rng, monkeypatch):
    calls = []
    for owner, name in ((equality, "same"), (sums.Sum, "_accepts"), (ps.LeastSquares, "_accepts")):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, original=original: calls.append(0) or original(*a))

    def work(count):
        calls.clear()
        terms = (ps.LeastSquares(rng.standard_normal((2, 3)), rng.standard_normal(2)) for _ in range(count))
        ps.solve(sum(terms) + ps.L1Norm(), tol=0, max_iter=3)
        return len(calls)

    assert work(120) < 3.3 * work(40)


def test_the_inner_iteration_restarts_when_it_turns_back(rng):
    """Without restarts, or with them at the wrong times, this takes several times as many steps."""
    G, calls = ps.Gradient(200), []
    counted = ps.linear_operator(lambda x: calls.append(0) or G @ x, G.H.apply, 200, (1, 200), norm=2)
    x = np.cumsum(rng.standard_normal(200))
    u = (ps.L1Norm() @ counted).prox(x, 30.0)
    assert_close(u, ps.solve(ps.SquaredNorm().shift(x) + 30 * ps.L1Norm() @ G, tol=1e-11).x, 1e9)
    assert len(calls) < 1000


def test_a_method_on_the_admm_map_may_change_its_penalties(rng):
    class Balanced(ps.methods.Method):
        map_type = ps.methods.ADMMMap

        def _iterate(self, admm, x):
            penalties = 1e4 * np.array(admm.natural_penalties())
            for n in range(1, 10**6):
                sweep = admm.step(x, penalties, relaxation=1.5)
                x = sweep.x
                yield ps.methods.State(x, solution=sweep.solution, residual=sweep.residual)
                if n < 50:
                    penalties = penalties * np.where(sweep.primal_residuals > sweep.dual_residuals, 1.5, 0.5)

    problem = (
        ps.LeastSquares(own_blur("dct")[0], rng.random(SHAPE)) + 0.05 * ps.TotalVariation() + ps.Box(0, 0.6)
    )
    result = ps.solve(problem, Balanced(), tol=1e-5, max_iter=3000)
    assert result.converged and result.objective == pytest.approx(ps.solve(problem).objective, rel=1e-4)


def test_a_method_on_the_primal_dual_map_may_write_its_own_step(rng):
    class LorisVerhoeven(ps.methods.Method):
        map_type = ps.methods.PrimalDualMap

        def _iterate(self, pd, x):
            y, tau = 0 * pd.apply(x), 1 / pd.lipschitz
            sigma = 1 / (tau * pd.norm**2)
            while True:
                ahead = x - tau * pd.gradient(x)
                y = pd.resolve_dual(y + sigma * pd.apply(ahead - tau * pd.adjoint(y)), sigma)
                previous, x = x, ahead - tau * pd.adjoint(y)
                yield ps.methods.State(x, residual=np.linalg.norm(x - previous) / np.linalg.norm(x))

    problem = ps.SquaredNorm().shift(rng.standard_normal(20)) + 0.4 * ps.TotalVariation()
    result = ps.solve(problem, LorisVerhoeven(), tol=1e-8)
    assert result.converged and result.x == pytest.approx(ps.solve(problem).x, abs=1e-4)


def test_penalties_by_term_and_a_solve_that_is_not_evaluated(rng):
    variation, box = 0.3 * ps.TotalVariation(), ps.Box(0, 1)
    problem = ps.SquaredNorm().shift(rng.random(30)) + variation + box
    by_term, in_order = (
        ps.solve(problem, ps.methods.ADMM(penalty=penalty), max_iter=5, evaluate=False, warn=False)
        for penalty in ({box: 7, variation: 2}, (2, 7))
    )
    assert np.array_equal(by_term.x, in_order.x)
    assert (by_term.status, by_term.objective, by_term.gap) == ("max_iter", None, None)
    with pytest.raises(ValueError, match="not one of the objects"):
        ps.solve(problem, ps.methods.ADMM(penalty={ps.Box(0, 1): 1}))
