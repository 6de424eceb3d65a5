"""What all the agents share: publishing, listening, asking, and working off the loop."""

import logging
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, ParamSpec, TypeVar

import gevent
from gevent.event import AsyncResult
from gevent.threadpool import ThreadPool
from pydantic import ValidationError
from volttron.client import RPC, Agent, Core
from volttron.client.vip.agent.errors import Unreachable
from volttron.types.agent_context import AgentOptions

from hems.agents.config import AgentConfig, Role, identity
from hems.agents.inbox import Inbox, Message
from hems.agents.messages import Extent, QualityWord, Readings, Span, profile_of
from hems.agents.reports import Report
from hems.home.profile import Profile
from hems.settings import Settings

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

ANSWER_WITHIN_S = 30.0
RETRY_S = 0.1
INTERVALS_AN_ANSWER = 10_000

_log = logging.getLogger(__name__)


class HomeAgent(Agent):
    """An agent is its `work` method: a plain loop of receiving, computing and publishing."""

    core: Any  # VOLTTRON declares a type for it that lacks `run` and `stop`
    hears: ClassVar[tuple[type[Span], ...]] = ()

    def __init__(self, config: AgentConfig, settings: Settings, **connection: Any) -> None:
        super().__init__(options=AgentOptions(enable_store=False), **connection)
        self.config = config
        self.settings = settings
        self.outcome = AsyncResult()  # of `work`
        self._inboxes = {kind: self._inbox(kind) for kind in self.hears}
        self._latest: dict[str, Span] = {}
        self._worker = ThreadPool(1)
        self._started = False

    def work(self) -> None:
        raise NotImplementedError

    def publish(self, message: Span) -> None:
        self._latest[message.what] = message
        topic = message.topic(self.settings.name)
        self.vip.pubsub.publish("pubsub", topic, message=message.model_dump())

    def receive(self, kind: type[Message], start: int) -> Message:
        """The message of that kind whose span begins at `start`, however long it takes."""
        return self._inboxes[kind].take(start)

    def follow(self, kind: type[Message], start: int) -> Iterator[Message]:
        """Every message of that kind from `start` to the run's end."""
        while True:
            message = self.receive(kind, start)
            yield message
            if message.last:
                return
            start = message.end

    def compute(
        self, task: Callable[Arguments, Value], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Value:
        """Run `task` in a thread, so that the agent still answers the bus meanwhile."""
        return self._worker.apply(task, args, kwargs)

    def insist(self, role: Role, method: str, *args: object) -> Any:
        """Another agent's answer, however long it takes to start and have one."""
        while (answer := self._ask(role, method, *args)) is None:
            gevent.sleep(RETRY_S)
        return answer

    def ask_extent(self) -> Extent:
        return Extent.model_validate(self.insist(Role.LOAD, "extent"))

    def ask_profile(self, start: int, count: int) -> Profile:
        """Recorded load and PV, from the two agents that have them."""
        load, pv = (self._ask_readings(role, start, count) for role in (Role.LOAD, Role.PV))
        return profile_of(load, pv, self.settings.timezone)

    def ask_history(self, extent: Extent) -> Profile:
        count = extent.history_count
        return self.ask_profile(extent.start - count * extent.step_s, count)

    def report_progress(self, fraction: float) -> None:
        report = Report(sender=self.config.role, event="progress", fraction=fraction)
        report.send(self.config.report_fd)

    def recall(self, what: str, start: int) -> Span | None:
        """In lock-step, nobody can be missing more than the latest message."""
        latest = self._latest.get(what)
        return latest if latest is not None and latest.start == start else None

    @RPC.export
    def resend(self, what: str, start: int) -> dict[str, Any] | None:
        """The message on this agent's topic `what` whose span begins at `start`, or null."""
        message = self.recall(what, start)
        return None if message is None else message.model_dump()

    @Core.receiver("onstart")
    def _start(self, sender: object, **_: object) -> None:
        if not self._started:  # VOLTTRON signals a start again after each reconnection
            self._started = True
            gevent.spawn(self._subscribe_and_work).link(self.outcome)

    def _subscribe_and_work(self) -> None:
        for kind in self.hears:
            topic = kind.topic(self.settings.name)
            self.vip.pubsub.subscribe("pubsub", topic, self._listener(kind)).get(ANSWER_WITHIN_S)
        self.work()

    def _ask_readings(self, role: Role, start: int, count: int) -> Readings:
        """In pieces, so that each answer comes in time however long the stretch is."""
        power_kw: list[float] = []
        quality: list[QualityWord] = []
        due = start
        while missing := count - len(power_kw):
            answer = self.insist(role, "recorded", due, min(missing, INTERVALS_AN_ANSWER))
            piece = Readings.model_validate(answer)
            power_kw += piece.power_kw
            quality += piece.quality
            due = piece.end
        return Readings(
            start=start, step_s=piece.step_s, count=count, power_kw=power_kw, quality=quality
        )

    def _peer(self, role: Role) -> str:
        return identity(self.settings.name, role, self.config.run)

    def _listener(self, kind: type[Span]) -> Callable[..., None]:
        def hear(peer: str, sender: str, bus: str, topic: str, headers: Any, body: Any) -> None:
            if sender != self._peer(kind.role):  # another run of a home with the same name
                return
            try:
                self._inboxes[kind].put(kind.model_validate(body))
            except ValidationError as error:
                _log.warning("Ignored a message on %s: %s", topic, error)

        return hear

    def _inbox(self, kind: type[Span]) -> Inbox[Any]:
        def ask_again(start: int) -> Span | None:
            body = self._ask(kind.role, "resend", kind.what, start)
            return None if body is None else kind.model_validate(body)

        return Inbox(ask_again)

    def _ask(self, role: Role, method: str, *args: object) -> Any:
        """Another agent's answer, or None if it is not there or not ready."""
        peer = self._peer(role)
        try:
            # A call to an absent peer does not fail: it only times out.
            if peer not in self.vip.peerlist.list().get(timeout=ANSWER_WITHIN_S):
                return None
            return self.vip.rpc.call(peer, method, *args).get(timeout=ANSWER_WITHIN_S)
        except (Unreachable, gevent.Timeout):
            return None
