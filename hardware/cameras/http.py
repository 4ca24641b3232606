"""A camera in another process: GET gives the next frame as an .npy body. The simulated camera speaks this."""

from __future__ import annotations

import httpx

from curvemark.surfaces.readers.scan_files import read_npy
from hardware.cameras.base import CameraError, Frame

TIME_HEADER = "X-Frame-Time"


class HttpCamera:
    def __init__(self, url: str) -> None:
        self._url, self._client = url, httpx.Client(trust_env=False)

    def grab(self, timeout: float) -> Frame:
        try:
            response = self._client.get(self._url, timeout=timeout).raise_for_status()
            return Frame(read_npy(response.content), float(response.headers[TIME_HEADER]))
        except (httpx.HTTPError, ValueError, KeyError) as error:
            raise CameraError(f"no frame from {self._url}: {error}".partition("\n")[0]) from error

    def close(self) -> None:
        self._client.close()
