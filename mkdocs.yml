site_name: ssadist
site_description: Singular Spectrum Analysis for collections of series and gridded fields
use_directory_urls: false  # so that the built pages also work without a server
strict: true
hooks:
  - docs/hooks.py
exclude_docs: |
  *.py
  __pycache__/
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md, ssadist]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the pages load nothing from other sites
  features: [content.code.copy, navigation.sections, navigation.footer]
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
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true

# docs/hooks.py adds any other page of docs/ to "User guide", and the generated pages to "Reference".
nav:
  - README.md
  - Getting started:
      - ssa.md
      - field.md
      - table.md
      - rssa.md
  - User guide:
      - choosing.md
      - auto.md
      - channels.md
      - report.md
      - forecasts.md
      - files.md
      - clusters.md
  - Methods and evidence:
      - methods.md
      - performance.md
      - reproduction.md
  - Reference:
      - Overview: reference.md
      - glossary.md
      - store-format.md
      - CHANGELOG.md
  - Development:
      - architecture.md
      - CONTRIBUTING.md
