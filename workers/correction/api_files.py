"""Fetches files from the API by their hash, so that workers need no shared disk."""

from __future__ import annotations

import hashlib
import ssl
import time
from http import HTTPStatus
from http.client import HTTPS_PORT, HTTPConnection, HTTPException, HTTPResponse
from urllib.parse import urlsplit

from workers.jobs.connection import api_headers
from workers.jobs.tls_trust import client_context, describe_distrust, pinning

_SOCKET_TIMEOUT_S = 30
_PATIENCE_S = 20.0  # how long a worker keeps trying while the API is away
_RETRY_PAUSE_S = 0.2
_HAS_EXPIRED = 10  # OpenSSL's X509_V_ERR_CERT_HAS_EXPIRED


class FileUnavailable(Exception):
    """The API did not deliver a file, or delivered it damaged."""


class _TlsConnection(HTTPConnection):
    """An HTTPS connection that goes on trusting a certificate that it has verified, should that one expire."""

    default_port = HTTPS_PORT

    def __init__(self, address: str, timeout: float) -> None:
        super().__init__(address, timeout=timeout)
        self._context = client_context()
        self._verified: bytes | None = None

    def connect(self) -> None:
        try:
            self._connect_trusting(self._context)
        except ssl.SSLCertVerificationError as error:
            if error.verify_code != _HAS_EXPIRED or self._verified is None:
                raise
            self._connect_trusting(pinning(self._verified))

    def _connect_trusting(self, context: ssl.SSLContext) -> None:
        super().connect()
        self.sock = context.wrap_socket(self.sock, server_hostname=self.host)
        self._verified = self.sock.getpeercert(binary_form=True)


class ApiFiles:
    """Call it with a file's SHA-256 to get the file's bytes.

    A part waits while its frame is fetched, so this uses the standard library's client, which reads a body in one go.
    """

    def __init__(self, api_url: str) -> None:
        url = urlsplit(api_url)
        connection_type = _TlsConnection if url.scheme == "https" else HTTPConnection
        self._connection = connection_type(url.netloc, timeout=_SOCKET_TIMEOUT_S)
        self._route = f"{url.path.rstrip('/')}/v1/blobs/"

    def __call__(self, digest: str) -> bytes:
        response, data = self._get_with_retries(digest)
        if response.status != HTTPStatus.OK:
            raise _cannot_get(digest, f"{response.status} {response.reason}")
        if hashlib.sha256(data).hexdigest() != digest:
            raise FileUnavailable(f"stored file {digest[:12]} is damaged; upload it again")
        return data

    def _get_with_retries(self, digest: str) -> tuple[HTTPResponse, bytes]:
        """The API's response and its body, whatever the status. Only a failed connection is tried again."""
        deadline = time.monotonic() + _PATIENCE_S
        pause = 0.0  # the first failure is most often a connection that the API closed as idle
        while True:
            try:
                self._connection.request("GET", self._route + digest, headers=api_headers())
                response = self._connection.getresponse()
                return response, response.read()
            except ssl.SSLCertVerificationError as error:
                self._connection.close()
                raise _cannot_get(digest, describe_distrust(error)) from error
            except (OSError, HTTPException) as error:
                self._connection.close()
                if time.monotonic() > deadline:
                    raise _cannot_get(digest, str(error)) from error
                time.sleep(pause)
                pause = _RETRY_PAUSE_S


def _cannot_get(digest: str, cause: str) -> FileUnavailable:
    return FileUnavailable(f"the worker cannot get file {digest[:12]} from the API: {cause}")
