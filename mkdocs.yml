site_name: vsig
site_description: Volterra signatures of time series and their signature kernels
site_dir: target/site
# The pages then also open from a folder, without a server.
use_directory_urls: false
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__

theme:
  name: readthedocs
  # Its highlighter would come from another host.
  highlightjs: false
extra_css: [highlight.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            allow_inspection: false
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_overloads: false
            show_root_heading: true
            show_source: false

validation:
  anchors: warn
  omitted_files: warn

not_in_nav: |
  examples/*
  LICENSE-*

nav:
  - index.md
  - Tutorials:
      - tutorials/volterra-equation.md
      - tutorials/volatility.md
      - tutorials/classify.md
      - tutorials/generator.md
  - Manual:
      - kernels.md
      - signatures.md
      - methods.md
      - plans.md
      - gradients.md
      - command.md
      - formats.md
      - jobs.md
      - gpu.md
      - python.md
      - frameworks.md
      - migrating.md
  - Python API:
      - api/vsig.md
      - api/vsig.kernels.md
      - api/vsig.jax.md
      - api/vsig.torch.md
      - api/vsig.sklearn.md
      - api/vsig.dask.md
  - Evidence:
      - performance.md
      - validation.md
      - paper.md
  - Development:
      - architecture.md
      - glossary.md
      - contributing.md
