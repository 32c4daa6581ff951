packages:
  - packages/*
onlyBuiltDependencies:
  - zookeeper
ignoredBuiltDependencies:
  - '@parcel/watcher'
  - cpu-features
  - esbuild
  - protobufjs
  - ssh2
  - unrs-resolver
