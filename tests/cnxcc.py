"""A switch that we did not write: Kamailio with cnxcc, as in examples/cnxcc."""

import os
import re
import signal
import socket
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from tests.servers import PATIENCE_SECONDS, eventually, free_port, program

EXAMPLE = Path(__file__).parent.parent / "examples/cnxcc"
TARIFF = EXAMPLE / "tariff.toml"


class Cnxcc:
    """`defines` are the configuration's, such as `PRICE=20000`, `FIRST=6` or `BLOCK_PREMIUM=0`.

    `create_command` and `balance_command` are argument lists, with `{code}` and `{balance}`.
    """

    def __init__(self, servers, far_end=None, **defines):
        kamailio, kamcmd = program("kamailio", "kamailio"), program("kamcmd", "kamailio")
        if not any(Path("/usr/lib").glob("*/kamailio/modules/cnxcc.so")):
            pytest.skip("needs cnxcc: apt-get install kamailio-cnxcc-modules")
        self.address = f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}"
        self.far_end = far_end or f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}"
        # A socket's path has about 100 bytes at most, which a test's folder may exceed.
        control = f"tcp:127.0.0.1:{free_port()}"
        self._kamcmd = [kamcmd, "-s", control]
        self.create_command = [*self._kamcmd, "htable.sets", "cards", "s:{code}", "s:{balance}"]
        self.balance_command = [str(EXAMPLE / "balance.sh"), control, "{code}"]
        defines |= {
            "LISTEN": f"udp:{self.address}",
            "FAR_END": f'"sip:{self.far_end}"',
            "CONTROL": f'"{control}"',
        }
        self.process = servers.start(
            *(kamailio, "-DD", "-E", "-f", EXAMPLE / "kamailio.cfg"),
            *("-Y", servers.folder, "-w", servers.folder),
            *(f"-A{name}={value}" for name, value in defines.items()),
            start_new_session=True,
        )
        self.process.kill = self._kill  # The fixture would otherwise leave its workers.
        eventually(lambda: self._is_ready() or self.process.poll() is not None)
        assert self.process.poll() is None, self.output

    def _is_ready(self):
        return _run([*self._kamcmd, "core.uptime"]).returncode == 0

    def _kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)

    @property
    def output(self):
        return self.process.log.read_text()

    def create(self, code, balance):
        said = _run([word.format(code=code, balance=balance) for word in self.create_command])
        assert said.stdout.startswith("Ok"), said

    def balance(self, code):
        said = _run([word.format(code=code) for word in self.balance_command])
        assert said.returncode == 0, said
        return said.stdout.strip()

    def calls_up(self):
        said = _run([*self._kamcmd, "dlg.stats_active"]).stdout
        return int(re.search(r"ongoing: (\d+)", said)[1])

    def calls_csv(self):
        """Its bill, for `reconcile --calls`: a header, and a row for each answered call."""
        return "".join(re.findall(r" CDR (.*\n)", self.output))


def _run(command):
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_SECONDS)
