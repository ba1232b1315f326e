import pytest

from gpucodec.preview import Studio
from tests.gl import gl  # noqa: F401


@pytest.fixture(scope="module")
def studio(gl):  # noqa: F811  (it skips where there is no OpenGL)
    with Studio() as made:
        yield made
