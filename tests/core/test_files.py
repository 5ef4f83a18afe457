import pytest

from matchgym import InputError, Instance, load_trips
from matchgym._runtime.files import check_out_folder


@pytest.mark.parametrize("name", [".DS_Store", "Thumbs.db", "desktop.ini", "._report.html"])
def test_a_file_managers_litter_is_no_result(tmp_path, name):
    (tmp_path / name).touch()
    assert check_out_folder(tmp_path) == tmp_path
    (tmp_path / ".notes").touch()
    with pytest.raises(InputError, match="already holds"):
        check_out_folder(tmp_path)


@pytest.mark.parametrize("read", [Instance.load, load_trips])
@pytest.mark.parametrize("depth", [101, 100_000])
def test_nesting_has_a_limit_of_our_own(tmp_path, read, depth):
    (path := tmp_path / "deep.json").write_text('{"a":' + "[" * depth + "]" * depth + "}")
    with pytest.raises(InputError, match="over 100 levels"):
        read(path)
    path.write_text('{"a":"' + "[" * depth + '"}')
    with pytest.raises(InputError) as refusal:
        read(path)
    assert "levels" not in str(refusal.value)
