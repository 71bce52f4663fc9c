import { contains, type Header, type HeapObject, type Slot, type Space } from '../../../spec/compaction/heap.js';
import type { RuleName } from '../../../spec/rules.js';
import type { Finding, Judge } from '../../engine/judge.js';
import { FACTS } from './evidence.js';

/** A reachable object before and after a collection. */
export type Fate = readonly [before: HeapObject, after: HeapObject];

const ORDER = 'compaction.order-preserved';
const PACKED = 'compaction.packed-after-prefix';
const ALLOWANCE = 'compaction.prefix-within-allowance';

export const SLIDING_RULES = [
  'compaction.graph-preserved',
  'compaction.data-preserved',
  ORDER,
  PACKED,
  ALLOWANCE,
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

/** Counts the rule once for each item, and reports the first for which it does not hold. */
function expectOfEach<T>(
  judge: Judge,
  rule: RuleName,
  items: readonly T[],
  holds: (item: T) => boolean,
  finding: (item: T) => Finding,
): void {
  if (items.length === 0) return;
  const culprit = items.find((item) => !holds(item));
  judge.count(rule, items.length - 1);
  judge.expectNone(rule, culprit && finding(culprit));
}

export function judgeData(judge: Judge, fates: readonly Fate[]): void {
  const differenceIn = (fate: Fate): number => firstDataDifference(fate[0].data, fate[1].data);
  expectOfEach(
    judge,
    'compaction.data-preserved',
    fates,
    (fate) => differenceIn(fate) < 0,
    (fate) => {
      const [[{ name, data }, after], index] = [fate, differenceIn(fate)];
      return {
        object: name,
        note: 'its data changed',
        explanation: `Data word ${index} of ${name} was ${data[index] ?? 0}. After the collection it is ${after.data[index] ?? 0}.`,
      };
    },
  );
}

export function judgeHeaders(judge: Judge, fates: readonly Fate[]): void {
  expectOfEach(
    judge,
    'compaction.headers-preserved',
    fates,
    (fate) => sameHeader(fate[0].header, fate[1].header),
    ([{ name, header }, after]) => ({
      object: name,
      note: 'its header changed',
      explanation: `${name} had ${showHeader(header)}. After the collection it has ${showHeader(after.header)}.`,
    }),
  );
}

/** Order, packing and waste in one space. It asks for no particular dense prefix, only for a legal one. */
export function judgePlacement(judge: Judge, space: Space, allowance: number, fates: readonly Fate[]): void {
  const residents = fates.filter((fate) => contains(space, fate[0].address));
  let end = space.start;
  let waste = 0;
  let sliding = false;
  const misplaced = (index: number, rule: RuleName, note: string, why: string): void => {
    const [{ name, address: from }, { address }] = residents[index];
    const edge = index > 0 ? `${residents[index - 1][0].name} ends at ${end}` : `the space starts at ${end}`;
    const explanation = `${name} ${from === address ? `is still at ${from}` : `went from ${from} to ${address}`}, and ${edge}. ${why}`;
    judge.expectNone(rule, { object: name, note, explanation });
  };
  for (const rule of [ORDER, PACKED, ALLOWANCE] as const) judge.count(rule, residents.length);
  residents.forEach(([was, { address }], index) => {
    if (address < end) misplaced(index, ORDER, 'out of order', 'Survivors keep their order and do not overlap.');
    if (was.pinned) end = address;
    sliding ||= address !== was.address;
    if (sliding && address !== end)
      misplaced(index, PACKED, 'a gap is left before it', 'Once objects move, none leaves a gap.');
    waste += address - end;
    if (waste > allowance)
      misplaced(index, ALLOWANCE, 'it should have moved', `That leaves ${waste} dead, where ${allowance} is allowed.`);
    end = address + was.sizeWords;
  });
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
  const blame = (slot: Slot, note: string, explanation: string): void =>
    judge.expectNone(rule, { object: /^(.*)\[[\w ]+\]$/.exec(slot)?.[1], note: `${slot} ${note}`, explanation });
  judge.count(rule, 1 + 2 * written.length + changed.size);
  for (const slot of written) {
    if (!changed.has(slot))
      blame(slot, 'was written', `${slot} was written, but its target does not move: Lisp2 leaves its value as it is.`);
    if (seen.has(slot)) blame(slot, 'was written twice', `${slot} was written more than once.`);
    seen.add(slot);
  }
  for (const slot of changed)
    if (!seen.has(slot)) blame(slot, 'was not written', `Lisp2 changes ${slot}, and no write to it was seen.`);
}
