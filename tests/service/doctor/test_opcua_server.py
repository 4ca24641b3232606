"""What the doctor says of [opcua]."""

import socket
from datetime import timedelta

import pytest

from curvemark.config.opcua import OpcUa
from service.doctor.opcua_server import examine_opcua
from service.fieldbus.opcua import certificates
from service.storage.keys import Keys
from tests.support.service import free_port


@pytest.fixture
def examine(tmp_path):
    def findings(service_runs=False, **keys):
        settings = OpcUa.parse({"enabled": True, "port": free_port(), **keys})
        return [f"{each.verdict} {each.found}" for each in examine_opcua(settings, tmp_path, service_runs)]

    return findings


def test_each_step_of_commissioning_is_asked_for_in_turn(examine, tmp_path, tmp_path_factory):
    assert examine(enabled=False) == []
    assert examine()[0] == "FAULT there is no key, so no client can sign in"
    Keys(tmp_path).add("plc", "machine")
    assert examine() == ["- its certificate is made when the service first starts"]
    own = certificates.ensure_identity(tmp_path, OpcUa()).certificate
    assert examine() == ["warn it trusts no client"]

    client = certificates.ensure_identity(tmp_path_factory.mktemp("client"), OpcUa()).certificate
    trust = certificates.TrustList(tmp_path)
    trust.reject(client)
    assert examine()[0].startswith("warn it has refused the client 'O=Curvemark")
    (file,) = trust.rejected()
    file.rename(trust.trusted_folder / "plc.der")
    assert examine() == [f"ok it trusts 1 client(s), and its own thumbprint is {certificates.thumbprint(own)}"]

    assert examine(names=["marker.example"]) == ["warn its certificate does not name marker.example"]
    (trust.trusted_folder / "notes.txt").write_text("the PLC")
    assert examine()[0].endswith("notes.txt is no certificate")


def test_a_certificate_that_has_run_out_is_a_fault(examine, tmp_path, monkeypatch):
    monkeypatch.setattr(certificates, "_LIFETIME", timedelta(hours=-1))
    certificates.ensure_identity(tmp_path, OpcUa())
    assert "FAULT its certificate is not valid today" in examine()


def test_a_busy_port_is_a_fault_only_while_the_service_is_stopped(examine):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        _, port = taken.getsockname()
        assert examine(port=port)[0].startswith("FAULT OPC UA cannot listen")
        assert "cannot listen" not in " ".join(examine(port=port, service_runs=True))


def test_a_missing_package_is_a_fault(examine, monkeypatch):
    monkeypatch.setattr("service.fieldbus.opcua.installed.find_spec", lambda name: None)
    assert examine() == ["FAULT line.toml enables [opcua], but the package asyncua is missing"]
