"""An OPC UA client that shares no code with the server: node-opcua, in a process of its own."""

import contextlib
import json
import os
import subprocess
from pathlib import Path

import pytest

_FOLDER = Path(__file__).parent / "node_opcua"
_INPUT_TYPES = {"Command": "UInt16", "Heartbeat": "UInt16", "Encoder": "UInt32", "TriggerCount": "UInt32"}
_TYPES = {bool: "Boolean", str: "String", float: "Float"}

_may_skip = not (_FOLDER / "node_modules").exists() and not os.environ.get("CI")
needs_node_opcua = pytest.mark.skipif(_may_skip, reason="`make opcua-client` has not been run")


class ClientError(Exception):
    """What node-opcua threw."""


class NodeOpcUa:
    """The process. It keeps the certificates that it makes in `folder`, one for each application's name."""

    def __init__(self, folder):
        reading, writing = os.pipe()
        self._process = subprocess.Popen(
            ["node", _FOLDER / "client.js", folder, str(writing)],
            stdin=subprocess.PIPE,
            pass_fds=[writing],
            text=True,
            env={**os.environ, "XDG_CONFIG_HOME": str(folder)},
        )
        os.close(writing)
        self._answers = os.fdopen(reading)

    def close(self):
        self._process.communicate()
        self._answers.close()

    def ask(self, action, **parameters):
        print(json.dumps({"action": action, **parameters}), file=self._process.stdin, flush=True)
        answer = json.loads(self._answers.readline())
        if "error" in answer:
            raise ClientError(answer["error"])
        return answer["value"]

    def connect(self, url, password, application="plc", mode="SignAndEncrypt", policy="Basic256Sha256"):
        """A session, for a `with` block. Without a password it is anonymous."""
        peer = self.ask("connect", url=url, password=password, application=application, mode=mode, policy=policy)
        return contextlib.closing(Session(self, peer))

    def introduce(self, url, data_dir, application="plc"):
        """Call as a stranger, and move the certificate as the manual says. Returns its new path."""
        with pytest.raises(ClientError, match="BadCertificateUntrusted"):
            self.connect(url, "", application)
        (rejected,) = (data_dir / "opcua" / "rejected").iterdir()
        return rejected.rename(data_dir / "opcua" / "trusted" / rejected.name)


class Session:
    """A node is named by its path from the machine. A value that is not good is read as its status's name."""

    def __init__(self, process, peer):
        self._process = process
        self._peer = peer

    def ask(self, action, **parameters):
        return self._process.ask(action, peer=self._peer, **parameters)

    def close(self):
        self.ask("disconnect")

    def read(self, *paths, attribute="Value"):
        return self.ask("read", paths=paths, attribute=attribute)

    def outputs(self, *names):
        return self.read(*(f"Handshake.Outputs.{name}" for name in names))

    def write_inputs(self, **values):
        """Write the handshake's inputs in one request, and return the statuses. A name in lower case is a field's."""
        typed = {}
        for name, value in values.items():
            path = f"Fields.{name}" if name.islower() else name
            typed[f"Handshake.Inputs.{path}"] = [_INPUT_TYPES.get(name) or _TYPES[type(value)], value]
        return self.ask("write", values=typed)

    def call(self, method, *typed_values):
        """Call a method with pairs of a type and a value, and return the status."""
        parent, _, _ = method.rpartition(".")
        return self.ask("call", object=parent or "Curvemark", method=method, values=typed_values)
