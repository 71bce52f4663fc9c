// A starter: a small sliding compactor for pairs and integers, with a break table. Replace it with yours.
//
//   npx heap-oracle check --module compactor.ts
import type { CompactorSubject } from 'heap-oracle/properties';

// There are no headers. An integer is one odd word, and a pair is two even words. Addresses count words.
const isInteger = (word: number): boolean => (word & 1) === 1;
const fromInteger = (value: number): number => value * 2 + 1;
const fromAddress = (address: number): number => address * 2;
const untag = (word: number): number => word >>> 1;

interface Fields {
  readonly references: readonly (number | null)[];
  readonly data: readonly number[];
}

/** Objects at `start` or above, up to the next break, slide down by `shift`. */
interface Break {
  readonly start: number;
  readonly shift: number;
}

class Cells {
  private readonly words: Uint32Array;
  private readonly roots: number[] = [];
  private top = 0;

  constructor(capacity: number) {
    this.words = new Uint32Array(capacity);
  }

  /** Must not collect. Returns null when there is no room. */
  allocate({ references }: { references: number }): number | null {
    const address = this.top;
    const size = references === 0 ? 1 : 2;
    if (size > this.words.length - address) return null;
    this.top += size;
    this.words.fill(references === 0 ? fromInteger(0) : fromAddress(address), address, this.top);
    return address;
  }

  write(address: number, { references, data }: Fields): void {
    this.words.set([...references.map((target) => fromAddress(notNull(target))), ...data.map(fromInteger)], address);
  }

  read(address: number): { references: number[]; data: number[] } {
    const first = this.words[address];
    if (isInteger(first)) return { references: [], data: [untag(first)] };
    return { references: [untag(first), untag(this.words[address + 1])], data: [] };
  }

  setRoot(index: number, address: number | null): void {
    this.roots[index] = notNull(address);
  }

  getRoot(index: number): number {
    return this.roots[index];
  }

  collect(): void {
    const breaks = this.slide(this.mark());
    for (const [index, root] of this.roots.entries()) this.roots[index] = relocate(root, breaks);
    for (let at = 0; at < this.top; at++) {
      if (!isInteger(this.words[at])) this.words[at] = fromAddress(relocate(untag(this.words[at]), breaks));
    }
  }

  /** Breadth first, so that a long path needs no deep stack. */
  private mark(): Uint8Array {
    const marks = new Uint8Array(this.top);
    const queue = [...this.roots];
    for (const address of queue) {
      if (marks[address]) continue;
      marks[address] = 1;
      queue.push(...this.read(address).references);
    }
    return marks;
  }

  private slide(marks: Uint8Array): Break[] {
    const breaks = [{ start: 0, shift: 0 }];
    let to = 0;
    for (let from = 0; from < this.top; from++) {
      if (!marks[from]) continue;
      if (from - to !== breaks[breaks.length - 1].shift) breaks.push({ start: from, shift: from - to });
      const size = isInteger(this.words[from]) ? 1 : 2;
      this.words.copyWithin(to, from, from + size);
      to += size;
    }
    this.top = to;
    return breaks;
  }
}

function relocate(address: number, breaks: readonly Break[]): number {
  let low = 0;
  for (let high = breaks.length; high - low > 1; ) {
    const middle = (low + high) >>> 1;
    if (breaks[middle].start <= address) low = middle;
    else high = middle;
  }
  return address - breaks[low].shift;
}

function notNull(address: number | null): number {
  if (address === null) throw new Error('this heap has no null');
  return address;
}

export default {
  kind: 'compactor',
  name: 'my-compactor',
  limits: {
    shapes: [
      { references: 2, data: 0 },
      { references: 0, data: 1 },
    ],
    nullable: false,
    dataBits: 31,
  },
  // A heap of just the plan's size tests the exactly full heap.
  open: (plan: { references: number; data: number }) => new Cells(plan.references + plan.data),
} satisfies CompactorSubject;
