// A starter: a small mark-sweep collector. Replace it with yours.
//
//   npx heap-oracle check --module gc.ts
import type { GcSubject } from 'heap-oracle/properties';

const ROOTS = 32;
const CELLS = 4096;

interface Cell {
  /** The numbers of other cells. */
  references: (number | null)[];
  words: number[];
}

class MarkSweep {
  readonly roots: (number | null)[] = Array(ROOTS).fill(null);
  readonly cells: (Cell | undefined)[] = [];
  private readonly unused: number[] = [];
  private threshold = 16;

  constructor(private readonly onFree: (cell: Cell) => void) {}

  get used(): number {
    return this.cells.length - this.unused.length;
  }

  allocate(references: number, words: number): number | null {
    if (this.used >= this.threshold) this.collect();
    if (this.used === CELLS) return null;
    const address = this.unused.pop() ?? this.cells.length;
    this.cells[address] = { references: Array(references).fill(null), words: Array(words).fill(0) };
    return address;
  }

  collect(): void {
    const marked = new Set<number>();
    const gray = [...this.roots];
    for (let address = gray.pop(); address !== undefined; address = gray.pop()) {
      if (address === null || marked.has(address)) continue;
      marked.add(address);
      gray.push(...(this.cells[address] as Cell).references);
    }
    this.cells.forEach((cell, address) => {
      if (!cell || marked.has(address)) return;
      this.onFree(cell);
      this.cells[address] = undefined;
      this.unused.push(address);
    });
    this.threshold = Math.min(CELLS, 2 * this.used + 16);
  }
}

// The adapter. The oracle names objects by the roots that hold them, so any call may collect or move them.
export default {
  kind: 'gc',
  name: 'my-gc',
  limits: { maxRoots: ROOTS, maxReferences: 64, maxData: 64, reclaims: 'all', reclaimsWithin: 1 },
  open(hooks) {
    // Reporting frees is optional, and catches a wrong one as it happens.
    const heap = new MarkSweep((cell) => hooks.freed(cell.words[0]));
    const { roots } = heap;
    const held = (root: number | null): number | null => (root === null ? null : roots[root]);
    const cellIn = (root: number): Cell => heap.cells[roots[root] as number] as Cell;
    return {
      allocate(root, id, references, words) {
        const address = heap.allocate(references, words);
        if (address === null) return false; // a refusal, which is always allowed
        roots[root] = address;
        cellIn(root).words[0] = id;
        return true;
      },
      copy: (to, from) => (roots[to] = held(from)),
      store: (root, index, from) => (cellIn(root).references[index] = held(from)),
      load: (to, root, index) => (roots[to] = cellIn(root).references[index]),
      write: (root, index, value) => (cellIn(root).words[index] = value),
      read: (root, index) => (roots[root] === null ? null : cellIn(root).words[index]),
      collect: () => heap.collect(),
      usedBlocks: () => heap.used, // optional, like minor, step, allocateWeak and setFinalizer
    };
  },
} satisfies GcSubject;
