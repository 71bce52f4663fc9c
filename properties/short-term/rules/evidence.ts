import { assessGrants } from '../../allocator/rules/grants.js';
import { notesOnReuse } from '../../allocator/rules/reuse.js';
import type { Assessment, Shown } from '../../engine/check.js';
import type { Terms } from '../offers.js';

export const GRANTED = 'a request was granted';
export const RAN_OUT = 'something ran out';
/** With fewer cases than this, chance may keep anything from happening. */
const ENOUGH_CASES = 20;

/** The methods that make something other than an object, with what is not checked if they never do. */
const MAKERS = { registerClock: 'clocks', createRegion: 'explicit regions', startThread: 'threads' };

export const factOf = (method: string, isGranted: boolean): string => `${method} ${isGranted ? 'granted' : 'refused'}`;

/** Whether an outside subject's cases showed enough for a pass. */
export function assessEvidence(shown: Shown, terms: Terms): Assessment {
  const { cases, evidence } = shown;
  const { vacuous = [], notes = [] } = assessGrants(shown, terms);
  const barren = Object.entries(MAKERS).filter(
    ([method]) => !evidence[factOf(method, true)] && evidence[factOf(method, false)],
  );
  const cause =
    barren.length > 0
      ? `it refused every ${barren.map(([method]) => method).join(' and ')}`
      : 'it refused what was to be refreshed or allocated on a clock';
  const gaps =
    vacuous.length > 0 || cases < ENOUGH_CASES
      ? vacuous
      : !evidence[GRANTED]
        ? [`no object was ever allocated: ${cause}. Does it give null only to refuse?`]
        : terms.offers.has('tick') && !evidence[RAN_OUT]
          ? [`no object or region ever ran out: ${cause}`]
          : [];
  return {
    vacuous: gaps,
    notes: [
      ...notes,
      ...barren.map(([method, what]) => `It refused every ${method}, so ${what} are not checked.`),
      ...notesOnReuse(shown),
    ],
  };
}
