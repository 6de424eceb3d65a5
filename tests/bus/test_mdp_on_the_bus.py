from bus.homes import results_in, simulated, write_home
from support import hems


def test_mdp_with_an_ageing_battery_and_panels_gives_the_results_of_simulate(tmp_path):
    case = write_home(
        tmp_path,
        5 * 96,
        strategy="mdp",
        start="2018-03-11",
        data={"history": True},
        battery={"ageing": {"start_months": 24}},
        pv={"ageing": {"start_months": 24}, "inverter_efficiency": 0.96},
    )
    ledger, summary = simulated(case, tmp_path / "direct")
    done = hems("run", "--settings", case, "--out", tmp_path / "bus", "--span", 37)

    assert done.returncode == 0, done.stderr
    assert results_in(tmp_path / "bus") == (ledger, summary)
    assert summary["fallback_intervals"] == 0 and summary["energy_kwh"]["discharge"] > 0
    assert summary["ageing"]["battery"]["health"] < 0.97 < summary["ageing"]["pv"]["health"] < 1
