"""Links that are known to carry nothing, as opposed to links that we have merely lost sight of."""

from mist_ryu.control.context import Context
from mist_ryu.control.switches import Place

# By then every tree has been repaired, and the verdict may be stale.
_MEMORY = 60.0


class DeadLinks:
    """A switch that stops answering is no evidence: it may well go on forwarding."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._silent_since: dict[tuple[Place, Place], float] = {}

    def note(self, sender: Place, hearer: Place, *, since: float) -> None:
        self._silent_since[sender, hearer] = since

    def revive(self, sender: Place, hearer: Place) -> None:
        self._silent_since.pop((sender, hearer), None)

    def expire(self) -> None:
        oldest = self._context.now - _MEMORY
        self._silent_since = {ends: since for ends, since in self._silent_since.items() if since > oldest}

    def is_drained(self, sender: Place, hearer: Place) -> bool:
        """Whether it has been dead for so long that a packet which crossed it is no longer on its way."""
        since = self._silent_since.get((sender, hearer))
        return since is not None and self._context.now >= since + self._context.settings.drain_time
