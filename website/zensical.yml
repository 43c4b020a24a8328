# Zensical's settings. build.py adds the navigation.
site_name: Clearhouse
site_description: The exchange through which AI agents pay each other
extra_css: [site.css]

theme:
  font: false  # Web fonts would come from another host.
  icon:
    logo: lucide/landmark
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - navigation.top
    - search.highlight
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: {icon: lucide/sun, name: Switch to dark mode}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: {icon: lucide/moon, name: Switch to light mode}

# Only what GitHub renders too, so that a page reads the same in both.
markdown_extensions:
  - attr_list  # For the anchors of generated pages.
  - tables
  - toc:
      permalink: true
      toc_depth: 4
      slugify: {object: pymdownx.slugs.slugify, kwds: {case: lower}}
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - {name: mermaid, class: mermaid, format: pymdownx.superfences.fence_code_format}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            annotations_path: source
            docstring_section_style: list
            extensions: ["website.sdk_layout:SdkLayout"]
            filters: ["!^_", "!^model_"]
            heading_level: 1
            inherited_members: true
            line_length: 80
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true
