import random
from unittest import mock

import pytest

from mgc_jax.io.formats import delimited

KOREAN = ["시청 앞", "공원 입구", "중앙 도서관", "버스 정류장", "주민 센터", "전통 시장", "보건소"]


def table(names, header="id,lat,lon"):
    return header + "\n" + "".join(f"{name},48.5,2.25\n" for name in names)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1250", "Łódź,Gdańsk,Białystok,Wrocław,Kraków"),
        ("cp1250", "Poznań,Częstochowa,Płock"),
        ("cp1250", "Plzeň,České Budějovice,Děčín"),
        ("cp1254", "Eskişehir,Muğla,Diyarbakır"),
        ("cp1257", "Panevėžys,Šiauliai,Klaipėda"),
        ("cp1252", "Forlì,Cantù,Cefalù"),
        ("cp1252", "A Coruña,Logroño,Málaga"),
        ("cp1252", "Tromsø,Bodø,Ålesund"),
        ("cp1252", "Besançon,Orléans,Sète"),
        ("cp1252", "N° 1,20 m²"),
        ("cp1251", "Москва,Нижний Новгород"),
        ("cp866", "Москва,Нижний Новгород"),
    ],
)
def test_town_names_come_back_as_typed(read, page, names):
    sites = read(table(names.split(",")).encode(page))
    assert ",".join(sites.ids) == names
    assert f"read as {page}" in sites.table.warnings[0]


@pytest.mark.parametrize(
    ("page", "header", "name"),
    [
        ("cp949", "번호,이름,X좌표,Y좌표", "시청 앞"),
        ("cp949", "번호,이름,x,y", "역"),
        ("gb18030", "编号,名称,X坐标,Y坐标", "东门"),
        ("cp932", "番号,名称,X座標,Y座標", "駅前"),
        ("cp950", "編號,名稱,X座標,Y座標", "東門"),
    ],
)
def test_the_header_settles_the_code_page(read, page, header, name):
    sites = read(f"{header}\n1,{name},126.97,37.56\n".encode(page))
    assert (",".join(sites.table.header), sites.cells([1])) == (header, [[name]])
    assert sites.positions.tolist() == [[126.97, 37.56]]


@pytest.mark.parametrize("cut", [False, True])
def test_a_large_file_keeps_its_code_page_though_a_letter_is_cut(read, cut):
    choose = random.Random(0).choice
    names = [f"{choose(KOREAN)} {choose(KOREAN)} {i}호" for i in range(30_000)]
    data = table(names).encode("cp949")
    sites = read(data.replace(" 7호".encode("cp949"), b" 7\xc8") if cut else data)
    assert sites.ids.tolist()[8:] == names[8:]
    assert ("line 9 has half a letter" in " ".join(sites.table.warnings)) == cut


def test_a_table_with_no_coordinates_is_not_searched_in_every_code_page(read):
    rows = "".join(f"三门峡,{n},{n + 1}\n" for n in range(300))
    with mock.patch.object(delimited, "_sniff", wraps=delimited._sniff) as sniff:
        assert len(read(f"city,src,dst\n{rows}".encode("gb18030"), has_distance=False)) == 301
    assert sniff.call_count == 1
