site_name: ctspm
theme:
  name: readthedocs
  highlightjs: false
extra_css:
  - style.css
use_directory_urls: false
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions:
  - admonition
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_"]
            heading_level: 3
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - Tutorials:
      - tutorial.md
      - quarterly.md
      - compare.md
      - migrating.md
  - Assessing:
      - data.md
      - choosing.md
      - priors.md
      - life-history.md
      - verdict.md
      - diagnostics.md
      - advice.md
      - report.md
      - ices.md
      - grid.md
      - ensembles.md
      - simulation.md
      - batch.md
  - Models:
      - state-space.md
      - nested-laplace.md
      - aspic.md
      - classic.md
      - bayesian.md
      - jabba-select.md
  - Evidence:
      - validation.md
      - performance.md
      - studies.md
  - Reference:
      - formats.md
      - api.md
      - extending.md
      - contributing.md
