"""Which agents a home needs."""

from hems.agents.config import CORE_ROLES, Role
from hems.settings import Settings


def roles_for(settings: Settings, dashboard: bool = False) -> list[Role]:
    """But for a replay's forecast agent, which its strategy calls for."""
    wanted = {
        Role.SCHEDULER: bool(settings.appliances),
        Role.DR: bool(settings.demand_response.programmes),
        Role.DASHBOARD: dashboard,
    }
    return [*CORE_ROLES, *(role for role, needed in wanted.items() if needed)]
