"""A camera in another process, such as the simulated one, that serves its frames over HTTP."""

from __future__ import annotations

import httpx

from curvemark.surfaces.readers.scan_files import read_npy
from hardware.cameras.base import CameraError, Frame

TIME_HEADER = "X-Frame-Time"  #: the frame's time stamp, in seconds since 1970


class HttpCamera:
    """Each GET of the URL gives the next frame, as the bytes of an .npy file."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._client = httpx.Client(trust_env=False)

    def grab(self, timeout: float) -> Frame:
        try:
            response = self._client.get(self._url, timeout=timeout)
            response.raise_for_status()
            points = read_npy(response.content)
            time = float(response.headers[TIME_HEADER])
        except (httpx.HTTPError, ValueError, KeyError) as error:
            message = f"no frame from {self._url}: {error}"
            first_line, _, _ = message.partition("\n")
            raise CameraError(first_line) from error
        return Frame(points, time)

    def close(self) -> None:
        self._client.close()
