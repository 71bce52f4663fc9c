import type { Judge } from '../../engine/judge.js';
import type { Answer } from '../../subjects/script.js';
import type { Action } from '../run/plan.js';
import type { Twin, TwinObject } from '../run/twin.js';
import type { GcOffer } from '../subject.js';

const LONG = 1000;
const WIDE = 32;
/** The shape of a larger heap is looked at only when it has doubled. */
const SMALL_HEAP = 200;

/** What breaks collectors, each with the methods that it takes. */
const SITUATIONS = {
  'an old object is given a young one': [],
  'a shared object survives': [],
  'a cycle survives': [],
  'objects of three ages survive together': [],
  'a list of 1,000 objects survives': [],
  'an object of 32 references survives': [],
  'the heap is full': [],
  'an object changes holders between two steps': ['step'],
  'a weak read between two steps': ['step', 'deref'],
  'a weak reference is cleared': ['deref'],
  'a weak read brings garbage back': ['deref'],
  'a chain of ephemerons survives': ['lookup'],
  'a finalizer runs': ['setFinalizer'],
  'a pinned object survives': ['pin'],
} as const satisfies Record<string, readonly string[]>;

export type Situation = keyof typeof SITUATIONS;

export const EVIDENCE = {
  granted: 'granted',
  refused: 'refused',
  survivorsRead: 'survivors read',
  reclaimed: 'reclaimed',
  stillFull: 'still full',
} as const;

export function situationsFor({ methods, limits }: GcOffer): string[] {
  const isOutOfReach = (situation: Situation): boolean =>
    (situation === 'an object of 32 references survives' && limits.maxReferences < WIDE) ||
    SITUATIONS[situation].some((method: string) => !methods.has(method));
  return (Object.keys(SITUATIONS) as Situation[]).filter((situation) => !isOutOfReach(situation));
}

/** Counts the situations of one program, as its mutator can tell them. */
export class Situations {
  /** By id: how many collections had been asked for before it was allocated. */
  private readonly births: number[] = [0];
  private collections = 0;
  private isInSlices = false;
  private surveyed = 0;
  /** Since the last step: what has been put in a field, and what has been taken out of one. */
  private readonly stored = new Set<TwinObject | null>();
  private readonly removed = new Set<TwinObject | null>();
  private readonly evidence = { granted: 0, refused: 0, survivorsRead: 0 };
  private hasReadWeakly = false;

  constructor(
    private readonly twin: Twin,
    private readonly judge: Judge,
  ) {}

  before({ operation, purpose }: Action, answer: Answer): void {
    const { twin, births, evidence } = this;
    switch (operation.type) {
      case 'allocate':
      case 'allocateWeak':
      case 'allocateEphemeron':
        births.push(this.collections);
        evidence[answer === 0 ? 'refused' : 'granted'] += 1;
        this.reach('the heap is full', answer === 0);
        break;
      case 'read':
      case 'load':
        if (births[twin.roots[operation.root]?.id ?? -1] < this.collections) evidence.survivorsRead += 1;
        break;
      case 'store': {
        const holder = twin.held(operation.root);
        const object = twin.roots[operation.from ?? -1] ?? null;
        const isYoung = object !== null && births[object.id] === this.collections;
        this.reach('an old object is given a young one', isYoung && births[holder.id] < this.collections);
        if (!this.isInSlices || holder.references[operation.index] === object) break;
        this.stored.add(object);
        this.removed.add(holder.references[operation.index]);
        break;
      }
      case 'deref':
        this.reach('a weak reference is cleared', answer === null && twin.held(operation.root).target !== null);
        this.hasReadWeakly ||= this.isInSlices && purpose === undefined;
        break;
      case 'step':
      case 'minor':
      case 'collect':
        if (purpose !== 'drain') this.collection(operation.type);
    }
  }

  close(): void {
    for (const [key, count] of Object.entries(this.evidence)) this.judge.witness(EVIDENCE[key as 'granted'], count);
  }

  private collection(type: 'step' | 'minor' | 'collect'): void {
    const { twin, stored, removed } = this;
    if (type === 'step') {
      const hasMoved = [...stored].some((object) => object && removed.has(object));
      this.reach('an object changes holders between two steps', hasMoved);
      this.reach('a weak read between two steps', this.hasReadWeakly);
    }
    stored.clear();
    removed.clear();
    this.hasReadWeakly = false;
    this.isInSlices = type === 'step' || (type === 'minor' && this.isInSlices);
    if (type === 'step') return;
    if (twin.liveAtMost <= SMALL_HEAP || twin.nextId >= 2 * this.surveyed) this.survey(twin.trace());
    this.collections += 1;
  }

  private survey(live: readonly TwinObject[]): void {
    const { twin, births } = this;
    this.surveyed = twin.nextId;
    const holders = new Map<TwinObject, number>();
    for (const { references } of live)
      for (const referent of references) if (referent) holders.set(referent, (holders.get(referent) ?? 0) + 1);
    this.reach(
      'a shared object survives',
      [...holders.values()].some((count) => count > 1),
    );
    this.reach('a cycle survives', hasCycle(live, holders));
    this.reach('a list of 1,000 objects survives', live.length >= LONG && depthOf(twin.roots) >= LONG);
    this.reach(
      'an object of 32 references survives',
      live.some(({ references }) => references.length >= WIDE),
    );
    this.reach('objects of three ages survive together', new Set(live.map(({ id }) => births[id])).size >= 3);
    this.reach('a chain of ephemerons survives', twin.hasEphemeronChain);
    this.reach(
      'a pinned object survives',
      twin.roots.some((object) => object && object.pinnedBy !== null),
    );
  }

  private reach(situation: Situation, isReached: boolean): void {
    if (isReached) this.judge.reach(situation);
  }
}

/** Peels off what nothing holds. A cycle never comes off. */
function hasCycle(objects: readonly TwinObject[], holders: Map<TwinObject, number>): boolean {
  const peeled = objects.filter((object) => !holders.has(object));
  for (const { references } of peeled) {
    for (const referent of references) {
      if (!referent) continue;
      holders.set(referent, (holders.get(referent) as number) - 1);
      if (holders.get(referent) === 0) peeled.push(referent);
    }
  }
  return peeled.length < objects.length;
}

function depthOf(roots: readonly (TwinObject | null)[]): number {
  const depths = new Map(roots.map((object) => [object, 1]));
  let deepest = 0;
  for (const [object, depth] of depths) {
    deepest = depth;
    for (const referent of object?.references ?? []) if (!depths.has(referent)) depths.set(referent, depth + 1);
  }
  return deepest;
}
