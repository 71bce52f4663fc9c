import type { IntStack } from '../../int-stack.js';
import { Control, type Job, OFFER_OBJECTS, Signal } from './job.js';

const SPINS = 200;
const NAP_MS = 0.2;
const BEING_TAKEN = -1;

/** How one worker keeps in step with the others. Every wait ends if any of them has died. */
export class Team {
  private readonly size: number;
  private readonly control: Int32Array;
  private readonly claims: Int32Array;
  private failedClaims = 0;
  private readonly offers: Int32Array;
  private readonly ownOffer: number;

  constructor(
    job: Job,
    private readonly index: number,
    private readonly signals: Int32Array,
  ) {
    this.size = job.settings.workers;
    this.control = job.control;
    this.claims = job.claims;
    this.offers = job.offers;
    this.ownOffer = index * (OFFER_OBJECTS + 1);
  }

  barrier(): void {
    const { control } = this;
    const round = Atomics.load(control, Control.barrierRound);
    if (Atomics.add(control, Control.barrierCount, 1) + 1 < this.size)
      this.waitWhile(control, Control.barrierRound, round);
    else {
      Atomics.store(control, Control.barrierCount, 0);
      this.announce(control, Control.barrierRound, round + 1);
    }
  }

  announce(words: Int32Array, position: number, value: number): void {
    Atomics.store(words, position, value);
    Atomics.notify(words, position);
  }

  waitWhile(words: Int32Array, position: number, value: number): void {
    for (let spins = 0; Atomics.load(words, position) === value; spins++) {
      if (spins > SPINS) this.nap(words, position, value, 20);
    }
  }

  /** Only the worker that has claimed a region may write its mark words. One that keeps failing takes a nap. */
  claim(region: number): boolean {
    const isOurs = Atomics.compareExchange(this.claims, region, 0, 1) === 0;
    this.failedClaims = isOurs ? 0 : this.failedClaims + 1;
    if (this.failedClaims > SPINS) this.nap(this.claims, region, 1, NAP_MS);
    return isOurs;
  }

  release(region: number): void {
    Atomics.store(this.claims, region, 0);
  }

  /** Puts the oldest part of the stack where thieves can get it, if the last offer is gone. The oldest leads furthest. */
  offer(stack: IntStack): void {
    if (this.offers[this.ownOffer] === 0 && this.size > 1) this.renewOffer(stack);
  }

  private renewOffer(stack: IntStack): void {
    const { offers, ownOffer } = this;
    if (Atomics.load(offers, ownOffer) !== 0) return;
    const count = Math.min(stack.length >> 1, OFFER_OBJECTS);
    for (let taken = 0; taken < count; taken++) {
      offers[ownOffer + 1 + taken] = stack.items[taken];
      stack.items[taken] = stack.items[stack.length - count + taken];
    }
    stack.length -= count;
    Atomics.store(offers, ownOffer, count);
  }

  /** Refills an empty stack. False: every worker is idle, so marking is over. */
  steal(stack: IntStack): boolean {
    const { control } = this;
    while (!this.takeAnyOffer(stack)) {
      Atomics.add(control, Control.idleWorkers, 1);
      for (let spins = 0; !this.hasOffer(); spins++) {
        const idle = Atomics.load(control, Control.idleWorkers);
        if (idle === this.size) {
          Atomics.notify(control, Control.idleWorkers);
          return false;
        }
        if (spins > SPINS) this.nap(control, Control.idleWorkers, idle, NAP_MS);
      }
      Atomics.sub(control, Control.idleWorkers, 1);
    }
    return true;
  }

  private hasOffer(): boolean {
    for (let offer = 0; offer < this.offers.length; offer += OFFER_OBJECTS + 1)
      if (Atomics.load(this.offers, offer) > 0) return true;
    return false;
  }

  /** Its own offer first, so that an idle worker never leaves one behind. */
  private takeAnyOffer(stack: IntStack): boolean {
    const { offers } = this;
    for (let turn = 0; turn < this.size; turn++) {
      const offer = ((this.index + turn) % this.size) * (OFFER_OBJECTS + 1);
      const count = Atomics.load(offers, offer);
      if (count <= 0 || Atomics.compareExchange(offers, offer, count, BEING_TAKEN) !== count) continue;
      for (let taken = 1; taken <= count; taken++) stack.push(offers[offer + taken]);
      Atomics.store(offers, offer, 0);
      return true;
    }
    return false;
  }

  protected nap(words: Int32Array, position: number, value: number, ms: number): void {
    if (Atomics.load(this.signals, Signal.failed) !== 0) throw new Error('another worker has died');
    Atomics.wait(words, position, value, ms);
  }
}
