import type { Judge } from '../../engine/judge.js';
import type { Twin, TwinObject } from '../run/twin.js';

const FREED = 'gc.only-garbage-is-freed';
const FINALIZED = 'gc.only-garbage-is-finalized';
/** A trace for each notice would cost the square of a large heap. There, notices wait until steps have paid for one. */
const CREDIT_A_STEP = 200;

/** The rules on the frees and finalizers that a collector reports. Each is judged after its step changed the twin. */
export class Deaths {
  readonly gone = new Set<TwinObject>();
  private justFreed: TwinObject[] = [];
  private justFinalized: TwinObject[] = [];
  private credit = 0;

  constructor(
    private readonly twin: Twin,
    private readonly judge: Judge,
  ) {}

  freed(id: number): void {
    const object = this.twin.objects[id];
    if (!object) {
      // A refused allocation may be taken back.
      const wasAskedFor = Number.isInteger(id) && id >= 1 && id < this.twin.nextId;
      this.judge.expect(FREED, wasAskedFor, () => `The subject reported a free of ${id}, which is no object's id.`);
    } else if (this.gone.has(object)) {
      this.judge.expect(FREED, false, () => ({ explanation: `Object ${id} was freed twice.`, note: 'freed again' }));
    } else {
      this.gone.add(object);
      this.justFreed.push(object);
    }
  }

  finalized(id: number): TwinObject {
    const object = this.twin.objects[id];
    this.judge.insist(FINALIZED, object !== undefined && object.finalizer !== 'none', () => ({
      explanation: `A finalizer ran for ${id}, which is ${object ? 'an object that was given none' : "no object's id"}.`,
      note: `${id} was finalized here`,
    }));
    this.judge.expect('gc.finalizers-run-at-most-once', object.finalizer === 'set', () => ({
      explanation: `The finalizer of object ${id} ran a second time.`,
      note: `object ${id} was finalized again`,
    }));
    this.justFinalized.push(object);
    return object;
  }

  settle(isUrgent: boolean): void {
    const { twin, judge } = this;
    this.credit += CREDIT_A_STEP;
    if (this.justFreed.length + this.justFinalized.length === 0) return;
    if (!isUrgent && this.credit < twin.liveAtMost) return;
    const { work } = twin;
    twin.trace();
    this.credit -= twin.work - work;
    const live = this.justFreed.find((object) => twin.isLive(object));
    judge.count(FREED, this.justFreed.length - 1);
    if (this.justFreed.length > 0)
      judge.expect(FREED, !live, () => ({
        explanation: `Object ${live?.id} was freed, though it is reachable: ${pathTo(twin, live)}.`,
        note: `object ${live?.id} was freed here`,
      }));
    const early = this.justFinalized.find((object) => !object.wasUnreachable);
    if (early)
      judge.expect(FINALIZED, false, () => ({
        explanation: `Object ${early.id} was finalized, though it has always been reachable: ${pathTo(twin, early)}.`,
        note: `object ${early.id} was finalized here`,
      }));
    this.justFreed = [];
    this.justFinalized = [];
  }

  afterRevival(): void {
    const ghost = this.gone.size > 0 && this.twin.trace().find((object) => this.gone.has(object));
    if (ghost)
      this.judge.expect(FREED, false, () => ({
        explanation: `Object ${ghost.id} has been freed, and this weak read leads to it: ${pathTo(this.twin, ghost)}.`,
        note: `object ${ghost.id} is back`,
      }));
  }
}

const MOST_LINKS = 8;

/** Such as `r0 → 1 → 4`. */
function pathTo(twin: Twin, goal: TwinObject | undefined): string {
  const holders = new Map<TwinObject | null | undefined, TwinObject | string>();
  twin.roots.forEach((object, root) => {
    if (!holders.has(object)) holders.set(object, `r${root}`);
  });
  for (const object of holders.keys()) {
    if (!object) continue;
    const referents = object.key && twin.isLive(object.key) ? [object.target] : object.references;
    for (const referent of referents) if (!holders.has(referent)) holders.set(referent, object);
  }
  const path: (number | string)[] = [];
  let link: TwinObject | string | undefined = goal;
  for (; typeof link === 'object'; link = holders.get(link)) path.push(link.id);
  path.push(link ?? '…');
  if (path.length > MOST_LINKS) path.splice(MOST_LINKS / 2, path.length - MOST_LINKS, '…');
  return path.reverse().join(' → ');
}
