"""The layers of the readers, and the errors by which they tell one another what went wrong."""

import pickle
import re
from pathlib import Path

import pytest

import reliacore as rc
from reliacore.io import errors

IO = Path(errors.__file__).parent
LAYERS = [
    "new_links",
    "typed_links",
    "networks",
    "chains",
    "chain_tables",
    "chain_columns",
    "candidates",
    "services",
    "units",
    "assembly",
    "formats",
    "tables",
    "text",
    "scanner",
    "errors",
]


def test_imports_point_down():
    for path in IO.rglob("*.py"):
        own = path.relative_to(IO).parts[0].removesuffix(".py")
        for other in re.findall(r"^ *from reliacore\.io\.(\w+)", path.read_text("utf-8"), re.M):
            assert LAYERS.index(other) >= LAYERS.index(own), f"{path} imports {other}"


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("left,right,size\nA,B,5\n", errors.MissingHeaderError),
        ("from,to\nA,B\n", errors.MissingProbabilityError),
        ("from,to,p\nA,B,high\n", errors.CellError),
    ],
)
def test_each_kind_of_fault_is_an_input_error_that_pickles(saved, content, kind):
    with pytest.raises(rc.InputError) as caught:
        rc.read_network(saved(content))
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), copy.args, vars(copy)) == (kind, caught.value.args, vars(caught.value))
