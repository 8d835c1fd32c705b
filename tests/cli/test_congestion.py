import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from reliacore.cli import main

SNDLIB = """?SNDlib native format; type: network; version: 1.0
NODES (
  A ( 1 1 )
  B ( 2 1 )
)
LINKS (
  L1 ( A B ) {} 0.00 0.00 0.00 ( 40.00 3290.00 )
)
DEMANDS (
  D1 ( B A ) 1 12.00 UNLIMITED
)
"""
SNDLIB_XML = """<network xmlns="http://sndlib.zib.de/network"><networkStructure>
<nodes><node id="A"/><node id="B"/></nodes>
<links><link id="L1"><source>A</source><target>B</target>
<preInstalledModule><capacity>{}</capacity></preInstalledModule>
<additionalModules><addModule><capacity>40</capacity></addModule></additionalModules></link></links>
</networkStructure><demands><demand id="D1"><source>B</source><target>A</target>
<demandValue>12</demandValue></demand></demands></network>
"""
OWN = "links.csv --services services.csv"


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("links.csv").write_text(
        "from,to,q,Capacity (Gbps),Upgraded\na,b,0,10,20\nb,c,0,10,20\na,c,0.1,10,20\n"
    )
    Path("services.csv").write_text("from,to,Bandwidth (Mbps)\na,c,6000\na,b,6000\n")


def run(arguments, status=0):
    result = CliRunner().invoke(main, ["services", *arguments.split()], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def test_weights_are_put_in_the_unit_of_the_capacities():
    found = json.loads(run(f"{OWN} --congestion --json"))
    assert found["unavailability"] == pytest.approx([0.1, 0.1])
    assert found["overload_probability"] == found["overload_interval"][1] == pytest.approx([0.1, 0, 0])
    text = run(f"{OWN} --congestion")
    assert "converted from Mbps to Gbps" in text
    assert text.partition("overloaded most\n")[2].split("\n")[1].split()[-4:] == ["0.1", "52,560", "6", "10"]
    assert json.loads(run(f"{OWN} --json"))["overload_probability"] is None


def test_an_overload_with_nothing_failed_comes_first_and_once():
    text = run(f"{OWN} --congestion --capacity 5000")
    assert text.startswith(
        "The network is overloaded with nothing failed\n-  a → b (link 0) carries 6,000 with"
    )
    assert text.count("overloaded with nothing failed") == 1


def test_capacities_may_be_any_column_and_need_congestion():
    assert "None, ever" in run("links.csv --congestion --capacity Upgraded")
    assert "without --congestion" in run("links.csv --capacity 5", status=2)


@pytest.mark.parametrize(("name", "form"), [("net.txt", SNDLIB), ("net.xml", SNDLIB_XML)])
def test_the_installed_capacities_of_sndlib(name, form):
    Path(name).write_text(form.format("10.00"))
    assert "B → A (L1) carries 12 with a capacity of 10\n" in run(f"{name} --q 0.1 --congestion")
    Path(name).write_text(form.format("0.00"))
    assert "--capacity" in run(f"{name} --q 0.1 --congestion", status=2)
    Path(name).write_text(form.format("-1"))
    assert "the capacity must be a number" in run(f"{name} --q 0.1 --congestion", status=2)
    assert "D1" in run(f"{name} --q 0.1")
