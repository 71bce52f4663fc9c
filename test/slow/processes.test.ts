import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { BIN, workspace } from '../helpers.js';

const { folder, json, oracle, path, write } = workspace();

/** A subject that refuses every request, after running `onMalloc`. */
function subject(name, onMalloc) {
  const source = `
    const fs = require('node:fs');
    require('node:readline').createInterface(process.stdin).on('line', (line) => {
      const [request, size] = line.split(' ');
      if (request === 'hello') return console.log('heap-oracle 1 allocator\\nname ${name}\\noffers malloc free fill verify reset\\nready');
      if (request === 'malloc') { ${onMalloc} }
      console.log(request === 'malloc' ? 'ok null' : 'ok');
    });`;
  return `"${process.execPath}" ${write(`${name}.cjs`, source)}`;
}

const linesOf = ({ file }) => JSON.parse(readFileSync(path(file), 'utf8')).case.lines;
/** A killed process that nobody has reaped yet still takes signals, so its state is read instead. */
const isRunning = (pid) => existsSync(`/proc/${pid}/stat`) && !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));

test('a crash is a violation, shrunk, with its stderr shown as text', () => {
  const command = subject(
    'crashes',
    "if (size > 7) { console.error('\\x1b[31mit went wrong'); process.kill(process.pid, 'SIGSEGV'); }",
  );
  const { violations } = json(['check', '--exec', command, '--seed', '1', '--runs', '3']);
  expect(violations).toMatchObject([
    { rule: 'subject.never-crashes', explanation: expect.stringContaining('SIGSEGV') },
  ]);
  expect(linesOf(violations[0])).toEqual(['malloc a 8']);
  expect(oracle(['replay', violations[0].file, '--exec', command]).stdout).toContain('| \\x1b[31mit went wrong');
  expect(oracle(['replay', violations[0].file])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('--module or --exec'),
  });
});

test('a hang is a violation, shrunk', () => {
  const { violations } = json([
    'check',
    '--exec',
    subject('hangs', 'while (size > 7);'),
    '--seed',
    '1',
    '--timeout',
    '300ms',
  ]);
  expect(violations.map((violation) => [violation.rule, ...linesOf(violation)])).toEqual([
    ['subject.never-hangs', 'malloc a 8'],
  ]);
});

test.each([
  ['./no-such-program', 'could not be started'],
  ['echo "hello there"; sleep 5', 'the subject answered "hello there"'],
  ['echo "heap-oracle 2 allocator"; sleep 5', 'protocol version 1'],
  [() => subject('spent', "console.error('no room for tables'), process.exit(113);"), 'adapter gave up: no room'],
  [() => subject('chatty', "console.log('debug: 42');"), 'the subject answered "debug: 42"'],
  [() => subject('wordy', "return console.log('ok banana');"), 'the subject answered "ok banana"'],
  [() => subject('endless', "return process.stdout.write('x'.repeat(3e6));"), 'a line may have 1048576 bytes'],
])('a subject that does not start or speak the protocol exits 3: %#', (command, message) => {
  expect(json(['check', '--exec', typeof command === 'string' ? command : command()])).toMatchObject({
    status: 3,
    error: expect.stringContaining(message),
  });
});

test.skipIf(process.platform !== 'linux').each([
  ['SIGINT', '1'],
  ['SIGTERM', '2'],
])('no process outlives %s with %s jobs', async (signal, jobs) => {
  const pids = `pids-${jobs}`;
  const command = subject(
    `lingers-${jobs}`,
    `fs.appendFileSync('${pids}', process.pid + ' ' + require('node:child_process').spawn('sleep', ['100']).pid + ' '); for (;;);`,
  );
  const running = spawn(process.execPath, [BIN, 'check', '--exec', command, '--jobs', jobs, '--timeout', '60'], {
    cwd: folder,
  });
  const started = () => readFileSync(path(pids), 'utf8').trim().split(' ');
  await vi.waitFor(() => expect(started().filter(isRunning)).toHaveLength(2 * jobs), { timeout: 60_000 });
  running.kill(signal);
  await once(running, 'exit');
  await vi.waitFor(() => expect(started().filter(isRunning)).toEqual([]), { timeout: 10_000 });
});

test("a module's own output and exit do not disturb the command", () => {
  const source =
    "export default { kind: 'allocator', name: 'rude', open: () => ({ malloc() { console.log('noise'); process.exit(0); }, free() {}, bytes() {} }) };";
  expect(json(['check', '--module', write('rude.mjs', source), '--runs', '1', '--seed', '1'])).toMatchObject({
    status: 1,
    violations: [{ rule: 'subject.never-crashes' }],
  });
});
