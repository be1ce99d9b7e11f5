"""The site that `make docs` builds: these pages, the docstrings and examples/gallery."""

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

autodoc_typehints = "none"  # The docstrings give the types, in words.
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples/gallery",
    "gallery_dirs": "gallery",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
}

html_theme = "pydata_sphinx_theme"
html_title = f"tailshrink {release}"
html_show_sourcelink = False
html_sidebars = {"index": []}
