"""Why the battery is doing what it does, in one sentence."""

from hems.control.live.state import State

_STILL_KW = 0.005  # what rounds to nothing


def why(state: State) -> str:
    reason = state.reason.strip().rstrip(".")
    if state.mode == "monitor" and state.shadow:
        wanted = _doing(state.shadow.battery_kw)
        return f"hems only watches, and would have the battery {wanted}: {reason}."
    if state.battery_kw is None:
        return f"The battery's power is not known: {reason}."
    if state.override:
        asked = f"as asked by hand to {state.override.action}"
        if abs(state.override.power_kw) >= _STILL_KW > abs(state.battery_kw):
            asked = f"though asked by hand to {state.override.action}"
        return f"The battery is {_doing(state.battery_kw)}, {asked}."
    return f"The battery is {_doing(state.battery_kw)}: {reason}."


def _doing(battery_kw: float) -> str:
    if abs(battery_kw) < _STILL_KW:
        return "at rest"
    return f"{'taking' if battery_kw > 0.0 else 'giving'} {abs(battery_kw):.2f} kW"
