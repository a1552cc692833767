"""Measure mimfem beside its peers on two threads, and print the figures as Markdown tables."""

import argparse
from importlib import import_module
from pathlib import Path

from .report import Options, describe_machine

NAMES = (
    *("product", "accuracy", "scaling", "iterations", "blocks"),
    *("wave", "startup", "long_run", "reading"),
)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}; all by default")
    parser.add_argument("--quick", action="store_true", help="tiny sizes: figures mean nothing")
    parser.add_argument("--meshes", type=Path, help="the folder with the bump and cylinder grids")
    parser.add_argument("--figure", type=Path, default=Path("out/error_against_time.png"))
    given = parser.parse_args()
    if unknown := set(given.names) - set(NAMES):
        parser.error(f"no benchmark is called {min(unknown)!r}; they are {', '.join(NAMES)}")
    print(describe_machine(), flush=True)
    options = Options(given.quick, given.meshes, given.figure)
    for name in given.names or NAMES:
        module = import_module(f".{name}", __package__)
        print(f"\n## {name}: {(module.__doc__ or '').splitlines()[0]}", flush=True)
        module.report(options)


main()
