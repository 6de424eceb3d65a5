"""All that hems installs in a platform's environment. It becomes hems's own Python.

Platforms keep the copy that they were first given, so this file must not change.
"""

import json
import os

import yaml


def main() -> None:
    with open(os.environ["AGENT_CONFIG"], encoding="utf-8") as file:
        launch = yaml.safe_load(file)
    os.environ["HEMS_LAUNCH"] = json.dumps(launch)
    python, identity = launch["python"], os.environ["AGENT_VIP_IDENTITY"]
    os.execv(python, [python, "-P", "-m", "hems.platform.supervisor", identity])
