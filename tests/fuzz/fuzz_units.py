"""Tables of multi-mode units and links."""

from reliacore.io.units import read_units
from tests.fuzz import Target


def _parse(data, folder):
    path = folder / "units.csv"
    path.write_bytes(data)
    table = read_units(path)
    if table.units[0].ends:
        table.up_or_down(directed=False)


TARGETS = {
    "units": Target(
        _parse,
        [
            "unit,mode,probability\npump,ok,0.9\npump,dead,0.1\nfan,ok,1\n",
            "unit;ok;worn;dead\npump;0,9;;0,1\nfan;70%;1/5;0,1\n",
            "link,from,to,capacity,delay,p\nx,s,t,0,inf,0.1\nx,s,t,2.5,3,0.9\n",
            "from,to,0,2.5,10\ns,t,0.1,0.9,\n",
            "from,to,capacity,availability\ns,t,10,0.99\n",
        ],
        ["unit", "from", "to", "mode", "capacity", "delay", "probability", "unavailability", "inf", "%"],
    )
}
