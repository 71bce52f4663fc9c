import type { GcAnswer } from '../../../model/gc/graph.js';
import type { GcObject } from '../../../model/gc/liveness.js';
import { destinationOf, type GcOperation } from '../../../spec/gc/operations.js';
import type { GcLimits } from '../../../spec/gc/program.js';

/** The model's object, with pointers for ids. */
export class TwinObject {
  key: TwinObject | null = null;
  target: TwinObject | null = null;
  finalizer: GcObject['finalizer'] = 'none';
  pinnedBy: number | null = null;
  wasUnreachable = false;
  deadFor = 0;
  /** The last trace that reached it, of those for what must live and of those for what may be kept. */
  liveIn = 0;
  keptIn = 0;
  holders = 0;
  isAging = true;

  constructor(
    readonly id: number,
    readonly kind: GcObject['kind'],
    public references: (TwinObject | null)[],
    public words: number[],
  ) {}
}

/**
 * model/gc with updates in place, which a built-in check holds equal to it. It traces only when asked what lives: nothing becomes
 * reachable again except by a weak read, so a trace before each of those finds all that has been unreachable.
 */
export class Twin {
  readonly roots: (TwinObject | null)[];
  /** By id. */
  readonly objects: (TwinObject | undefined)[] = [undefined];
  /** Objects that traces have visited, as a measure of time. */
  work = 0;
  /** In the last trace, an ephemeron's key was reached only through the value of another. */
  hasEphemeronChain = false;
  private isStale = false;
  private isWalking = false;
  /** What lived at the last trace, and what is newer. */
  private live: TwinObject[] = [];
  private traces = 0;

  constructor(readonly limits: GcLimits) {
    this.roots = Array(limits.maxRoots).fill(null);
  }

  get nextId(): number {
    return this.objects.length;
  }

  get liveAtMost(): number {
    return this.live.length;
  }

  makesSense(operation: GcOperation): boolean {
    const { roots } = this;
    const destination = destinationOf(operation);
    if (destination !== undefined && roots[destination]?.pinnedBy === destination) return false;
    const object = 'root' in operation ? roots[operation.root] : null;
    switch (operation.type) {
      case 'store':
        if (!this.limits.selfReferences && operation.from !== null && roots[operation.from] === object) return false;
        return operation.index < (object?.references.length ?? 0);
      case 'load':
        return operation.index < (object?.references.length ?? 0);
      case 'write':
        return operation.index > 0 && operation.index < (object?.words.length ?? 0);
      case 'read':
        return operation.index < (object?.words.length ?? 1);
      case 'allocateWeak':
        return roots[operation.target] !== null;
      case 'allocateEphemeron':
        return roots[operation.key] !== null && roots[operation.value] !== null;
      case 'deref':
        return object?.kind === 'weak';
      case 'lookup':
        return object?.kind === 'ephemeron' && object.key === roots[operation.key];
      case 'setFinalizer':
        return object?.kind === 'plain' && object.finalizer === 'none';
      case 'pin':
        return object?.kind === 'plain' && object.pinnedBy === null;
      case 'unpin':
      case 'address':
        return object !== null && object.pinnedBy !== null;
      case 'hash':
        return object?.kind === 'plain';
      default:
        return true;
    }
  }

  /** The first of the model's answers. */
  usualAnswer(operation: GcOperation): GcAnswer | undefined {
    switch (operation.type) {
      case 'allocate':
      case 'allocateWeak':
      case 'allocateEphemeron':
        return 1;
      case 'read':
        return this.roots[operation.root]?.words[operation.index] ?? null;
      case 'load':
        return this.held(operation.root).references[operation.index]?.id ?? null;
      case 'deref':
      case 'lookup':
        return this.held(operation.root).target?.id ?? null;
      default:
        return undefined;
    }
  }

  /** Whether a weak reference or an ephemeron may give null, though it has not yet. */
  mayBeCleared({ key, target }: TwinObject): boolean {
    if (!target) return false;
    if (!this.roots.includes(key ?? target)) this.trace();
    return (key ?? target).wasUnreachable;
  }

  /** Gives true if garbage has come back. A walk changes nothing about what lives, which saves tracing again. */
  apply(operation: GcOperation, answer: GcAnswer | undefined, isWalk = false): boolean {
    this.isWalking = isWalk;
    const { roots } = this;
    switch (operation.type) {
      case 'allocate':
        this.create(operation.root, answer, 'plain', operation.references, operation.words);
        break;
      case 'allocateWeak':
        this.create(operation.root, answer, 'weak', 0, 1, null, roots[operation.target]);
        break;
      case 'allocateEphemeron':
        this.create(operation.root, answer, 'ephemeron', 0, 1, roots[operation.key], roots[operation.value]);
        break;
      case 'copy':
        this.set(roots, operation.to, operation.from === null ? null : roots[operation.from]);
        break;
      case 'store':
        this.set(this.held(operation.root).references, operation.index, roots[operation.from ?? -1] ?? null);
        break;
      case 'load':
        this.set(roots, operation.to, this.held(operation.root).references[operation.index]);
        break;
      case 'write':
        this.held(operation.root).words[operation.index] = operation.number;
        break;
      case 'deref':
      case 'lookup':
        return this.readWeakly(operation.to, this.held(operation.root), answer === null);
      case 'setFinalizer':
        this.held(operation.root).finalizer = 'set';
        break;
      case 'pin':
      case 'unpin':
        this.held(operation.root).pinnedBy = operation.type === 'pin' ? operation.root : null;
    }
    return false;
  }

  held(root: number): TwinObject {
    return this.roots[root] as TwinObject;
  }

  isLive(object: TwinObject): boolean {
    this.trace();
    return object.liveIn === this.traces;
  }

  /** What must live. */
  trace(): readonly TwinObject[] {
    if (!this.isStale) return this.live;
    const stamp = ++this.traces;
    const live: TwinObject[] = [];
    const reach = (object: TwinObject | null): void => {
      if (!object || object.liveIn === stamp) return;
      object.liveIn = stamp;
      live.push(object);
    };
    for (const root of this.roots) reach(root);
    const rounds = closeOver(live, reach, (key) => key.liveIn === stamp && !key.wasUnreachable);
    this.hasEphemeronChain = rounds > 1;
    for (const object of this.live) if (object.liveIn !== stamp) object.wasUnreachable = true;
    this.work += this.live.length;
    this.live = live;
    this.isStale = false;
    return live;
  }

  clone(): Twin {
    const copy = new Twin(this.limits);
    const twinOf = (object: TwinObject | null): TwinObject | null => object && (copy.objects[object.id] as TwinObject);
    for (const object of this.objects.slice(1))
      copy.objects.push(object && Object.assign(new TwinObject(object.id, object.kind, [], []), object));
    for (const object of copy.objects) {
      if (!object) continue;
      object.references = object.references.map(twinOf);
      object.words = object.words.slice();
      object.key = twinOf(object.key);
      object.target = twinOf(object.target);
    }
    const { roots, live, traces, isStale } = this;
    return Object.assign(copy, { roots: roots.map(twinOf), live: live.map(twinOf), traces, isStale });
  }

  private set(slots: (TwinObject | null)[], index: number, object: TwinObject | null): void {
    if (slots[index] !== null && slots[index] !== object && !this.isWalking) this.isStale = true;
    slots[index] = object;
  }

  private create(
    root: number,
    answer: GcAnswer | undefined,
    kind: GcObject['kind'],
    references: number,
    words: number,
    key: TwinObject | null = null,
    target: TwinObject | null = null,
  ): void {
    if (answer === 0) return void this.objects.push(undefined);
    const object = new TwinObject(this.nextId, kind, filled(references, null), filled(words, 0));
    object.words[0] = object.id;
    object.key = key;
    object.target = target;
    object.liveIn = this.traces;
    this.objects.push(object);
    this.live.push(object);
    this.set(this.roots, root, object);
  }

  private readWeakly(to: number, holder: TwinObject, isCleared: boolean): boolean {
    if (isCleared) holder.target = null;
    const { target, key } = holder;
    const isSurelyLive = !target || this.roots.includes(target) || (key !== null && !key.wasUnreachable);
    const revives = !isSurelyLive && !this.isLive(target);
    this.set(this.roots, to, target);
    this.isStale ||= revives;
    // What has come back must be on the list before it can die again.
    if (revives) this.trace();
    return revives;
  }
}

function filled<T>(length: number, value: T): T[] {
  const items: T[] = [];
  for (let index = 0; index < length; index++) items.push(value);
  return items;
}

/**
 * Follows references from `found`, to which `reach` adds, and the values of ephemerons whose keys `count`.
 * Gives the length of the longest chain of ephemerons.
 */
export function closeOver(
  found: readonly TwinObject[],
  reach: (object: TwinObject | null) => void,
  counts: (key: TwinObject) => boolean,
): number {
  const byKey = new Map<TwinObject, TwinObject[]>();
  let ready: TwinObject[] = [];
  for (let next = 0, rounds = 0; ; rounds++) {
    for (; next < found.length; next++) {
      const object = found[next];
      for (const referent of object.references) reach(referent);
      const { key } = object;
      if (key && counts(key)) ready.push(object);
      else if (key) byKey.get(key)?.push(object) ?? byKey.set(key, [object]);
      if (byKey.size > 0 && counts(object)) for (const ephemeron of byKey.get(object) ?? []) ready.push(ephemeron);
    }
    if (ready.length === 0) return rounds;
    for (const { target } of ready) reach(target);
    ready = [];
  }
}
