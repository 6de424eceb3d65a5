"""The data agent: listens, writes the ledger, and bills it. Nothing waits for it."""

from hems.agents.base import HomeAgent
from hems.agents.config import Role
from hems.agents.messages import Dispatch
from hems.control.results import ResultFolder
from hems.control.summary import summarise
from hems.home.ledger import Ledger
from hems.readers.tariff_file import open_tariff


class DataAgent(HomeAgent):
    hears = (Dispatch,)

    def work(self) -> None:
        tariff = self.compute(open_tariff, self.settings)
        extent = self.ask_extent()
        parts: list[Ledger] = []
        for span in self.follow(Dispatch, extent.start):
            if not parts:  # earlier results stay until there is something to put in their place
                results = ResultFolder(self.config.folder, self.settings)
            parts.append(span.ledger(self.settings.timezone))
            results.append(parts[-1])  # on the loop, where a stop cannot cut a row in two

        notes = [*extent.notes, *self.insist(Role.BATTERY, "notes")]
        ledger = Ledger.join(parts)
        results.finish(
            self.compute(summarise, self.settings, tariff, ledger, span.foresight, notes)
        )
