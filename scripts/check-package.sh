#!/usr/bin/env bash
# Packs the package, installs it in every supported way, and runs its prebuild on other versions of Node.
#
#   scripts/check-package.sh [VERSION...]    default: the oldest and the newest that are supported
set -euo pipefail
cd "$(dirname "$0")/.."
versions=("$@")
[ $# -gt 0 ] || versions=(20.19.2 26)

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
tarball=$work/$(npm pack --silent --pack-destination "$work" | tail -n 1)

npx publint --strict "$tarball"
npx attw "$tarball"
CITRINE_TARBALL=$tarball node test/package/install.js

tar -xzf "$tarball" -C "$work"
platform=$(node -p 'process.platform + "-" + process.arch')
for version in "${versions[@]}"; do
  prefix=$PWD/.cache/node-$version
  npm install --silent --no-save --prefix "$prefix" "node-$platform@$version"
  echo "The prebuild on Node $("$prefix/node_modules/.bin/node" --version)"
  PATH=$prefix/node_modules/.bin:$PATH CITRINE_ADDON=$work/package/prebuilds/$platform/citrine.node \
    node test/run.js test/engines/*.test.js test/native/*.test.js test/pool/*.test.js
done
