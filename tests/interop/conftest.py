import device
import pytest
from pylops.utils import backend


@pytest.fixture
def mock(monkeypatch):
    """The stand-in for CuPy, installed as PyLops's backend."""
    monkeypatch.setattr(backend.deps, "cupy_enabled", True)
    monkeypatch.setattr(backend, "cp", device.cupy, raising=False)
    return device.cupy


@pytest.fixture(params=["mock", "gpu"])
def cp(request):
    """CuPy's stand-in, and then CuPy itself where there is a GPU."""
    if request.param == "mock":
        return request.getfixturevalue("mock")
    if not (backend.deps.cupy_enabled and backend.cp.is_available()):
        pytest.skip("needs CuPy and a GPU")
    return backend.cp
