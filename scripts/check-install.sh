#!/usr/bin/env bash
# Installs bscale in each way that the README gives, with the Node and npm on the PATH, and uses it.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
export BSCALE_HOME=$work/home
trap '[ -z "${bscale:-}" ] || "$bscale" daemon stop >/dev/null; rm -rf "$work"' EXIT

assert_equal() {
  [ "$1" = "$2" ] || { echo "expected '$2', got '$1'" >&2; exit 1; }
}

# A warning about install scripts would make a newcomer think that the install went wrong.
install_without_warning() {
  npm install "$@" 2>&1 | tee "$work/install.log"
  ! grep -q 'npm warn install-scripts' "$work/install.log"
}

check_installation() {
  bscale=$1
  assert_equal "$("$bscale" run --launcher native --no-progress 'echo {}' ::: native)" native
  assert_equal "$("$bscale" run --launcher execa --no-progress 'echo {}' ::: execa)" execa
  "$bscale" generate uniform --jobs 2 --scale 0.01 --runnable | "$bscale" run - --quiet
  "$bscale" report --html "$work/report.html" >/dev/null
  "$bscale" wait "$("$bscale" add true)"
  "$bscale" daemon stop
}

cd "$work"
tarball=$work/$(cd "$root" && npm pack --silent --pack-destination "$work" | tail -n 1)

echo "== Node $(node --version), npm $(npm --version): linked to a clone"
(cd "$root" && install_without_warning --global --prefix "$work/linked" --ignore-scripts .)
check_installation "$work/linked/bin/bscale"

echo '== from a tarball'
install_without_warning --global --prefix "$work/packed" --ignore-scripts "$tarball"
check_installation "$work/packed/bin/bscale"

echo '== from a git URL of HEAD'
# Without --install-links, npm links to a temporary clone and then deletes it.
url=git+file://$root
install_without_warning --global --prefix "$work/cloned" --install-links --allow-git=all \
  --allow-scripts="koffi,$url" "$url"
check_installation "$work/cloned/bin/bscale"

echo '== as a dependency of a strict TypeScript program'
echo '{ "private": true, "type": "module", "allowScripts": { "better-sqlite3": false, "koffi": false } }' >package.json
get_version() { node -p "require('$root/node_modules/$1/package.json').version"; }
npm install --ignore-scripts "typescript@$(get_version typescript)" "@types/node@$(get_version @types/node)"
npm install "$tarball"
check_installation "$work/node_modules/.bin/bscale"
cp "$root/test/install/program.ts" .
# The package's own declarations are checked too, since they might need types that only its developers have.
npx tsc --strict --exactOptionalPropertyTypes --skipLibCheck false --module nodenext --target esnext --types node program.ts
node program.js
