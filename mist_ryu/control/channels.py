"""Each switch's control channel: what it has yet to confirm, and whether it still answers."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count

from mist_ryu.control.actions import Batch, ReadRules
from mist_ryu.control.context import Context, Every
from mist_ryu.control.events import Confirmed
from mist_ryu.control.rules import RuleChange

Done = Callable[[Confirmed], None]


@dataclass
class _Channel:
    progress_at: float
    waiting: dict[int, tuple[float, Done | None]] = field(default_factory=dict)
    round_trips: deque[float] = field(default_factory=lambda: deque(maxlen=8))


class Channels:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._channels: dict[int, _Channel] = {}
        self._tokens = count()
        self._sweep = Every(context, context.settings.switch_timeout / 20)

    def open(self, switch: int) -> None:
        self._channels[switch] = _Channel(self._context.now)

    def close(self, switch: int) -> None:
        del self._channels[switch]

    def send(self, switch: int, stages: tuple[tuple[RuleChange, ...], ...], done: Done | None) -> None:
        """`done` is never called if the switch goes away first."""
        self._context.emit(Batch(switch, self._expect(switch, done), stages))

    def read_rules(self, switch: int, done: Done) -> None:
        self._context.emit(ReadRules(switch, self._expect(switch, done)))

    def _expect(self, switch: int, done: Done | None) -> int:
        channel, token = self._channels[switch], next(self._tokens)
        if not channel.waiting:
            channel.progress_at = self._context.now
        channel.waiting[token] = self._context.now, done
        return token

    def confirm(self, event: Confirmed) -> None:
        channel = self._channels.get(event.switch)
        if channel is None or event.token not in channel.waiting:
            return
        sent_at, done = channel.waiting.pop(event.token)
        channel.progress_at = self._context.now
        channel.round_trips.append(self._context.now - sent_at)
        if done:
            done(event)

    def round_trip(self, switch: int) -> float:
        return min(self._channels[switch].round_trips, default=0.0)

    def silent_switches(self) -> list[int]:
        """Those that have owed an answer for `switch_timeout`. Idle ones are sent a barrier to answer."""
        if not self._sweep.due():
            return []
        silent = []
        for switch, channel in self._channels.items():
            if self._context.now - channel.progress_at < self._context.settings.switch_timeout:
                continue
            if channel.waiting:
                silent.append(switch)
            else:
                self.send(switch, (), None)
        return silent
