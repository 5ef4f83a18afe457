site_name: matchgym
site_description: A test bed for online metric matching with costly predictions
site_dir: build/site
use_directory_urls: false
exclude_docs: |
  scripts/
hooks:
  - docs/scripts/site_hooks.py

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    primary: blue grey

extra_css:
  - site.css

markdown_extensions:
  - tables
  - toc:
      permalink: true
      toc_depth: 3
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home: index.md
  - The problem: problem.md
  - Tutorial: tutorial.md
  - Bring your own:
      - A policy: guides/policy.md
      - A network: guides/network.md
      - A workload or an adversary: guides/workload.md
      - An oracle: guides/oracle.md
      - Data: data.md
  - Environments:
      - What they share: environments.md
      - Generated instances: environments/generated.md
      - Booked: environments/booked.md
      - Your data: environments/data.md
      - The stars: environments/stars.md
      - The chase: environments/chase.md
  - Policies:
      - Baselines: baselines.md
      - Shipped networks: learned.md
      - Training recipes: training.md
  - Measuring:
      - Benchmarking: benchmarking.md
      - Stress-testing: adversaries.md
      - The suite: suite.md
      - Pictures: pictures.md
  - Figures:
      - Leaderboard: leaderboard.md
      - Results and speed: results.md
  - Reference: reference.md
  - Development:
      - Architecture: architecture.md
      - Contributing: contributing.md
