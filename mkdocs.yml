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
      - From DEAP, pymoo or an earlier release: migrating.md
  - Posing a problem:
      - Your function: own-problem.md
      - Variables: variables.md
      - Constraints: constraints.md
      - Failures: failures.md
      - Noise: noise.md
  - Running it:
      - Starting: starting.md
      - Stopping: stopping.md
      - State files: state-files.md
      - Parallel runs: parallel.md
      - Reading a result: solutions.md
      - When the front looks wrong: troubleshooting.md
  - Other ways to run:
      - In a DEAP program: deap.md
      - Ask and tell: ask-and-tell.md
      - Commands: commands.md
      - Microgrid: microgrid.md
  - Background:
      - Results: results.md
      - Comparisons: comparisons.md
      - Benchmark problems: problems.md
      - The searches: learning.md
      - The paper's algorithm: algorithm.md
  - Reference:
      - The library: reference.md
      - Studies, indicators, plots: reference-studies.md
      - Problems and the microgrid: reference-problems.md
      - Parameters: parameters.md
      - Glossary: glossary.md
  - Contributing: contributing.md
