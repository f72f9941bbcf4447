"""Counting what a running stream delivers."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import pairwise

from mist_ryu.lab.system import LabError, wait_until
from mist_ryu.lab.traffic import Receiver, Sender, Tally

STRAGGLER_TIME = 10.0


def wait_for_stream(sender: Sender, receivers: Mapping[str, Receiver]) -> None:
    """Until every receiver has a packet that was sent after this call."""
    first = sender.sent

    def waiting() -> list[str]:
        return [name for name, receiver in receivers.items() if receiver.latest(sender) < first]

    wait_until(lambda: not waiting(), lambda: f"the stream to reach {', '.join(waiting())}")


def next_packets(sender: Sender, count: int) -> range:
    """Wait for the next `count` packets to be sent, and return their numbers."""
    numbers = range(sender.sent, sender.sent + count)
    wait_until(lambda: sender.sent >= numbers.stop, "the sender", timeout=float("inf"))
    return numbers


def tallies(
    sender: Sender, numbers: range, receivers: Mapping[str, Receiver], members: Collection[str]
) -> dict[str, Tally]:
    """What each receiver got of `numbers`, once the last has had time to reach the `members`."""

    def arrived() -> bool:
        return all(receivers[name].latest(sender) >= numbers[-1] for name in members)

    with suppress(LabError):  # it was lost, and is counted as that
        wait_until(arrived, "the last packet", STRAGGLER_TIME)
    return {name: receiver.tally(sender, numbers) for name, receiver in receivers.items()}


def longest_gap(sender: Sender, receiver: Receiver, numbers: range) -> float:
    """The longest silence, in seconds, that ended with one of `numbers`."""
    pairs = pairwise(receiver.arrivals(sender))
    return max((end - start for (_, start), (number, end) in pairs if number in numbers), default=0.0)
