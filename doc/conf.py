"""Sphinx's settings. Build with ``sphinx-build -W doc doc/_build``."""

import mne_gazesync

project = "mne-gazesync"
copyright = "2026, the mne-gazesync contributors"
version = release = mne_gazesync.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
highlight_language = "python"

autodoc_typehints = "none"
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "ignore_repr_types": r"matplotlib\.",
    "matplotlib_animations": False,
    "write_computation_times": False,
    "remove_config_comments": True,
}

html_theme = "pydata_sphinx_theme"
html_title = project
html_show_sourcelink = False
html_static_path = ["_static"]
html_css_files = ["style.css"]
html_theme_options = {
    "header_links_before_dropdown": 6,
    "footer_end": [],
    # Code and tables need the width more than short pages need their contents.
    "secondary_sidebar_items": {"generated/*": ["page-toc"], "benchmarks": ["page-toc"]},
}
html_sidebars = {"index": [], "start": [], "benchmarks": [], "contributing": []}
