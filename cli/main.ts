import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Command, CommanderError } from 'commander';
import { SubjectError } from '../properties/engine/dialogue.js';
import { PARTIAL_FILES } from '../properties/engine/store.js';
import { printable } from '../properties/report/describe.js';
import { OracleError } from '../spec/errors.js';
import { type Define, examples } from './options.js';
import { EXIT, exit, exitOnSignals, print, printJson, progress, tellSupervisor, warn } from './output.js';

/** Loading them all takes longer than finding an easy bug. */
const COMMANDS: Readonly<Record<string, () => Promise<Define>>> = {
  check: async () => (await import('./commands/check.js')).defineCheck,
  replay: async () => (await import('./commands/replay.js')).defineReplay,
  run: async () => (await import('./commands/run.js')).defineRun,
  compact: async () => (await import('./commands/compact.js')).defineCompact,
  rules: async () => (await import('./commands/rules.js')).defineRules,
  faults: async () => (await import('./commands/faults.js')).defineFaults,
  explore: async () => (await import('./commands/explore.js')).defineExplore,
  vectors: async () => (await import('./commands/vectors.js')).defineVectors,
  init: async () => (await import('./commands/init.js')).defineInit,
};

async function main(): Promise<number> {
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  const program = new Command('heap-oracle')
    .description(
      'An oracle for allocators and garbage collectors. Exit status: 0 all holds, 1 a rule is violated or the run showed too little, 2 bad usage or input, 3 the subject does not start or speak the protocol.',
    )
    .version(version)
    .exitOverride()
    .configureOutput({ outputError: (message) => warn(message.replace(/^error: /, '').trimEnd()) });
  examples(program, 'check', 'init c my-allocator', 'compact app.heapsnapshot --drop 5');
  let status: number = EXIT.holds;
  for (const name of Object.hasOwn(COMMANDS, process.argv[2]) ? [process.argv[2]] : Object.keys(COMMANDS)) {
    const define = await COMMANDS[name]();
    const command = program.command(name);
    define(command, async (action) => {
      const { violated, json, text } = await action();
      progress('');
      await (command.opts().json ? printJson(json) : print(printable(text.join('\n').trimEnd())));
      status = violated ? EXIT.violated : EXIT.holds;
    });
    command.option('--json', 'print one JSON object');
  }
  await program.parseAsync();
  return status;
}

async function statusFor(error: unknown): Promise<number> {
  if (error instanceof CommanderError && error.exitCode === 0) return EXIT.holds;
  const isExpected = error instanceof CommanderError || error instanceof OracleError || error instanceof SubjectError;
  const message = isExpected
    ? error.message
    : `an unexpected error, in heap-oracle or in a subject's own timers:\n${(error as Error)?.stack ?? error}`;
  if (!(error instanceof CommanderError)) warn(message);
  if (process.argv.includes('--json')) await printJson({ error: message.replace(/^error: /, '') });
  if (!isExpected) return EXIT.defect;
  return error instanceof SubjectError ? EXIT.badSubject : EXIT.badInput;
}

exitOnSignals();
PARTIAL_FILES.subscribe((partial) => tellSupervisor({ partial: resolve(partial as string) }));
// A reader such as `head` may leave early.
process.stdout.on('error', () => tellSupervisor({ closed: 1 }));
process.stderr.on('error', () => tellSupervisor({ closed: 2 }));
process.on('disconnect', () => exit(EXIT.defect)).channel?.unref();
process.on('uncaughtException', async (error) => exit(await statusFor(error)));
exit(await main().catch(statusFor));
