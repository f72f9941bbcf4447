"""Solves in child processes, so that neither a solve nor numba's compiler ever holds up the core."""

import logging
import os
import selectors
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from queue import Empty, Queue

from mist_ryu.control.actions import Solve
from mist_ryu.control.commands import Refusal
from mist_ryu.control.events import Event, Solved, SolverWarm
from mist_ryu.runtime import messages

log = logging.getLogger("mist_ryu")

_INTERPRET = "NUMBA_DISABLE_JIT"
# A process that is not warm by then is compiling, which takes long enough to be worth a stand-in.
_LOADING_TIME = 3.0
_POLL_TIME = 0.2


class _Process:
    def __init__(self, *, interpreted: bool) -> None:
        self.connection, theirs = socket.socketpair()
        # It imports what we import, and nothing from whatever folder we were started in.
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        if interpreted:
            environment[_INTERPRET] = "1"
        with theirs:
            command = [
                sys.executable,
                "-m",
                "mist_ryu.runtime.worker",
                str(theirs.fileno()),
                str(os.getpid()),
            ]
            self.child = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()], env=environment, cwd="/"
            )
        self.started = time.monotonic()
        self.warm = False
        self.solving: Solve | None = None
        self._mesh_version: int | None = None

    def give(self, solve: Solve) -> None:
        job, self.solving = solve.job, solve
        assert job.mesh is not None
        messages.send(
            self.connection, replace(job, mesh=None) if job.mesh.version == self._mesh_version else job
        )
        self._mesh_version = job.mesh.version

    def ending(self) -> str:
        try:
            status = self.child.wait(_POLL_TIME)
        except subprocess.TimeoutExpired:
            return "still running"
        return f"exit status {status}" if status >= 0 else f"signal {-status}, {signal.strsignal(-status)}"

    def stop(self) -> None:
        self.child.kill()
        self.child.wait()
        self.connection.close()


class _Lane:
    """One job at a time. While its process compiles, a second one runs the same code interpreted."""

    def __init__(self, post: Callable[[Event], None]) -> None:
        self._post = post
        self.jobs: Queue[Solve] = Queue()
        self.processes: list[_Process] = []  # the compiled one first
        self.stopped = False
        self._current: Solve | None = None
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        if self._thread is None:
            self._thread = threading.Thread(target=self._run, name="solver", daemon=True)
            self._thread.start()

    def _run(self) -> None:
        while not self.stopped:
            try:
                self._step()
            except (OSError, EOFError) as error:
                if self.stopped:
                    return
                endings = ", ".join(process.ending() for process in self.processes) or error
                log.error("a solver process failed (%s); starting another", endings)
                self._stop_from(0)
                self._take_job(timeout=1.0)
                if self._current:
                    self._post(
                        Solved(self._current.id, Refusal(503, None, "the solver process failed; see the log"))
                    )
                    self._current = None

    def _take_job(self, timeout: float | None) -> None:
        try:
            self._current = self._current or self.jobs.get(timeout=timeout)
        except Empty:
            return

    def _step(self) -> None:
        if not self.processes:
            self.processes.append(_Process(interpreted=False))
        main = self.processes[0]
        if main.warm:
            self._take_job(timeout=None)
            if main.child.poll() is not None and main.solving is None:
                self._stop_from(0)  # it died while idle, through no fault of this job
                return
        else:
            self._take_job(timeout=_POLL_TIME)
            compiling = (
                time.monotonic() > main.started + _LOADING_TIME and os.environ.get(_INTERPRET, "0") == "0"
            )
            if compiling and len(self.processes) == 1:
                log.info("the solver is not ready yet; trees are computed more slowly until it is")
                self.processes.append(_Process(interpreted=True))
        ready = next((process for process in self.processes if process.warm), None)
        if ready and self._current and ready.solving is None:
            ready.give(self._current)
        self._listen()

    def _listen(self) -> None:
        with selectors.DefaultSelector() as selector:
            for process in self.processes:
                selector.register(process.connection, selectors.EVENT_READ, process)
            readable = selector.select(_POLL_TIME if self._current else 0)
        for key, _ in readable[:1]:
            process = key.data
            message = messages.receive(process.connection)
            if process.warm:
                self._post(Solved(process.solving.id, *message))
                process.solving = self._current = None
                return
            process.warm = True
            if process is self.processes[0]:
                self._stop_from(1)
                self._post(SolverWarm())

    def _stop_from(self, index: int) -> None:
        while len(self.processes) > index:
            self.processes.pop().stop()


class Solvers:
    """A lane for quick jobs, and one for slow jobs that starts when it is first needed."""

    def __init__(self, post: Callable[[Event], None]) -> None:
        self._quick, self._slow = _Lane(post), _Lane(post)

    def start(self) -> None:
        self._quick.start()

    def submit(self, solve: Solve) -> None:
        lane = self._slow if solve.job.slow else self._quick
        lane.jobs.put(solve)
        lane.start()

    def stop(self) -> None:
        """Safe in a signal handler: it waits for nothing."""
        for lane in (self._quick, self._slow):
            lane.stopped = True
            for process in list(lane.processes):
                process.child.kill()
