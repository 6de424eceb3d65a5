"""The compiled solver against a linear programme that is written from the physics."""

import highspy
import numpy as np
import pytest

from hems.strategies.mpc.solver import Caps, Outlook, Store, solve


def random_case(seed, negative=False):
    rng = np.random.default_rng(seed)
    steps = int(rng.integers(1, 50))
    floor = float(rng.choice([0.0, 2.0]))
    store = Store(
        hours=float(rng.choice([0.25, 1.0])),
        power_kw=float(rng.uniform(0.5, 8)),
        floor_kwh=floor,
        ceiling_kwh=floor + float(rng.choice([0.0, 1.0, 6.0, 12.0, 30.0])),
        efficiency=float(rng.choice([1.0, 0.95, 0.8])),
        retention=1.0 if floor else float(rng.choice([1.0, 0.995])),
        wear=float(rng.choice([0.0, 0.03])),
        export_limit_kw=float(rng.choice([np.inf, 0.0, 1.5])),
        grid_charging=bool(rng.random() < 0.7),
        export=bool(rng.random() < 0.5),
        stay_full=bool(rng.random() < 0.5),
        cushion_kwh=float(rng.choice([0.0, 2.5])),
        cushion_value=0.01,
    )
    pv = rng.uniform(0, 6, steps) * (rng.random(steps) < 0.5)
    net = rng.gamma(2.0, 1.0, steps) - pv
    buy = rng.choice([0.1, 0.2, 0.4], steps) if seed % 2 else rng.uniform(0.02, 0.5, steps)
    sell = [buy, buy * 0, np.minimum(buy, 0.05), buy - 0.15][seed // 2 % 4]
    if negative:
        buy, sell = buy - 0.2, rng.uniform(-0.2, 0.3, steps)
    outlook = Outlook(net, net + rng.choice([0.0, 0.7]), pv, buy, sell)
    count = int(rng.random() < 0.8)
    price = np.full(count, rng.choice([0.05, 0.5, 6.0]))
    applies = rng.random((count, steps)) < rng.choice([0.5, 1.0])
    caps = Caps(applies, rng.uniform(0, 3, count), price, price, rng.uniform(0, 9, count))
    soc = float(rng.uniform(store.floor_kwh, store.ceiling_kwh))
    return soc, float(rng.choice([0.0, 0.09])), store, outlook, caps


def optimum(soc, end_value, store, outlook, caps):
    lp = highspy.Highs()
    lp.silent()
    peaks = [lp.addVariable(free) for free in caps.free_kw]
    cost = sum(p * (x - free) for p, x, free in zip(caps.price, peaks, caps.free_kw, strict=True))
    for t, net in enumerate(outlook.net_kw):
        most_in = store.power_kw if store.grid_charging else min(store.power_kw, max(-net, 0))
        allowed_out = store.export_limit_kw if store.export and outlook.sell[t] >= 0 else 0.0
        charge = lp.addVariable(0, most_in)
        discharge = lp.addVariable(0, min(store.power_kw, max(net + allowed_out, 0)))
        bought, sold = lp.addVariable(0), lp.addVariable(0, min(store.export_limit_kw, 100))
        spilled = lp.addVariable(0, outlook.pv_kw[t])
        lp.addConstr(bought - sold - charge + discharge - spilled == net)
        after = lp.addVariable(store.floor_kwh, store.ceiling_kwh)
        stored = (store.efficiency * charge - discharge * (1 / store.efficiency)) * store.hours
        lp.addConstr(after - stored == store.retention * soc)
        soc, cushion = after, lp.addVariable(0, store.cushion_kwh)
        lp.addConstr(after - cushion >= store.floor_kwh)
        money = outlook.buy[t] * bought - outlook.sell[t] * sold + store.wear * discharge
        cost = cost + money * store.hours - store.cushion_value * cushion
        for peak, applies in zip(peaks, caps.applies, strict=True):
            if applies[t]:
                lp.addConstr(peak - charge + discharge >= outlook.high_kw[t])
    lp.minimize(cost - end_value * (soc - store.floor_kwh))
    assert lp.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return lp.getObjectiveValue()


def replay(battery_kw, soc, end_value, store, outlook, caps):
    """What a plan really costs; and that it keeps every limit."""
    assert np.abs(battery_kw).max() <= store.power_kw + 1e-9
    cushions = 0.0
    for kw in battery_kw:
        stored = kw * store.efficiency if kw > 0 else kw / store.efficiency
        soc = soc * store.retention + stored * store.hours
        assert store.floor_kwh - 1e-7 <= soc <= store.ceiling_kwh + 1e-7
        cushions += store.cushion_value * min(soc - store.floor_kwh, store.cushion_kwh)
    grid = np.maximum(outlook.net_kw + battery_kw, -store.export_limit_kw)
    energy = np.where(grid > 0, outlook.buy, np.maximum(outlook.sell, 0)) * grid
    cost = (energy + store.wear * np.maximum(-battery_kw, 0)).sum() * store.hours
    for applies, free, price in zip(caps.applies, caps.free_kw, caps.price, strict=True):
        cost += price * ((outlook.high_kw + battery_kw)[applies].max(initial=free) - free)
    return cost - cushions - end_value * (soc - store.floor_kwh)


@pytest.mark.parametrize("batch", range(8))
def test_the_plan_costs_what_the_linear_programme_does(batch):
    for seed in range(50 * batch, 50 * batch + 50):
        case = random_case(seed)
        battery_kw, cost = solve(*case)
        best = optimum(*case)
        assert cost == pytest.approx(best, abs=1e-4), seed
        assert replay(battery_kw, *case) == pytest.approx(best, abs=1e-4), seed


def test_prices_that_are_not_convex_still_give_a_plan_within_the_limits():
    for seed in range(200):
        case = random_case(seed, negative=True)
        battery_kw, cost = solve(*case)
        assert np.isfinite(cost)
        assert np.isfinite(replay(battery_kw, *case))
