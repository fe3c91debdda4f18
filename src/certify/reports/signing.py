"""A PAdES signature on a PDF, with the key of a PKCS #12 file."""

import io
import os
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from certify.errors import InputError
from certify.formats.inputs import read_file

PASSWORD_VARIABLE = "CERTIFY_SIGN_PASSWORD"
_MAX_KEY_FILE_BYTES = 2**20


def signer_of(key_file: Path) -> Callable[[bytes], bytes]:
    """Whatever is wrong with the key shows now, before any page is made."""
    try:
        from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
        from pyhanko.sign import fields, signers
    except ImportError:
        raise InputError(
            "--sign needs pyHanko, which is not installed. "
            "Install it with: pip install 'rf-certify[sign]'"
        ) from None
    data = read_file(key_file, _MAX_KEY_FILE_BYTES)
    password = os.fsencode(os.environ.get(PASSWORD_VARIABLE, "")) or None
    _check_key(key_file, data, password)
    signer = signers.SimpleSigner.load_pkcs12_data(data, other_certs=[], passphrase=password)
    signature = signers.PdfSignatureMetadata(
        field_name="Signature", subfilter=fields.SigSeedSubFilter.PADES
    )

    def signed(pdf: bytes) -> bytes:
        saved = io.BytesIO()
        signers.sign_pdf(IncrementalPdfFileWriter(io.BytesIO(pdf)), signature, signer, output=saved)
        return saved.getvalue()

    return signed


def _check_key(key_file: Path, data: bytes, password: bytes | None) -> None:
    from cryptography.exceptions import UnsupportedAlgorithm
    from cryptography.hazmat.primitives.serialization import pkcs12

    try:
        key, certificate, _ = pkcs12.load_key_and_certificates(data, password)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        cause = "the password is wrong" if password else "it needs a password"
        raise InputError(
            f"{key_file}: cannot be opened. Either {cause}, or it is not a PKCS #12 file. "
            f"Give a .p12 or .pfx file, and put its password in ${PASSWORD_VARIABLE}."
        ) from None
    if key is None or certificate is None:
        raise InputError(
            f"{key_file}: does not hold both a private key and its certificate. "
            "Export it again with both."
        )
    first, last = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    if not first <= datetime.now(UTC) <= last:
        raise InputError(
            f"{key_file}: its certificate is valid only from {first:%Y-%m-%d} to {last:%Y-%m-%d}. "
            "Sign with one that is valid today."
        )
