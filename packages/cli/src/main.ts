#!/usr/bin/env node
console.log('rxkeeper has no commands yet.');
