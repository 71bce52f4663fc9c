import { closeOver, type Twin, type TwinObject } from './twin.js';

/** The twin of the model's `agingGarbage` and `mustDie`. It forgets what is overdue, so a long program stays cheap. */
export class Aging {
  /** What need not be gone yet. */
  private objects: TwinObject[] = [];
  private readonly ephemerons: TwinObject[] = [];
  private nextId = 1;
  private collections = 0;

  constructor(private readonly twin: Twin) {}

  get isAllOverdue(): boolean {
    return this.listed().length === 0;
  }

  isOverdue(object: TwinObject): boolean {
    return object.deadFor >= this.twin.limits.reclaimsWithin;
  }

  /** Ages the garbage by one full collection, and gives what that makes overdue. */
  collect(): TwinObject[] {
    const { reclaims } = this.twin.limits;
    if (reclaims === 'none') return [];
    for (const object of this.listed()) object.holders = 0;
    if (reclaims === 'acyclic') this.count();
    else this.trace();
    const overdue: TwinObject[] = [];
    this.objects = this.objects.filter((object) => {
      object.deadFor = object.holders > 0 ? 0 : Math.min(object.deadFor + 1, this.twin.limits.reclaimsWithin);
      if (this.isOverdue(object)) overdue.push(object);
      object.isAging = !this.isOverdue(object) || object.finalizer === 'set';
      return object.isAging;
    });
    return overdue;
  }

  afterRevival(): void {
    for (const object of this.listed()) if (!this.isOverdue(object)) object.deadFor = 0;
    for (const object of this.twin.trace()) this.list(object);
  }

  afterFinalizer(object: TwinObject): void {
    object.finalizer = 'run';
    object.deadFor = 0;
  }

  private listed(): TwinObject[] {
    for (; this.nextId < this.twin.nextId; this.nextId++) {
      const object = this.twin.objects[this.nextId];
      if (object) this.objects.push(object);
      if (object?.key) this.ephemerons.push(object);
    }
    return this.objects;
  }

  private list(object: TwinObject): void {
    if (!object.isAging) this.objects.push(object);
    object.isAging = true;
  }

  private trace(): void {
    const stamp = ++this.collections;
    const kept: TwinObject[] = [];
    const keep = (object: TwinObject): void => {
      if (object.keptIn !== stamp) kept.push(object);
      object.keptIn = stamp;
    };
    const reach = (object: TwinObject | null): void => {
      if (!object) return;
      this.list(object);
      object.holders = 1;
      keep(object);
    };
    for (const object of this.objects) if (object.finalizer === 'set') keep(object);
    for (const root of this.twin.roots) reach(root);
    closeOver(kept, reach, (key) => key.keptIn === stamp);
  }

  private count(): void {
    const hold = (object: TwinObject | null): void => {
      if (object) object.holders += 1;
    };
    this.twin.roots.forEach(hold);
    for (const { target } of this.ephemerons) hold(target);
    for (const { references } of this.objects) references.forEach(hold);
    const goes = (object: TwinObject): boolean => object.holders === 0 && object.finalizer !== 'set';
    const gone = this.objects.filter(goes);
    for (const { references } of gone) {
      for (const referent of references) {
        if (!referent) continue;
        referent.holders -= 1;
        if (goes(referent)) gone.push(referent);
      }
    }
  }
}
