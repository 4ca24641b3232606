"""The API's certificate: checked before anything starts, held still while the service runs, and watched for its end."""

from __future__ import annotations

import contextlib
import logging
import shutil
import ssl
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from curvemark import InputError
from service.runtime.exit_status import code_for
from workers.jobs.tls_trust import pinning_file, read_pem

_COPIES_FOLDER = "tls-in-use"  # in the data directory
_NOTICE = timedelta(days=30)  # a plant's IT may need weeks to issue a certificate
_WATCH_INTERVAL_S = 60.0
_HANDSHAKE_ROUNDS = 4  # TLS 1.2 takes three, and 1.3 two
_MISMATCHES = ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED")  # OpenSSL's reasons

log = logging.getLogger("curvemark.tls")


@dataclass(frozen=True)
class Certificate:
    """A certificate with its chain, and its private key. A client has completed a handshake with them."""

    file: Path
    key_file: Path
    valid_from: datetime
    valid_until: datetime

    def server_context(self) -> ssl.SSLContext:
        return _server_context(self.file, self.key_file)

    def client_context(self) -> ssl.SSLContext:
        """For a client that trusts this certificate and no other."""
        return pinning_file(self.file, "--tls-cert")

    def warning(self, now: datetime) -> str | None:
        """What to tell of the certificate's dates, if anything. The words change once a day."""
        end = f"{self.valid_until:%Y-%m-%d %H:%M} UTC"
        remedy = "renew it and restart the service"
        if now < self.valid_from:
            start = f"{self.valid_from:%Y-%m-%d %H:%M} UTC"
            return f"the TLS certificate is not valid before {start}, so clients refuse it; check this machine's clock"
        if now > self.valid_until:
            days = (now - self.valid_until).days
            return f"the TLS certificate expired on {end}, {days} days ago, so clients refuse it; {remedy}"
        left = self.valid_until - now
        if left < _NOTICE:
            return f"the TLS certificate expires on {end}, in {left.days} days; {remedy}"
        return None

    def watch(self) -> None:
        """Log each new warning for as long as this process runs. An expired certificate does not stop the line."""

        def keep_warning() -> None:
            told = None
            while True:
                warning = self.warning(datetime.now(UTC))
                if warning is not None and warning != told:
                    log.warning("%s", warning)
                told = warning
                time.sleep(_WATCH_INTERVAL_S)

        threading.Thread(target=keep_warning, name="certificate watch", daemon=True).start()


def load_certificate(file: Path | None, key_file: Path | None) -> Certificate | None:
    """Check the files of --tls-cert and --tls-key. With neither there is no TLS."""
    if file is None and key_file is None:
        return None
    if file is None or key_file is None:
        missing = "--tls-cert" if file is None else "--tls-key"
        raise InputError("bad_option", f"TLS needs both a certificate and its key; give {missing} too")

    client_context = pinning_file(file, "--tls-cert")
    read_pem(key_file, "--tls-key", "PRIVATE KEY")
    try:
        shown = _handshake(_server_context(file, key_file), client_context).getpeercert() or {}
    except ssl.SSLError as error:
        raise InputError("bad_option", _explain(error, file, key_file)) from None
    return Certificate(file, key_file, _date(shown["notBefore"]), _date(shown["notAfter"]))


@contextlib.contextmanager
def held_still(certificate: Certificate | None, data_dir: Path) -> Iterator[Certificate | None]:
    """A private copy of the certificate and its key, which lasts as long as the block.

    The originals may be renewed at any time. A process that is restarted then must still agree with the others.
    """
    folder = data_dir / _COPIES_FOLDER
    shutil.rmtree(folder, ignore_errors=True)  # a service that was killed has left its own
    try:
        yield None if certificate is None else _copy(certificate, folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _copy(certificate: Certificate, folder: Path) -> Certificate:
    copy = replace(certificate, file=folder.absolute() / "cert.pem", key_file=folder.absolute() / "key.pem")
    try:
        folder.mkdir(mode=0o700)
        copy.key_file.touch(mode=0o600)
        shutil.copyfile(certificate.file, copy.file)
        shutil.copyfile(certificate.key_file, copy.key_file)
    except OSError as error:
        message = f"cannot copy the certificate into {folder}: {error.strerror}"
        raise InputError(code_for(error, "bad_data_dir"), message) from None
    return copy


def _server_context(file: Path, key_file: Path) -> ssl.SSLContext:
    def refuse_to_ask() -> str:
        remedy = f"`openssl pkey -in {key_file} -out plain-key.pem` removes it"
        raise InputError("bad_option", f"--tls-key {key_file} is encrypted, and needs a passphrase; {remedy}")

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.load_cert_chain(file, key_file, password=refuse_to_ask)
    return context


def _handshake(server_context: ssl.SSLContext, client_context: ssl.SSLContext) -> ssl.SSLObject:
    """Connect a client to a server in memory, and return the client's end."""
    to_server = ssl.MemoryBIO()
    to_client = ssl.MemoryBIO()
    client = client_context.wrap_bio(to_client, to_server)
    server = server_context.wrap_bio(to_server, to_client, server_side=True)
    for end in (client, server) * _HANDSHAKE_ROUNDS:
        with contextlib.suppress(ssl.SSLWantReadError):
            end.do_handshake()
    return client


def _explain(error: ssl.SSLError, file: Path, key_file: Path) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"--tls-cert {file} is not one that a client accepts from a server: {error.verify_message}"
    if error.reason in _MISMATCHES:
        return f"--tls-key {key_file} is not the key of the first certificate in {file}; the server's own comes first"
    cause = error.reason.lower().replace("_", " ") if error.reason else "one of them is damaged"
    return f"cannot use --tls-cert {file} with --tls-key {key_file}: {cause}"


def _date(text: object) -> datetime:
    return datetime.fromtimestamp(ssl.cert_time_to_seconds(str(text)), UTC)
