"""Makes reports and reads them, for the tests of this folder."""

import html
import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from reliacore.cli import main

WORKBOOK = str(Path(__file__).parents[2] / "examples/carrier.xlsx")
HOSTILE = "</title></svg><script>document.title='run'</script><img src=x>"


def section_texts(page):
    """The text of each section by its id, in the order of the page."""
    sections = re.findall(r'<section id="(.*?)">(.*?)</section>', page, re.DOTALL)
    return {key: " ".join(html.unescape(re.sub("<.*?>", " ", body)).split()) for key, body in sections}


def run_report(*arguments):
    """Run the command in the current folder, and return its JSON and the sections of its page."""
    result = CliRunner().invoke(main, ["report", *arguments, "--json"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    page = Path("report.html").read_text(encoding="utf-8")
    return json.loads(result.stdout, parse_constant=pytest.fail), section_texts(page)
