import { compileString } from 'assemblyscript/asc';
import { expect, test } from 'vitest';
import { ROOT, workspace } from '../helpers.js';

const { json, write } = workspace();
const check = (file, ...flags) =>
  json(['check', '--wasm', file, '--seed', '1', '--runs', '25', '--out', file.replace(/\W/g, ''), ...flags]);

async function compiled(name, source, options = {}) {
  const { binary, error, stderr } = await compileString(source, { runtime: 'minimal', ...options });
  expect([error, String(stderr)]).toEqual([null, '']);
  return write(name, binary);
}

const TLSF = `
  export function malloc(size: usize): usize { return heap.alloc(size); }
  export function realloc(address: usize, size: usize): usize { return heap.realloc(address, size); }
  export function free(address: usize): void { heap.free(address); }`;

test.each([
  ['vscode-oniguruma/release/onig.wasm', ['malloc', 'free']],
  ['web-tree-sitter/web-tree-sitter.wasm', ['malloc', 'free', 'realloc', 'calloc']],
])('Emscripten: %s passes', (file, found) => {
  const result = check(`${ROOT}node_modules/${file}`);
  expect(result).toMatchObject({ status: 0, violations: [], found });
  expect(result.subjects[0].notes.join()).not.toContain('granted no');
});

test('AssemblyScript passes in a memory that grows, and is not asked for what it aborts on', async () => {
  const file = await compiled('tlsf.wasm', TLSF, { importMemory: true });
  expect(check(file)).toMatchObject({ status: 0, assumed: { refusesOversize: false } });
  const { violations } = check(file, '--limits', 'refuses-oversize true; max-size 1000', '--time', '3');
  expect(violations[0].explanation).toContain('Allocation too large');
});

test('a trap is a crash, and the report names the stubs that were called', async () => {
  const source = `declare function now(): i64;
    export function my_malloc(size: usize): usize { if (size % 4 == 3 && now() == 0) unreachable(); return heap.alloc(size); }
    export function my_free(address: usize): void { heap.free(address); }`;
  const flags = ['--prefix', 'my_', '--limits', 'max-size 100'];
  const file = await compiled('traps.wasm', source);
  const [{ rule, explanation, stderr, file: saved }] = check(file, ...flags).violations;
  expect([rule, explanation]).toEqual(['subject.never-crashes', expect.stringContaining('unreachable')]);
  expect(stderr).toContain('.now, for which a stub did nothing');
  expect(json(['replay', saved, '--wasm', file, ...flags]).status).toBe(1);
  expect(check(file)).toMatchObject({ status: 2, error: expect.stringContaining('Try --prefix my_') });
});

test("posix_memalign answers through memory, and wasm-bindgen's calls are told sizes", async () => {
  const source = `${TLSF}
    export function posix_memalign(cell: usize, alignment: usize, size: usize): i32 { store<usize>(cell, heap.alloc(size)); return 0; }
    export function __wbindgen_malloc(size: usize, alignment: usize): usize { const at = heap.alloc(size + 16); store<usize>(at, size + alignment); return at + 16; }
    export function __wbindgen_free(address: usize, size: usize, alignment: usize): void { assert(load<usize>(address - 16) == size + alignment); heap.free(address - 16); }`;
  const file = await compiled('more.wasm', source);
  const { violations } = check(file, '--limits', 'max-size 100');
  expect([...new Set(violations.map(({ rule }) => rule))]).toEqual(['allocator.aligned-requests-are-aligned']);
  expect(check(file, '--prefix', '__wbindgen_', '--limits', 'max-size 100').status).toBe(0);
});

test.each([
  [`${ROOT}node_modules/playwright-core/lib/webp_codec.wasm`, 'Its names are minified'],
  [`${ROOT}package.json`, 'no WebAssembly binary'],
])('%s gets a clear error', (file, text) => {
  expect(check(file)).toMatchObject({ status: 2, error: expect.stringContaining(text) });
});
