"""A live home's appliances, as its planner sees them: what was sensed in, and orders out."""

from typing import Any

from pydantic import ValidationError

from hems.appliances.record import TOTAL, heading
from hems.appliances.schedule import Order, Orders, Sensing
from hems.control.controller import Controller

SENDER, ORDERS = "scheduler", "appliances"


def take_sensing(controller: Controller, inputs: dict[str, Any], start: int) -> float | None:
    """Correct the models. Returns the appliances' part of the load, or None if they are let be."""
    scheduler, sensing = controller.scheduler, _sensing(inputs)
    if scheduler is None or sensing is None:
        return None
    step_s = controller.strategy.setup.step_s
    if not (sensing.in_control and start - step_s <= sensing.time < start + step_s):
        return None
    scheduler.correct(sensing, int(sensing.time // step_s) * step_s)
    return sensing.metered_kw


def give_orders(controller: Controller) -> tuple[dict[str, Any], dict[str, float]]:
    """After `Controller.schedule`: the orders, and the interval's cells of the ledger."""
    scheduler = controller.scheduler
    assert scheduler is not None
    names = [each.name for each in scheduler.appliances]
    # An outage is shed tick by tick, so that the appliances come back as soon as the grid does.
    power_kw = [claim.kw for claim in scheduler.claims] if scheduler.outage else scheduler.power_kw
    each = {
        name: Order(kw=kw, must_kw=min(claim.must_kw, kw))
        for name, kw, claim in zip(names, power_kw, scheduler.claims, strict=True)
    }
    cells = scheduler.end(scheduler.power_kw)
    unmet = [
        f"{name} {text.format(short)}."
        for name in names
        for what, text in (
            ("short_kwh", "is {:.2f} kWh short at its deadline"),
            ("short_c", "is {:.1f} degrees outside its band"),
        )
        if (short := cells.get(heading(name, what), 0.0)) >= 0.05
    ]
    orders = Orders(
        start=controller.now.time,
        step_s=controller.strategy.setup.step_s,
        battery_kw=scheduler.help_kw,
        each=each,
        schedule=scheduler.schedule(),
        unmet=unmet,
    )
    return {ORDERS: orders.model_dump()}, cells


def as_drawn(
    cells: dict[str, float], inputs: dict[str, Any], start: int, step_s: int
) -> dict[str, float]:
    """The interval's cells, with the powers as they really came."""
    sensing = _sensing(inputs) if TOTAL in cells else None
    if sensing is None or not start <= sensing.time < start + step_s:
        return cells
    drawn = {heading(name, "kw"): each.drawn_kw for name, each in sensing.each.items()}
    drawn = {key: kw for key, kw in drawn.items() if key in cells}
    return cells | drawn | {TOTAL: sum(drawn.values())}


def _sensing(inputs: dict[str, Any]) -> Sensing | None:
    try:
        return Sensing.model_validate(inputs[SENDER]) if SENDER in inputs else None
    except ValidationError:
        return None
