"""The battery model of NREL's System Advisor Model, under its own dispatch rules."""

import time
from typing import Any

import numpy as np
from PySAM import Battery, BatteryTools

from hems.settings.battery import BatterySettings
from hems.timeline import DAY_S, Timeline
from peers.base import Case, Run, peak_memory_mb

DISPATCH = {"peak shaving": 0, "retail rate": 4, "self-consumption": 5}
_VOLTS = 50.0
_NO_LIMIT = 1e38
_A_MONDAY_NEW_YEAR = 1514764800  # 2018


def battery_model(battery: BatterySettings) -> Any:
    """SAM's residential battery at this size. It keeps its own losses, about 9% a round trip."""
    model = Battery.default("CustomGenerationBatteryResidential")
    BatteryTools.battery_model_sizing(model, battery.power_kw, battery.capacity_kwh, _VOLTS)
    model.Lifetime.assign({"system_use_lifetime_output": 0, "analysis_period": 1})
    model.BatterySystem.batt_replacement_option = 0
    model.BatteryCell.assign(
        {
            "batt_minimum_SOC": 100 * battery.soc_min,
            "batt_maximum_SOC": 100 * battery.soc_max,
            "batt_initial_SOC": 100 * battery.start_fraction,
        }
    )
    model.BatteryDispatch.assign(
        {
            "batt_dispatch_auto_can_gridcharge": int(battery.grid_charging),
            "batt_dispatch_auto_btm_can_discharge_to_grid": int(battery.export),
            "batt_cycle_cost_choice": 1,
            "batt_cycle_cost": (battery.wear_cost_per_kwh,),
        }
    )
    return model


def rates(case: Case) -> dict[str, Any]:
    """The prices as SAM's tables by month and hour. Its year starts on a Monday, without DST."""
    line = case.profile.timeline
    clock = Timeline(_A_MONDAY_NEW_YEAR, line.step_s, len(line), "UTC")
    cells = (clock.weekday >= 5) * 288 + (clock.month - 1) * 24 + clock.minute // 60
    prices = np.column_stack((case.buy, case.sell))[: len(line)]
    usual = [np.median(prices[cells == cell], axis=0) for cell in range(2 * 288)]
    pairs, periods = np.unique(usual, axis=0, return_inverse=True)
    weekday, weekend = (periods.reshape(2, 12, 24) + 1).tolist()
    return {
        "ur_metering_option": 2,  # net billing: each interval's import and export is priced
        "ur_ec_sched_weekday": weekday,
        "ur_ec_sched_weekend": weekend,
        "ur_ec_tou_mat": [[i + 1, 1, _NO_LIMIT, 0, *pair] for i, pair in enumerate(pairs.tolist())],
        "ur_dc_enable": 1,
        "ur_dc_flat_mat": [[month, 1, _NO_LIMIT, case.demand_price] for month in range(12)],
        "ur_monthly_fixed_charge": 0,
    }


def run_sam(case: Case, dispatch: str, look_ahead: bool = False) -> Run:
    """Look behind repeats yesterday; look ahead sees tomorrow. Only `execute` is timed."""
    profile, count = case.profile, len(case.profile)
    if count * profile.timeline.step_s != 365 * DAY_S:
        raise ValueError("SAM simulates whole years of 365 days.")
    model = battery_model(case.battery)
    model.SystemOutput.gen = profile.pv_kw.tolist()
    model.Load.assign({"load": profile.load_kw.tolist(), "crit_load": [0.0] * count})
    model.GridLimits.grid_curtailment = [_NO_LIMIT] * count
    model.BatteryDispatch.assign(
        {
            "batt_dispatch_choice": DISPATCH[dispatch],
            "batt_dispatch_load_forecast_choice": int(not look_ahead),
            "batt_dispatch_wf_forecast_choice": int(not look_ahead),
        }
    )
    model.ElectricityRates.assign(rates(case))
    began = time.process_time()
    model.execute(0)
    cpu_s = time.process_time() - began
    return Run(profile.net_kw - np.array(model.Outputs.batt_power), cpu_s, peak_memory_mb())
