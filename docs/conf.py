"""Sphinx settings. The build runs every tutorial offline; browsers fetch MathJax for formulas."""

from pylops_dadcf import __version__ as release

project = "pylops_dadcf"
copyright = "the pylops_dadcf developers"
html_title = f"{project} {release}"

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_build"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
# Wide tables and code need the room of the second sidebar.
html_theme_options = {"header_links_before_dropdown": 3, "secondary_sidebar_items": []}
html_sidebars = {"index": []}

sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "gallery",
    "subsection_order": [f"../tutorials/{name}" for name in ("frames", "composing", "restoring")],
    "nested_sections": False,
    "filename_pattern": r"\d\d_",
    "within_subsection_order": "FileNameSortKey",
    "remove_config_comments": True,
    "download_all_examples": False,
    "abort_on_example_error": True,
}
