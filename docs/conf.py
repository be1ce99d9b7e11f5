"""The site that `make docs` builds: these pages, the docstrings and examples/gallery."""

import re

import tailshrink

project, author = "tailshrink", "The tailshrink developers"
copyright = author
release = tailshrink.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "myst_parser",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["site/templates"]
exclude_patterns = ["site/templates"]
default_role = "literal"
myst_heading_anchors = 3
suppress_warnings = ["ref.ref"]  # Inherited docstrings point into scikit-learn's own site.

autodoc_typehints = "none"  # The docstrings give the types, in words.
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples/gallery",
    "gallery_dirs": "gallery",
    "backreferences_dir": "reference/examples",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
}

html_theme = "pydata_sphinx_theme"
html_title = f"tailshrink {release}"
html_show_sourcelink = False
html_static_path, html_css_files = ["site/static"], ["wider.css"]
html_theme_options = {"secondary_sidebar_items": {"[!g]**": ["page-toc"], "gallery/*": []}}
html_sidebars = {"index": []}


def escape_shapes(app, what, name, obj, options, lines):
    """In a shape such as (n_rows, rank_), reStructuredText would take `rank_` for a link."""
    for position, line in enumerate(lines):
        names, colon, kind = line.partition(" : ")
        lines[position] = names + colon + re.sub(r"_(?=[,)])", r"\\_", kind)


def setup(app):
    app.connect("autodoc-process-docstring", escape_shapes, priority=400)  # Before numpydoc.
