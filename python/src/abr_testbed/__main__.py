"""`python -m abr_testbed FILE NAME` runs a Python algorithm as a plug-in, for the command."""

import argparse
import json
import os
import sys
from pathlib import Path
from types import ModuleType

from ._algorithm import Responder, check_maker


def load(file: Path) -> ModuleType:
    """Runs a file as an import would, but lets a pickle find its classes under `__main__` too."""
    module = ModuleType(file.stem)
    module.__file__ = str(file.absolute())
    sys.modules.setdefault(file.stem, module)
    sys.modules["__main__"] = module
    sys.path.insert(0, str(file.parent.absolute()))
    exec(compile(file.read_bytes(), file, "exec"), vars(module))
    return module


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m abr_testbed", description=__doc__)
    parser.add_argument("file", type=Path, help="the Python file that defines the algorithm")
    parser.add_argument("name", help="the name of its class, or of its Policy")
    args = parser.parse_args()
    if not args.file.is_file():
        parser.error(f"there is no file {args.file}; a path counts from the scenario's folder")

    # Whatever the algorithm prints must not be taken for an answer.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    make = getattr(load(args.file), args.name, None)
    check_maker(make)
    if not callable(make):
        parser.error(f"{args.file} defines no class or Policy named {args.name} at its top level")

    answer = Responder(make, args.name)
    for line in sys.stdin:
        print(json.dumps(answer(json.loads(line))), file=answers, flush=True)


main()
