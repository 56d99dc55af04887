site_name: deap-trust
site_description: Multi-objective optimisation with hundreds to thousands of variables
strict: true
use_directory_urls: false  # so that the site can be opened from a folder
exclude_docs: tools/
hooks: [docs/tools/site_hooks.py]
extra_css: [site.css]
watch: [README.md, examples]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the system's fonts: none is fetched from elsewhere
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight, toc.follow]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

nav:
  - Home: index.md
  - Getting started:
      - Tutorial: tutorial.md
      - Gallery: gallery.md
      - From DEAP or pymoo: migrating.md
  - Guides:
      - Your own problem: own-problem.md
      - When the front looks wrong: troubleshooting.md
      - Parallel runs: parallel.md
      - Commands: commands.md
      - Microgrid: microgrid.md
      - Comparisons: comparisons.md
  - Background:
      - Results: results.md
      - Learning: learning.md
      - Algorithm: algorithm.md
      - Benchmark problems: problems.md
  - Reference:
      - The library: reference.md
      - Studies, indicators, plots: reference-studies.md
      - Problems and the microgrid: reference-problems.md
      - Parameters: parameters.md
      - Glossary: glossary.md
  - Contributing: contributing.md
