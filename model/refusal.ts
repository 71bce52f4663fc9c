import type { Refusal, RefusalCode } from '../spec/errors.js';

export function refusal(code: RefusalCode, reason: string): Refusal {
  return { type: 'refused', code, reason };
}

export function refusalIn(events: readonly { readonly type: string }[]): Refusal | undefined {
  return events.find((event): event is Refusal => event.type === 'refused');
}
