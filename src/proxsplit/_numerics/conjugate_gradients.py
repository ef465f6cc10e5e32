"""Conjugate gradients."""

from collections.abc import Callable, Iterator

from .._vectors import Array, combine, dot, norm, ratio


def conjugate_gradients(
    apply: Callable[[Array], Array], x: Array, r: Array, precondition: Callable[[Array], Array] | None = None
) -> Iterator[tuple[Array, float]]:
    """The iterates from x, whose residual is r, with the norms of theirs (Hestenes and Stiefel, 1952)."""
    direction, size = r, 0.0
    while True:
        z = r if precondition is None else precondition(r.copy())
        size, before = dot(r, z), size
        direction = combine(1, z, ratio(size, before), direction)
        image = apply(direction)
        step = ratio(size, dot(direction, image))
        x, r = combine(1, x, step, direction), combine(1, r, -step, image)
        yield x, norm(r)
