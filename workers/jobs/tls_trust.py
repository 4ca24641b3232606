"""Which certificate a client of the API trusts. The environment says so, as it gives the API's key."""

from __future__ import annotations

import contextlib
import os
import re
import socket
import ssl
from http.client import HTTPS_PORT
from pathlib import Path
from urllib.parse import urlsplit

import httpx

from curvemark import InputError

PINNED_VARIABLE = "CURVEMARK_API_CERT"  # names a file with the API's own certificate
AUTHORITY_VARIABLE = "CURVEMARK_API_CA"  # names a file with the certificates of the authorities that may vouch for it
TRUST_REMEDY = f"set {AUTHORITY_VARIABLE} to its authority's certificate, or {PINNED_VARIABLE} to its own"

_NO_CHECK_TIME = 0x200000  # OpenSSL's X509_V_FLAG_NO_CHECK_TIME, for which Python has no name
_CERTIFICATE_BLOCK = re.compile(r"-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----", re.DOTALL)
_CHECK_TIMEOUT_S = 2.0


def client_context() -> ssl.SSLContext:
    """Trust the pinned certificate, or else the named authorities, or else the public ones and this machine's."""
    pinned_file = os.environ.get(PINNED_VARIABLE)
    if pinned_file:
        return pinning_file(Path(pinned_file), PINNED_VARIABLE)

    authority_file = os.environ.get(AUTHORITY_VARIABLE)
    if authority_file:
        return _trusting(_read_certificates(Path(authority_file), AUTHORITY_VARIABLE))

    context = httpx.create_ssl_context(trust_env=False)
    context.load_default_certs()
    return context


def verification_for(url: str) -> ssl.SSLContext | bool:
    """The `verify` argument of httpx for a request to the API at this URL."""
    return client_context() if url.lower().startswith("https:") else True


def pinning(certificate: bytes) -> ssl.SSLContext:
    """Trust the server that holds the key of this certificate, in DER, whatever the certificate's names and dates."""
    context = _trusting([certificate])
    context.check_hostname = False
    context.verify_flags |= _NO_CHECK_TIME
    return context


def pinning_file(file: Path, source: str) -> ssl.SSLContext:
    """Pin a PEM file's first certificate. Any others are authorities, which vouch for other servers too."""
    own, *_ = _read_certificates(file, source)
    return pinning(own)


def require_trusted(api_url: str) -> None:
    """Refuse an API whose certificate is not trusted, before a job depends on it. One that is away may yet come."""
    url = urlsplit(api_url)
    if url.scheme != "https":
        return
    context = client_context()
    with contextlib.suppress(OSError):
        try:
            with socket.create_connection((url.hostname, url.port or HTTPS_PORT), _CHECK_TIMEOUT_S) as connection:
                context.wrap_socket(connection, server_hostname=url.hostname).close()
        except ssl.SSLCertVerificationError as error:
            raise InputError("bad_option", f"{api_url} is not trusted: {describe_distrust(error)}") from None
        except ValueError as error:
            raise InputError("bad_option", f"the API's URL {api_url} is wrong: {error}") from None


def describe_distrust(error: ssl.SSLCertVerificationError) -> str:
    return f"{error.verify_message.rstrip('.')}; {TRUST_REMEDY}"


def _read_certificates(file: Path, source: str) -> list[bytes]:
    """The certificates of a PEM file, in DER and in order. `source` is the flag or variable that named the file."""
    text = read_pem(file, source, "CERTIFICATE")
    try:
        certificates = [ssl.PEM_cert_to_DER_cert(block) for block in _CERTIFICATE_BLOCK.findall(text)]
        _trusting(certificates)  # OpenSSL parses them here
    except (ValueError, ssl.SSLError):
        raise InputError("bad_option", f"{source} {file} holds a damaged certificate") from None
    return certificates


def read_pem(file: Path, source: str, label: str) -> str:
    """The text of a PEM file, which must have a block whose label ends in `label`."""
    try:
        text = file.read_text("latin-1")
    except OSError as error:
        raise InputError("bad_option", f"cannot read {source} {file}: {error.strerror}") from None
    labels = re.findall(r"-----BEGIN ([A-Z0-9 ]+)-----", text)
    if not labels:
        raise InputError("bad_option", f"{source} {file} is not PEM text; convert a DER or PFX file with openssl")
    if not any(found.endswith(label) for found in labels):
        raise InputError("bad_option", f"{source} {file} holds a {labels[0].lower()}, and no {label.lower()}")
    return text


def _trusting(certificates: list[bytes]) -> ssl.SSLContext:
    """Trust these certificates alone. None of them need be a root."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    context.load_verify_locations(cadata=b"".join(certificates))
    return context
