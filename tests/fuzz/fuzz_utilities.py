"""Targets for the models of water and power systems."""

import contextlib
import json

from reliacore import InputError
from reliacore.io.networks import load_network
from tests.fuzz import Target
from tests.fuzz.fuzz_networks import saved
from tests.fuzz.fuzz_planning import check_feeder
from tests.io import samples

WITH_DC_LINE = "mpc.dcline = [10 50 1];\nfixed = 0;\nif fixed\nmpc.bus(:, PD) = 1;\nend\n"
IN_KILOWATTS = "k = 1e3;\nmpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) / k;\nmpc.gen(2, 8) = 1;\n"
RULE = "[RULES]\nRULE 1\nIF TANK T LEVEL ABOVE 1\nTHEN PUMP P STATUS IS CLOSED\n"
_TABLES = {
    "bus": ("vn_kv in_service geo", [20, True, '{"coordinates": [7, 50]}'], *[[20, True, None]] * 3),
    "line": ("from_bus to_bus length_km max_i_ka parallel type in_service", [1, 3, 2.5, 0.2, 2, "cs", True]),
    "trafo": ("hv_bus lv_bus sn_mva in_service", [0, 1, 25, True]),
    "trafo3w": ("hv_bus mv_bus lv_bus in_service", [0, 1, 2, True]),
    "switch": ("bus element et type closed", [1, 0, "l", "CB", True], [2, 3, "b", None, False]),
    "ext_grid": ("bus in_service", [0, True]),
    "gen": ("bus p_mw slack in_service", [2, 1, False, True]),
    "load": ("bus p_mw scaling customers in_service", [3, 2, 0.5, 40, True]),
    "motor": ("bus pn_mech_mw efficiency_percent in_service", [2, 1, 90, True]),
}


def frame(columns, *rows):
    cells = {"columns": columns.split(), "index": list(range(len(rows))), "data": rows}
    kind = {"_module": "pandas.core.frame", "_class": "DataFrame"}
    return {**kind, "_object": json.dumps(cells), "orient": "split", "dtype": {"in_service": "bool"}}


PANDAPOWER = json.dumps(
    {
        "_module": "pandapower.auxiliary",
        "_class": "pandapowerNet",
        "_object": {name: frame(*table) for name, table in _TABLES.items()},
    }
).replace("}, ", "},\n")


def model_file(suffix):
    def parse(data, folder):
        path = saved(data, folder / f"model{suffix}")
        with contextlib.suppress(InputError):  # where there are no lengths, for one
            return check_feeder(load_network(path, cuts_per_km_year=0.1, mttr=4)[0], folder)
        return check_feeder(load_network(path, mtbf=900, mttr=4, switched_off="ties")[0], folder)

    return parse


TARGETS = {
    "epanet": Target(
        model_file(".inp"),
        [
            samples.EPANET,
            samples.EPANET.replace("[RULES]\n", RULE).replace("[STATUS]\n", "[STATUS]\n V Open\n"),
        ],
        [
            "[PIPES]",
            "[CURVES]",
            "[TIMES]",
            "Closed",
            "CV",
            "PSV",
            "GPV",
            "SPEED",
            "PATTERN",
            "HEAD",
            "GPM",
            ";",
        ],
        "wntr",
    ),
    "matpower": Target(
        model_file(".m"),
        [samples.MATPOWER + WITH_DC_LINE, samples.MATPOWER + IN_KILOWATTS],
        [
            "mpc.bus",
            "RATE_A",
            "if ",
            "else",
            "end",
            "return",
            "function ",
            "...",
            "%{",
            "Inf",
            "NaN",
            "/",
            "'",
        ],
        "matpowercaseframes",
    ),
    "pandapower": Target(
        model_file(".json"),
        [PANDAPOWER],
        ["null", "true", "false", "NaN", "Infinity", "[]", "{}", "t3", "dcline", "vsc", "records", "int64"],
        "pandapower",
    ),
}
