from tests.gl import gl  # noqa: F401
