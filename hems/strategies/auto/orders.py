"""From the best power for this moment to an order that stays right while the load moves."""

from math import inf

from hems.home.battery import Battery
from hems.home.dispatch import Decision
from hems.strategies.auto.values import Moment, Store
from hems.strategies.base import Observation

_CLOSE_KW = 1e-6


def order(power: float, worth: float, cap_kw: float, now: Moment, store: Store) -> Decision:
    """`worth` is what a stored kWh is expected to save, `cap_kw` the grid power that is free."""
    grid = now.net_kw + power
    top = cap_kw if cap_kw > grid else grid
    spill = -inf
    if now.buy < 0.0 and now.buy * min(grid + now.pv_kw, top) < now.sell * min(grid, 0.0):
        spill = top
    elif now.sell < 0.0:
        spill = 0.0

    if -_CLOSE_KW < grid < _CLOSE_KW and power:
        if power < 0.0:
            stores = worth * store.efficiency >= now.sell
            return Decision(0.0, 0.0 if stores else -inf, 0.0, 0.0, spill, "covering the house")
        covers = worth / store.efficiency + store.wear_per_kwh <= now.buy
        return Decision(0.0, 0.0, 0.0 if covers else top, 0.0, spill, "storing spare PV")
    if power > _CLOSE_KW:
        if grid < 0.0:
            return Decision(power, -inf, 0.0, 0.0, spill, "storing spare PV")
        reason = "charging for later"
        if grid > cap_kw - _CLOSE_KW:
            reason = f"charging, with the grid under {top:.1f} kW"
        return Decision(power, -inf, top, 0.0, spill, reason)
    if power < -_CLOSE_KW:
        if grid < 0.0:
            return Decision(power, -inf, 0.0, 0.0, spill, "selling while the price is high")
        if grid > cap_kw - _CLOSE_KW:
            return Decision(0.0, -inf, top, 0.0, spill, f"holding the grid under {top:.1f} kW")
        return Decision(power, 0.0, top, 0.0, spill, "covering part of the house")
    if now.energy_kwh <= 1e-6 * store.usable_kwh:
        reason = "empty, and waiting to charge"
    elif now.net_kw < 0.0:
        reason = "full" if now.energy_kwh >= 0.999 * store.usable_kwh else "exporting spare PV"
    else:
        reason = "keeping the charge for later"
    return Decision(0.0, -inf, top, 0.0, spill, reason)


def refill(now: Observation, battery: Battery, cap_kw: float, planned_kw: float) -> Decision | None:
    """Charge a backup reserve that is short, whatever the price, but without raising a peak."""
    if battery.backup_kwh <= battery.min_kwh:
        return None
    power = battery.charge_room_kw(now.soc_kwh, battery.backup_kwh)
    room = (cap_kw if battery.grid_charging else 0.0) - now.load_kw + now.pv_kw
    if min(power, room) <= max(planned_kw, _CLOSE_KW):
        return None
    return Decision(power, -inf, cap_kw, reason="refilling the backup reserve")


def spill_only(now: Observation, cap_kw: float) -> Decision:
    """With no charge to spend, all that can be done is to spill PV that would cost money."""
    spill = cap_kw if now.buy_price < 0.0 else 0.0 if now.sell_price < 0.0 else -inf
    return Decision(curtail_below_kw=spill, reason="no charge that may be spent")
