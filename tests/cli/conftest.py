import pytest

from gpucodec.cli import main
from gpucodec.sources.images import encode_map


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and gives its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def folder(cobbles, tmp_path_factory):
    path = tmp_path_factory.mktemp("cobbles")
    for name in cobbles:
        (path / f"{name}.png").write_bytes(encode_map(cobbles, name, 8))
    return path
