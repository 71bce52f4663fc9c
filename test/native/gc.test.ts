import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { workspace } from '../helpers.js';

const { json, oracle, path, spawn, write } = workspace();

let variants = 0;

/** The command that runs a starter, with pieces of it or of its adapter replaced. */
function starter(language, ...changes) {
  const folder = `${language}-${++variants}`;
  const { files } = json(['init', language, folder, '--kind', 'gc']);
  const sources = files.map((file) => readFileSync(path(file), 'utf8'));
  for (const [correct, wrong] of changes) {
    const index = sources.findIndex((source) => source.includes(correct));
    sources[index] = sources[index].replace(correct, wrong);
    write(files[index], sources[index]);
  }
  if (language === 'python') return `python3 ${files[0]}`;
  const { status, stderr } = spawn('cc', ['-O1', '-Wall', '-Wextra', '-o', `${folder}/gc`, files[0]]);
  expect([status, changes.length > 0 ? '' : stderr]).toEqual([0, '']);
  return `./${folder}/gc`;
}

const check = (command, ...more) =>
  json([
    'check',
    '--exec',
    command,
    '--seed',
    '1',
    '--out',
    `out-${variants}`,
    ...(more.length > 0 ? more : ['--runs', '100']),
  ]);

const BY_LINES = ['[*methods, "script"]', 'methods'];

test.each([
  ['C', () => starter('c')],
  ['Python', () => starter('python')],
  ['Python, a request at a time', () => starter('python', BY_LINES)],
])('the starter in %s passes', (_, command) => {
  const { status, violations, subjects } = check(command());
  expect([status, violations]).toEqual([0, []]);
  expect(subjects[0].checked['gc.only-garbage-is-freed']).toBeGreaterThan(100);
});

test('a wrong free is put down to the same step with scripts and without', () => {
  const bug = ['gray.extend(self.references[cell])', 'gray.extend(self.references[cell][1:])'];
  const own = write(
    'own.gc',
    'gc\nallocate r0 1 1\nallocate r1 0 1\nstore r0 0 r1\ncollect\ncopy r1 null\ncollect\ncopy r0 null',
  );
  for (const changes of [[bug], [bug, BY_LINES]])
    expect(oracle(['replay', own, '--exec', starter('python', ...changes)]).stdout).toMatch(
      /6 {2}collect +← object 2 was freed/,
    );
});

test.each([
  ['crashes', 'subject.never-crashes', 'if (index == 1) abort();'],
  ['hangs', 'subject.never-hangs', 'while (index == 1) pause();'],
])('a collector that %s is told at which step', (_, rule, code) => {
  const command = starter('c', ['{ roots[to] = roots[root]->', `{ ${code} roots[to] = roots[root]->`]);
  const own = write('own.gc', 'gc\nallocate r0 2 1\nload r1 r0 0\nload r1 r0 1\ncollect');
  expect(json(['replay', own, '--exec', command, '--timeout', '300ms']).violations).toMatchObject([{ rule, step: 3 }]);
});

test('a collector that never collects fails, and one that refuses everything is vacuous', () => {
  const idle = starter('c', ['if (o->is_marked) {', 'if (o->is_marked || 1) {'], ['.reset = my_reset,', '']);
  expect(check(idle).violations.map(({ rule }) => rule)).toContain('gc.garbage-is-reclaimed');
  const { status, violations, subjects } = check(
    starter('c', ['object *o = new_object(references, words);', 'object *o = NULL;']),
  );
  expect([status, violations, subjects[0].vacuous]).toEqual([1, [], [expect.stringContaining('refused every')]]);
});
