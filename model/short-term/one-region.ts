import type { Operation } from '../../spec/short-term/trace.js';
import type { LifetimeEvent } from './lifetimes.js';
import { carryOut, type MemoryState, type MemoryStep } from './machine.js';
import { stepLifetimes } from './meaning.js';

/** No object, region or clock has this id. */
const THE_REGION = 0;

function inTheRegion(event: LifetimeEvent): LifetimeEvent {
  if (event.type === 'born') return { ...event, object: { ...event.object, region: THE_REGION } };
  return event.type === 'refreshed' ? { ...event, holder: THE_REGION } : event;
}

/**
 * The reading of section 2.2 that we reject: a clock keeps one region for ever. For programs whose objects are all on
 * one clock. Objects run out as ever; only the memory behind them is shared.
 */
export function stepWithOneRegionPerClock(state: MemoryState, operation: Operation): MemoryStep {
  const meaning = stepLifetimes(state.lifetimes, operation, state.config);
  return carryOut(state, operation, { ...meaning, events: meaning.events.map(inTheRegion) });
}
