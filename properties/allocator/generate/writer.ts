import type { Size } from '../../../spec/allocator/operations.js';
import type { TraceStep } from '../../../spec/short-term/trace.js';
import type { Dice } from '../../engine/arbitrary.js';
import { defaultArena, largestArena } from '../planner.js';
import { canFree, reclaimsByFree, type Terms } from '../subject.js';
import { sizeDrawer } from './sizes.js';

export const WEIGHTS = {
  malloc: 24,
  calloc: 6,
  'aligned-alloc': 6,
  free: 16,
  'free-sized': 8,
  realloc: 8,
  'realloc-sized': 6,
  read: 1,
  write: 1,
  'check-integrity': 2,
  maintain: 2,
  'arena-reset': 1,
  'arena-mark': 3,
  'arena-rewind': 3,
} as const;

export type Type = keyof typeof WEIGHTS;
export type Order = 'any' | 'oldest' | 'newest';
export type Mix = readonly (readonly [number, Type])[];

export const isRequest = (type: string): type is 'malloc' | 'calloc' | 'aligned-alloc' =>
  type === 'malloc' || type === 'calloc' || type === 'aligned-alloc';

/** The method that a step needs, if it needs one. */
export const methodFor = (type: string): string | undefined =>
  type === 'read' || type === 'write' ? undefined : type.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());

interface Named {
  readonly object: string;
  size: number;
}

/** Writes a valid program a step at a time, with operands from what is live. */
export class Writer {
  readonly steps: TraceStep[] = [];
  /** In order of allocation. */
  readonly live: Named[] = [];
  readonly terms: Terms;
  drawSize: (near?: number) => Size;
  /** For each mark, its name and how many blocks are older. */
  private readonly marks: [string, number][] = [];
  private readonly alignments: number[];
  private lastResized: Named | undefined;
  private names = 0;

  /** With `arenaBytes`, a subject that takes its memory gets that much; otherwise some odd amount. */
  constructor(
    readonly dice: Dice,
    terms: Terms,
    arenaBytes?: number,
  ) {
    const arena = terms.offers.has('useArena') ? drawArena(dice, terms, arenaBytes) : undefined;
    if (arena && (arenaBytes !== undefined || dice.chance(0.8))) this.steps.push(arena);
    const capacityBytes = arena && (this.steps.length > 0 ? arena : defaultArena(terms)).bytes;
    this.terms = capacityBytes ? { ...terms, capacityBytes } : terms;
    this.drawSize = sizeDrawer(dice, this.terms);
    const draw = (): number => 2 ** dice.int(Math.log2(terms.minAlignment), Math.log2(terms.maxAlignment));
    this.alignments = terms.offers.has('alignedAlloc') ? [draw(), draw(), Math.min(draw(), draw())] : [];
  }

  /** Some of the steps that the subject offers, so that rare ones meet. */
  someTypes(): Type[] {
    const { dice, terms } = this;
    return (Object.keys(WEIGHTS) as Type[]).filter((type) => {
      const method = methodFor(type);
      return (
        type === 'malloc' || ((!method || terms.offers.has(method)) && dice.chance(WEIGHTS[type] > 10 ? 0.9 : 0.6))
      );
    });
  }

  /** `growth` weighs the requests against the rest. */
  mixOf(types: readonly Type[], growth: number): Mix {
    return types.map((type) => [
      Math.ceil(WEIGHTS[type] * (isRequest(type) ? growth : 1) * this.dice.pick(type === 'malloc' ? [1] : [1, 1, 3])),
      type,
    ]);
  }

  request(type: Type, size: Size = this.drawSize()): void {
    const object = `o${++this.names}`;
    this.steps.push(this.requestFor(type, object, size));
    this.live.push({ object, size: Number(size) });
  }

  requestFor(type: Type, object: string, size: Size): TraceStep {
    const { dice, terms } = this;
    if (type === 'calloc') {
      const [count, each] = dice.shuffled(
        size > terms.maxSize && dice.chance(0.6) ? overflowing(dice, terms) : factorsOf(dice, spared(size, terms)),
      );
      return { type, object, count, each };
    }
    if (type !== 'aligned-alloc') return { type: 'malloc', object, size };
    const alignment = dice.pick(this.alignments);
    const isWhole = typeof size === 'number' && (terms.sizeIsMultipleOfAlignment || dice.chance(0.2));
    return { type, object, alignment, size: isWhole ? Math.ceil(size / alignment) * alignment : size };
  }

  /** Adds a step of this type, or a malloc if there is nothing to do it to. */
  add(type: Type, order: Order): void {
    const { dice, live, marks, steps } = this;
    const older = marks.length > 0 && type !== 'read' && type !== 'write' ? marks[marks.length - 1][1] : 0;
    // This runs for every step, where ts-pattern would cost more than the subject.
    if (isRequest(type)) this.request(type);
    else if (type === 'check-integrity') steps.push({ type });
    else if (type === 'maintain') steps.push({ type, choice: dice.skewed(0, 2 ** 16 - 1) });
    else if (type === 'arena-reset' || type === 'arena-mark' || type === 'arena-rewind') this.addToArena(type);
    else if (live.length === older) this.request('malloc');
    else {
      const at = this.choose(order, older, type === 'realloc' || type === 'realloc-sized');
      const { object, size: old } = live[at];
      if (type === 'realloc' || type === 'realloc-sized') {
        const size = this.drawSize(old <= this.terms.maxSize ? old : undefined);
        if (size <= this.terms.maxSize) live[at].size = Number(size);
        this.lastResized = live[at];
        steps.push({ type, object, size });
      } else steps.push({ type, object });
      if (type === 'free' || type === 'free-sized') live.splice(at, 1);
    }
  }

  /** A block near one end, or any. One that has been resized is often resized again, as a growing buffer is. */
  private choose(order: Order, older: number, isResize: boolean): number {
    const { dice, live } = this;
    const again = isResize && dice.chance(0.4) ? live.lastIndexOf(this.lastResized as Named) : -1;
    if (again >= older) return again;
    if (order === 'any') return dice.int(older, live.length - 1);
    const fromEnd = dice.skewed(0, Math.min(2, live.length - 1 - older));
    return order === 'oldest' ? older + fromEnd : live.length - 1 - fromEnd;
  }

  private addToArena(type: 'arena-reset' | 'arena-mark' | 'arena-rewind'): void {
    const { dice, live, marks, steps } = this;
    if (type === 'arena-reset') {
      live.length = marks.length = 0;
      steps.push({ type });
    } else if (type === 'arena-mark' || marks.length === 0) {
      marks.push([`m${++this.names}`, live.length]);
      steps.push({ type: 'arena-mark', mark: marks[marks.length - 1][0] });
    } else {
      const [[mark, older]] = marks.splice(dice.chance(0.7) ? -1 : dice.int(0, marks.length - 1));
      live.length = older;
      steps.push({ type, mark });
    }
  }

  /** Leaves nothing live, if the subject has a way to. */
  letAllGo(order: Order): void {
    const { offers } = this.terms;
    if (offers.has('arenaReset') && (!reclaimsByFree(this.terms) || this.marks.length > 0 || this.dice.chance(0.3)))
      this.add('arena-reset', order);
    while (this.marks.length > 0) this.add('arena-rewind', order);
    while (this.live.length > 0 && canFree(this.terms)) this.release(order);
  }

  /** For a subject that can free. */
  release(order: Order): void {
    this.add(this.terms.offers.has('free') ? 'free' : 'free-sized', order);
  }

  /** Runs whatever `body` writes this often. */
  repeat(times: number, body: () => void): void {
    const start = this.steps.length;
    body();
    if (this.steps.length === start) return;
    this.steps.splice(start, 0, { type: 'repeat', times });
    this.steps.push({ type: 'done' });
  }
}

/** A writer that draws no size above `most`. */
export function writerUpTo(dice: Dice, terms: Terms, most: number, arenaBytes?: number): Writer {
  const maxSize = Math.max(terms.minSize, 1, Math.min(terms.maxSize, most));
  return new Writer(dice, { ...terms, maxSize, refusesOversize: false }, arenaBytes);
}

function drawArena(dice: Dice, terms: Terms, wanted: number | undefined): TraceStep & { type: 'arena' } {
  const { minArenaBytes, maxArenaBytes, arenaAlignment } = terms;
  // Besides the default, it is the one arena of which the filling is known.
  if (terms.coalesces && dice.chance(0.3)) return largestArena(terms);
  const power = 2 ** dice.int(Math.floor(Math.log2(minArenaBytes)), Math.ceil(Math.log2(maxArenaBytes)));
  const bytes =
    wanted ??
    dice.pick([
      power,
      power + dice.int(-64, 64),
      dice.skewed(minArenaBytes, maxArenaBytes),
      dice.int(power, 2 * power),
    ]);
  const offset = dice.pick([0, dice.int(0, 64), dice.int(0, 4095)]);
  return {
    type: 'arena',
    bytes: Math.max(minArenaBytes, Math.min(maxArenaBytes, bytes)),
    offset: offset - (offset % arenaAlignment),
  };
}

/** More than any address space, and less than the sizes that an allocator refuses unseen. */
const BEYOND_MEMORY = 2 ** 50;

/** Whether a calloc of some gigabytes may be granted. Clearing it may then take seconds. */
export const mayGrantGiants = ({ offers, refusesOversize, sizeBits, capacityBytes }: Terms): boolean =>
  offers.has('calloc') && !offers.has('useArena') && refusesOversize && 2 ** sizeBits > BEYOND_MEMORY && !capacityBytes;

/** For such a calloc, a size that is the same in 32 bits but must be refused. The real ones have cases of their own. */
function spared(size: Size, terms: Terms): Size {
  const isGiant = typeof size === 'number' && size > Math.max(2 ** 30, terms.maxSize) && size < BEYOND_MEMORY;
  return isGiant && mayGrantGiants(terms) ? size + BEYOND_MEMORY : size;
}

export function factorsOf(dice: Dice, size: Size): Size[] {
  const each = dice.pick([1, 2, 3, 4, 8, 16]);
  return typeof size === 'number' && size % each === 0 ? [size / each, each] : [size, 1];
}

/** Two numbers whose product wraps around to something small, or to anything. */
function overflowing(dice: Dice, { sizeBits }: Terms): Size[] {
  const whole = 2n ** BigInt(sizeBits);
  const each = BigInt(
    dice.pick([2, 2 ** dice.int(1, sizeBits / 2), 2 ** Math.floor(sizeBits / 2), dice.skewed(3, 1000)]),
  );
  const count = (whole + each - 1n) / each + BigInt(dice.pick([0, 1, dice.skewed(0, 64)]));
  const both = dice.chance(0.15) ? [whole - BigInt(dice.int(1, 16)), whole - BigInt(dice.int(1, 16))] : [count, each];
  return both.map((factor) => (factor > Number.MAX_SAFE_INTEGER ? factor : Number(factor)));
}
