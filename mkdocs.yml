site_name: gpumorph
site_dir: build/site
use_directory_urls: false
exclude_docs: |
  hooks.py
  __pycache__/
hooks: [docs/hooks.py]

theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2

markdown_extensions: [pymdownx.highlight, pymdownx.superfences, tables, {toc: {permalink: true}}]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: ["docs/hooks.py:CompletedDocstrings"]
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            show_root_heading: true
            show_signature_annotations: true
            separate_signature: true
            show_source: false
            show_bases: false
            inherited_members: true
            filters: ["!^_"]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start: index.md
  - Tutorial: tutorial.md
  - How-tos:
      - how-to/nuclei.md
      - how-to/ct.md
      - how-to/pores.md
      - how-to/pages.md
      - how-to/maps.md
      - how-to/pytorch.md
      - recipes.md
      - coming-from.md
      - gallery.md
  - Reference:
      - conventions.md
      - operators.md
      - segmentation.md
      - measuring-shapes.md
      - missing-data.md
      - fuzzy.md
      - batches.md
      - frameworks.md
      - command.md
      - switching.md
      - cuda.md
      - performance.md
      - benchmarks.md
      - upgrading.md
      - reference/gpumorph.md
      - reference/gpumorph.regions.md
      - reference/gpumorph.fuzzy.md
      - reference/types.md
  - Internals:
      - CONTRIBUTING.md
      - architecture.md
      - cuda-kernels.md
      - row-programs.md
      - simgpu.md
      - cost-meter.md
