"""The API over TLS, with certificates that the `openssl` program makes."""

import http.server
import os
import shutil
import ssl
import subprocess
from datetime import timedelta
from hashlib import sha256

import httpx
import pytest
from click.testing import CliRunner

from service.cli import cli
from service.runtime.tls import load_certificate
from tests.support.manual import examples
from tests.support.service import START_LIMIT_S, command, eventually, free_port, needs, order, running
from workers.correction import api_files
from workers.correction.api_files import ApiFiles, FileUnavailable
from workers.jobs import tls_trust

pytestmark = needs("openssl")

# A plant's root and its issuing authority, and what that has issued. A negative number of days is already over.
MAKE_CERTIFICATES = """
issue() {
  openssl req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=$1 -keyout $1.key -out $1.csr
  openssl x509 -req -in $1.csr -CA $2.crt -CAkey $2.key -days $3 -extfile <(echo "$4") -out $1.crt
  cat $1.crt $2.crt > $1.pem
}
openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=root -keyout root.key -out root.crt
issue issuer root 90 basicConstraints=critical,CA:TRUE
issue marker issuer 90 subjectAltName=DNS:marker.example
issue local issuer 90 subjectAltName=IP:127.0.0.1
issue old issuer -1 subjectAltName=DNS:marker.example
issue old-local issuer -1 subjectAltName=IP:127.0.0.1
issue client issuer 90 extendedKeyUsage=clientAuth
openssl pkey -in marker.key -aes256 -passout pass:secret -out locked.key
openssl x509 -in marker.crt -outform der -out marker.der
openssl pkcs12 -export -in marker.crt -inkey marker.key -certfile issuer.crt -passout pass: -out marker.pfx
openssl pkcs12 -in marker.pfx -passin pass: -nodes -out both.pem
cat issuer.crt marker.crt > reversed.pem
cat marker.pem root.crt | sed 's/$/\\r/' > windows.pem
sed 3d marker.crt > damaged.pem
sed 3d marker.key > damaged.key
head -3 marker.crt > cut.pem
"""
BLOB = b"a frame"
DIGEST = sha256(BLOB).hexdigest()


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    (self_signed,) = examples("tls.md", "sh")
    subprocess.run(["bash", "-ec", self_signed + MAKE_CERTIFICATES], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(autouse=True)
def among_certificates(certificates, monkeypatch):
    monkeypatch.chdir(certificates)


class BlobHandler(http.server.BaseHTTPRequestHandler):
    """Answers every request with the blob, and then closes the connection."""

    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Length", str(len(BLOB)))
        self.end_headers()
        self.wfile.write(BLOB)


def blob_server(certificate, key):
    server = http.server.HTTPServer(("127.0.0.1", 0), BlobHandler)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    server.socket = context.wrap_socket(server.socket, server_side=True)
    return running(server)


@pytest.mark.parametrize("name", ["serve", "api", "demo"])
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--tls-cert marker.pem", "give --tls-key too"),
        ("--tls-key marker.key", "give --tls-cert too"),
        ("--tls-cert absent.pem --tls-key marker.key", "cannot read --tls-cert absent.pem"),
        ("--tls-cert marker.pem --tls-key .", "cannot read --tls-key"),
        ("--tls-cert marker.key --tls-key marker.pem", "holds a private key, and no certificate"),
        ("--tls-cert marker.csr --tls-key marker.key", "holds a certificate request"),
        ("--tls-cert marker.der --tls-key marker.key", "not PEM"),
        ("--tls-cert marker.pfx --tls-key marker.pfx", "not PEM"),
        ("--tls-cert damaged.pem --tls-key marker.key", "damaged"),
        ("--tls-cert cut.pem --tls-key marker.key", "damaged"),
        ("--tls-cert marker.pem --tls-key damaged.key", "damaged"),
        ("--tls-cert marker.pem --tls-key local.key", "is not the key"),
        ("--tls-cert marker.pem --tls-key root.key", "is not the key"),
        ("--tls-cert reversed.pem --tls-key marker.key", "own comes first"),
        ("--tls-cert marker.pem --tls-key locked.key", "encrypted"),
        ("--tls-cert client.pem --tls-key client.key", "purpose"),
    ],
)
def test_wrong_files_are_refused_before_anything_starts(name, flags, words, tmp_path, monkeypatch):
    for module in ("serving", "simulating"):
        monkeypatch.setattr(f"service.cli.{module}.log_as", lambda role: None)  # it would take over pytest's log
    result = CliRunner().invoke(cli, [name, "--port", "0", "--data-dir", str(tmp_path / "data"), *flags.split()])
    assert result.exit_code == 2
    assert words in result.output
    assert not (tmp_path / "data").exists()


def test_the_dates_are_told_of_from_a_month_before_the_end(certificates):
    certificate = load_certificate(certificates / "both.pem", certificates / "both.pem")
    day = timedelta(days=1)
    assert "not valid before" in certificate.warning(certificate.valid_from - day)
    assert certificate.warning(certificate.valid_until - 31 * day) is None
    assert "in 29 days" in certificate.warning(certificate.valid_until - 29 * day)
    assert "2 days ago" in certificate.warning(certificate.valid_until + 2 * day)


@pytest.mark.parametrize(
    ("certificate", "key", "variable", "trusted", "refusal"),
    [
        ("cert.pem", "key.pem", "CURVEMARK_API_CERT", "cert.pem", None),
        ("windows.pem", "marker.key", "CURVEMARK_API_CERT", "windows.pem", None),
        ("old.pem", "old.key", "CURVEMARK_API_CERT", "old.pem", None),
        ("local.pem", "local.key", "CURVEMARK_API_CERT", "marker.pem", "issuer"),
        ("local.pem", "local.key", "CURVEMARK_API_CA", "root.crt", None),
        ("local.crt", "local.key", "CURVEMARK_API_CA", "issuer.crt", None),
        ("local.pem", "local.key", "CURVEMARK_API_CA", "cert.pem", "issuer"),
        ("local.pem", "local.key", "CURVEMARK_API_CA", "", "issuer"),
        ("marker.pem", "marker.key", "CURVEMARK_API_CA", "root.crt", "mismatch"),
        ("old-local.pem", "old-local.key", "CURVEMARK_API_CA", "root.crt", "expired"),
    ],
)
def test_a_client_trusts_only_what_it_is_told_to(certificate, key, variable, trusted, refusal, monkeypatch):
    monkeypatch.setenv(variable, trusted)
    monkeypatch.setattr("service.cli.serving.log_as", lambda role: None)
    with blob_server(certificate, key) as port:
        url = f"https://127.0.0.1:{port}"
        probed = CliRunner().invoke(cli, ["probe", url])
        assert (probed.exit_code == 0) == (refusal is None)
        if refusal is None:
            assert ApiFiles(url)(DIGEST) == BLOB
            return
        with pytest.raises(FileUnavailable, match=refusal):
            ApiFiles(url)(DIGEST)
        for words in (["worker"], ["controller"], ["calibrate", "latency"]):
            result = CliRunner().invoke(cli, [*words, "--api-url", url])
            assert result.exit_code == 2
            assert "CURVEMARK_API_CA" in result.output


def test_a_worker_keeps_trusting_a_certificate_that_expires_under_it(monkeypatch):
    monkeypatch.setenv("CURVEMARK_API_CA", "root.crt")
    context = tls_trust.client_context()
    monkeypatch.setattr(api_files, "client_context", lambda: context)
    flags = context.verify_flags
    with blob_server("old-local.pem", "old-local.key") as port:
        files = ApiFiles(f"https://127.0.0.1:{port}")
        context.verify_flags = flags | tls_trust._NO_CHECK_TIME  # as if the certificate were still in date
        assert files(DIGEST) == BLOB
        context.verify_flags = flags
        assert files(DIGEST) == BLOB


@needs("curl")
def test_serve_marks_with_an_expired_certificate_that_is_replaced_while_it_runs(certificates, tmp_path, stock):
    for suffix in ("pem", "key"):
        shutil.copy(f"old.{suffix}", tmp_path / f"api.{suffix}")
    port = free_port()
    url = f"https://127.0.0.1:{port}"
    variables = {
        "CURVEMARK_TLS_CERT": "api.pem",
        "CURVEMARK_TLS_KEY": "api.key",
        "CURVEMARK_API_KEYS": f"a:admin:{DIGEST}",
    }
    arguments = command("serve", "--port", port, "--data-dir", "data", "--workers", 1)
    pinned = tls_trust.pinning_file(certificates / "old.pem", "the test")
    client = httpx.Client(base_url=url, verify=pinned, timeout=START_LIMIT_S, trust_env=False)
    output = tmp_path / "output"
    with (
        client,
        output.open("w") as log,
        subprocess.Popen(arguments, cwd=tmp_path, env=os.environ | variables, stdout=log, stderr=log) as service,
    ):
        try:
            eventually(lambda: "starting at" in output.read_text() or service.poll() is not None)
            shutil.copy("marker.key", tmp_path / "api.key")  # half a renewal, before the API has read its files
            eventually(lambda: f"ready at {url}" in output.read_text() or service.poll() is not None, START_LIMIT_S)
            signed_in = client.post("/v1/session", json={"key": DIGEST}, headers={"Origin": url})
            stock(client)
            job = client.post("/v1/jobs?wait=100", json=order()).json()
            curl = ["curl", "--noproxy", "*", "-sS", "--cacert", "root.crt", f"{url}/healthz"]
            refused = subprocess.run(curl, capture_output=True, text=True)
            key_mode = (tmp_path / "data/tls-in-use/key.pem").stat().st_mode
        finally:
            service.terminate()
    assert job["state"] == "done"
    assert "; Secure" in signed_in.headers["set-cookie"]
    assert "expired" in refused.stderr
    assert "the TLS certificate expired on" in output.read_text()
    assert key_mode & 0o077 == 0
    assert not (tmp_path / "data/tls-in-use").exists()
