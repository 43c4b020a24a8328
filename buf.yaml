version: v2
modules:
  - path: proto
lint:
  use:
    - STANDARD
  except:
    # The directory is named for the Python package that protoc generates from it.
    - PACKAGE_DIRECTORY_MATCH
breaking:
  use:
    - FILE
