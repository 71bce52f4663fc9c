import { collect } from '../../../model/compaction/collect.js';
import { slotValues } from '../../../model/compaction/meaning.js';
import { openWorkspace } from '../../../model/compaction/workspace.js';
import { fieldsOf } from '../../../spec/compaction/fields.js';
import type { CollectorName, CollectorSettings, Heap, HeapObject, Slot } from '../../../spec/compaction/heap.js';
import { type Content, clipped, html, type Markup, sideBySide, some, tableOf } from '../../report/markup.js';
import type { Frame } from '../../report/page.js';
import type { HeapObservation } from '../observation.js';
import type { Expectation } from '../rules/expectation.js';
import { showFields } from '../rules/heap-difference.js';
import { fatesOf, showHeader } from '../rules/sliding.js';
import { heapProfile, heapStrip, isDrawable, type Scene, STRIP_KEY } from './heap-strip.js';

const strip = (scene: Scene, room = 1200): Markup => html`<div class="scroll">${heapStrip(scene, room)}</div>`;

/** The heap before, each collector phase by phase, and the slots that they touch. */
export function heapFrames(
  expected: Expectation,
  settings: CollectorSettings,
  collectors: readonly CollectorName[],
): Frame[] {
  const { before: heap, live, after } = expected;
  if (!isDrawable(heap)) {
    const fates = fatesOf(live, after.objects);
    const profile = (side: 0 | 1): Markup => {
      const [stay, move] = [true, false].map((stays) =>
        fates.filter(([was, now]) => (was.address === now.address) === stays).map((fate) => fate[side]),
      );
      return heapProfile(heap, stay, move);
    };
    return [
      { title: 'Before the collection', content: profile(0) },
      { title: 'After the collection', content: profile(1) },
    ];
  }
  const phases = collectors.flatMap((collector) => {
    let earlier = 0;
    return collect(heap, collector, settings).phases.map(({ name, workspace }): Frame => {
      const events = workspace.events.slice(earlier);
      earlier = workspace.events.length;
      const written = new Set(events.flatMap((event) => (event.type === 'slot-written' ? [event.slot] : [])));
      const facts = [
        ['Slots written', some([...written], 30)],
        [
          'Objects moved',
          some(
            events.flatMap((event) =>
              event.type === 'moved' ? [`${event.object} from ${event.from} to ${event.to}`] : [],
            ),
            30,
          ),
        ],
        [
          'Saved headers',
          some(
            heap.objects.filter(({ address }) => workspace.savedHeaders.has(address)).map((object) => object.name),
            30,
          ),
        ],
        ...events.flatMap((event) =>
          event.type === 'finalized' ? [['Kept for its finalizer', clipped(event.object, 60)]] : [],
        ),
        ...(collector === 'src'
          ? [
              [
                'Overflow table',
                some(workspace.overflow, 30) + (workspace.fellBack ? ' (full: SRC goes on as Lisp2)' : ''),
              ],
            ]
          : []),
      ];
      return {
        title: `${collector}, after its phase "${name}"`,
        content: [strip({ heap, workspace, live, written }), tableOf([], facts), STRIP_KEY],
      };
    });
  });
  return [
    { title: 'Before the collection', content: [strip({ heap, workspace: openWorkspace(heap), live }), STRIP_KEY] },
    ...phases,
    { title: 'The slots that Lisp2 reads and changes, and that SRC writes', content: slotTable(expected, settings) },
  ];
}

function slotTable(
  { before, after, changed }: Expectation,
  settings: CollectorSettings,
  subjectWrote?: readonly Slot[],
): Markup {
  const was = slotValues(before);
  const srcWrote = new Set(
    collect(before, 'src', settings).events.flatMap((event) => (event.type === 'slot-written' ? [event.slot] : [])),
  );
  const rows = [...slotValues(after)]
    .filter(([slot, value]) => value !== null || !slot.endsWith('[class]'))
    .map(([slot, value]) => {
      const times = subjectWrote?.filter((other) => other === slot).length ?? 0;
      const isWrong = times !== Number(changed.has(slot));
      return [
        ...[
          clipped(slot, 60),
          String(was.get(slot)),
          String(value),
          'reads',
          changed.has(slot) && 'changes',
          srcWrote.has(slot) && 'writes',
        ],
        subjectWrote &&
          html`<span class="${isWrong && 'wrong'}">${isWrong && '✗ '}${times > 0 ? `writes${times > 1 ? ` ${times} times` : ''}` : isWrong && 'does not write'}</span>`,
      ];
    });
  return tableOf(
    ['slot', 'before', 'after', 'Lisp2', 'Lisp2', 'SRC', ...(subjectWrote ? ['the subject'] : [])],
    rows,
    300,
  );
}

/** What the model gives beside what the subject was seen to leave. */
export function comparison(
  { expected, actual, isPartial, written }: HeapObservation,
  culprit: string | undefined,
  slots?: [Expectation, CollectorSettings],
): Content {
  const byName = new Map(actual.objects.map((object) => [object.name, object]));
  const describe = (object: HeapObject | undefined): string => {
    if (!object) return isPartial ? 'not reached' : 'missing';
    const data = object.data.slice(0, object.data.findLastIndex((word) => word !== 0) + 1);
    return `at ${object.address}; ${object.pinned ? 'pinned; ' : ''}${object.finalizer ? 'finalizer; ' : ''}refs ${clipped(showFields(object), 80) || 'none'}; data ${some(data.map(String), 8)}; ${showHeader(object.header)}`;
  };
  const rows = [
    ...expected.roots.map(({ target }, index) => [
      `root ${index}`,
      String(target),
      String(actual.roots[index]?.target),
    ]),
    ...expected.objects.map((object) => [
      clipped(object.name, 60),
      describe(object),
      describe(byName.get(object.name)),
    ]),
  ];
  const differing = rows
    .filter(([, left, right]) => left !== right)
    .map(([name, left, right]) => [name, left, html`<span class="wrong">✗ ${right}</span>`]);
  const top = (heap: Heap): Heap => ({
    ...heap,
    spaces: heap.spaces.map((space, index) => ({
      ...space,
      top: Math.max(expected.spaces[index].top, actual.spaces[index].top),
    })),
  });
  // An outside subject's objects may be smaller than ours, and its last one has no known size.
  const roomy = (heap: Heap): Heap => ({
    ...heap,
    objects: heap.objects.map((object) => ({
      ...object,
      sizeWords: Math.max(object.sizeWords, fieldsOf(object).length + (object.sizeWords > 1 ? 0 : 2)),
    })),
  });
  const picture = (heap: Heap): Content =>
    isDrawable(top(heap)) && strip({ heap: roomy(top(heap)), workspace: openWorkspace(heap), culprit }, 520);
  return [
    isDrawable(top(expected)) && [sideBySide(['Expected', picture(expected)], ['Actual', picture(actual)]), STRIP_KEY],
    differing.length > 0
      ? tableOf(['', 'expected', 'actual'], differing)
      : html`<p>The two heaps have the same objects.</p>`,
    slots && written && isDrawable(slots[0].before) && html`<h4>Slots</h4>${slotTable(...slots, written)}`,
  ];
}
