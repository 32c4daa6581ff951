import { Worker } from 'node:worker_threads';

for (let thread = 0; thread < 2; thread++) new Worker(new URL('readme.mjs', import.meta.url));
