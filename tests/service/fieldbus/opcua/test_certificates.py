"""The server's certificate, and the folders of its clients'."""

import stat

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from curvemark import InputError
from curvemark.config.opcua import OpcUa
from service.fieldbus.opcua import certificates
from service.fieldbus.opcua.certificates import TrustList, ensure_identity, names_missing_from


def test_the_certificate_is_made_once_for_the_lines_names_and_kept_private(tmp_path):
    made = ensure_identity(tmp_path, OpcUa(host="192.0.2.5", names=("marker.example",)))
    assert names_missing_from(made.certificate, ["192.0.2.5", "marker.example", "other.example"]) == ["other.example"]
    assert ensure_identity(tmp_path, OpcUa()).certificate == made.certificate
    assert stat.S_IMODE((tmp_path / "opcua").stat().st_mode) == 0o700


def test_a_certificate_that_cannot_serve_is_named_and_not_replaced(tmp_path):
    first = ensure_identity(tmp_path, OpcUa()).certificate
    file = tmp_path / "opcua" / "server.der"
    file.unlink()
    assert ensure_identity(tmp_path, OpcUa()).certificate != first
    for content, cause in ((first.public_bytes(Encoding.DER), "is not its key"), (b"junk", "damaged")):
        file.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            ensure_identity(tmp_path, OpcUa())
        assert file.read_bytes() == content


def test_a_client_may_be_trusted_by_a_pem_file(tmp_path):
    certificate = ensure_identity(tmp_path, OpcUa()).certificate
    trust = TrustList(tmp_path)
    (trust.trusted_folder / "plc.crt").write_bytes(certificate.public_bytes(Encoding.PEM))
    assert list(trust.trusted().values()) == [certificate]


def test_strangers_cannot_fill_the_disk(tmp_path):
    key = ensure_identity(tmp_path, OpcUa()).key
    trust = TrustList(tmp_path)
    for number in range(55):
        trust.reject(certificates._self_signed(key, [x509.DNSName(f"stranger-{number}.example")]))
    assert len(trust.rejected()) == 50
