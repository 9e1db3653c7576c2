site_name: torchadapt
site_description: Teach a speech recogniser your words.
strict: true
theme:
  name: readthedocs
  highlightjs: false  # It would load a script from another site.
extra_css: [style.css]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - toc:
      permalink: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            allow_inspection: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            heading_level: 3
nav:
  - index.md
  - Tutorials:
      - tutorials/whisper.md
      - tutorials/ctc.md
      - tutorials/kaldi.md
  - Guides:
      - guides/which_method.md
      - guides/did_not_help.md
      - Speech:
          - guides/speech.md
          - guides/whisper.md
          - guides/terms.md
          - guides/word_errors.md
          - guides/second_pass.md
          - guides/neural.md
          - guides/finetuning.md
      - Your text:
          - guides/documents.md
          - guides/templates.md
          - guides/languages.md
          - guides/units.md
      - Your own decoder:
          - guides/recipes.md
          - guides/lexicon.md
          - guides/pruning.md
          - guides/python.md
      - Experiments:
          - guides/evaluation.md
          - guides/scale.md
          - guides/sweeps.md
          - guides/gpu.md
  - Reference:
      - reference/glossary.md
      - reference/commands.md
      - reference/api.md
      - Methods:
          - reference/methods/auto.md
          - reference/methods/linear.md
          - reference/methods/gli.md
          - reference/methods/ngram_weighting.md
          - reference/methods/map.md
          - reference/methods/maxent.md
          - reference/methods/selection.md
          - reference/methods/reranking.md
      - Files:
          - reference/input.md
          - reference/audio.md
          - reference/nbest.md
          - reference/spoken.md
          - reference/formats.md
      - reference/compatibility.md
      - reference/architecture.md
  - Results:
      - results/whisper.md
      - results/ctc.md
      - results/second_pass.md
      - results/benchmarks.md
      - results/speed.md
      - results/text.md
      - The papers:
          - results/hsu_glass.md
          - results/chen_huang.md
          - results/alumae_kurimo.md
          - results/shinozaki.md
          - results/yuan.md
