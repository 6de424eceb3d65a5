"""What the benchmarks have in common: their flags, their verdicts and how they end."""

import argparse
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from hems.errors import HemsError


def data_parser(doc: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=doc.splitlines()[0])
    parser.add_argument("data", type=Path, help="the reference data folder")
    return parser


def add_emhass_flags(parser: argparse.ArgumentParser, reuse: bool = True) -> None:
    add, store = parser.add_argument, Path.home() / ".cache" / "hems-peers"
    add("--store", type=Path, default=store, metavar="DIR", help="where EMHASS's results are kept")
    add("--emhass-env", type=Path, metavar="DIR", help="default: made inside --store")
    if reuse:
        add("--reuse", action="store_true", help="take EMHASS's stored result if inputs match")


def emhass_folder(args: argparse.Namespace) -> Path:
    return Path(args.emhass_env or args.store / "emhass-env")


def verdict(met: bool, text: str) -> bool:
    print(f"{'Met' if met else 'MISSED'}: {text}", flush=True)
    return met


def all_met(checks: list[tuple[bool, str]]) -> bool:
    """Print every verdict, also those after a miss."""
    verdicts = [verdict(met, text) for met, text in checks]
    return all(verdicts)


def launch(main: Callable[[], int]) -> NoReturn:
    """The processes that it starts get one thread each."""
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    try:
        sys.exit(main())
    except HemsError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_code)
