"""The powers between two readings of the home's meter."""

from dataclasses import dataclass, replace

from hems.control.live.readings import Flows, Reading


@dataclass
class Stretch:
    """It begins with a reading, whose load and PV hold until the next."""

    reading: Reading
    flows: Flows
    shadow_kw: float = 0.0

    def mean(self, until_s: float, battery_kw: float, written_s: float) -> Flows:
        """A command changes the battery's power midway; `battery_kw` is what it then came to."""
        began_s = self.reading.monotonic_s
        if not began_s < written_s < until_s:
            return self.flows
        share = (until_s - written_s) / (until_s - began_s)
        mean_kw = share * battery_kw + (1 - share) * self.flows.battery_kw
        return replace(self.flows, battery_kw=mean_kw)
