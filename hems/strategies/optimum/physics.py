"""The battery and the connection, as `follow` allows them to run."""

from itertools import repeat
from math import inf
from typing import NamedTuple

import numpy as np

from hems.home.battery import Battery
from hems.home.dispatch import Decision
from hems.home.profile import Profile
from hems.settings.grid import GridSettings
from hems.strategies.optimum.program import Program
from hems.strategies.optimum.replay import Course, replay
from hems.tariff.schedule import Bools
from hems.timeline import Floats, Ints


class Flows(NamedTuple):
    """A column for each interval."""

    charge: Ints
    discharge: Ints
    spill: Ints
    grid: Ints
    soc: Ints


def fullest(profile: Profile, battery: Battery, grid: GridSettings) -> Course:
    """Always charging. No course stores more, or keeps the import limit better."""
    return replay(repeat(Decision(battery.power_kw)), profile, battery, grid)


def add_physics(
    program: Program,
    profile: Profile,
    battery: Battery,
    grid: GridSettings,
    full: Course,
    waste_pays: Bools,
    block: Ints,
) -> Flows:
    """`waste_pays` marks the intervals in which drawing more could lower the bill."""
    net, hours = profile.net_kw, battery.hours
    # Where no plan can keep the import limit, the least that any must draw takes its place.
    top = np.maximum(inf if grid.import_limit_kw is None else grid.import_limit_kw, full.grid_kw)
    bottom = -inf if grid.export_limit_kw is None else -grid.export_limit_kw
    most_in = np.clip(top - net if battery.grid_charging else -net, 0.0, battery.power_kw)
    most_out = np.clip(net - bottom if battery.export else net, 0.0, battery.power_kw)
    most_spilled = np.where(waste_pays, profile.pv_kw, np.maximum(bottom - net, 0.0))
    lowest = np.minimum(battery.backup_kwh, full.soc_kwh)
    highest = np.maximum(full.soc_kwh, lowest)

    flows = Flows(
        program.columns(0.0, most_in, block),
        program.columns(0.0, most_out, block),
        program.columns(0.0, most_spilled, block),
        program.columns(
            np.maximum(net - most_out, bottom), np.minimum(net + most_in + most_spilled, top), block
        ),
        program.columns(lowest, highest, block),
    )
    charge, discharge, spill, grid_kw, soc = flows
    program.rows(net, net, (grid_kw, 1.0), (charge, -1.0), (discharge, 1.0), (spill, -1.0))
    before = np.append(program.columns(battery.start_kwh, battery.start_kwh, 0), soc[:-1])
    stored, drawn = battery.efficiency * hours, hours / battery.efficiency
    kept = battery.retention
    program.rows(0.0, 0.0, (soc, 1.0), (before, -kept), (charge, -stored), (discharge, drawn))

    # Self-discharge alone takes it so little under its floor that this is not worth binaries.
    if battery.backup_kwh - min(lowest.min(), battery.start_kwh) > 1e-3 * battery.capacity_kwh:
        _reach_reserve(program, battery, soc, lowest, block)

    if battery.efficiency < 1.0:
        program.exclusive(charge, discharge, waste_pays)
        # Doing one thing at a time, it cannot make room by discharging while it charges.
        at = np.flatnonzero(waste_pays & (most_in > 0.0) & (most_out > 0.0))
        ceiling = max(battery.max_kwh, battery.start_kwh)
        program.rows(-inf, ceiling, (before[at], kept), (charge[at], stored))
        floor = kept * program.lower[before[at]]
        floor = np.minimum(floor, program.lower[soc[at]])
        program.rows(floor, inf, (before[at], kept), (discharge[at], -drawn))

    if not battery.grid_charging:
        # It may not charge from PV while the house runs on the grid and that PV is spilled.
        at = np.flatnonzero(waste_pays & (most_in > 0.0))
        imported = program.columns(0.0, profile.load_kw[at], block[at])
        program.rows(0.0, inf, (imported, 1.0), (grid_kw[at], -1.0))
        program.exclusive(charge[at], imported, True)
    return flows


def _reach_reserve(
    program: Program, battery: Battery, soc: Ints, lowest: Floats, block: Ints
) -> None:
    """Under its reserve, a battery may wait or charge, and nothing else."""
    reserve = battery.backup_kwh
    start = max(reserve - battery.start_kwh, 0.0)
    forced = np.maximum(-np.diff(lowest, prepend=reserve - start), 0.0)
    most = np.minimum(
        start + forced.cumsum(), reserve - min(battery.min_kwh, lowest.min(), reserve - start)
    )
    program.lower[soc] = np.minimum(reserve - most, lowest)
    short = program.columns(0.0, most, block)
    spare = program.columns(0.0, np.maximum(program.upper[soc] - reserve, 0.0), block)
    program.rows(reserve, reserve, (soc, 1.0), (spare, -1.0), (short, 1.0))
    before = np.append(program.columns(start, start, 0), short[:-1])
    program.rows(-inf, forced, (short, 1.0), (before, -1.0))
    program.exclusive(spare, short, True)
