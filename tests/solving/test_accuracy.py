"""Default settings, and each general method, against CVXPY."""

import numpy as np
import pytest
from problems import PROBLEMS, compare

import proxsplit as ps

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:cvxpy")
WITHOUT_CONJUGATES = "support_vector_machine", "own_smooth_term_and_total_variation"


def check(name, **options):
    result, optimum, error, violation = compare(PROBLEMS[name](np.random.default_rng(11)), **options)
    assert result.converged
    assert abs(error) <= 1e-4
    assert violation <= 1e-4
    assert result.objective == pytest.approx(optimum, rel=1e-4)
    return result, optimum


@pytest.mark.parametrize("name", PROBLEMS)
def test_defaults(name):
    result, optimum = check(name)
    assert (result.gap is None) == (name in WITHOUT_CONJUGATES)
    if result.gap is not None:
        assert result.gap >= result.objective - optimum - 1e-7 * abs(optimum)  # CVXPY's own accuracy


@pytest.mark.parametrize(
    "method", [ps.methods.ADMM(memory=0), ps.methods.PDHG(), ps.methods.CondatVu()], ids=repr
)
@pytest.mark.parametrize(
    "name",
    [
        "huber_regression",
        "fused_lasso",
        "three_sets",
        "square_root_lasso",
        "complex_lasso",
        "undersampled_mri_of_a_real_image",
    ],
)
def test_general_methods(name, method):
    check(name, method=method)


def test_a_prox_without_closed_form_is_found_by_an_inner_iteration():
    check("fused_lasso", method=ps.methods.FISTA(restart=True))
