site_name: walkcensus
site_description: The size and make-up of a live network, from a polite sample of it
site_dir: build/site
theme:
  name: readthedocs
  highlightjs: false
exclude_docs: |
  *.py
  __pycache__/
markdown_extensions:
  - attr_list
  - pymdownx.superfences
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
nav:
  - Home: index.md
  - tutorial.md
  - recipes.md
  - Networks:
      - wikipedia.md
      - subjects.md
      - websites.md
      - apis.md
      - files.md
      - politeness.md
  - Questions:
      - re-analysis.md
      - text.md
      - external-links.md
      - history.md
      - labels.md
  - Reference:
      - results.md
      - commands.md
      - python.md
      - warnings.md
      - limits.md
      - run-file.md
      - lab.md
      - method.md
      - paper.md
  - Measurements:
      - measurements/index.md
      - measurements/sweep.md
      - measurements/wikis.md
      - measurements/content.md
      - measurements/wikitext.md
      - measurements/sites.md
      - measurements/walk.md
      - measurements/labels.md
      - measurements/judges.md
      - measurements/subjects.md
      - measurements/lists.md
      - measurements/dead-links.md
      - measurements/speed.md
  - Development:
      - architecture.md
      - contributing.md
