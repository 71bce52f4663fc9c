import type { Refusal, RefusalCode } from '../spec/errors.js';

export function refusal(code: RefusalCode, reason: string): Refusal {
  return { type: 'refused', code, reason };
}

export function refusalIn(events: readonly { readonly type: string }[]): Refusal | undefined {
  return events.find((event): event is Refusal => event.type === 'refused');
}

/** Leaves the step at once. Nothing that it changed in its draft is kept. */
export function refuse(code: RefusalCode, reason: string): never {
  throw refusal(code, reason);
}

/** Runs a step that may call `refuse`. */
export function unlessRefused<S, T>(
  state: S,
  step: () => T,
): T | { readonly state: S; readonly events: readonly Refusal[] } {
  try {
    return step();
  } catch (thrown) {
    if (thrown instanceof Error) throw thrown;
    return { state, events: [thrown as Refusal] };
  }
}
