// What happens only after millions of operations, where no generated case reaches.
import { expect, test } from 'vitest';
import { ROOT, workspace } from '../helpers.js';

const { spawn } = workspace();

function printedBy(script) {
  const program = `import { createCompactFit, ShortTermMemory } from 'heap-oracle/impl';\n${script}`;
  const { stdout, stderr } = spawn(process.execPath, ['--input-type=module', '-e', program], { cwd: ROOT });
  return (stdout + stderr).trim();
}

test('an entry of the handle table is retired before its handles stop being exact', () => {
  const script = `
    const fit = createCompactFit();
    fit.malloc(8);
    let largest = 0, last;
    for (let count = 0; count <= 2 ** 26; count++) {
      fit.free((last = fit.malloc(8)));
      largest = Math.max(largest, last);
    }
    console.log(Number.isSafeInteger(largest), last);`;
  expect(printedBy(script)).toBe('true 2');
});

test('so is a page of the regions, and it no longer counts as in use', () => {
  const script = `
    const memory = new ShortTermMemory();
    let least = 0;
    for (let count = 0; count <= 2 ** 22; count++) {
      least = Math.min(least, memory.mallocOnClock(8));
      memory.tick();
    }
    console.log(Number.isSafeInteger(least), memory.pagesInUse, memory.audit().usage.grossBytes);`;
  expect(printedBy(script)).toBe('true 0 0');
});

test("so is an entry of the reaps' table", () => {
  const script = `
    const memory = new ShortTermMemory({ allocator: 'reaps' });
    const uses = 2 ** 26 - 4;
    memory.free(memory.malloc(8));
    memory.regions.uses[0] = uses;
    const handles = Array.from({ length: 8 }, () => {
      const handle = memory.malloc(8);
      memory.free(handle);
      return handle;
    });
    console.log(handles.every(Number.isSafeInteger), new Set(handles).size, handles.map((handle) => (-handle - 1) % 2 ** 27).join(''));`;
  expect(printedBy(script)).toBe('true 8 00001111');
});

test('every collector moves a chain of 5 million objects', () => {
  const layout = {
    spaces: [{ role: 'old', capacityWords: 20_000_010, deadRatio: 0 }],
    roots: 2,
    tenuringAge: 2,
    largeWords: 64,
  };
  const script = `
    import { Compressor, Jonkers, Lisp2, Mutator, Src } from 'heap-oracle/impl';
    import { ParallelSrc } from 'heap-oracle/impl/parallel';
    for (const Collector of [Lisp2, Jonkers, Src, Compressor, ParallelSrc]) {
      const mutator = new Mutator(${JSON.stringify(layout)}, { collector: (heap) => new Collector(heap), shared: true });
      mutator.allocate(1, 0, 3);
      for (let count = 1; count <= 5e6; count++) {
        mutator.allocate(1, 1, 1), mutator.store(1, 0, 0), mutator.set(1, 0, count), mutator.copy(0, 1);
      }
      mutator.collectFull();
      let left = 5e6;
      while (left > 0 && mutator.get(1, 0) === left--) mutator.load(1, 1, 0);
      console.log(mutator.heap.spaces[0].top, left);
    }`;
  const { stdout, stderr } = spawn(process.execPath, ['--input-type=module', '-e', script], { cwd: ROOT });
  expect(stdout + stderr).toBe('20000000 0\n'.repeat(5));
});
