"""Settings of the manual's site. ``make docs`` builds it."""

from pygments.lexers.special import TextLexer

import reliacore

project = "reliacore"
release = reliacore.__version__
copyright = "2026, the reliacore developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]
html_theme = "furo"
html_title = f"reliacore {release}"
html_copy_source = False

myst_heading_anchors = 4  # so that links to headings work here as they do on GitHub
default_role = "py:obj"  # a name in single backticks links to its page, if it has one
autodoc_typehints = "none"  # the docstrings give the types in words
numpydoc_show_class_members = False


def without_fields(app, what, name, value, options, signature, returns):
    """A result is not built by its user, so its constructor is not shown."""
    return ("", None) if what == "class" and "Parameters\n" not in (value.__doc__ or "") else None


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("autodoc-process-signature", without_fields)
