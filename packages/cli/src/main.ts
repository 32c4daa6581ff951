#!/usr/bin/env node
import { explain } from './failure';
import { note } from './output';
import { run } from './run';

// Node would print both as they are, and their messages can hold names from the server.
process.removeAllListeners('warning').on('warning', ({ message }) => note(`warning: ${message}`));
process.on('uncaughtException', (error) => process.exit(explain(error)));
process.stderr.on('error', () => undefined);

void run(process.argv.slice(2)).then((status) => (process.exitCode = status));
