"""A self-signed key, as a lab's PKCS #12 file."""

from datetime import UTC, datetime, timedelta

import pytest

pytest.importorskip("pyhanko", reason="signing needs the extra 'sign'")

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import pkcs12

PASSWORD = "correct-horse-合言葉"


def key_file(folder, days=1):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "Test Lab")])
    term = now - timedelta(days=9), now + timedelta(days=days)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, *term)
    locked = serialization.BestAvailableEncryption(PASSWORD.encode())
    certificate = builder.sign(key, hashes.SHA256())
    path = folder / "lab.p12"
    path.write_bytes(pkcs12.serialize_key_and_certificates(b"lab", key, certificate, None, locked))
    return path
