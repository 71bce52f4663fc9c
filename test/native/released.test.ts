import { copyFileSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ROOT, workspace } from '../helpers.js';
import { released } from '../released.js';

const { json, path, spawn } = workspace();

function expectPass(command) {
  const { status, violations, subjects } = json(['check', '--exec', command, '--seed', '1', '--runs', '10']);
  expect([status, violations]).toEqual([0, []]);
  expect(Object.keys(subjects[0].checked).length).toBeGreaterThan(6);
}

test.each(readdirSync(released('examples/c')).filter((name) => name.endsWith('.c')))(
  'the released %s passes, with the released header',
  (name) => {
    expect(spawn('cc', ['-std=c11', '-pthread', '-o', `${name}.out`, released('examples/c', name)]).status).toBe(0);
    expectPass(`./${name}.out`);
  },
);

test("the released C examples build with today's header, and one passes with it", () => {
  for (const name of ['allocator.c', 'compactor.c', 'short-term.c', 'system-malloc.c']) {
    copyFileSync(released('examples/c', name), path(name));
    expect(spawn('cc', ['-std=c11', '-pthread', `-I${ROOT}/examples/c`, '-o', `${name}.new`, name]).status).toBe(0);
  }
  expectPass('./allocator.c.new');
});

test.each(['allocator.py', 'short-term.py'])('the released %s passes', (name) => {
  expectPass(`python3 -B '${released('examples/python', name)}'`);
});

test("the manual's any.mjs still runs", () => {
  mkdirSync(path('node_modules'));
  symlinkSync(released(), path('node_modules/heap-oracle'));
  const env = { ...process.env, PYTHONDONTWRITEBYTECODE: '1' };
  expect(spawn(process.execPath, [released('programs/any.mjs')], { env })).toMatchObject({ status: 0, stderr: '' });
});
