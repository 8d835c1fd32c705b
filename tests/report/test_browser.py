"""The page in a real browser: on a phone, on a desk, and with its script turned off."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import reliacore as rc
from tests.report.pages import HOSTILE

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
TITLE = "Review of </title> 2027 & beyond"

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")


def ladder_with_a_spur():
    """It runs along two edges of the map, whose middle and other corners are blank."""
    places = {f"Site {n}": (min(n, 20) + n % 2, max(n - 20, 0) + n % 2 / 2) for n in range(40)}
    links = [(f"Site {n}", f"Site {n + step}") for n in range(38) for step in (1, 2)]
    return rc.Network(
        [*links, ("Site 39", HOSTILE)],
        q=1e-4,
        node_q={f"Site {n}": 1e-5 * (n + 10) for n in range(20)},
        risk_groups=[rc.RiskGroup(q=0.01, links=[len(links)], name="<b>duct")],
        positions={**places, HOSTILE: (23, 21)},
    )


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    services = [rc.Service("Site 0", f"Site {n}", sla=0.999) for n in range(1, 20)]
    services.append(rc.Service("Site 38", HOSTILE, name=HOSTILE, sla=0.999))
    rc.html_report(ladder_with_a_spur(), services=services, title=TITLE).save(folder / "report.html")
    probe = Path(shutil.copy(Path(__file__).with_name("probe.html"), folder))
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
    flags += ["--allow-file-access-from-files", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = [CHROMIUM, *flags, f"--user-data-dir={folder / 'profile'}", probe.as_uri()]
    plain = {
        name: value for name, value in os.environ.items() if name != "LD_PRELOAD"
    }  # a sanitizer hangs it
    run = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=300, env=plain)
    frames = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", run.stdout)[1]))
    return dict(zip(("phone", "desk", "no script"), frames, strict=True))


@pytest.mark.parametrize("screen", ["phone", "desk", "no script"])
def test_the_page_fits_and_names_stay_text(seen, screen):
    page = seen[screen]
    assert (page["title"], page["foreign"]) == (TITLE, 0)
    assert (page["sideways"], page["cutHeadlines"], page["overlaps"]) == (False, 0, 0)
    assert page["names"] > 5
    assert page["letterHeight"] == pytest.approx(14, abs=3)
    assert page["firstRow"][0].startswith(HOSTILE)
    assert page["firstRow"][3:] == ["misses", "reroute", "risk group <b>duct, 98%"]
    assert 10 == page["causes"] < page["allCauses"]
    assert (page["buttons"] == 0) == (screen == "no script")


@pytest.mark.parametrize("screen", ["phone", "desk"])
def test_sorting_zooming_and_choosing(seen, screen):
    page = seen[screen]
    down, up = page["sorted"]
    assert up == sorted(down) == down[::-1] != down
    assert page["zoom"] > 8
    assert min(page["zoomed"]) > 0
    service, cause = page["servicesChosen"], page["causesChosen"]
    assert service["note"][0].startswith("Site 0 – Site 1Down for")
    assert {"Site 0", "Site 1"} <= set(service["labels"])
    assert re.fullmatch(f"risk group <b>duct.*Site 39 – {re.escape(HOSTILE)}.*", *cause["note"])
    assert min(service["shapes"], cause["shapes"]) > 0
    assert page["left"] == 0
