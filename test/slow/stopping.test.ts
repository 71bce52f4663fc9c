import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { BIN, ROOT, workspace } from '../helpers.js';

const { folder, json, path, spawn: run, write } = workspace();

/** A bump allocator as a module, which runs `onMalloc` first. */
const moduleWith = (name, onMalloc, head = '') =>
  write(
    `${name}.mjs`,
    `${head}
    const pause = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
    export const subject = { kind: 'allocator', name: '${name}', limits: { refusesOversize: false }, open() {
      let count = 0;
      return { malloc(size) { ++count; ${onMalloc}; return count * 8192; }, free() {}, fill() {}, verify: () => -1 };
    } };
    export default subject;`,
  );
const slow = moduleWith('slow', 'pause(20); if (count === 200) throw new Error("too many")');
const long = write('long.trace', Array.from({ length: 400 }, (_, index) => `malloc o${index} ${1 + index}`).join('\n'));
const savedIn = (out) =>
  readdirSync(path(out)).map((name) => [name, JSON.parse(readFileSync(path(`${out}/${name}`), 'utf8'))]);

function started(args) {
  const child = spawn(process.execPath, [BIN, ...args], { cwd: folder });
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr'])
    child[stream].on('data', (text) => {
      output[stream] += text;
    });
  const until = async (text) => {
    while (!output.stderr.includes(text)) await once(child.stderr, 'data');
  };
  return { child, output, until };
}

test.each([
  ['SIGINT', 130],
  ['SIGTERM', 143],
])('%s while shrinking leaves the case on disk, and says where', async (signal, status) => {
  const { child, output, until } = started(['check', '--module', slow, '--case', long, '--out', signal]);
  await until('shrinking');
  child.kill(signal);
  expect(await once(child, 'close')).toEqual([status, null]);
  const [[name, saved], ...others] = savedIn(signal);
  expect([saved.notMinimal, saved.violation.rule, others]).toEqual([true, 'subject.never-crashes', []]);
  expect(output.stderr).toContain(`the best cases so far are in ${signal}/${name}`);
});

test('a closed pipe leaves the case on disk, and says where', async () => {
  const quick = moduleWith('quick', 'if (count === 3) throw new Error("third")');
  const { child, output } = started(['check', '--module', quick, '--runs', '5', '--seed', '1', '--out', 'closed']);
  child.stdout.destroy();
  await once(child, 'close');
  expect(output.stderr).toMatch(/the best cases so far are in closed\/never-crashes-\w+\.json/);
});

test('a command that never yields is stopped all the same', async () => {
  const busy = write('busy.mjs', 'import { writeSync } from "node:fs"; writeSync(2, "busy"); for (;;);');
  const { child, until } = started(['check', '--module', busy]);
  await until('busy');
  child.kill('SIGTERM');
  expect(await once(child, 'close')).toEqual([143, null]);
});

test('when the time is up, shrinking ends, the case says that it is not minimal, and the next run goes on with it', () => {
  const source = (pauseMs) => moduleWith('timed', `pause(${pauseMs}); if (count === 60) throw new Error("too many")`);
  const first = json(['check', '--module', source(20), '--case', long, '--runs', '0', '--time', '5', '--out', 'timed']);
  expect(first).toMatchObject({ status: 1, violations: [{ notMinimal: true }] });
  const second = json(['check', '--module', source(0), '--runs', '0', '--out', 'timed']);
  expect(second.violations.map(({ file, notMinimal }) => [file, notMinimal])).toEqual([
    [first.violations[0].file, undefined],
  ]);
});

test('what a module remembers from earlier cases does not mislead the shrinking', () => {
  const remembers = moduleWith(
    'remembers',
    'if (count === 3) isBroken = true; if (isBroken) throw new Error("broken")',
    'let isBroken;',
  );
  const { violations } = json([
    'check',
    '--module',
    remembers,
    '--case',
    write('four.trace', 'malloc a 1\nmalloc b 1\nmalloc c 1\nmalloc d 1'),
    '--out',
    'remembers',
  ]);
  expect(JSON.parse(readFileSync(path(violations[0].file), 'utf8')).case.lines).toEqual([
    'malloc a 1',
    'malloc b 1',
    'malloc c 1',
  ]);
});

test('a vacuous run has status 1, in the command and under vitest', () => {
  const refuses = moduleWith('refuses', 'return null');
  expect(json(['check', '--module', refuses, '--runs', '20'])).toMatchObject({
    status: 1,
    violations: [],
    subjects: [{ vacuous: [expect.stringContaining('no request was granted')] }],
  });
  write(
    'refuses.test.mjs',
    `import { testSubject } from '${ROOT}/dist/properties/vitest.js'; import subject from './${refuses}'; testSubject(subject, { runs: 20 });`,
  );
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('VITEST')));
  const { status, stderr } = run(process.execPath, [`${ROOT}/node_modules/vitest/vitest.mjs`, 'run'], { env });
  expect([status, stderr.includes('no request was granted')]).toEqual([1, true]);
});
