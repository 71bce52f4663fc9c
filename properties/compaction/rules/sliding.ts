import { contains, type Header, type HeapObject, type Slot, type Space } from '../../../spec/compaction/heap.js';
import type { RuleName } from '../../../spec/rules.js';
import type { Judge } from '../../engine/judge.js';
import { FACTS } from './evidence.js';

/** A reachable object before and after a collection. */
export type Fate = readonly [before: HeapObject, after: HeapObject];

export const SLIDING_RULES = [
  'compaction.graph-preserved',
  'compaction.data-preserved',
  'compaction.order-preserved',
  'compaction.packed-after-prefix',
  'compaction.prefix-within-allowance',
  'compaction.second-collection-moves-nothing',
] as const satisfies RuleName[];

/** `survivors` are in the order that they had in `before`. */
export function fatesOf(before: readonly HeapObject[], survivors: readonly HeapObject[]): Fate[] {
  const fates: Fate[] = [];
  for (const object of before)
    if (object.name === survivors[fates.length]?.name) fates.push([object, survivors[fates.length]]);
  return fates;
}

/** The first index at which two lists of data words differ, or -1. A word that is not listed is 0. */
export function firstDataDifference(left: readonly number[], right: readonly number[]): number {
  for (let index = 0; index < Math.max(left.length, right.length); index++) {
    if ((left[index] ?? 0) !== (right[index] ?? 0)) return index;
  }
  return -1;
}

export const sameHeader = (left: Header, right: Header): boolean =>
  left.hash === right.hash && left.locked === right.locked && left.age === right.age;

export const showHeader = ({ hash, locked, age }: Header): string =>
  `hash ${hash}${locked ? ', locked' : ''}${age > 0 ? `, age ${age}` : ''}`;

export function judgeData(judge: Judge, fates: readonly Fate[]): void {
  for (const [{ name, data }, after] of fates) {
    const index = firstDataDifference(data, after.data);
    judge.expect('compaction.data-preserved', index < 0, () => ({
      object: name,
      note: 'its data changed',
      explanation: `Data word ${index} of ${name} was ${data[index] ?? 0}. After the collection it is ${after.data[index] ?? 0}.`,
    }));
  }
}

export function judgeHeaders(judge: Judge, fates: readonly Fate[]): void {
  for (const [{ name, header }, after] of fates) {
    judge.expect('compaction.headers-preserved', sameHeader(header, after.header), () => ({
      object: name,
      note: 'its header changed',
      explanation: `${name} had ${showHeader(header)}. After the collection it has ${showHeader(after.header)}.`,
    }));
  }
}

/** Order, packing and waste in one space. It asks for no particular dense prefix, only for a legal one. */
export function judgePlacement(judge: Judge, space: Space, allowance: number, fates: readonly Fate[]): void {
  let end = space.start;
  let previous: string | undefined;
  let waste = 0;
  let sliding = false;
  for (const [{ name, address: from, sizeWords, pinned }, { address }] of fates.filter(([object]) =>
    contains(space, object.address),
  )) {
    const edge = previous ? `${previous} ends at ${end}` : `the space starts at ${end}`;
    const misplaced = (note: string, why: string) => () => ({
      object: name,
      note,
      explanation: `${name} ${from === address ? `is still at ${from}` : `went from ${from} to ${address}`}, and ${edge}. ${why}`,
    });
    judge.expect(
      'compaction.order-preserved',
      address >= end,
      misplaced('out of order', 'Survivors keep their order and do not overlap.'),
    );
    if (pinned) end = address;
    sliding ||= address !== from;
    judge.expect(
      'compaction.packed-after-prefix',
      !sliding || address === end,
      misplaced('a gap is left before it', 'Once objects move, none leaves a gap.'),
    );
    waste += address - end;
    judge.expect(
      'compaction.prefix-within-allowance',
      waste <= allowance,
      misplaced('it should have moved', `That leaves ${waste} dead, where ${allowance} is allowed.`),
    );
    end = address + sizeWords;
    previous = name;
  }
}

/** Tells the judge what a collection that passed has shown. */
export function witnessMoves(judge: Judge, fates: readonly Fate[]): void {
  if (fates.some(([was, now]) => was.address !== now.address)) judge.witness(FACTS.moved);
  if (fates.some(([was, now]) => was.references.some((target, index) => target !== now.references[index])))
    judge.witness(FACTS.updated);
}

export function judgeNothingMoved(judge: Judge, fates: readonly Fate[]): void {
  const moved = fates.find(([before, after]) => before.address !== after.address);
  judge.expectNone(
    'compaction.second-collection-moves-nothing',
    moved && {
      object: moved[0].name,
      note: 'it moved again',
      explanation: `${moved[0].name} went from ${moved[0].address} to ${moved[1].address}.`,
    },
  );
}

export function judgeExactness(
  judge: Judge,
  rule: RuleName,
  written: readonly Slot[],
  changed: ReadonlySet<Slot>,
): void {
  const seen = new Set<Slot>();
  const finding = (slot: Slot, note: string, explanation: string) => () => ({
    object: /^(.*)\[[\w ]+\]$/.exec(slot)?.[1],
    note: `${slot} ${note}`,
    explanation,
  });
  for (const slot of written) {
    judge.expect(
      rule,
      changed.has(slot),
      finding(
        slot,
        'was written',
        `${slot} was written, but its target does not move: Lisp2 leaves its value as it is.`,
      ),
    );
    judge.expect(rule, !seen.has(slot), finding(slot, 'was written twice', `${slot} was written more than once.`));
    seen.add(slot);
  }
  for (const slot of changed)
    judge.expect(
      rule,
      seen.has(slot),
      finding(slot, 'was not written', `Lisp2 changes ${slot}, and no write to it was seen.`),
    );
  judge.count(rule);
}
