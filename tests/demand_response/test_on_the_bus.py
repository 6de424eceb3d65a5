"""The DR agent on a real platform."""

import json
import time
from datetime import UTC, datetime

import pytest
import yaml
from bus.homes import results_in, simulated, write_home
from bus.real_platform import wait_for
from demand_response.homes import DAY, FLAT, HOUR
from demand_response.vtn import interval
from pytest import approx
from support import hems

SOON = (int(time.time()) // DAY + 3) * DAY  # so that the server holds the events to be ahead


@pytest.mark.parametrize(("strategy", "span"), [("dr-mpc", 7), ("auto", 200)])
def test_run_and_simulate_agree_with_the_dr_agent(tmp_path, strategy, span):
    (tmp_path / "called.csv").write_text(
        "start,end,announced,cancelled\n"
        "2018-03-11 17:00,2018-03-11 20:00,2018-03-10 15:00,\n"
        "2018-03-12 16:00,2018-03-12 21:00,2018-03-12 09:10,2018-03-12 18:20\n"
    )
    drawn = {"probability": 0.6, "after_event": 0.9}
    programmes = [
        {"energy_price": 1, "capacity_price": 3, "events": {"file": "called.csv"}},
        {"name": "Mornings", "hours": "07:00-09:00", "capacity_price": 5, "events": drawn},
    ]
    case = write_home(
        tmp_path, 5 * 96, strategy=strategy, demand_response={"programmes": programmes}
    )
    done = hems("run", "--settings", case, "--out", tmp_path / "bus", "--span", span)

    assert done.returncode == 0, done.stderr
    ledger, summary = simulated(case, tmp_path / "direct")
    assert results_in(tmp_path / "bus") == (ledger, summary)
    assert all(each["events"] for each in summary["demand_response"]["programmes"])
    assert b"answering a demand response event" in ledger


def steady_case(folder, server):
    """Three days at 2 kW, with an empty battery that a flat price gives no other use."""
    times = (datetime.fromtimestamp(SOON + hour * HOUR, UTC) for hour in range(72))
    rows = (f"{each:%Y-%m-%d %H:%M},2,0" for each in times)
    (folder / "home.csv").write_text("\n".join(["time,load_kw,pv_kw", *rows]))
    programme = {"energy_price": 1.5, "capacity_price": 4, "events": {"openadr": server}}
    settings = {
        "strategy": "dr-mpc",
        "data": {"file": "home.csv"},
        "battery": {"capacity_kwh": 20, "power_kw": 5, "export": True},
        "tariff": FLAT,
        "demand_response": {"programmes": [programme]},
    }
    (folder / "case.yaml").write_text(yaml.safe_dump(settings))
    return folder / "case.yaml"


def test_a_servers_event_is_answered_and_settled_in_a_replay(tmp_path, vtn):
    vtn.send("heat", interval(SOON + 2 * DAY + 18 * HOUR, 2 * HOUR))
    case = steady_case(tmp_path, vtn.settings)
    done = hems("run", "--settings", case, "--out", tmp_path / "bus")

    assert done.returncode == 0, done.stderr
    ledger, summary = results_in(tmp_path / "bus")
    # The baseline is the house's 2 kW. The battery gives its 5 kW for the two hours.
    assert summary["bill"]["other"] == approx(-(1.5 * 5 * 2 + 4 * 5))
    assert vtn.answers == {"heat": "optIn"}

    again = {"demand_response.programmes.0.events": {"file": str(tmp_path / "bus" / "events.csv")}}
    assert simulated(case, tmp_path / "direct", **again) == (ledger, summary)


def test_a_replay_whose_server_is_down_says_so(tmp_path, vtn):
    vtn.pause()
    done = hems("run", "--settings", steady_case(tmp_path, vtn.settings), "--out", tmp_path / "bus")
    assert done.returncode == 1 and "The OpenADR server cannot be used" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_live_battery_answers_a_servers_event_which_outlasts_a_restart(live_home, vtn):
    # No day counts towards the baseline, so it is before_kw however long the start takes.
    baseline = {"days": "holidays", "baseline": {"before_kw": 1.5}}
    programme = {"energy_price": 2, "events": {"openadr": vtn.settings}} | baseline
    home = live_home(
        speed=200,
        begin=SOON,
        strategy="auto",
        battery={"capacity_kwh": 1000, "soc_start": 0.5, "power_kw": 5, "export": True},
        demand_response={"programmes": [programme]},
    )
    home.in_control()
    start = int(home.settings.devices.now() // 900 + 4) * 900
    vtn.send("heat", interval(start, HOUR))

    home.until(lambda state: state["reason"] == "answering a demand response event", "the answer")
    wait_for(lambda: home.truth().forced_kw == approx(-5, abs=0.02), "the battery's full power")
    ledger = wait_for(lambda: (it := home.ledger()).timeline.end > start + HOUR and it, "its end")
    first = ledger.timeline.index(start)
    drawn_kwh = sum(ledger.grid_kw[first : first + 4]) / 4
    assert min(ledger.grid_kw[first : first + 4]) == approx(2 - 0.5 - 5, abs=0.05)

    def other():
        return json.loads((home.out / "summary.json").read_text())["bill"]["other"]

    wait_for(lambda: other() == approx(-2 * (1.5 - drawn_kwh)), "the settlement")
    assert vtn.answers == {"heat": "optIn"}

    vtn.pause()
    home.stop()
    (home.out / "summary.json").unlink()
    home.start()
    heard = wait_for(lambda: home.heard("dr/events"), "the events after a restart")
    assert [(e["id"], e["start"], e["end"]) for e in heard[-1]["events"]] == [
        ("heat", start, start + HOUR)
    ]
    wait_for((home.out / "summary.json").exists, "a new summary")
    assert other() == approx(-2 * (1.5 - drawn_kwh))
