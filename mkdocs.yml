site_name: metagreedy
strict: true
exclude_docs: |
  site/hooks.py
  __pycache__
hooks: [docs/site/hooks.py]
validation: {omitted_files: warn, anchors: warn, unrecognized_links: warn}

theme:
  name: material
  font: false # Web fonts would need a network.
  features: [navigation.sections, navigation.footer, content.code.copy]

extra_css: [site/wide.css]

extra:
  generator: false
  # The offline plugin fetches a script of this name from the web, unless it is given one.
  polyfills: [site/iframe-worker.js]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list
            extensions: [docs/site/hooks.py:PlainDocstrings]

nav:
  - Overview: index.md
  - Installing: install.md
  - Tutorials:
      - Depots and mobile units: tutorials/depots.md
      - A recommendation slate: tutorials/slate.md
      - A chain-wide range: tutorials/range.md
  - Jobs:
      - Learning a core: guide.md
      - Choosing ahead: ahead.md
      - Assortments: assortments.md
      - Evaluating and tuning: evaluation.md
      - Solving one problem: optimizers.md
      - Siting in Python: siting.md
      - Market share: market-share.md
      - Siting from files: select.md
      - Exploring plans on a map: explore.md
      - Summarising and re-ranking: vectors.md
      - Serving over HTTP: service.md
      - Training on a cluster: cluster.md
  - Reference:
      - Glossary: glossary.md
      - Python API: reference.md
      - Command line: cli.md
      - Objectives: objectives.md
      - Reading data: data.md
      - Model file: model-format.md
  - Background:
      - Coming from other libraries: migrating.md
      - How training works: training.md
      - Benchmarks: benchmarks.md
      - The paper: paper.md
      - Architecture: architecture.md
      - Changelog: changelog.md
