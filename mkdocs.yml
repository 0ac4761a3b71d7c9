site_name: fdtest-jax
strict: true
exclude_docs: "*.py"
nav:
  - Start: index.md
  - Tutorials: [first-test.md, choosing.md, deciding.md, bank.md, hub.md, maps.md, studies.md]
  - Reference: [data.md, results.md, scores.md, method.md, sweeps.md, core.md, api.md, glossary.md]
  - architecture.md
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
theme:
  name: readthedocs
  highlightjs: false # which would load from another site
extra_css: [tables.css]
markdown_extensions: [tables, pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/docstrings.py]
            docstring_style: null
            heading_level: 3
            members_order: source
            filters: ["!^_"]
            show_labels: false
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
