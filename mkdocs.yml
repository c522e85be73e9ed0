# Zensical builds the site from this file.
site_name: metagreedy
strict: true
exclude_docs: |
  site/*.py
  __pycache__
validation: {omitted_files: warn, anchors: warn, unrecognized_links: warn}

theme:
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
            extensions: [docs/site/docstrings.py:PlainDocstrings]

nav:
  - Overview: index.md
  - Installing: install.md
  - Tutorials:
      - From a street map to a plan: tutorials/streets.md
      - A grocer's range: tutorials/range.md
      - Depots and mobile units: tutorials/depots.md
      - A recommendation slate: tutorials/slate.md
  - Guides:
      - Choosing sites from files: select.md
      - Exploring plans on a map: explore.md
      - Choosing sites in Python: siting.md
      - Winning market share: market-share.md
      - Planning assortments: assortments.md
      - Solving one problem: optimizers.md
      - Learning a core: guide.md
      - Choosing ahead: ahead.md
      - Evaluating and tuning: evaluation.md
      - Summarising and re-ranking: vectors.md
      - The command line: cli.md
      - Serving over HTTP: service.md
      - Training on a cluster: cluster.md
  - Reference:
      - Glossary: glossary.md
      - Python API: reference.md
      - Commands and flags: flags.md
      - Objectives: objectives.md
      - Reading data: data.md
      - Files for siting: siting-files.md
      - HTTP: http.md
      - Model file: model-format.md
      - Coming from other libraries: migrating.md
  - Methods:
      - How the search works: methods/search.md
      - How sites are chosen: methods/siting.md
      - How training works: methods/training.md
      - How forecasts are made: methods/forecasts.md
      - How models are judged: methods/evaluation.md
      - How vectors are chosen: methods/vectors.md
  - Background:
      - Benchmarks: benchmarks.md
      - The paper: paper.md
      - Architecture: architecture.md
      - Changelog: changelog.md
