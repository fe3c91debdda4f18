import shutil
import subprocess

import pytest
from PIL import Image

from support import Lab, sim_bench, spur

MARKUP = '=1+1 <script>alert("x")</script> {{ 7*7 }} #panic("x") $a$ *b* </style>'


@pytest.fixture(scope="session")
def markup():
    return MARKUP


@pytest.fixture(scope="session")
def papered(tmp_path_factory):
    """A failing run with all its paperwork. The files that it was made from are gone."""
    home, out = tmp_path_factory.mktemp("inputs"), tmp_path_factory.mktemp("runs") / "run"
    lab = Lab(home)
    Image.new("RGBA", (300, 80), "navy").save(home / "logo.png")
    Image.new("RGB", (2000, 1500), "olive").save(home / "front.jpg")
    (home / "lab.css").write_text("h1 { color: teal }", encoding="utf-8")
    dut = lab.dut(
        name=MARKUP,
        serial="SN-한-1",
        report_number='R"</style>7',
        applicant={"name": "Applicant Co.", "address": "東京都千代田区1-1", "contact": "03-0000"},
        received="2026-01-05",
        certificate_number="001-A00001",
        certificate_date="2026-02-03",
        photographs=[{"file": "front.jpg", "caption": "Front view"}],
        simulate={"spurs": [spur(10.65e9, -80)]},
    )
    bench = sim_bench()
    bench["lab"] = {"name": "Test Lab", "logo": "logo.png", "templates": ["lab.css"]}
    bench["lab"]["uncertainty"] = {
        "analyzer": {"Amplitude": {"expanded": "0.8 dB"}},
        **{path["name"]: {"Loss": {"expanded": "0.6 dB"}} for path in bench["paths"]},
    }
    bench["instruments"]["analyzer"] |= {
        "calibrated_by": "Calibration Co.",
        "calibration_type": "ro",
        "calibration_certificate": "C-42",
    }
    run = lab.run(dut, bench=bench, out=out)
    shutil.rmtree(home)
    return run


@pytest.fixture
def copy(papered, tmp_path):
    return shutil.copytree(papered.folder, tmp_path / "run")


@pytest.fixture(scope="session")
def pdf_pages():
    if not shutil.which("pdftotext"):
        pytest.skip("needs poppler's pdftotext")

    def read(pdf):
        done = subprocess.run(["pdftotext", "-raw", "-", "-"], input=pdf, capture_output=True)
        pages = done.stdout.decode().split("\f")[:-1]
        return [" ".join(page.split()) for page in pages]

    return read
