import pytest

from tests.stack import ROOT, TOY_COMMAND, Stack


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Under xdist a file's tests run in one process, and so do all users of a shared service, which starts once.

    The tests of kernels go first, and before that service in its process, so that each kernel is compiled only once.
    """
    items.sort(key=lambda item: not _compiles(item))
    for item in items:
        shared = [name for name in ("stack", "toy_stack") if name in item.fixturenames]
        group = "stack" if _compiles(item) else shared[0] if shared else str(item.path.relative_to(ROOT))
        item.add_marker(pytest.mark.xdist_group(group))


def _compiles(item):
    return any(item.path.is_relative_to(ROOT / "tests" / "workers" / part) for part in ("kernels", "simulations"))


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
