"""A problem in Haar coefficients c, restated for the image u = Wᴴc, where the other kernels work.

W is orthogonal on its padded shape, so a method that is rotation invariant takes the same steps.
"""

from collections.abc import Callable
from dataclasses import replace

from .._algebra.calculus.terms import Term
from .._algebra.operators.expressions import Adjoint, factors_of, product_of
from .._algebra.operators.indexing import leading_corner
from .._algebra.operators.wavelet import Wavelet
from .._algebra.structure.equality import same
from .._maps.common.fusion import ROTATION, Kernel
from .._model.model import Model
from . import haar
from .stock import is_stock


def recognise(model: Model) -> Callable[[], Model] | None:
    direct = [term for term in model.terms if term.operator is None]
    lasts = [factors_of(term.operator)[-1] for term in model.terms if term.operator is not None]
    if not (model.is_minimisation and len(direct) == 1 and lasts and isinstance(lasts[0], Adjoint)):
        return None
    W = lasts[0].inner
    if not (is_stock(W, Wavelet) and all(same(A, lasts[0]) for A in lasts)):
        return None
    square = W._padded()
    prior = direct[0].after(square)
    crop = [] if W.in_shape == W.out_shape else [leading_corner(W.out_shape, W.in_shape)]

    def restated(term: Term) -> Term:
        if term.operator is None:
            return prior
        return replace(term, operator=product_of([*factors_of(term.operator)[:-1], *crop]))

    if haar.recognise(prior, model.dtype) is None:
        return None
    return lambda: replace(model, terms=tuple(map(restated, model.terms)), transform=square)


KERNEL = Kernel(ROTATION, recognise, arrays=0)
