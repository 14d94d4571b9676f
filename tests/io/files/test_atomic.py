import pytest

from mgc_jax.io.files.atomic import check_output, replacing


def test_a_failed_write_leaves_the_old_file_and_no_draft(save, tmp_path):
    path = save("old")

    def fill_the_disk():
        with replacing(path) as draft:
            draft.write_text("half")
            raise OSError(28, "No space left on device")

    with pytest.raises(ValueError, match="No space left"):
        fill_the_disk()
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_a_link_and_the_permissions_survive(save, tmp_path):
    target, link = save("old"), tmp_path / "link.csv"
    target.chmod(0o640)
    link.symlink_to(target)
    with replacing(link) as draft:
        draft.write_text("new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o640)


@pytest.mark.parametrize("alias", ["symlink_to", "hardlink_to"])
def test_an_input_is_known_under_another_name(save, tmp_path, alias):
    source, other = save("sites"), tmp_path / "other.csv"
    getattr(other, alias)(source)
    with pytest.raises(ValueError, match="destroy an input"):
        check_output(other, [".csv"], [source])
