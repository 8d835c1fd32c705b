from reliacore._core.progress import ProgressBar


def test_the_bar_goes_to_standard_error(capsys):
    bar = ProgressBar()
    bar(0.25)
    bar(0.75)
    bar.close()
    bar.close()
    output, errors = capsys.readouterr()
    assert output == ""
    assert "75%" in errors


def test_a_bar_that_was_never_updated_shows_nothing(capsys):
    ProgressBar().close()
    assert capsys.readouterr() == ("", "")
