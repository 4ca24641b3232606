"""What would keep a client out of the OPC UA server. Nothing is made or changed."""

from __future__ import annotations

from pathlib import Path

from curvemark import InputError
from curvemark.config.opcua import OpcUa
from service.doctor.finding import Finding, Verdict
from service.fieldbus.opcua.installed import require_asyncua
from service.runtime.listening import listen
from service.storage.keys import Keys

_SUBJECT = "OPC-UA"


def examine_opcua(settings: OpcUa, data_dir: Path, service_runs: bool) -> list[Finding]:
    if not settings.enabled:
        return []
    try:
        require_asyncua()
        if not service_runs:
            listen("OPC UA", settings.host, settings.port).close()
        return [*_keys(data_dir), *_certificates(settings, data_dir)]
    except InputError as error:
        problem, _, remedy = error.message.partition("; ")
        return [Finding(_SUBJECT, Verdict.FAULT, problem, remedy)]


def _keys(data_dir: Path) -> list[Finding]:
    if Keys(data_dir).actors():
        return []
    problem = "there is no key, so no client can sign in"
    return [Finding(_SUBJECT, Verdict.FAULT, problem, "run `curvemark keys add`, or give the service's environment")]


def _certificates(settings: OpcUa, data_dir: Path) -> list[Finding]:
    from service.fieldbus.opcua import certificates  # which needs the optional packages

    path = data_dir / certificates.FOLDER / certificates.CERTIFICATE_FILE
    if not path.exists():
        return [Finding(_SUBJECT, Verdict.UNTRIED, "its certificate is made when the service first starts")]
    own = certificates.load_identity(data_dir).certificate
    renewal = f"delete {path}, restart the service, and have each client trust the new one"
    findings = []
    if not certificates.is_current(own):
        findings.append(
            Finding(_SUBJECT, Verdict.FAULT, "its certificate is not valid today", f"check the clock, or {renewal}")
        )
    if missing := certificates.names_missing_from(own, certificates.host_names(settings)):
        findings.append(
            Finding(_SUBJECT, Verdict.WARNING, f"its certificate does not name {', '.join(missing)}", renewal)
        )

    trust = certificates.TrustList(data_dir)
    trusted = trust.trusted()
    for file, certificate in trusted.items():
        if certificate is None:
            findings.append(Finding(_SUBJECT, Verdict.WARNING, f"{file} is no certificate", "remove it"))
        elif not certificates.is_current(certificate):
            remedy = "make the client a new one, and trust that"
            findings.append(Finding(_SUBJECT, Verdict.WARNING, f"{file} is not valid today", remedy))
    for file, certificate in trust.rejected().items():
        if certificate is not None and certificate not in trusted.values():
            problem = f"it has refused the client {certificate.subject.rfc4514_string()!r}"
            remedy = f"move {file} to {trust.trusted_folder} if it is yours, and otherwise delete it"
            findings.append(Finding(_SUBJECT, Verdict.WARNING, problem, remedy))
    if not trusted:
        remedy = f"put its certificate in {trust.trusted_folder}"
        findings.append(Finding(_SUBJECT, Verdict.WARNING, "it trusts no client", remedy))
    found = f"it trusts {len(trusted)} client(s), and its own thumbprint is {certificates.thumbprint(own)}"
    return findings or [Finding(_SUBJECT, Verdict.OK, found)]
