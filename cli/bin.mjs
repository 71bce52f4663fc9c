#!/usr/bin/env node
// Runs the command in a child, so that it can be stopped in the middle of any computation.
import { spawn, spawnSync } from 'node:child_process';
import { existsSync, rmSync, writeSync } from 'node:fs';
import { constants, totalmem } from 'node:os';
import { fileURLToPath } from 'node:url';

/** How long the child gets to end its own children. */
const GRACE_MS = 400;

// A large file needs more room than Node's defaults give, and these flags can only be set before it starts.
const isTuned = `${process.execArgv} ${process.env.NODE_OPTIONS}`.includes('-space-size');
const megabytes = Math.floor((0.75 * Math.min(totalmem(), process.constrainedMemory() || totalmem())) / 2 ** 20);
const roomy = ['--max-semi-space-size=64', '--heap-growing-percent=60', `--max-old-space-size=${megabytes}`];
const lean = ['--max-semi-space-size=8', '--heap-growing-percent=25', `--max-old-space-size=${megabytes}`];
const flags = isTuned
  ? []
  : (new Map([
      ['run', lean],
      ['compact', roomy],
    ]).get(process.argv[2]) ?? ['--max-semi-space-size=32']);
const main = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));
// npm does not build a clone that is installed by its path.
if (!existsSync(main))
  spawnSync(process.execPath, [fileURLToPath(new URL('bootstrap.mjs', import.meta.url))], { stdio: 'inherit' });
const child = spawn(process.execPath, [...process.execArgv, ...flags, main, ...process.argv.slice(2)], {
  stdio: ['inherit', 'inherit', 'inherit', 'ipc'],
});

const saved = new Set();
let partialFile;
let stoppedBy;
let closedStream;

function stop(signal) {
  stoppedBy ??= signal;
  child.kill('SIGTERM');
  setTimeout(() => child.kill('SIGKILL'), GRACE_MS);
}

function say(message) {
  try {
    writeSync(closedStream === 2 ? 1 : 2, `heap-oracle: ${message}\n`);
  } catch {
    // Nobody is left to hear it.
  }
}

for (const signal of ['SIGHUP', 'SIGINT', 'SIGQUIT', 'SIGTERM']) process.on(signal, () => stop(signal));
child.on('message', (news) => {
  partialFile = news.partial ?? partialFile;
  closedStream ??= news.closed;
  if (news.saved) saved[news.isKept ? 'add' : 'delete'](news.saved);
  if (news.closed === 2) stop('SIGPIPE');
});
child.on('close', (status, signal) => {
  if (partialFile && existsSync(partialFile)) rmSync(partialFile);
  if (signal && !stoppedBy) say(`ended by ${signal}; the input may need more than this machine's memory`);
  if ((stoppedBy || signal || closedStream) && saved.size > 0)
    say(`the best cases so far are in ${[...saved].join(', ')}`);
  process.exit(stoppedBy ? 128 + constants.signals[stoppedBy] : (status ?? 2));
});
