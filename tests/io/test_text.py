import os

import pytest

from reliacore import InputError
from reliacore.io.text import disk
from reliacore.io.text.decoding import decode
from reliacore.io.text.display import printable


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_unicode_encodings_and_line_endings(encoding, ending):
    text = decode(f"from,to{ending}Köln,서울{ending}".encode(encoding), "f")
    assert (text.content, text.guessed) == ("from,to\nKöln,서울\n", False)


@pytest.mark.parametrize(
    ("code_page", "names"),
    [
        ("cp949", "서울,부산\n대전,광주"),
        ("cp949", "서울1,KT부산"),
        ("cp949", "똠방,서울\n대전,광주"),
        ("cp1252", "Köln,München"),
        ("cp1252", "São Paulo,Besançon\nÅrhus,Gießen"),
        ("cp1252", "Größe,Zürich – Genève"),
        ("cp1250", "Łódź,Wrocław\nPoznań,Gdańsk"),
        ("cp1250", "Přerov,České Budějovice"),
        ("cp1250", "Čakovec,Metković"),
        ("cp1250", "Győr,Pécs"),
        ("cp1250", "Gdańsk,Kraków"),
        ("cp1252", "Liège,Genève\nTromsø,Næstved\nForlì,A Coruña\nHarboøre,Simões"),
        ("cp1252", "Mosjøen,Hœnheim"),
        ("cp1251", "Москва,Казань\nОмск,Тверь"),
        ("cp932", "東京,大阪\nさいたま,名古屋"),
        ("gbk", "北京,上海\n重庆,武汉"),
        ("cp950", "台北,高雄\n新竹,台中"),
    ],
)
def test_code_pages_are_guessed_and_the_guess_is_told(code_page, names):
    text = decode(f"from,to\n{names}".encode(code_page), "f")
    assert text.content == f"from,to\n{names}"
    assert code_page in text.notes[0]


def test_a_named_or_declared_encoding_is_no_guess():
    assert decode("Αθήνα".encode("cp1253"), "f", "cp1253")[1:] == ("Αθήνα", "cp1253", False)
    declared = '<?xml version="1.0" encoding="ISO-8859-2"?><a>Łódź</a>'
    assert decode(declared.encode("iso-8859-2"), "f")[1:] == (declared, "iso-8859-2", False)


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"a\n\xff", "utf-8", "f, line 2: this is not utf-8"),
        (b"a", "klingon", "not a known text encoding"),
        (b"a", "hex", "not a known text encoding"),
        ("Köln,Zürich\nGenève,".encode() + "Köln".encode("cp1252"), None, "line 2: this is not utf-8"),
        (b"from,to,availability\nA,\0B,0.9", None, "line 2: this is not a text file"),
    ],
)
def test_undecodable_files(data, encoding, message):
    with pytest.raises(InputError, match=message):
        decode(data, "f", encoding)


def test_printable_text_cannot_steer_a_terminal():
    assert printable("\x1b[2J\x9b\n\u202e서울") == r"\x1b[2J\x9b\n\u202e서울"


def test_unreadable_files(saved, tmp_path, monkeypatch):
    path = saved("x" * 100)
    with pytest.raises(InputError, match=r"no such file; did you mean 'links\.csv'"):
        disk.read_bytes(tmp_path / "link.csv")
    with pytest.raises(InputError, match="cannot be read"):
        disk.read_bytes(tmp_path)
    with pytest.raises(InputError, match="gzip"):
        disk.read_bytes(saved(b"\x1f\x8b\x08", "links.gz"))
    with pytest.raises(InputError, match="path of a file"):
        disk.read_bytes(0)
    monkeypatch.setattr(disk, "MAX_BYTES", 99)
    with pytest.raises(InputError, match="larger than the limit"):
        disk.read_bytes(path)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(saved, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    path = saved("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="cannot be written: No space left"):
        disk.write_whole(path, "new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_writing_keeps_links_and_permissions(saved, tmp_path):
    path = saved("old")
    path.chmod(0o600)
    (tmp_path / "alias").symlink_to(path)
    disk.write_whole(tmp_path / "alias", "new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)
