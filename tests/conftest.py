import os
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def data():
    """The folder of public images and PSFs, which is not part of the repository."""
    folder = Path(os.environ.get("PROXSPLIT_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public images are absent; set PROXSPLIT_DATA to their folder")
    return folder
