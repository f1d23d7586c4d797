"""Sphinx settings. Neither the build nor the pages need a network."""

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import mpcci

project, release, copyright = "mpcci", mpcci.__version__, "2026, the mpcci maintainers"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "matplotlib.sphinxext.plot_directive",
]
exclude_patterns = ["_build"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "py:obj"
html_theme, html_title, html_math_renderer = "furo", "mpcci", "mathml"
html_static_path, html_css_files = ["_static"], ["manual.css"]

autodoc_default_options = {"members": True}
autodoc_member_order, autodoc_typehints = "bysource", "none"
napoleon_use_ivar = True
napoleon_use_param = False  # or parameters that share a description would each repeat it
toc_object_entries_show_parents = "hide"

plot_formats = [("png", 110)]
plot_html_show_formats = plot_html_show_source_link = False


def write_mathml(translator, node):
    """Browsers draw MathML themselves, so no script has to be fetched."""
    translator.body.append(tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def skip_field(app, what, name, member, skip, options):
    """Leave out a named tuple's fields, which its docstring already lists."""
    return True if (member.__doc__ or "").startswith("Alias for field") else None


def setup(app):
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("autodoc-skip-member", skip_field)
