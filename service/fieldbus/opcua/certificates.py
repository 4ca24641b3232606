"""The folder `opcua` in the data directory: the server's certificate, and those of the clients that it has met."""

from __future__ import annotations

import contextlib
import ipaddress
import logging
import socket
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from curvemark import InputError
from curvemark.config.opcua import OpcUa
from curvemark.fileio.writing import write_files
from service.runtime.exit_status import code_for

FOLDER = "opcua"
CERTIFICATE_FILE = "server.der"
KEY_FILE = "server-key.pem"

_KEY_BITS = 2048  # the least that the security policies allow
_MOST_KEY_BITS = 4096
_RSA_EXPONENT = 65537
_LIFETIME = timedelta(days=20 * 365)  # a line must not stop on a day that nobody remembers
_CLOCK_SLACK = timedelta(days=1)  # a PLC's clock may be behind ours
_OWNER_ONLY = 0o700
_KEPT_REJECTED = 50
_ANY_ADDRESS = ("0.0.0.0", "::")

log = logging.getLogger("curvemark.opcua")


@dataclass(frozen=True)
class Identity:
    """The server's certificate and its private key."""

    certificate: x509.Certificate
    key: rsa.RSAPrivateKey
    uri: str  #: names this one machine, as the certificate has it


def ensure_identity(data_dir: Path, settings: OpcUa) -> Identity:
    """Make the folder and a certificate, unless there is one, and load it."""
    folder = data_dir / FOLDER
    trust = TrustList(data_dir)
    try:
        for each in (folder, trust.trusted_folder, trust.rejected_folder):
            each.mkdir(mode=_OWNER_ONLY, exist_ok=True)
        folder.chmod(_OWNER_ONLY)  # which guards the key, also in a folder that was copied here
    except OSError as error:
        raise InputError(code_for(error, "bad_data_dir"), f"cannot make {folder}: {error.strerror}") from None
    if not (folder / CERTIFICATE_FILE).exists():
        _make_identity(folder, host_names(settings))
    return load_identity(data_dir)


def load_identity(data_dir: Path) -> Identity:
    folder = data_dir / FOLDER
    try:
        certificate = _parse((folder / CERTIFICATE_FILE).read_bytes())
        key = serialization.load_pem_private_key((folder / KEY_FILE).read_bytes(), password=None)
    except OSError as error:
        raise InputError(code_for(error, "bad_data_dir"), f"cannot read {error.filename}: {error.strerror}") from None
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise _unusable(folder, "it or its key is damaged, or the key has a password") from None
    if not isinstance(key, rsa.RSAPrivateKey) or not has_sound_key(certificate):
        raise _unusable(folder, f"it needs an RSA key of {_KEY_BITS} to {_MOST_KEY_BITS} bits")
    if key.public_key() != certificate.public_key():
        raise _unusable(folder, f"{KEY_FILE} is not its key")
    uris = _alternative_names(certificate).get_values_for_type(x509.UniformResourceIdentifier)
    if not uris:
        raise _unusable(folder, "it names no application URI")
    return Identity(certificate, key, uris[0])


def host_names(settings: OpcUa) -> list[str]:
    """The names and addresses by which line.toml says that clients call the server."""
    own_address = [] if settings.host in _ANY_ADDRESS else [settings.host]
    return list(dict.fromkeys([*own_address, *settings.names]))


def names_missing_from(certificate: x509.Certificate, names: list[str]) -> list[str]:
    return [name for name in names if _general_name(name) not in _alternative_names(certificate)]


def is_current(certificate: x509.Certificate) -> bool:
    return certificate.not_valid_before_utc <= datetime.now(UTC) <= certificate.not_valid_after_utc


def has_sound_key(certificate: x509.Certificate) -> bool:
    key = certificate.public_key()
    return isinstance(key, rsa.RSAPublicKey) and _KEY_BITS <= key.key_size <= _MOST_KEY_BITS


def thumbprint(certificate: x509.Certificate) -> str:
    """The SHA-1 that OPC UA tools show, for a person to compare. Trust rests on the whole certificate."""
    return certificate.fingerprint(hashes.SHA1()).hex()


class TrustList:
    """A client is trusted while its very certificate lies in `trusted`. Any other is put in `rejected`."""

    def __init__(self, data_dir: Path) -> None:
        self.trusted_folder = data_dir / FOLDER / "trusted"
        self.rejected_folder = data_dir / FOLDER / "rejected"

    def trusted(self) -> dict[Path, x509.Certificate | None]:
        """Each file's certificate, or None for a file that holds none."""
        return _certificates_in(self.trusted_folder)

    def rejected(self) -> dict[Path, x509.Certificate | None]:
        return _certificates_in(self.rejected_folder)

    def reject(self, certificate: x509.Certificate) -> None:
        """Keep a stranger's certificate, for a person to move. Only the latest are kept, as anyone can send one."""
        path = self.rejected_folder / f"{thumbprint(certificate)}.der"
        if path.exists():
            return
        subject = certificate.subject.rfc4514_string()
        log.warning("refused the OPC UA client %s; to trust it, move %s to %s", subject, path, self.trusted_folder)
        with contextlib.suppress(OSError):
            path.write_bytes(certificate.public_bytes(serialization.Encoding.DER))
            oldest_first = sorted(self.rejected_folder.iterdir(), key=lambda file: file.stat().st_mtime_ns)
            for file in oldest_first[:-_KEPT_REJECTED]:
                file.unlink()


def _certificates_in(folder: Path) -> dict[Path, x509.Certificate | None]:
    certificates: dict[Path, x509.Certificate | None] = {}
    for path in sorted(folder.glob("*")):
        try:
            certificates[path] = _parse(path.read_bytes())
        except (OSError, ValueError):
            certificates[path] = None
    return certificates


def _parse(data: bytes) -> x509.Certificate:
    is_pem = b"-----BEGIN" in data
    return x509.load_pem_x509_certificate(data) if is_pem else x509.load_der_x509_certificate(data)


def _alternative_names(certificate: x509.Certificate) -> x509.SubjectAlternativeName:
    try:
        return certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        return x509.SubjectAlternativeName([])


def _general_name(name: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(name))
    except ValueError:
        return x509.DNSName(name)


def _unusable(folder: Path, cause: str) -> InputError:
    remedy = "replace it, or delete it to have a new one made"
    return InputError("bad_data_dir", f"OPC UA cannot use {folder / CERTIFICATE_FILE}: {cause}; {remedy}")


def _make_identity(folder: Path, names: list[str]) -> None:
    key = rsa.generate_private_key(_RSA_EXPONENT, _KEY_BITS)
    all_names = dict.fromkeys([socket.gethostname(), "localhost", "127.0.0.1", *names])
    certificate = _self_signed(key, [_general_name(name) for name in all_names])
    pem = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    der = certificate.public_bytes(serialization.Encoding.DER)
    # The certificate comes last, since it is the sign that both are there.
    write_files({folder / KEY_FILE: pem, folder / CERTIFICATE_FILE: der})
    log.info("made the OPC UA server's certificate, whose thumbprint is %s", thumbprint(certificate))


def _self_signed(key: rsa.RSAPrivateKey, hosts: list[x509.GeneralName]) -> x509.Certificate:
    """An application instance certificate, with the extensions that OPC UA asks of one."""
    instance = uuid.uuid4()
    subject = x509.Name(
        [
            x509.NameAttribute(NameOID.COMMON_NAME, f"Curvemark {instance}"),
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, "Curvemark"),
        ]
    )
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_cert_sign=True,  # it signs itself
        key_agreement=False,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    extensions = (
        x509.SubjectAlternativeName([x509.UniformResourceIdentifier(f"urn:curvemark:{instance}"), *hosts]),
        x509.BasicConstraints(ca=False, path_length=None),
        usage,
        x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]),
        x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()),
    )
    now = datetime.now(UTC)
    builder = x509.CertificateBuilder(
        issuer_name=subject,
        subject_name=subject,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=now - _CLOCK_SLACK,
        not_valid_after=now + _LIFETIME,
    )
    for extension in extensions:
        builder = builder.add_extension(extension, critical=False)
    return builder.sign(key, hashes.SHA256())
