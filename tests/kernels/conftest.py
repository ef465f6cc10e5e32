import pytest

from proxsplit import _kernels


@pytest.fixture(
    autouse=True,
    params=[(level, threads) for level in _kernels.simd_levels() for threads in (1, 3)],
    ids="{0[0]}-{0[1]}".format,
)
def variant(request):
    """Every kernel test runs at each SIMD level, alone and threaded."""
    before = _kernels.simd_level(), _kernels.threads()
    _kernels.set_simd_level(request.param[0])
    _kernels.set_threads(request.param[1])
    yield
    _kernels.set_simd_level(before[0])
    _kernels.set_threads(before[1])
