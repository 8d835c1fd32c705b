from pathlib import Path

import pytest

import reliacore as rc

WORKBOOK = Path(__file__).parents[2] / "examples/carrier.xlsx"


def test_the_duct_leads_and_negligible_links_are_left_out():
    net = rc.read_network(WORKBOOK)
    alone = rc.importance(net, ["London", "Cardiff"])
    for found in (alone, alone.nodes, rc.service_levels(net, [("London", "Cardiff")])):
        causes = found.causes()
        assert causes[0].name == "risk group D-SEVERN"
        assert causes[0].share * alone.unreliability * 525_600 == pytest.approx(140, abs=0.2)
        assert {cause.name for cause in causes[1:]} == {"node Bristol", "node Cardiff", "node London"}
    assert "links" in {cause.kind for cause in alone.causes(None, negligible=0)}


def test_a_share_is_what_a_perfect_part_removes_and_level_parts_share_a_rank():
    def network(links=(0.1, 0.1, 0.02), middle=0.05, duct=0.03):
        groups = [rc.RiskGroup(q=duct, links=[0, 1], name="duct")]
        return rc.Network(
            [("a", "b"), ("a", "b"), ("b", "c")], q=links, node_q={"b": middle}, risk_groups=groups
        )

    cured = [{"middle": 0}, {"duct": 0}, {"links": (0.1, 0.1, 0)}, {"links": (0, 0.1, 0.02)}]
    before, *after = (rc.reliability(network(**each), ["a", "c"]).unreliability for each in [{}, *cured])
    causes = rc.importance(network(), ["a", "c"]).causes()
    assert [cause.share for cause in causes[:4]] == pytest.approx([1 - each / before for each in after])
    assert [(cause.kind, cause.number, cause.rank) for cause in causes] == [
        ("nodes", 1, 1),
        ("risk_groups", 0, 2),
        ("links", 2, 3),
        ("links", 0, 4),
        ("links", 1, 4),
    ]


@pytest.mark.parametrize("options", [{"count": 0}, {"negligible": 2}, {"negligible": "few"}])
def test_bad_options_are_refused(options):
    with pytest.raises(rc.InputError, match=next(iter(options))):
        rc.importance(rc.Network([("a", "b")], q=0.1)).causes(**options)
