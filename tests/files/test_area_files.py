import json
import math
import zipfile

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod, Transformer
from shapely.geometry import Polygon, box, mapping

from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.area_files import read_shapes, shape_warnings

FIELD = box(8.540, 47.390, 8.544, 47.393)
POND = box(8.541, 47.391, 8.542, 47.392)
SHED = box(8.543, 47.391, 8.5435, 47.392)
WGS84 = Geod(ellps="WGS84")


def feature(geometry, **properties):
    return {"type": "Feature", "properties": properties, "geometry": mapping(geometry)}


def save(folder, content, name="site.geojson", encoding="utf-8"):
    if isinstance(content, list):
        content = {"type": "FeatureCollection", "features": content}
    (folder / name).write_text(content if isinstance(content, str) else json.dumps(content), encoding=encoding)
    return folder / name


def union(shapes):
    return shapely.union_all([shape.polygon for shape in shapes])


def kml_polygon(polygon, extra="", z=0):
    ring = " ".join(f"{lon},{lat},{z}" for lon, lat in polygon.exterior.coords)
    boundary = f"<outerBoundaryIs><LinearRing><coordinates>{ring}</coordinates></LinearRing></outerBoundaryIs>"
    return f"<Polygon>{extra}{boundary}</Polygon>"


def kml(body):
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">{body}</kml>'


def lat_lon(polygon):
    return [[lat, lon] for lon, lat in polygon.exterior.coords[:-1]]


def plan(survey=None, polygons=(), circles=()):
    items = [{"type": "ComplexItem", "complexItemType": "survey", "polygon": lat_lon(survey)}] if survey else []
    fences = [{"inclusion": inclusion, "polygon": lat_lon(polygon)} for polygon, inclusion in polygons]
    return {
        "fileType": "Plan",
        "mission": {"items": items, "plannedHomePosition": [47.391, 8.541, 488]},
        "geoFence": {"version": 2, "polygons": fences, "circles": list(circles)},
    }


def test_holes_are_zones_except_for_islands_in_them(tmp_path):
    island = POND.buffer(-0.0003)
    path = save(tmp_path, [feature(shapely.MultiPolygon([FIELD - POND, island]))])
    assert union(read_shapes(path, "area")).equals((FIELD - POND) | island)
    assert union(read_shapes(path, "area_zones")).equals(POND - island)


@pytest.mark.parametrize(
    ("properties", "height_m"),
    [
        ({"height": 12}, 12),
        ({"HEIGHT": "12,5 m"}, 12.5),
        ({"building:height": "40 ft"}, 12.192),
        ({"height_ft": 100}, 30.48),
        ({"height": 100, "units": "ft"}, 30.48),
        ({"height": 10, "render_height": 30}, 30),
        ({"height": None}, None),
        ({"building:levels": 3, "min_height": 2}, None),
        *(({"height": value}, math.inf) for value in ("tall", "10-40", "10;40", "1,200", "3 floors", 0, -1, True, [4])),
        ({"height": 3, "units": "storeys"}, math.inf),
        ({"height": 3, "height_m": "?"}, math.inf),
    ],
)
def test_a_height_is_right_or_has_no_top(tmp_path, properties, height_m):
    [shape] = read_shapes(save(tmp_path, [feature(SHED, **properties)]), "no_fly")
    assert shape.height_m == pytest.approx(height_m)


@pytest.mark.parametrize(
    ("extra", "height_m"),
    [
        ("<extrude>1</extrude><altitudeMode>relativeToGround</altitudeMode>", 9),
        ("<altitudeMode>relativeToGround</altitudeMode>", math.inf),
        ("<extrude>1</extrude><altitudeMode>absolute</altitudeMode>", math.inf),
        ("<extrude>1</extrude>", None),
    ],
)
def test_only_an_extrusion_above_ground_is_a_kml_height(tmp_path, extra, height_m):
    path = save(tmp_path, kml(f"<Placemark>{kml_polygon(SHED, extra, z=9)}</Placemark>"), "a.kml")
    assert read_shapes(path, "no_fly")[0].height_m == height_m


@pytest.mark.parametrize("packed", [False, True])
def test_reads_what_simplekml_writes(tmp_path, packed):
    document = pytest.importorskip("simplekml").Kml()
    document.newpolygon(name="Field", outerboundaryis=list(FIELD.exterior.coords)).innerboundaryis = [
        list(POND.exterior.coords)
    ]
    shed = document.newfolder(name="No-fly zones").newpolygon(name="Shed", outerboundaryis=list(SHED.exterior.coords))
    shed.extendeddata.newdata("Height", "7 m")
    document.newpoint(name="Mast", coords=[(8.5405, 47.3905)])
    path = tmp_path / "site.KMZ"
    (document.savekmz if packed else document.save)(str(path))
    assert union(read_shapes(path, "area")).equals(FIELD - POND)
    assert union(read_shapes(path, "area_zones")).equals(POND | SHED)
    assert [shape.height_m for shape in read_shapes(path, "no_fly")] == [None, 7]
    assert "'Mast'" in shape_warnings(path, "no_fly")[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_kml_saved_again_by_an_editor(tmp_path, encoding):
    text = "\n" + kml(f"<Placemark><name>Zürich</name>{kml_polygon(FIELD).replace(',', ', ')}</Placemark>")
    assert read_shapes(save(tmp_path, text, "a.kml", encoding), "area")[0].polygon.equals(FIELD)


def test_links_are_followed_within_a_kmz_and_refused_beyond(tmp_path):
    link = "<NetworkLink><Link><href>files/zones.kml</href></Link></NetworkLink>"
    main = kml(f"<Document>{link}<Placemark>{kml_polygon(POND)}</Placemark></Document>")
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("files/zones.kml", kml(f"<Placemark>{kml_polygon(SHED)}</Placemark>"))
        archive.writestr("doc.kml", main)
    assert union(read_shapes(tmp_path / "a.kmz", "no_fly")).equals(POND | SHED)
    with pytest.raises(InputError, match="links to another file"):
        read_shapes(save(tmp_path, main, "a.kml"), "no_fly")


def test_a_projected_geojson_lands_in_place(tmp_path):
    to_utm = Transformer.from_crs(4326, 32632, always_xy=True)
    projected = shapely.transform(FIELD, lambda points: np.column_stack(to_utm.transform(*points.T)))
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    [shape] = read_shapes(save(tmp_path, {**feature(projected), "crs": crs}), "area")
    assert shape.polygon.equals_exact(FIELD, 1e-9)
    with pytest.raises(InputError, match="not WGS84"):
        read_shapes(save(tmp_path, feature(projected), "bare.json"), "area")


def test_an_area_across_the_date_line_stays_small(tmp_path):
    corners = [(179.999, -16.8), (-179.999, -16.8), (-179.999, -16.799), (179.999, -16.799)]
    [shape] = read_shapes(save(tmp_path, mapping(Polygon(corners))), "area")
    assert shape.polygon.area == pytest.approx(0.002 * 0.001)


def test_a_ring_that_touches_itself_is_mended(tmp_path):
    ring = np.array([(0, 0), (2, 0), (1, 1), (3, 1), (2, 0), (4, 0), (4, 4), (0, 4)]) * 1e-4 + (8, 47)
    assert union(read_shapes(save(tmp_path, mapping(Polygon(ring))), "no_fly")).area == pytest.approx(15e-8)


def test_a_survey_is_cut_to_every_inclusion_fence(tmp_path):
    west, south = box(8.53, 47.38, 8.543, 47.40), box(8.53, 47.38, 8.55, 47.3925)
    path = save(tmp_path, plan(FIELD, [(west, True), (south, True), (POND, False)]), "a.plan")
    assert union(read_shapes(path, "area")).equals(FIELD & west & south)
    assert union(read_shapes(path, "area_zones")).equals(POND)
    assert union(read_shapes(path, "no_fly")).equals(POND)


def test_circles_err_on_the_safe_side(tmp_path):
    circles = [
        {"inclusion": True, "homeCentered": True, "circle": {"center": [0, 0], "radius": 200}},
        {"inclusion": False, "circle": {"center": [47.391, 8.541], "radius": 30}},
    ]
    path = save(tmp_path, plan(circles=circles), "a.plan")

    def reach_m(role):
        ring = shapely.get_coordinates(shapely.segmentize(read_shapes(path, role)[0].polygon, 1e-6))
        return WGS84.inv(*np.broadcast_arrays(8.541, 47.391, *ring.T))[2]

    assert 199 < reach_m("area").min() < reach_m("area").max() <= 200.001
    assert 29.999 <= reach_m("no_fly").min() < reach_m("no_fly").max() < 30.1


def test_a_plan_saved_by_qgroundcontrol(data_dir):
    path = data_dir / "files" / "qgroundcontrol.plan"
    [shape] = read_shapes(path, "area")
    assert abs(WGS84.geometry_area_perimeter(shape.polygon)[0]) == pytest.approx(150.9 * 149.6, rel=0.002)
    assert read_shapes(path, "no_fly") == []
    assert "no exclusion fence" in shape_warnings(path, "no_fly")[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("lat,lon\n1,2\n", "is not KML"),
        ('{"type": "Polygon",\n "coordinates": [', "line 2: not valid JSON"),
        ('{"type": "FeatureCollection", "features": [1], "features": []}', "given twice"),
        ([feature(shapely.Point(8, 47))], "no polygon, only points"),
        ([feature(FIELD, name="No fly")], "named as a no-fly zone"),
        ([feature(Polygon([(0, 0), (2, 1), (2, 0), (0, 3)]), name="Bow")], r"features\[0\] 'Bow'.*crosses itself"),
        ([feature(box(33.8, -118.4, 33.9, -118.3))], "swapped"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [1, NaN], [1, 1]]]}', "expected a number"),
        (plan(POND, [(SHED, True)]), "no part of the survey"),
        (plan(POND, [(SHED, "false")]), "true or false"),
        (kml(f"<Placemark>{kml_polygon(FIELD).replace('.', ',')}</Placemark>"), "decimal points"),
        (kml(f"<Placemark>{kml_polygon(FIELD)}</Placemark>")[:-3], "cut short"),
        ('<!DOCTYPE kml [<!ENTITY a "aaaa">]><kml>&a;</kml>', "entity"),
        pytest.param("<a>" * 200, "nested deeper", id="deep XML"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep JSON"),
        pytest.param({"type": "Polygon", "coordinates": [[[0, 0]] * 250_001]}, "250,000 vertices", id="vertices"),
    ],
)
def test_refusals_name_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_shapes(save(tmp_path, content, "site"), "area")


def test_a_kmz_is_refused_by_its_unpacked_size(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.kmz", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("doc.kml", b" " * 51_000_000)
    with pytest.raises(InputError, match="over the limit of 50 MB"):
        read_shapes(tmp_path / "a.kmz", "area")


def places(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*path, key))


CIRCLE = {"inclusion": False, "circle": {"center": [47.391, 8.541], "radius": 30}}
DOCUMENTS = [
    {"type": "FeatureCollection", "features": [feature(FIELD - POND, height=4), feature(SHED.centroid, radius=5)]},
    plan(FIELD, [(FIELD, True), (POND, False)], [CIRCLE]),
]
JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["", "Polygon", "survey", "1"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["type", "coordinates"]), inner),
    max_leaves=4,
)


@pytest.mark.parametrize("document", DOCUMENTS, ids=["geojson", "plan"])
@given(data=st.data())
def test_any_value_anywhere_gives_valid_shapes_or_a_message(tmp_path_factory, document, data):
    holder = changed = json.loads(json.dumps(document))
    *steps, last = data.draw(st.sampled_from(list(places(changed))[1:]))
    for step in steps:
        holder = holder[step]
    holder[last] = data.draw(JSON)
    path = save(tmp_path_factory.mktemp("fuzz"), changed)
    for role in ("area", "no_fly", "area_zones"):
        try:
            assert all(shape.polygon.is_valid and shape.polygon.area > 0 for shape in read_shapes(path, role))
        except InputError as error:
            assert error.file == path
