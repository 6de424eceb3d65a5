"""From a strategy's decision to a battery power, for simulated and real batteries alike."""

from math import inf
from typing import NamedTuple

from hems.home.battery import Battery
from hems.settings.grid import GridSettings


class Decision(NamedTuple):
    """An order that an inverter can follow while the load moves.

    The battery runs at `power_kw` as long as that leaves the grid inside the band, and otherwise
    at whatever brings the grid back to the band's edge.
    """

    power_kw: float = 0.0
    grid_min_kw: float = -inf
    grid_max_kw: float = inf
    reserve_kwh: float = 0.0  # not spent, except to keep the connection's import limit
    curtail_below_kw: float = -inf  # PV is spilled to keep the grid at or above this
    reason: str = ""
    fallback: bool = False  # a safe rule stood in for the strategy


def follow(
    decision: Decision,
    load_kw: float,
    pv_kw: float,
    soc_kwh: float,
    battery: Battery,
    grid: GridSettings,
) -> tuple[float, float]:
    """Battery power and spilled PV: as near to the decision as physics and the limits allow."""
    # This runs once an interval, so it compares by hand: min() and max() would double its time.
    power, grid_min, grid_max, reserve, spill_below, _, _ = decision
    net = load_kw - pv_kw
    if net + power < grid_min:
        power = grid_min - net
    if net + power > grid_max:
        power = grid_max - net

    if power < 0.0:
        if reserve < battery.backup_kwh:
            reserve = battery.backup_kwh
        if reserve > battery.min_kwh:
            power = max(power, -battery.discharge_room_kw(soc_kwh, reserve))

    import_limit, export_limit = grid.import_limit_kw, grid.export_limit_kw
    if import_limit is not None:
        if net + power > import_limit:
            power = import_limit - net
        if spill_below > import_limit:
            spill_below = import_limit
    if export_limit is not None:
        if power < 0.0 and net + power < -export_limit:
            power = min(-export_limit - net, 0.0)
        if spill_below < -export_limit:
            spill_below = -export_limit

    if power > 0.0:
        room = battery.charge_room_kw(soc_kwh, battery.max_kwh)
        if not battery.grid_charging and room > -net:
            room = -net if net < 0.0 else 0.0
        if power > room:
            power = room
    elif power < 0.0:
        room = battery.discharge_room_kw(soc_kwh, battery.min_kwh)
        if not battery.export and room > net:
            room = net if net > 0.0 else 0.0
        if power < -room:
            power = -room

    spilled = spill_below - (net + power)
    if spilled <= 0.0:
        return power + 0.0, 0.0  # adding zero turns -0.0 into 0.0
    # A battery that may not charge from the grid keeps the PV that it is charging from.
    spare_pv = pv_kw if battery.grid_charging or power <= 0.0 else 0.0 - net - power
    return power + 0.0, min(spilled, spare_pv)
