"""The scheduler agent on a real platform: in a replay, and switching real Modbus points."""

import signal

import pytest
from appliance_samples import CAR, COOLER, DISHES, TANK
from bus.homes import results_in, simulated, write_home
from bus.live_home import Outsider
from bus.real_platform import wait_for
from support import hems

from hems.readers.settings_file import settings_yaml

CIRCUIT = {"kind": "circuit", "name": "pool", "column": "poolpump1", "within_hours": 8}


def home_with_appliances(folder, **settings):
    appliances = [CAR, TANK, DISHES, COOLER | {"mode": "heat"}, CIRCUIT]
    tree = {"start": "2018-03-10", "data": {"history": True}, "grid": {"import_limit_kw": 8}}
    case = write_home(folder, 3 * 96, appliances=appliances, **tree | settings)
    header, *rows = (folder / "home.csv").read_text().splitlines()
    rows = [f"{row},{0.3 * (70 <= at % 96 < 80)}" for at, row in enumerate(rows)]
    (folder / "home.csv").write_text("\n".join([f"{header},poolpump1", *rows]))
    return case


@pytest.mark.parametrize(("strategy", "span"), [("auto", 1), ("mpc", 7), ("perfect", 96)])
def test_with_appliances_the_bus_gives_the_results_of_simulate(tmp_path, strategy, span):
    programme = {"hours": "17:00-19:00", "energy_price": 1, "events": {"probability": 1}}
    case = home_with_appliances(
        tmp_path, strategy=strategy, demand_response={"programmes": [programme]}
    )
    done = hems("run", "--settings", case, "--out", tmp_path / "bus", "--span", span)

    assert done.returncode == 0, done.stderr
    ledger, summary = simulated(case, tmp_path / "direct")
    assert results_in(tmp_path / "bus") == (ledger, summary)
    assert summary["appliances"]["each"][-1]["energy_kwh"] > 0.5
    assert b",appliance_car_kw," in ledger


def test_a_subscriber_hears_the_requests_the_plan_and_what_was_served(tmp_path, background):
    case = home_with_appliances(tmp_path, strategy="none")
    run = background("run", "--settings", case, "--speed", 1800)
    observer = Outsider(tmp_path / run.printed("Observer"), "hems/")
    try:
        topics = [f"hems/home/scheduler/{what}" for what in ("requests", "served", "plan")]
        run.until(lambda: all(observer.heard[topic] for topic in topics), "the three topics")
        requests, served, plan = (observer.heard[topic][0] for topic in topics)
    finally:
        observer.close()

    assert list(requests["asked_kw"]) == ["pool"]
    assert list(served["power_kw"]) == list(plan["power_kw"])
    assert len(plan["power_kw"]["car"]) == plan["count"]
    assert {"appliance": "car", "priority": "LOW_PREEMPT", "energy_kwh": 12}.items() <= (
        plan["requests"][0].items()
    )


def test_a_live_home_switches_a_charger_when_it_is_cheap_and_hands_it_back(live_home):
    """The cheap hours are far off until a new tariff brings them, so no race decides the test."""
    device = {"name": "plugs", "setpoint": "charger", "power": "appliance_power"}
    car = CAR | {"arrives": "00:00", "leaves": "23:00", "energy_kwh": 3, "device": device}

    def with_the_car(settings):
        others = {"plugs": settings.devices.pv.model_dump(exclude_unset=True)}
        return settings.changed(appliances=[car], devices={"others": others})

    def tariff(cheap):
        return {"currency": "USD", "energy": [{"price": 0.1, "hours": cheap}, {"price": 0.3}]}

    home = live_home(
        driver="modbus",
        speed=120,
        adjust=with_the_car,
        tariff=tariff("21:00-23:00"),
        live={"stale_s": 60, "revert_s": 60},
    )

    def charger_kw():
        return home.sim.house.points()["charger"]

    def writes():
        return [each.value for each in home.sim.house.commands if each.point == "charger"]

    home.until(lambda state: writes(), "the charger to be held")
    assert writes()[0] == 0

    home.store(settings_yaml(home.settings.changed(tariff=tariff("00:00-21:00"))))
    home.until(lambda state: charger_kw() == 6, "the car to charge")
    home.until(
        lambda state: (
            state["orders"]
            and not any(
                each["left_kwh"]
                for each in state["orders"]["appliances"]["schedule"]["requests"][:1]
            )
            and charger_kw() == 0
        ),
        "the car to be full",
    )
    ledger = home.more_intervals(1)
    charged_kwh = ledger.extra["appliance_car_kw"].sum() / 4
    assert 2.5 < charged_kwh < 5  # a tick is most of a simulated minute, or more when busy

    home.run.process.send_signal(signal.SIGTERM)
    wait_for(lambda: home.run.process.poll() is not None, "hems to stop")
    assert writes()[-2:] == [0, 6]
