"""`python -m benchmarks [name ...]` prints a Markdown table, and exits with 1 if a target is missed."""

import argparse
import importlib
import os
import platform
import sys
from pathlib import Path

import service  # noqa: F401  (holds BLAS to one thread, as in served processes)
from benchmarks.harness import HEADER


def main() -> int:
    known = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="name", help=f"of {', '.join(known)}; by default all")
    names = [name.removeprefix("bench_") for name in parser.parse_args().names] or known
    if unknown := set(names) - set(known):
        parser.error(f"no benchmark {', '.join(sorted(unknown))}; choose from {', '.join(known)}")

    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n\n{HEADER}")
    missed = False
    for name in names:
        for row in importlib.import_module(f"benchmarks.bench_{name}").run():
            print(row, flush=True)
            missed |= row.met is False
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
