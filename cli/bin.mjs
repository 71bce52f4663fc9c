#!/usr/bin/env node
import { spawn } from 'node:child_process';
import { totalmem } from 'node:os';

// A large file needs more room than Node's defaults give, and these flags can only be set before it starts.
const isTuned = `${process.execArgv} ${process.env.NODE_OPTIONS}`.includes('-space-size');
if (isTuned || !['run', 'compact'].includes(process.argv[2])) await import('../dist/cli/main.js');
else {
  const megabytes = Math.floor((0.75 * Math.min(totalmem(), process.constrainedMemory() || totalmem())) / 2 ** 20);
  const flags = ['--max-semi-space-size=64', '--heap-growing-percent=60', `--max-old-space-size=${megabytes}`];
  const child = spawn(process.execPath, [...process.execArgv, ...flags, ...process.argv.slice(1)], {
    stdio: 'inherit',
  });
  for (const signal of ['SIGHUP', 'SIGINT', 'SIGTERM']) process.on(signal, () => child.kill(signal));
  child.on('exit', (status, signal) => {
    if (signal)
      console.error(`heap-oracle: ended by ${signal}; a file this large may need more than this machine's memory`);
    process.exit(status ?? 2);
  });
}
