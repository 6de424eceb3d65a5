"""emhass_worker.py with two deferrable loads: a car, and a water heater as a thermal load."""

import sys
from typing import Any

import numpy as np
import pandas as pd
from emhass.optimization import Optimization
from emhass_worker import Loads, replay


class CarAndTank(Loads):
    def __init__(self, job: dict[str, np.ndarray]) -> None:
        self.job = job
        self.hours = int(job["step_s"]) / 3600
        self.visits = job["visits"].tolist()  # first row, the row at which it has left, kWh
        self.tank_c = float(job["tank_start_c"])
        self.kw = np.zeros((2, len(job["load_kw"])))

    def _visit(self, now: int) -> list[float]:
        return next(visit for visit in self.visits if visit[1] > now)

    def arguments(self, model: Optimization, ahead: pd.DataFrame, now: int) -> dict[str, Any]:
        ahead["outdoor_temperature_forecast"] = self.job["tank_around_c"][now : now + len(ahead)]
        model.optim_conf["def_load_config"][1]["thermal_config"]["start_temperature"] = self.tank_c
        model.update_thermal_params(model.optim_conf, ahead, np.zeros(len(ahead)))
        first, end, left_kwh = self._visit(now)
        return {
            "def_total_hours": [max(left_kwh - 1e-6, 0.0) / float(self.job["car_kw"]), 0],
            "def_start_timestep": [max(int(first) - now, 0), 0],
            "def_end_timestep": [min(int(end) - now, len(ahead)), 0],
        }

    def run(self, plan: pd.DataFrame | None, now: int) -> float:
        if plan is not None:
            self.kw[:, now] = [plan[f"P_deferrable{k}"].iloc[0] / 1000 for k in range(2)]
        car_kw, tank_kw = self.kw[:, now]
        self._visit(now)[2] -= car_kw * self.hours
        keep, around_c = float(self.job["tank_keep"]), self.job["tank_around_c"][now]
        self.tank_c = keep * self.tank_c + (1 - keep) * around_c
        self.tank_c += float(self.job["tank_c_per_kw"]) * tank_kw
        return float(car_kw + tank_kw)


if __name__ == "__main__":
    given = dict(np.load(sys.argv[1]))
    loads = CarAndTank(given)
    np.savez(sys.argv[2], **replay(given, loads), appliance_kw=loads.kw)
