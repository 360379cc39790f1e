"""Run the benchmarks, on one core unless said otherwise. Run nothing else meanwhile."""

import argparse
import os
import platform
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from importlib.metadata import version

NAMES = (
    "studies",
    "solve",
    "simulate",
    "kernels",
    "compare",
    "wide",
    "sampling",
    "coverage",
    "workflow",
    "names",
    "choice",
    "migration",
    "decisions",
    "exposures",
    "advice",
    "reading",
    "robust",
)


def run(name: str, cap: float) -> None:
    os.environ["CREDITCVAR_THREADS"] = "2" if name in ("studies", "workflow") else "1"
    import_module(f"benchmarks.{name}").main(*([cap] if name == "compare" else []))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}; default: all"
    )
    parser.add_argument("--cap", type=float, default=30, help="seconds per solver in `compare`")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"unknown benchmark: {', '.join(unknown)}")
    os.environ.update(
        dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "RAYON_NUM_THREADS"], "1")
    )
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "ortools"))
    machine = f"{platform.machine()}, {os.cpu_count()} cores"
    print(f"{machine}, Python {platform.python_version()}, {libraries}", flush=True)
    for name in arguments.names or NAMES:
        with ProcessPoolExecutor(1) as pool:  # so that no peak memory is an earlier benchmark's
            pool.submit(run, name, arguments.cap).result()


if __name__ == "__main__":
    main()
