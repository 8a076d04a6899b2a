"""Start each page's Jupyter kernel. On Linux it is forked, which saves every page its imports."""

import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from jupyter_client import KernelManager
from jupyter_client.provisioning import LocalProvisioner

# Windows cannot fork, and macOS's own libraries do not survive it.
CAN_FORK = sys.platform == "linux"
# Fewer kernels are quicker to start afresh, each importing only what it needs.
_FEWEST_TO_FORK = 3

_Manager = TypeVar("_Manager", bound=KernelManager)


class Kernels:
    """Starts `count` new kernels that have these environment `variables`, until it is closed."""

    def __init__(self, count: int, variables: Mapping[str, str]) -> None:
        self.variables, self._lock = variables, threading.Lock()
        self._forks = CAN_FORK and count >= _FEWEST_TO_FORK
        self._parent: subprocess.Popen[str] | None = None

    def provide_for(self, manager: _Manager) -> _Manager:
        """Have `manager` fork its kernel, where that is possible and quicker."""
        if self._forks:
            manager.provisioner = _Forking(kernel_spec=manager.kernel_spec, parent=manager)
            manager.provisioner.kernels = self
        return manager

    def fork(self, folder: str, arguments: list[str]) -> int:
        with self._lock:
            if self._parent is None:
                self._parent = subprocess.Popen(
                    [
                        sys.executable,
                        "-P",
                        "-Xfrozen_modules=off",
                        Path(__file__).with_name("kernel_parent.py"),
                    ],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=self.variables,
                    text=True,
                    start_new_session=True,
                )
            assert self._parent.stdout is not None
            print(json.dumps([folder, arguments]), file=self._parent.stdin, flush=True)
            if not (answer := self._parent.stdout.readline()):
                raise OSError("the process that starts the kernels has stopped; its message is above")
            return int(answer)

    def close(self) -> None:
        if self._parent is not None:
            self._parent.communicate()


class _Forking(LocalProvisioner):
    kernels: Kernels

    async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
        self.pid = self.pgid = self.kernels.fork(options["cwd"], cmd[cmd.index("-f") :])
        self.process = _Forked(self.pid)  # type: ignore[assignment]
        return self.connection_info


class _Forked:
    """As much of `subprocess.Popen` as Jupyter uses, for a process that is not our child."""

    stdin = stdout = stderr = None

    def __init__(self, pid: int) -> None:
        self.pid = pid

    def poll(self) -> int | None:
        try:
            self.send_signal(0)
        except ProcessLookupError:
            return 0
        return None

    wait = poll  # Jupyter waits only once `poll` says that the process has ended

    def send_signal(self, number: int) -> None:
        os.kill(self.pid, number)

    def terminate(self) -> None:
        self.send_signal(signal.SIGTERM)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)
