"""Make a folder with a commented study file and input files to edit.

The files hold a small synthetic book and index history, so that `creditcvar run` works at once.
Nothing that exists is overwritten.
"""

import argparse
import shlex
import shutil
from pathlib import Path

from creditcvar import bundle
from creditcvar.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `creditcvar init`."""
    parser.add_argument(
        "folder",
        metavar="FOLDER",
        type=Path,
        nargs="?",
        default=Path(),
        help="made if need be (default: this one)",
    )
    parser.add_argument(
        "--example",
        choices=["bank", "wholesale", "french12"],
        help="a worked example instead: a synthetic bank with downgrades, capital, costs and "
        "deals; one with parents, undrawn lines, guarantees and hedges; or real index "
        "history, which needs the extra `example`",
    )


def _files(example: str | None) -> dict[str, Path]:
    """Map each file's place in the new folder to its source."""
    schema = {"config/schema.json": bundle.ROOT / "config" / "schema.json"}
    if example is None:
        data = {f"data/{path.name}": path for path in sorted(bundle.STARTER.glob("*.csv"))}
        return {"config/config.yaml": bundle.STARTER / "config.yaml", **schema, **data}
    folder = bundle.ROOT / "config" / "examples"
    study = (path := folder / f"{example}.yaml").read_text(encoding="utf-8")
    data = {f"config/examples/{f.name}": f for f in sorted(folder.glob("*.csv")) if f.name in study}
    return {"config/config.yaml": path, **schema, **data}


def execute(arguments: argparse.Namespace) -> None:
    """Copy the starter study, or an example, into the folder."""
    folder, files = arguments.folder, _files(arguments.example)
    if taken := [name for name in files if (folder / name).exists()]:
        raise InputError(
            f"{folder / taken[0]} exists, so nothing was written. Choose another folder."
        )
    for name, source in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, folder / name)
        print(f"Wrote {folder / name}")
    print(
        "\nThe loans are synthetic. Put your own files in their place, or name them in config.yaml."
        f"\nThen:  cd {shlex.quote(str(folder))} && creditcvar check && creditcvar run"
    )
