import importlib
import math
import sys
import tempfile

import pytest

from lundberg.numerics import jit

IMPORT = "from lundberg.numerics.jit import kernel\n"


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("LUNDBERG_KERNEL_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    jit._cache_root.cache_clear()
    yield
    jit._cache_root.cache_clear()


def reload(name):
    for loaded in [key for key in sys.modules if key.startswith("jit_demo")]:
        del sys.modules[loaded]
    jit._fingerprint.cache_clear()
    importlib.invalidate_caches()
    return importlib.import_module(name).f


def test_an_edit_recompiles_its_callers_and_nothing_else(tmp_path):
    def write(name, head, value):
        (tmp_path / f"jit_demo_{name}.py").write_text(f"{IMPORT}{head}\n@kernel\ndef f():\n    return {value}\n")

    write("low", "", 1)
    write("middle", "from jit_demo_low import f as g", "g()")
    write("top", "import jit_demo_middle", "jit_demo_middle.f()")
    assert reload("jit_demo_top")() == 1
    assert list((tmp_path / "cache").rglob("*.nbc"))

    write("low", "", 22)
    assert reload("jit_demo_top")() == 22

    write("top", "import jit_demo_middle", "-jit_demo_middle.f()")
    middle = reload("jit_demo_middle")
    assert middle() == 22
    assert middle.stats.cache_hits


def test_the_cache_falls_back_to_a_folder_that_can_be_written(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("LUNDBERG_KERNEL_CACHE", str(tmp_path / "file" / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    assert jit._cache_root().is_relative_to(tmp_path / "user")

    jit._cache_root.cache_clear()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert jit._cache_root().parent == tmp_path


def test_arithmetic_is_plain_ieee():
    @jit.kernel
    def f(a, b, c):
        return a * b + c, a / (b - b)

    a, b = 1 + 2.0**-30, 1 - 2.0**-30
    assert f(a, b, -1.0) == (0.0, math.inf)
