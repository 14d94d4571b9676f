import numpy as np
import pytest

from mgc_jax.io.plans.writing import write_plan


def mark(name="a", at="2.25,48.5,0", more=""):
    point = f"<Point><coordinates>{at}</coordinates></Point>"
    return f"<Placemark><name>{name}</name>{more}{point}</Placemark>"


def kml(*parts, head=""):
    body = "".join(parts)
    return f'{head}<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'


def folder(name, *parts):
    return f"<Folder><name>{name}</name>{''.join(parts)}</Folder>"


def cells(sites):
    return [dict(zip(sites.table.header, row, strict=True)) for _, row in sites.table.rows()]


def test_attributes_of_both_kinds_stay_as_typed(read):
    schema = '<Schema id="s"><SimpleField name="code" type="int"/></Schema>'
    typed = '<SchemaData schemaUrl="#s"><SimpleData name="code">007</SimpleData></SchemaData>'
    loose = '<Data name="icon"><value>a &amp; b</value></Data>'
    text = "<description><![CDATA[<b>x</b>]]></description><address>1 High St</address>"
    text += f"<ExtendedData>{typed}{loose}</ExtendedData>"
    sites = read(kml(schema, mark("Zoë", " 2.25, 48.5, 30\n", text)), "a.kml")
    assert sites.ids.tolist() == ["Zoë"]
    assert cells(sites) == [
        {"code": "007", "icon": "a & b", "name": "Zoë", "description": "<b>x</b>"}
        | {"address": "1 High St", "geometry_lon": 2.25, "geometry_lat": 48.5, "geometry_z": 30}
    ]


def test_folders_are_one_list_or_one_is_chosen(read):
    text = kml(mark("a"), folder("north", mark("b"), folder("hill", mark("c"))), mark("d"))
    assert [row["folder"] for row in cells(read(text, "a.kml"))] == [None, "north", "hill", None]
    assert read(text, "a.kml", layer="North").ids.tolist() == ["b", "c"]


def test_what_is_no_point_is_skipped_and_never_made_up(read):
    wedge = "<Polygon><outerBoundaryIs/></Polygon>"
    sector = mark("s").replace("<Point>", f"<MultiGeometry>{wedge}<Point>")
    sector = sector.replace("</Point>", "</Point></MultiGeometry>")
    bad = [mark(at=at) for at in ("12.5,", "12,5,48,3,0", "1,5 2,5", "")]
    sites = read(kml(sector, f"<Placemark>{wedge}</Placemark>", *bad), "a.kml")
    assert (sites.ids.tolist(), list(sites.skipped)) == (["s"], [2, 3, 4, 5, 6])
    assert "Polygon" in sites.skipped[2]


@pytest.mark.parametrize(
    "data",
    [
        kml(mark("北京西站"), head='<?xml version="1.0" encoding="GB2312"?>').encode("gbk"),
        kml(mark("北京西站"), head='\n<?xml version="1.0" encoding="UTF-8"?>').encode("utf-16"),
        kml(mark("北京西站")).replace("<Document>", '<Document xsi:schemaLocation="a">'),
    ],
)
def test_untidy_xml(read, data):
    assert read(data, "a.kml").ids.tolist() == ["北京西站"]


def link(href):
    return f"<NetworkLink><Link><href>{href}</href></Link></NetworkLink>"


def test_a_kmz_is_read_with_all_its_documents(read, pack):
    files = {"doc.kml": kml(mark("a"), link("f/b.kml")), "f/b.kml": kml(mark("b")), "f/i.png": ""}
    sites = read(pack(files), "a.kmz")
    assert (sites.ids.tolist(), sites.table.warnings) == (["a", "b"], [])


def test_no_url_and_no_other_file_is_opened(read, save, server):
    other = save(kml(mark("other")), "other.kml")
    styled = f"<styleUrl>{server.url}/s.kml#s</styleUrl>"
    text = kml(link(server.url), link(other), mark(more=styled))
    sites = read(f'<!DOCTYPE kml SYSTEM "{server.url}/a.dtd">{text}', "a.kml")
    assert sites.ids.tolist() == ["a"]
    assert "is not followed" in sites.table.warnings[0]
    layer = f"<OGRVRTLayer name='a'><SrcDataSource>{server.url}/a</SrcDataSource></OGRVRTLayer>"
    virtual = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
    entity = f'<!DOCTYPE kml [<!ENTITY e SYSTEM "{other.as_uri()}">]>' + kml(mark("&e;"))
    for content, cause in [(text + virtual, "breaks"), (virtual, "XML"), (entity, "entities")]:
        with pytest.raises(ValueError, match=cause):
            read(content, "a.kml")
    assert server.asked == []


def test_a_placemark_moved_in_a_planar_plan_is_where_it_was_moved_to(read, tmp_path):
    sites = read("id,wkt\na,SRID=32631;POINT (500000 100)\nb,SRID=32631;POINT (500100 100)\n")
    write_plan(tmp_path / "plan.kml", sites, np.ones((2, 1), bool))
    head, _, rest = (tmp_path / "plan.kml").read_text().partition("<coordinates>")
    moved = read(f"{head}<coordinates>3,0{rest[rest.index('</coordinates>') :]}", "a.kml")
    assert moved.positions.ravel() == pytest.approx([500000, 0, 500100, 100], abs=1e-6)


def test_placemarks_are_limited(read, monkeypatch):
    monkeypatch.setenv("MGC_MAX_LINKS", "1")
    with pytest.raises(ValueError, match="2 or more placemarks pass the limit"):
        read(kml(mark(), mark()), "a.kml")
