import pytest
from starlette.applications import Starlette
from starlette.testclient import TestClient

from labauto.console.data.routes import routes


@pytest.fixture
def results(tmp_path):
    return tmp_path / "results"


@pytest.fixture
def client(results):
    with TestClient(Starlette(routes=routes(results))) as client:
        yield client
