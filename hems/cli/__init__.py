"""The `hems` command. A command imports what it needs when it runs, so --help is quick."""

import sys

from hems.errors import HemsError


def main() -> None:
    from hems.cli.app import app

    try:
        app()
    except HemsError as error:
        print(f"hems: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
