"""The controller's process: its lease and its devices."""

from __future__ import annotations

import contextlib
import gc
import logging
import threading
from pathlib import Path

from curvemark import Line
from hardware.cameras import open_camera
from hardware.readers import open_reader
from hardware.stations import open_station
from hardware.stations.folder import FolderStation
from workers.controller.shell.term import Devices, Term
from workers.jobs.connection import api_client, connect
from workers.jobs.presence import Lease, ProcessRegistry, beating, process_name
from workers.jobs.store import JobStore
from workers.warmup import warm_up_line

_STANDBY_S = 0.05  # a controller without the lease checks this often whether it has got it
_API_TIMEOUT_S = 2

log = logging.getLogger("curvemark.controller")


class ControllerProcess:
    """Runs a `Term` whenever this process has the lease."""

    def __init__(self, line: Line, redis_url: str, api_url: str, data_dir: Path) -> None:
        self._line = line
        self._redis = connect(redis_url)
        self._api = api_client(api_url, timeout=_API_TIMEOUT_S)
        self._data_dir = data_dir
        self._devices = self._open_devices()  # wrong settings are refused now, not when the lease comes
        self._lease = Lease(self._redis, process_name())
        self.stop = threading.Event()

    def run(self) -> None:
        """Control the line until `stop` is set. Without the lease, stand by for it and touch no device."""
        station = self._line.station
        if station.kind == "http" and self._line.starts_on_count and "starts_on" not in station.model_fields_set:
            log.warning("the station is taken to start on X-Start-Count; set station.starts_on to say whether it does")
        warm_up_line(self._line)
        gc.freeze()  # the collector need not walk the compiler's objects between parts
        registry = ProcessRegistry(self._redis, "controller")
        name = self._lease.holder

        def beat() -> None:
            self._lease.hold()
            registry.heartbeat(name)

        def leave() -> None:
            self._lease.release()
            registry.unregister(name)

        with beating(beat, leave):
            while not self.stop.is_set():
                if self._lease.held:
                    log.info("this controller has the line")
                    self._control_for_one_term()
                    self._devices = self._open_devices()
                self.stop.wait(_STANDBY_S)

    def _open_devices(self) -> Devices:
        """Make the devices for the next term. They connect only when they are first used."""
        camera = None if self._line.camera.kind == "none" else open_camera(self._line.camera)
        return Devices(open_station(self._line, self._data_dir), camera, open_reader(self._line))

    def _control_for_one_term(self) -> None:
        """Control the line until another controller has had the lease. Then leave the devices to that one."""
        number = self._lease.term
        station = self._devices.station
        try:
            if isinstance(station, FolderStation):
                with contextlib.suppress(OSError):  # it tries again before each mark, and then reports the failure
                    station.withdraw_leftovers()
            term = Term(self._line, JobStore(self._redis), self._lease, self._devices, self._api)
            term.run(goes_on=lambda: not self.stop.is_set() and self._lease.term == number)
        finally:
            station.close()
            if self._devices.camera is not None:
                self._devices.camera.close()
            if self._devices.reader is not None:
                self._devices.reader.close()
