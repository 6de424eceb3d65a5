"""Check a home's settings and folder as the user that its agents will run as.

python -m hems.platform.deploy.probe SETTINGS_FILE FOLDER
"""

import os
import sys
from pathlib import Path

from hems.control.live.checks import check_live
from hems.errors import HemsError, InputError
from hems.readers.settings_file import load_settings


def main() -> None:
    settings_file, folder = map(Path, sys.argv[1:])
    try:
        check_live(load_settings(settings_file))
        if folder.exists() and not os.access(folder, os.W_OK | os.X_OK):
            raise PermissionError
    except PermissionError as error:
        fix = "Give it access" if error.filename else "Name another folder with --out"
        print(f"{error.filename or folder}: Permission denied. {fix}.")
        sys.exit(InputError.exit_code)
    except HemsError as error:
        print(error)
        sys.exit(InputError.exit_code)


if __name__ == "__main__":
    main()
