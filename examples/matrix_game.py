"""A zero-sum game, min over x and max over y of ⟨x, M y⟩: an inclusion that is no minimisation."""

import matplotlib.pyplot as plt
import numpy as np
from _figures import save

import proxsplit as ps

# Rock, paper, scissors, where a win by rock pays double. M is what the row player loses.
M = np.array([[0, 1, -2], [-1, 0, 1], [2, -1, 0]])

field = ps.MonotoneOperator(lambda z: np.stack([M @ z[1], -M.T @ z[0]]))
strategies = ps.SeparableSum([ps.Simplex(), ps.Simplex()])
result = ps.solve(ps.Inclusion(field, strategies), x0=np.eye(3)[:2])
x, y = result.x

print(result)
print(f"strategies: {x.round(4)} and {y.round(4)}")
print(f"gain from deviating: {(x @ M).max() - (M @ y).min():.1e}")
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
left.bar(["rock", "paper", "scissors"], x)
left.set_ylabel("probability at equilibrium")
result.plot(ax=right)
save(figure, "matrix_game")
