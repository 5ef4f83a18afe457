"""`load_instances`: instance JSON, typed tables and folders."""

import gzip

import pytest

from matchgym._runtime.errors import InputError
from matchgym.core.instance import Instance
from matchgym.workloads.instances.loading import load_instances

from trip_files import write

PLANE = Instance.from_points([[0, 1.5], [1200.25, -3]], [[2, 0.125], [1, 1]])
TEXT = "role,x,y\nserver,0,1.5\nserver,1200.25,-3\nrequest,2,0.125\nrequest,1,1\n"


@pytest.fixture
def load(tmp_path):
    return lambda content: load_instances(write(tmp_path / "points.csv", content))


TYPED = {
    "plain": TEXT,
    "UTF-16": TEXT.replace(",", "\t").encode("utf-16"),
    "gzip": gzip.compress(TEXT.encode()),
    "spaces": "# role x y\n" + TEXT.split("\n", 1)[1].replace(",", "   "),
    "spreadsheet": "Größe;;\r\n;;\nTYPE;X;Y\r\nServer;0;1,5\r\nSERVER ;1.200,25;−3\n;;\nR;2;0,125\nr;1;1",
    "grouped": TEXT.replace("1200.25", '"1,200.25"'),
    "comments": TEXT + "# request,5,5\n#end\n",
    "notes": "id,x2,x1,who,note\n1,1.5,0,driver,near\n2,0.125,2,rider\n3,-3,1200.25,driver\n4,1,1,rider",
    "order": "role,x,y,order\nrequest,1,1,10\nserver,0,1.5\nrequest,2,0.125,9\nserver,1200.25,-3\n",
    "clock": "role,x,y,time\nrequest,1,1,1:05 PM\nserver,0,1.5\nrequest,2,0.125,9:30 AM\nserver,1200.25,-3\n",
}


@pytest.mark.parametrize("way", TYPED)
def test_however_the_table_was_typed(load, way):
    assert load(TYPED[way]) == [PLANE]


def test_lines_spaces_and_places_on_earth(load):
    assert load("role,position\ns,1.234\nr,2") == [Instance.from_points([1.234], [2])]
    assert load("role,z,y,x,metric\ns,3,2,1,Manhattan\nr,6,5,4,\n") == [
        Instance.from_points([[1, 2, 3]], [[4, 5, 6]], "manhattan")
    ]
    assert load("Longitude;Latitude;Role\n-87,625;41,875;taxi\n87.5 W;42;passenger\n") == [
        Instance.from_points([[41.875, -87.625]], [[42, -87.5]], "haversine")
    ]


def test_several_instances_come_in_natural_order(load):
    found = load("instance,role,x\nday10,s,1\nday2,r,4\nday10,r,2\nDay2,s,3\n")
    assert found == [Instance.from_points([3], [4]), Instance.from_points([1], [2])]


def test_numbers_in_an_unknown_column_are_pointed_out(load):
    with pytest.warns(UserWarning, match="not used: 'height'"):
        assert load("role,x,height\ns,1,5\nr,2,6\n") == [Instance.from_points([1], [2])]


REFUSALS = {
    "line 3 has 'sever' in the column 'role'": TEXT.replace("server,12", "sever,12"),
    "line 3 has '#server'": TEXT.replace("server,12", "#server,12"),
    "line 5 has nothing in the column 'y'": TEXT.replace("1,1\n", "1,\n"),
    "line 5": TEXT.replace("1,1\n", "1\n"),
    "line 2 has 'inf'": TEXT.replace("1.5", "inf"),
    "line 4 has '0,125'": TEXT.replace("0.125", '"0,125"'),
    "line 2 do not fit the header": TEXT.replace(".", ","),
    "'1,234'.*decimals or thousands": "role;x\ns;1,234\nr;2\n",
    "'1.234'.*decimals or thousands": "role;x\ns;1.234\nr;2\n",
    "points.csv: there are 2 servers and 3 requests": TEXT + "request,0,0\n",
    "instance 'b': there are 1 servers and 0": "instance,role,x\na,s,1\na,r,1\nb,s,1\n",
    "name the instance in every row": "instance,role,x\na,s,1\n,r,1\n",
    "for all rows of a role": "role,x,order\ns,1\ns,2\nr,1,1\nr,2,\n",
    "coordinates are 'x', 'z'": TEXT.replace(",y", ",z"),
    "coordinates are 'latitude', 'x'": TEXT.replace(",y", ",lat"),
    "could each be x": TEXT.replace(",y", ",X"),
    "not places on Earth": TEXT.replace("x,y", "lat,lon"),
    "call the columns latitude and longitude": "role,x,y,metric\ns,1,1,haversine\nr,1,1\n",
    "several metrics": "role,x,metric\ns,1,euclidean\nr,1,manhattan\n",
    "which rows are servers": "x,y\n1,2\n",
    "begin with a header": TEXT.split("\n", 1)[1],
    "no rows": "role,x,y\n",
    "not a matchgym-instance file": {"format": "matchgym-sweep", "version": 1},
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_faulty_table_is_refused(load, cause):
    with pytest.raises(InputError, match=cause):
        load(REFUSALS[cause])


def test_a_folder_is_read_in_natural_order(tmp_path):
    first, last = Instance.from_points([1], [2]), Instance.from_matrix([[0, 1], [1, 0]], [0], [1])
    first.save(tmp_path / "case1.json")
    write(tmp_path / "case2.csv", TEXT)
    last.save(tmp_path / "last")
    write(tmp_path / "case10.json.gz", gzip.compress((tmp_path / "last").read_bytes()))
    write(tmp_path / "run.json", {"format": "matchgym-sweep", "version": 1})
    write(tmp_path / ".partial-1-case3.json", "{")
    assert load_instances(tmp_path) == [first, PLANE, last]
    assert load_instances(str(tmp_path / "case1.json")) == [first]


def test_a_folder_never_skips_a_damaged_instance(tmp_path):
    write(tmp_path / "run.json", {"format": "matchgym-sweep", "version": 1})
    with pytest.raises(InputError, match="holds no instances"):
        load_instances(tmp_path)
    PLANE.save(tmp_path / "1.json")
    write(tmp_path / "2.json", (tmp_path / "1.json").read_text()[:-9])
    with pytest.raises(InputError, match=r"2\.json is not valid JSON"):
        load_instances(tmp_path)


@pytest.mark.parametrize(
    "text", ["NAME: four\nNODE_COORD_SECTION\n1 10.0 20.0\n2 30.0 25.0\nEOF\n", "1\n2\n", "a,b\n1,2,3\n4,5\n"]
)
def test_what_is_no_table_of_instances_is_told_the_columns(load, text):
    with pytest.raises(InputError, match=r"points\.csv.*header such as role,x,y") as refusal:
        load(text)
    assert "decimal" not in str(refusal.value)


def test_a_compressed_instance_is_refused_under_its_own_name(load):
    with pytest.raises(InputError, match=r"^\S*points\.csv lacks the field"):
        load(gzip.compress(b'{"format": "matchgym-instance", "version": 1}'))
