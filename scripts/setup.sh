# The set-up that the scripts share. A script sources this file, which moves to the root of the checkout and puts the
# workspace's commands (tsx, jest, ...) on the PATH, and then calls the steps it needs:
#
#   source "$(dirname "$0")/setup.sh"
#   ensure_dependencies    # the npm packages; it compiles nothing
#   ensure_addon           # the zookeeper addon, for the native driver
#   ensure_zookeeper       # a server for startZooKeeper
#   ensure_other_clients   # Curator and kazoo
#
# Each step is quick when there is nothing to do, and prints only to stderr.

set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
PATH="$PWD/node_modules/.bin:$PATH"

say() { printf '==> %s\n' "$*" >&2; }
fail() {
  printf 'error: %s\n' "$*" >&2
  exit 1
}
has() { type -P "$1" >/dev/null; }

has node || fail 'Node.js was not found. Install version 20.5 or later.'
node -e 'const [major, minor] = process.versions.node.split(".").map(Number); process.exit(major * 1000 + minor < 20005 ? 1 : 0)' ||
  fail "Node.js $(node --version) is too old. Install version 20.5 or later."

# Runs the version of pnpm that package.json pins. An old corepack is there but cannot verify today's signatures.
pnpm() {
  export COREPACK_ENABLE_DOWNLOAD_PROMPT=0
  if has corepack && corepack pnpm --version >/dev/null 2>&1; then
    corepack pnpm "$@"
  elif has npx; then
    npx --yes "$(node -p 'require("./package.json").packageManager')" "$@"
  else
    fail 'Neither corepack nor npx was found. Install npm, which comes with Node.js.'
  fi
}

# Installs Debian packages, or returns 1 where apt is missing or would need a password.
apt_install() {
  local as_root=(env DEBIAN_FRONTEND=noninteractive)
  has apt-get || return 1
  if [ "$EUID" -ne 0 ]; then
    has sudo && sudo -n true 2>/dev/null || return 1
    as_root=(sudo -n "${as_root[@]}")
  fi
  say "Installing with apt, which can take a minute: $*"
  # One unreachable source fails the update, and need not fail the install.
  "${as_root[@]}" apt-get -qq update </dev/null >&2 || true
  "${as_root[@]}" apt-get -qq -y -o DPkg::Lock::Timeout=120 --no-install-recommends install "$@" </dev/null >/dev/null
}

ensure_dependencies() {
  if cmp -s pnpm-lock.yaml node_modules/.pnpm/lock.yaml; then return; fi
  say 'Installing the dependencies with pnpm.'
  pnpm install --frozen-lockfile --prod=false --config.confirmModulesPurge=false --reporter=append-only </dev/null >&2
}

ADDON=packages/native/node_modules/zookeeper
addon_loads() { node -e "require('./$ADDON')" >/dev/null 2>&1; }

ensure_addon() {
  if addon_loads; then return; fi
  { has python3 && has make && has c++; } || apt_install python3 make g++ || true
  say 'Compiling the zookeeper addon, for the native driver: about a minute.'
  (cd -P "$ADDON" && npm run install </dev/null >&2) && addon_loads ||
    fail 'The zookeeper addon could not be built. It needs python3, make and a C++ compiler.'
}

# The tests' switch. It reaches every Node process that a script starts.
case "${RXKEEPER_TEST_DRIVER:-wire}" in
  wire) ;;
  native)
    ensure_dependencies
    ensure_addon
    export NODE_OPTIONS="${NODE_OPTIONS:-} --require \"$PWD/integration/support/native-hook.js\""
    ;;
  *) fail 'RXKEEPER_TEST_DRIVER must be wire or native.' ;;
esac

ensure_zookeeper() {
  local problem
  say 'Checking that a ZooKeeper server starts.'
  if problem=$(tsx scripts/try-server.ts 2>&1); then return; fi
  [ -z "${ZOOKEEPER_HOME:-}" ] || fail "$problem"
  say "None does, so Debian's package is needed."
  apt_install zookeeper || fail "$problem"
  problem=$(tsx scripts/try-server.ts 2>&1) || fail "$problem"
}

# Without them the script goes on, and whatever needs them fails.
ensure_other_clients() {
  local missing=()
  [ -e /usr/share/java/zookeeper.jar ] || missing+=(libzookeeper-java)
  [ -e /usr/share/java/curator-recipes.jar ] || missing+=(libcurator-recipes-java)
  [ -e /usr/share/java/curator-x-discovery.jar ] || missing+=(libcurator-discovery-java)
  /usr/bin/python3 -c 'import kazoo' 2>/dev/null || missing+=(python3-kazoo)
  has javac || missing+=(default-jdk-headless)
  [ ${#missing[@]} -eq 0 ] || apt_install "${missing[@]}" ||
    say "What runs Curator or kazoo will fail without these Debian packages: ${missing[*]}"
}
