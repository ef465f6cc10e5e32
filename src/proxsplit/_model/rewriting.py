"""From a problem as it was written to its normal form."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._algebra.calculus.expressions import as_function
from .._algebra.calculus.function import Function
from .._algebra.calculus.linear import Zero
from .._algebra.calculus.resolvent import OnArrays, Resolvent
from .._algebra.calculus.terms import Term
from .._algebra.operators.elementary import Identity
from .._algebra.operators.expressions import factors_of, product_of
from .._algebra.operators.simplify import simplified
from .._algebra.problems import Inclusion, Problem, SplitProblem
from .._algebra.structure.equality import grouped
from .._checks import as_array, like
from .._vectors import Array, DType, Shape, complex_dtype, real_dtype
from .model import Model, on_reals


def normal_form(problem: Any, x0: Any) -> tuple[Model, Array]:
    """The model, and a starting point of its own in the unknown's shape and dtype."""
    if not isinstance(problem, Problem | Function | Resolvent):
        hint = (
            "; pair a MonotoneOperator with a resolvent in an Inclusion"
            if isinstance(problem, OnArrays)
            else ""
        )
        raise TypeError(
            f"the problem must be a sum of functions or a problem such as Inclusion, not {problem!r}{hint}"
        )
    start = None if x0 is None else as_array(x0, "x0")
    shape = _shape(problem, start)
    terms = [term for function in _functions(problem) for term in function._traced_terms(shape)]
    dtype = _dtype(
        problem, terms, None if start is None or np.asarray(x0).dtype.kind in "biu" else start.dtype
    )
    terms = _collected([_folded(term, shape, dtype) for term in terms if not _vanishes(term)])
    field = problem._A if isinstance(problem, Inclusion) and not isinstance(problem._A, Function) else None
    model = Model(problem, shape, dtype, tuple(terms or [Term(Zero(), shape)]), field)
    return model, np.zeros(shape, dtype) if start is None else start.astype(dtype)


def _functions(problem: Any) -> list[Function]:
    if isinstance(problem, Inclusion):
        return [part for part in (problem._A, problem._B) if isinstance(part, Function)]
    if isinstance(problem, SplitProblem):
        return [*problem._inner, *(g @ A for A, g in problem._outer)]
    return [] if isinstance(problem, Problem) else [as_function(problem)]


def _shape(problem: OnArrays, start: Array | None) -> Shape:
    if start is None:
        if problem._domain_shape is None:
            raise ValueError(f"nothing in {problem!r} tells the shape of the unknown; pass x0")
        return problem._domain_shape
    if not start.ndim:
        raise ValueError("x0 must be an array in the shape of the unknown; for one number, use [x0]")
    if not problem._accepts(start.shape):
        raise ValueError(f"x0 has shape {start.shape}, which does not fit {problem!r}{problem._shape_note()}")
    return start.shape


def _dtype(problem: OnArrays, terms: list[Term], start: DType | None) -> DType:
    """In the precision of x0, or else of the data, or else of the matrices; complex if anything is."""
    operators = [factor for term in terms if term.operator for factor in factors_of(term.operator)]
    matrices = [A._data_dtype for A in operators if A._data_dtype is not None]
    known = [dtype for dtype in (start, problem._data_dtype) if dtype is not None]
    precision = real_dtype(known[0] if known else np.result_type(*matrices or [np.dtype(float)]))
    if problem._real_only:
        if start is not None and start.kind == "c":
            raise TypeError(f"x0 is complex, but {problem!r} is only defined for real arrays")
        return precision
    is_complex = any(dtype.kind == "c" for dtype in known) or any(A._is_complex() for A in operators)
    return complex_dtype(precision) if is_complex else precision


def _vanishes(term: Term) -> bool:
    facts = term.atom._facts
    everywhere = facts.bounds and np.isneginf(facts.bounds[0]).all() and np.isposinf(facts.bounds[1]).all()
    return bool(everywhere) or (not term.weight and _is_finite(term.atom))


def _is_finite(f: Function) -> bool:
    return bool((f._facts.degree and not f._facts.indicator) or (f._facts.smooth and f.lipschitz is not None))


def _folded(term: Term, shape: Shape, dtype: DType) -> Term:
    """With a simple operator, whose scalar goes into the weight if the atom is homogeneous."""
    scale, K = (1.0, None) if term.operator is None else simplified(term.operator)
    weight, offset = term.weight, term.offset
    degree = term.atom._facts.degree
    if scale != 1 and scale and degree:
        weight, offset = weight * abs(scale) ** degree, None if offset is None else offset / scale
    elif scale != 1:
        first, *rest = factors_of(K or Identity(shape))
        K = product_of([scale * first, *rest])
    if offset is not None:
        offset = like(np.asarray(offset), np.empty(0, dtype))
    data = offset.dtype if offset is not None and offset.dtype.kind == "c" else term.atom._data_dtype
    return replace(term, weight=weight, operator=on_reals(K, shape, data, dtype), offset=offset)


def _collected(terms: list[Term]) -> list[Term]:
    """With the terms that differ only in their weights added up."""
    return [
        replace(
            first,
            weight=sum(t.weight for t in (first, *rest)),
            lineage=sum((t.lineage for t in rest), first.lineage),
        )
        if rest
        else first
        for first, *rest in grouped(terms, lambda term: (term.atom, term.operator, term.offset))
    ]
