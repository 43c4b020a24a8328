# Publishes a tag such as v0.2.0. RELEASING.md lists what the repository must have for it.
name: Release

on:
  push: {tags: ["v*"]}

permissions:
  contents: read

env:
  REGISTRY: ${{ vars.IMAGE_REGISTRY }}

jobs:
  tests:
    uses: ./.github/workflows/tests.yml

  wheel:
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    outputs:
      version: ${{ steps.version.outputs.version }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with: {python-version: "3.11"}
      - run: pip install "$(grep '^uv==' requirements.lock)"
      - run: uv build --out-dir dist
      - name: Check the tag against the package and the chart
        id: version
        run: |
          version=${GITHUB_REF_NAME#v}
          fail() { echo "::error::$1"; exit 1; }
          [[ $REGISTRY == */* ]] || fail "Set the variable IMAGE_REGISTRY to HOST/OWNER."
          compgen -G "dist/clearhouse-$version-*.whl" || fail "The package is not at $version."
          for field in version appVersion; do
            [[ $(yq ".$field" deploy/clearhouse/Chart.yaml) == "$version" ]] ||
              fail "The chart's $field is not $version."
          done
          echo "version=$version" >> "$GITHUB_OUTPUT"
      - name: Install the wheel with its locked dependencies, for the SBOM
        run: uv pip install --target installed --constraint requirements.lock dist/*.whl
      - uses: anchore/sbom-action@v0
        with:
          path: installed
          output-file: clearhouse-wheel.spdx.json
          upload-artifact: false
          upload-release-assets: false
      - uses: actions/upload-artifact@v4
        with: {name: packages, path: dist}
      - uses: actions/upload-artifact@v4
        with: {name: wheel-sbom, path: clearhouse-wheel.spdx.json}

  image-and-chart:
    needs: [tests, wheel]
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    permissions: {contents: read, packages: write}
    env:
      VERSION: ${{ needs.wheel.outputs.version }}
    steps:
      - uses: actions/checkout@v5
      - uses: azure/setup-helm@v4
      - uses: docker/setup-qemu-action@v3
      - uses: docker/setup-buildx-action@v3
      - name: Log in to the registry
        env:
          USERNAME: ${{ secrets.REGISTRY_USERNAME || github.actor }}
          PASSWORD: ${{ secrets.REGISTRY_PASSWORD || github.token }}
        run: |
          docker login "${REGISTRY%%/*}" --username "$USERNAME" --password-stdin <<< "$PASSWORD"
          helm registry login "${REGISTRY%%/*}" --username "$USERNAME" --password-stdin <<< "$PASSWORD"
      - uses: docker/build-push-action@v6
        with:
          context: .
          file: deploy/Dockerfile
          platforms: linux/amd64,linux/arm64
          tags: ${{ env.REGISTRY }}/clearhouse:${{ env.VERSION }}
          labels: org.opencontainers.image.source=${{ github.server_url }}/${{ github.repository }}
          push: true
          sbom: true
          provenance: mode=max
      - name: Take the SBOM from the image
        run: |
          docker buildx imagetools inspect "$REGISTRY/clearhouse:$VERSION" \
            --format '{{ json (index .SBOM "linux/amd64").SPDX }}' > clearhouse-image.spdx.json
      - name: Publish the chart, with that image as its default
        run: |
          sed -i "s|^  repository: clearhouse$|  repository: $REGISTRY/clearhouse|" \
            deploy/clearhouse/values.yaml
          helm package deploy/clearhouse
          helm push "clearhouse-$VERSION.tgz" "oci://$REGISTRY/charts"
      - uses: actions/upload-artifact@v4
        with:
          name: image-and-chart
          path: |
            clearhouse-image.spdx.json
            clearhouse-*.tgz

  # After the image, since a package index never takes the same version twice.
  package:
    needs: image-and-chart
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    environment: release
    permissions: {id-token: write}
    steps:
      - uses: actions/download-artifact@v5
        with: {name: packages, path: dist}
      - uses: pypa/gh-action-pypi-publish@release/v1

  announce:
    needs: package
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions: {contents: write}
    steps:
      - uses: actions/download-artifact@v5
        with: {pattern: "{packages,wheel-sbom,image-and-chart}", path: files, merge-multiple: true}
      - env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: gh release create "$GITHUB_REF_NAME" files/* --verify-tag --generate-notes
