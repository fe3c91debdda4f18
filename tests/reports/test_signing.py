"""The signature, as poppler's pdfsig sees it."""

import logging
import shutil
import subprocess
import sys

import pytest

from signing_key import PASSWORD, key_file
from support import command


def pdfsig(path):
    if not shutil.which("pdfsig"):
        pytest.skip("needs poppler's pdfsig")
    return subprocess.run(["pdfsig", "-no-ocsp", path], capture_output=True, text=True).stdout


def test_the_signature_holds_until_a_byte_changes(copy, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("CERTIFY_SIGN_PASSWORD", PASSWORD)
    caplog.set_level(logging.DEBUG)
    done = command("report", copy, "--sign", key_file(tmp_path))
    assert done.status == 0
    assert PASSWORD not in done.out + done.err + caplog.text
    files = (path for path in copy.rglob("*") if path.is_file())
    assert not any(PASSWORD.encode() in path.read_bytes() for path in files)
    signed = copy / "report-en.pdf"
    found = pdfsig(signed)
    for words in ("Signature is Valid", "ETSI.CAdES.detached", "Total document signed", "Test Lab"):
        assert words in found
    data = bytearray(signed.read_bytes())
    data[data.index(b"stream") + 20] ^= 1
    signed.write_bytes(data)
    assert "Digest Mismatch" in pdfsig(signed)


@pytest.mark.parametrize(
    ("password", "days", "output", "words"),
    [
        ("wrong-horse", 1, "a.pdf", "the password is wrong"),
        ("", 1, "a.pdf", "$CERTIFY_SIGN_PASSWORD"),
        (PASSWORD, -1, "a.pdf", "valid only from"),
        (PASSWORD, 1, "a.html", "only a PDF"),
    ],
)
def test_no_file_is_written_unsigned(papered, tmp_path, monkeypatch, password, days, output, words):
    monkeypatch.setenv("CERTIFY_SIGN_PASSWORD", password)
    done = command("report", papered.folder, "--sign", key_file(tmp_path, days), "--output", output)
    assert (done.status, words in done.err, "horse" in done.err) == (2, True, False)
    assert not (tmp_path / output).exists()


def test_without_the_extra_it_says_what_to_install(papered, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyhanko.sign", None)
    done = command("report", papered.folder, "--sign", key_file(tmp_path), "--output", "a.pdf")
    assert (done.status, "rf-certify[sign]" in done.err) == (2, True)
