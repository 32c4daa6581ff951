packages:
  - packages/*
# An install from a git URL installs this workspace, so nothing is compiled here. scripts/setup.sh builds the addon.
ignoredBuiltDependencies:
  - '@parcel/watcher'
  - cpu-features
  - esbuild
  - kerberos
  - protobufjs
  - ssh2
  - unrs-resolver
  - zookeeper
