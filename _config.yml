title: Estimating credit correlation
author: The credit-lib authors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", _build]
execute:
  execute_notebooks: "off"  # `credit-lib build` runs the chapters through papermill first.
  stderr_output: remove
# The build fills in `repository` and `launch_buttons` from the git remote; see docs/publishing.md.
launch_buttons:
  binderhub_url: ""
html:
  extra_footer: Code and text are under the MIT licence. It does not cover third parties' figures or the papers' printed values.
parse:
  myst_enable_extensions: [amsmath, colon_fence, dollarmath]
sphinx:
  extra_extensions:
    - credit_lib.book.pages
    - sphinx-mathjax-offline
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
  config:
    autodoc_member_order: bysource
    autodoc_typehints: none
    default_role: code
    myst_heading_anchors: 3
    napoleon_custom_sections: [[Attributes, params_style]]
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    nb_render_markdown_format: myst
    suppress_warnings: [mystnb.unknown_mime_type]  # Sliders also carry Plotly's format, for JupyterLab.
