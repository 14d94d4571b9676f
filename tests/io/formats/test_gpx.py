import pytest

TRACK = '<trk><trkseg><trkpt lat="1" lon="2"/><trkpt lat="3" lon="4"/></trkseg></trk>'


def test_waypoints_with_their_attributes(read):
    more = "<extensions><g:w><g:code>007</g:code></g:w></extensions>"
    point = f'<wpt lat="48.5" lon="2.25"><ele>35.5</ele><name>01</name>{more}</wpt>'
    sites = read(f"<gpx>{point}{TRACK}</gpx>", "a.gpx")
    assert sites.table.header == ["code", "ele", "name", "geometry_lon", "geometry_lat"]
    assert list(sites.table.rows()) == [(1, ["007", 35.5, "01", 2.25, 48.5])]
    assert sites.ids.tolist() == ["01"]


@pytest.mark.parametrize(
    ("other", "layer"), [("", None), ('<wpt lat="5" lon="6"/>', "track_points")]
)
def test_a_track_is_read_if_it_is_alone_or_named(read, other, layer):
    sites = read(f"<gpx>{other}{TRACK}</gpx>", "a.gpx", layer=layer)
    assert sites.positions.tolist() == [[2, 1], [4, 3]]


def test_a_bad_coordinate_is_neither_dropped_nor_made_up(read):
    points = '<wpt lat="abc" lon="2"/><wpt lon="2"/><wpt lat="1,5" lon="2"/>'
    sites = read(f"<gpx>{points}</gpx>", "a.gpx")
    assert (sites.positions.tolist(), list(sites.skipped)) == ([[2, 1.5]], [1, 2])
