"""An NTRIP caster on loopback."""

import asyncio
import base64
import ipaddress
import ssl
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

USER, PASSWORD, MOUNTPOINT = "station", "s3cr3t-pässword", "SSRA00TST0"
ACCOUNT = base64.b64encode(f"{USER}:{PASSWORD}".encode())
ANSWERS = {
    2: b"HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\nTransfer-Encoding: chunked\r\n\r\n",
    1: b"ICY 200 OK\r\n",
}


def certificate(path, address="127.0.0.1"):
    """Self-signed, with its key in the same file."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "caster")])
    names = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(address))])
    made = (
        x509.CertificateBuilder(
            name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1)
        )
        .add_extension(names, critical=False)
        .sign(key, hashes.SHA256())
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    path.write_bytes(made.public_bytes(pem) + secret)
    return path


class Caster:
    """`answer`, if set, is sent to everyone instead of the stream."""

    def __init__(self, folder, tls=True, version=2, certified="127.0.0.1"):
        self.requests, self.answer, self.version = [], None, version
        self._clients, self._all = [], []
        self._pem = certificate(folder / "caster.pem", certified) if tls else None
        self.password_file = folder / "ntrip-password"
        self.password_file.write_text(PASSWORD + "\n")
        self.password_file.chmod(0o600)

    async def __aenter__(self):
        context = None
        if self._pem:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(self._pem)
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0, ssl=context)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.hang_up()

    @property
    def section(self):
        """The configuration that reaches it."""
        url = f"{'https' if self._pem else 'http'}://127.0.0.1:{self.port}/{MOUNTPOINT}"
        section = {"url": url, "user": USER, "password_file": self.password_file}
        return section | ({"ca_file": self._pem} if self._pem else {})

    async def _serve(self, reader, writer):
        self._all.append(writer)
        self.requests.append(request := await reader.read(4096))
        if self.answer is not None:
            writer.write(self.answer)
        elif not request.startswith(f"GET /{MOUNTPOINT} ".encode()):
            writer.write(b"HTTP/1.1 404 Not Found\r\n\r\n")
        elif b"\r\nAuthorization: Basic " + ACCOUNT + b"\r\n" not in request:
            writer.write(b"HTTP/1.1 401 " + request.replace(b"\r\n", b" ") + b"\r\n\r\n")
        else:
            writer.write(ANSWERS[self.version])
            self._clients.append(writer)

    def send(self, data):
        """In chunks that have nothing to do with its frames."""
        pieces = [data[start : start + 300] for start in range(0, len(data), 300)]
        if self.version == 2:
            pieces = [b"%X;x=1\r\n%s\r\n" % (len(piece), piece) for piece in pieces]
        for writer in self._clients:
            if not writer.is_closing():
                writer.write(b"".join(pieces))

    def hang_up(self):
        for writer in self._all:
            writer.transport.abort()
        self._clients, self._all = [], []
