import pytest

from tests.stack import ROOT, TOY_COMMAND, Stack


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Under xdist a file's tests run in one process, and so do all users of a shared service, which starts once."""
    for item in items:
        shared = [name for name in ("stack", "toy_stack") if name in item.fixturenames]
        item.add_marker(pytest.mark.xdist_group(shared[0] if shared else str(item.path.relative_to(ROOT))))


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    """A real `lundberg serve`, shared by all tests. Leave its processes alone."""
    with Stack(tmp_path_factory.mktemp("stack")) as running:
        yield running


@pytest.fixture(scope="session")
def toy_stack(tmp_path_factory):
    """The same with only the kind in tests/toy.py, and short leases and limits."""
    limits = {"lease": 1, "max_attempts": 3, "max_active_jobs": 3, "max_wait": 30}
    with Stack(tmp_path_factory.mktemp("toy"), TOY_COMMAND, **limits) as running:
        yield running
