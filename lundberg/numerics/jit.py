"""The decorator of every compiled function."""

import ast
import contextlib
import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.extending import is_jitted


def kernel(function: Callable[..., Any] | None = None, *, inline: bool = False, allocates: bool = True) -> Any:
    """Compile a function on first use and keep the machine code on disk. Use as `@kernel` or `@kernel(inline=True)`.

    Kernels are serial, release the GIL and divide as NumPy does. There is no fast-math and no fused multiply-add,
    so their digits do not depend on the CPU. Inline the scalar helpers of a loop that must vectorise.
    `allocates=False` drops reference counting, which is slow in a hot loop; such a kernel cannot create arrays.
    """
    if function is None:
        return lambda function: kernel(function, inline=inline, allocates=allocates)
    compiled = numba.njit(
        function, nogil=True, error_model="numpy", forceinline=inline, _nrt=allocates, no_cfunc_wrapper=True
    )
    root = _cache_root()
    if root is not None and is_jitted(compiled):
        # numba reads the folder when caching is switched on, and offers no setting for one function.
        usual = numba.config.CACHE_DIR
        try:
            numba.config.CACHE_DIR = str(root / _fingerprint(function.__module__))
            with contextlib.suppress(RuntimeError):  # A function with no source file.
                compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = usual
    return compiled


@cache
def _cache_root() -> Path | None:
    """The first cache folder that can be written to."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for name in (os.environ.get("LUNDBERG_KERNEL_CACHE"), os.path.join(user_cache, "lundberg", "kernels")):
        if name and not name.startswith("~") and _is_writable(Path(name)):
            return Path(name).resolve()
    with contextlib.suppress(OSError):
        folder = Path(tempfile.gettempdir(), f"lundberg-kernels-{os.getuid()}")
        # The cache holds code, so a folder that someone else put in a shared place will not do.
        if _is_writable(folder) and folder.lstat().st_uid == os.getuid():
            return folder
    return None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def _fingerprint(name: str) -> str:
    """A hash of a module and of those that it takes kernels from: numba's own check misses an edited callee."""
    sources: dict[str, str] = {}
    waiting = [name, __name__]
    while waiting:
        current = waiting.pop()
        if current not in sources and current in sys.modules:
            sources[current] = _source(sys.modules[current])
            waiting += _kernel_imports(sys.modules[current])
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:20]


@cache
def _source(module: ModuleType) -> str:
    try:
        return inspect.getsource(module)
    except (OSError, TypeError):
        return ""


@cache
def _kernel_imports(module: ModuleType) -> list[str]:
    """The modules with kernels from which `module` imports anything, since constants are compiled in too."""
    names = {value.py_func.__module__ for value in vars(module).values() if is_jitted(value)}
    for node in ast.parse(_source(module)).body:
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parent = resolve_name("." * node.level + (node.module or ""), module.__package__)
            names.update([parent, *(f"{parent}.{alias.name}" for alias in node.names)])
    return [name for name in names if name in sys.modules and vars(sys.modules[name]).get("kernel") is kernel]
