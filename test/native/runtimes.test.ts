import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { ROOT, workspace } from '../helpers.js';

const { json, patched, path, spawn, write } = workspace();
const RUNTIMES = join(ROOT, 'examples/runtimes');

const GRAPH = ['reachable-graph-is-preserved', 'garbage-is-reclaimed', 'hashes-never-change'];
const FINALIZERS = ['only-garbage-is-finalized', 'finalizers-run-at-most-once', 'garbage-is-finalized'];
const WEAK = ['weak-reads-give-their-target', 'weak-references-to-garbage-are-cleared'];
const [FREES, EPHEMERONS, PINS] = ['only-garbage-is-freed', 'ephemerons-keep-their-values', 'pinned-objects-stay'];

/** A conservative collector is judged only on a large sample of garbage, which a brief run may not generate. */
const SAMPLE = `gc
repeat 200
  allocate r0 0 1
  set-finalizer r0
  allocate r0 0 1
  allocate-weak r0 r0
  allocate r1 2 1
  store r1 0 r2
  store r1 1 r0
  copy r2 r1
done
collect
collect
repeat 200
  load r0 r2 1
  deref r0 r0
  load r2 r2 0
done`;

function build(program, args) {
  expect(spawn(program, args)).toMatchObject({ status: 0, stderr: '' });
}

function compiled(file, library) {
  const flags = spawn('pkg-config', ['--cflags', '--libs', library]).stdout.trim().split(/\s+/);
  build('cc', ['-O2', '-Wall', '-Wextra', `-I${RUNTIMES}`, '-o', `${file}.out`, file, ...flags]);
  return `./${file}.out`;
}

const exec = (command) => ['--exec', command];
const inModule = (file) => ['--module', file];
const lua = (mode, ...patch) => exec(`${compiled(patched('runtimes/lua.c', ...patch), 'lua5.4')} ${mode}`);
const libgc = (mode, ...patch) => exec(`${compiled(patched('runtimes/libgc.c', ...patch), 'bdw-gc')} ${mode}`);
const ruby = (...patch) => exec(`ruby --disable-gems ${patched('runtimes/ruby.rb', ...patch)}`);
const jvm = (collector) => exec(`java -XX:+Use${collector}GC -Xmx256m -Xmn4m -Xlog:disable -cp jvm Jvm`);
const hasJvm = (collector) => spawn('java', [`-XX:+Use${collector}GC`, '-version']).status === 0;

let checks = 0;
// With time to spare, the cases do not depend on the machine's speed.
const check = (subject, ...more) =>
  json(['check', ...subject, '--seed', '1', '--time', '200', '--timeout', '30', '--out', `found-${++checks}`, ...more]);
const brokenRules = ({ violations }) => violations.map(({ rule }) => rule);

function expectPass(subject, names, rules) {
  const { status, violations, subjects } = check(subject, '--runs', '30', '--case', 'sample.gc');
  expect({ status, violations }).toEqual({ status: 0, violations: [] });
  expect(subjects).toMatchObject(names.map((name) => ({ subject: name, vacuous: [] })));
  const isChecked = (rule) => subjects.some(({ checked }) => checked[`gc.${rule}`] > 0);
  expect([...GRAPH, ...FINALIZERS, ...rules].filter((rule) => !isChecked(rule))).toEqual([]);
}

beforeAll(() => {
  write('sample.gc', SAMPLE);
  symlinkSync(join(ROOT, 'node_modules'), path('node_modules'));
  symlinkSync(join(RUNTIMES, 'javascript-heap.mjs'), path('javascript-heap.mjs'));
  build('javac', ['-d', 'jvm', join(RUNTIMES, 'Jvm.java')]);
});

describe('no false alarm on', () => {
  test.each(['incremental', 'generational'])('Lua, %s', (mode) =>
    expectPass(lua(mode), [`lua-${mode}`], [...WEAK, FREES, EPHEMERONS, PINS]),
  );

  test.each(['whole', 'incremental'])('libgc, %s', (mode) =>
    expectPass(libgc(mode), [`libgc-${mode}`], [...WEAK, PINS]),
  );

  test.for(['Serial', 'Parallel', 'G1', 'Z', 'Shenandoah'])('the JVM, %s', (collector, { skip }) => {
    skip(['Z', 'Shenandoah'].includes(collector) && !hasJvm(collector), 'this JDK was built without it');
    expectPass(jvm(collector), [`jvm-${collector.toLowerCase()}`], [...WEAK, FREES]);
  });

  test('V8', () => expectPass(exec(`node --expose-gc '${RUNTIMES}/v8.mjs'`), ['v8'], [...WEAK, EPHEMERONS]));

  test('QuickJS', () =>
    expectPass(inModule(`${RUNTIMES}/quickjs.mjs`), ['quickjs', 'quickjs-weak-maps'], [...WEAK, EPHEMERONS]));

  test('AssemblyScript', () =>
    expectPass(inModule(`${RUNTIMES}/assemblyscript.mjs`), ['assemblyscript'], [FREES, PINS]));

  test('CPython', () => expectPass(exec(`python3 -B '${RUNTIMES}/cpython.py'`), ['cpython'], [...WEAK, FREES, PINS]));

  test('Ruby', () => expectPass(ruby(), ['ruby'], [...WEAK, PINS]));
});

describe('a broken adapter is caught:', () => {
  test('libgc without its write barrier', () => {
    const barrier = 'GC_ptr_store_and_dirty(&roots[root]->fields[index], held(from))';
    const subject = libgc('incremental', barrier, 'roots[root]->fields[index] = held(from)');
    expect(brokenRules(check(subject, '--runs', '40'))).toContain('gc.reachable-graph-is-preserved');
  });

  test('Lua with fields that are weak', () => {
    const subject = lua(
      'generational',
      'lua_createtable(L, type == ARRAY ? slots : 0, 0);',
      'lua_newtable(L), luaL_setmetatable(L, "v");',
    );
    expect(brokenRules(check(subject, '--runs', '10'))).toContain('gc.only-garbage-is-freed');
  });

  test('Ruby with a pin on another object', () => {
    const subject = ruby('Fiddle::Pinned.new(@roots[root])', 'Fiddle::Pinned.new(@roots)');
    expect(brokenRules(check(subject, '--runs', '10'))).toEqual(['gc.pinned-objects-stay']);
  });
});

describe('the findings of the manual:', () => {
  test('AssemblyScript hangs after a pin in the middle of marking', () => {
    const file = patched('runtimes/assemblyscript.mjs', 'heap.__collect();', '');
    const program = write('pin.gc', 'gc\nallocate r0 0 1\ncollect\nallocate r1 0 1\npin r0');
    const found = check(inModule(file), '--runs', '0', '--case', program, '--timeout', '1');
    expect(brokenRules(found)).toEqual(['subject.never-hangs']);
  });

  test('QuickJS keeps a key that its own value refers to', () => {
    const file = patched('runtimes/quickjs.mjs', "reclaims: 'acyclic'", "reclaims: 'all'");
    const lines = ['allocate r0 0 1', 'allocate-ephemeron r1 r0 r0', 'allocate-weak r2 r0', 'copy r0 null'];
    const program = write('key.gc', ['gc', ...lines, 'collect', 'collect', 'deref r0 r2'].join('\n'));
    expect(check(inModule(file), '--runs', '0', '--case', program).violations).toMatchObject([
      { subject: 'quickjs-weak-maps', rule: 'gc.weak-references-to-garbage-are-cleared' },
    ]);
  });
});
