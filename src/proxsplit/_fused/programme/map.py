"""The compiled solver as a map: its points, multipliers and verdicts in the terms of the problem."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ... import _kernels
from ..._algebra.calculus.sums import total
from ..._maps.common.base import Verdict
from ..._maps.programme import ProgrammeMap
from ..._model.model import Model
from ..._model.pieces import uncut
from ..._vectors import Array, epsilon
from .assembly import assemble
from .terms import Reading

_INFEASIBLE, _UNBOUNDED = 1, 2  # of the solver's verdicts
_DESCRIPTION = [
    "compiled programme: equilibration, and ADMM on a sparse LDLᵀ factorisation",
    "then the proximal method of multipliers, with semismooth Newton steps",
]


class CompiledProgramme(ProgrammeMap):
    def __init__(self, model: Model, readings: Sequence[Reading], most_work: float) -> None:
        super().__init__(model, _DESCRIPTION, [uncut(term) for term in model.nonsmooth])
        self._readings, self._most_work = readings, most_work
        self._solver: Any = None

    def start(self, x: Array, relaxation: float) -> bool:
        arrays = assemble(self._readings, x.size)
        self._solver = _kernels.Programme(
            *arrays, np.array(x, float).ravel(), relaxation, epsilon(x.dtype), self._most_work
        )
        return self._solver.ready

    def step(self) -> tuple[Array, Array, float]:
        solver = self._solver
        residual, verdict = solver.step()
        if verdict and self._verdict is None:
            self._verdict = self._evidence(verdict)
        return self._unknown(solver.iterate()), self._unknown(solver.best()), residual

    def _unknown(self, x: Array) -> Array:
        if self._model.dtype != x.dtype:  # an iterate that runs off may outgrow single precision
            most = np.finfo(self._model.dtype).max
            x = x.clip(-most, most).astype(self._model.dtype)
        return x.reshape(self._model.shape)

    def _evidence(self, verdict: int) -> Verdict:
        if verdict == _INFEASIBLE:
            y = self._solver.ray(dual=True)
            return Verdict("infeasible", multipliers=self._by_piece(y / np.abs(y).max()))
        if verdict == _UNBOUNDED:
            ray = self._solver.ray()
            return Verdict("unbounded", ray=self._unknown(ray / np.abs(ray).max()))
        return Verdict("stalled")

    def _by_piece(self, y: Array) -> list[Array]:
        """From the multipliers of the rows, those of the terms that are not smooth."""
        duals, first = [], 0
        for term, groups, *_ in self._readings:
            dual = np.zeros(math.prod(term.shape))
            for rows in groups:
                count = len(dual) if rows.B is None else rows.B.shape[0]
                part, first = y[first : first + count], first + count
                dual += part if rows.B is None else rows.B.T @ part
            if not term.atom._facts.smooth:
                duals.append(dual.reshape(term.shape).astype(self._model.dtype, copy=False))
        return duals

    def _dual(self, index: int) -> Array:
        return self._by_piece(self._solver.best(dual=True))[index]

    def _decoder(self) -> Callable[[Array], Array]:
        """The solver meets bounds exactly. Other sets of x itself are met here, if that is a closed form."""
        sets = [t for t in self._model.nonsmooth if t.operator is None and t.atom._facts.indicator]
        if all(term.atom._facts.separable for term in sets):
            return np.asarray
        return partial(_inside, total([term.whole for term in sets]))


def _inside(sets: Any, x: Array) -> Array:
    try:
        return sets._prox(x, 1.0) if sets._facts.exact_prox and sets._value(x) else x
    except ValueError:  # they have no common point, which the solver is to prove
        return x
