"""Lines above and below a table that are no links."""

import pytest

PAIRS = "src,dst,rssi\n1,2,-60\n"


@pytest.mark.parametrize(
    "title",
    [
        '{"site": "lab"}',
        '{"site": "lab", "floor": 2, "by": "kim"}',
        '{\n  "site": "lab"\n}',
        '[{"site": "lab"}]',
        '{"site": "lab"}\n{"run": 2}',
        '<?xml version="1.0"?>',
        "[survey]",
        "Survey, lab, floor two",
    ],
)
def test_a_title_in_any_syntax(read, title):
    graph = read(f"{title}\n{PAIRS}", has_distance=False)
    assert (graph.ids.tolist(), graph.edges.tolist()) == ([1, 2], [[0, 1]])
    sites = read(f"{title}\nid,x,y\na,1,2\n")
    assert (sites.ids.tolist(), sites.lines.tolist()) == (["a"], [title.count("\n") + 3])


@pytest.mark.parametrize("name", ["a.csv", "a.edges"])
def test_a_table_that_was_pasted_from_markdown(read, name):
    assert read(f"```csv\n{PAIRS}```\n", name, has_distance=False).ids.tolist() == [1, 2]


def test_broken_json_is_not_taken_for_a_title(read):
    with pytest.raises(ValueError, match="the JSON breaks at line 3"):
        read('{"x": 1, "y": 2}\n{"x": 1, "y": \n}\n', "a.txt")


@pytest.mark.parametrize(
    "last", ["Total,,-60", ",Total,-60", "Grand total:,,", "Summe,,-60", "Total,1,-60", "合计,,-60"]
)
@pytest.mark.parametrize("name", ["a.csv", "a.edges"])
def test_a_row_of_totals_is_no_link(read, last, name):
    graph = read(f"{PAIRS}{last}\n", name, has_distance=False)
    assert (graph.ids.tolist(), graph.edges.tolist()) == ([1, 2], [[0, 1]])
    assert graph.table.warnings == ["skipped line 3: it holds the totals of the rows above"]


def test_subtotals_are_no_links(read):
    text = "from,to,calls\na,b,1\na Total,,1\nb,c,2\nb Total,,2\nTotal,,3\n"
    assert read(text, has_distance=False).ids.tolist() == ["a", "b", "c"]


@pytest.mark.parametrize("rows", ["a,b\nTotal,a", "a,Total\nTotal,", "a,b\nTotal Depot,"])
def test_a_link_may_be_called_total(read, rows):
    graph = read(f"from,to\n{rows}\n", has_distance=False)
    assert any(name.startswith("Total") for name in graph.ids)
