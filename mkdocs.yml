site_name: skrank
site_description: Lexical ranking for Python, as scikit-learn estimators
site_dir: build/site
strict: true
use_directory_urls: false  # so that the pages open from disk too

nav:
  - Home: index.md
  - Start:
      - start-experiment.md
      - start-search.md
      - scikit-learn.md
      - choosing.md
      - migrating.md
  - Guides:
      - Searching:
          - guide.md
          - records.md
          - queries.md
          - text.md
          - files.md
          - saving.md
          - applications.md
          - serving.md
          - matching.md
      - Ranking:
          - models.md
          - fusion.md
          - neural.md
          - recipe.md
          - extending.md
      - Experiments:
          - datasets.md
          - evaluation.md
          - tuning.md
          - experiments.md
      - Tools:
          - command-line.md
          - integrations.md
          - distributed.md
  - Reference:
      - reference.md  # docs/site/reference.py adds a page for each name that this lists
      - input-formats.md
      - formats.md
  - Background:
      - speed.md
      - papers.md
      - architecture.md
      - upgrading.md
      - CONTRIBUTING.md

# The linked files of the repository are pages too.
not_in_nav: |
  /benchmarks/
  /examples/
exclude_docs: |
  /site/*
  !/site/style.css

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks:
  - docs/site/repository.py
  - docs/site/reference.py
  - docs/site/formulas.py
  - docs/site/offline.py

theme:
  name: material
  font: false  # The site fetches nothing from elsewhere.
  icon:
    logo: material/text-search
  features: [content.code.copy, navigation.footer, navigation.tabs, navigation.sections]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey}
extra_css: [site/style.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      custom_templates: docs/site/templates
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            # tests/test_reference.py checks the parameters, those of Pydantic's models too.
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            filters: ["!^_", "!_$", "!^[gs]et_(params|output)$"]
            extensions: [griffe_inherited_docstrings]
            inherited_members: true
            heading_level: 1
            merge_init_into_class: true
            separate_signature: true
            line_length: 88
            show_attribute_values: false
            show_bases: false
            show_overloads: false
            show_root_heading: true
            show_source: false
