import { type Case, caseLines } from '../../spec/case.js';
import type { Violation } from '../../spec/counterexample.js';
import type { Observation } from '../engine/judge.js';
import { clipped, figure, html, type Markup, sideBySide } from '../report/markup.js';
import type { Frame } from '../report/page.js';
import type { DrawnObject, GcObservation } from './observation.js';

const BOX = { width: 96, head: 22, field: 16, gapX: 56, gapY: 14, firstX: 76 };

export function gcPicture(
  subjectCase: Case,
  seen: readonly Observation[],
  violation: Violation | undefined,
): Frame[] | undefined {
  if (subjectCase.kind !== 'gc') return undefined;
  const { steps } = caseLines(subjectCase);
  return (seen as readonly GcObservation[]).map((one, index) => {
    const { step = 0, story: [line, said] = ['', ''], objectsLeftOut } = one;
    const graphs =
      violation && index === seen.length - 1
        ? sideBySide(['What the program built', graph(one, false)], ['What the subject showed', graph(one, true)])
        : graph(one, true);
    return {
      title: step > steps.length ? 'The end: everything is let go' : `Step ${step}: ${steps[step - 1].trim()}`,
      content: html`<p><code>${line}</code>${said && ` → ${said}`}</p>${graphs}
<p class="key">Dashed arrows are weak. A hatched object is garbage. The subject's graph is drawn as the program's wherever no answer has said otherwise.${objectsLeftOut > 0 && ` ${figure(objectsLeftOut)} more reachable objects are not drawn.`}</p>`,
    };
  });
}

/** With `isActual`, the subject's frees and its wrong answer are drawn in. */
function graph(seen: GcObservation, isActual: boolean): Markup {
  const { roots, objects, wrongSlot, complaint } = isActual ? asShown(seen) : { ...seen, wrongSlot: '', complaint: '' };
  const places = layOut(seen);
  const arrow = (x: number, y: number, id: number | null, isWeak: boolean): Markup | undefined => {
    const to = places.get(id ?? 0);
    if (!to) return undefined;
    const isBack = to.x <= x;
    const end = isBack ? to.x + BOX.width : to.x;
    return html`<path class="${isWeak ? 'thread' : 'pointer'}" d="M${x} ${y}C${x + 36} ${y} ${end + (isBack ? 36 : -36)} ${to.y + 11} ${end} ${to.y + 11}"/>`;
  };
  const slot = (name: string, x: number, y: number, width: number, label: string): Markup =>
    html`<rect class="cell slot${name === wrongSlot && ' culprit'}" x="${x}" y="${y}" width="${width}" height="${BOX.field}"/><text x="${x + 4}" y="${y + 12}">${clipped(label, 16)}</text>`;
  const rootParts = roots.map(([root, id], row) => {
    const y = 8 + row * (BOX.field + BOX.gapY);
    return [slot(`r${root}`, 2, y, 36, `r${root}`), arrow(38, y + 8, id, false)];
  });
  const objectParts = objects.map((object) => {
    const { id, kind, fields, isLive } = object;
    const { x, y } = places.get(id) as Point;
    const isFreed = isActual && object.isFreed;
    const isWrong = wrongSlot === String(id) || (isFreed && isLive);
    const title = [kind === 'plain' ? id : `${kind} ${id}`, ...(isFreed ? ['freed'] : object.marks)].join(' ');
    const rows = fields.map(([index, referent], row) => {
      const top = y + BOX.head + row * BOX.field;
      const name = kind === 'plain' ? index : kind === 'weak' ? 'target' : ['value', 'key'][index];
      const isWeak = kind === 'weak' || name === 'key';
      return [
        slot(`${id}.${index}`, x, top, BOX.width, `${name}: ${referent ?? 'null'}`),
        arrow(x + BOX.width, top + 8, referent, isWeak),
      ];
    });
    return html`<rect class="${isLive ? 'cell header' : 'dead'}${isWrong && ' culprit'}" x="${x}" y="${y}" width="${BOX.width}" height="${BOX.head}"/><text class="strong" x="${x + 4}" y="${y + 15}">${clipped(title, 15)}</text>${rows}`;
  });
  const corners = objects.map((object) => ({ ...(places.get(object.id) as Point), height: heightOf(object) }));
  const width = Math.max(BOX.firstX, ...corners.map(({ x }) => x + BOX.width + 40));
  const height = 12 + Math.max(roots.length * (BOX.field + BOX.gapY), ...corners.map(({ y, height }) => y + height));
  return html`<div class="scroll"><svg role="img" aria-label="Roots and objects" width="${width}" height="${height}">${rootParts}${objectParts}</svg></div>${complaint && html`<p class="wrong">${complaint}</p>`}`;
}

/** `wrongSlot` is a root such as `r1`, a field such as `4.0`, or an object's id. */
function asShown({ roots, objects, wrong }: GcObservation): Pick<GcObservation, 'roots' | 'objects'> & {
  wrongSlot: string;
  complaint: string;
} {
  if (!wrong || !('root' in wrong.operation)) return { roots, objects, wrongSlot: '', complaint: '' };
  const { operation, holder, answer = null } = wrong;
  const { type, root } = operation;
  const index = 'index' in operation ? operation.index : 0;
  if (type === 'load' || type === 'deref' || type === 'lookup') {
    const patched = ({ fields }: DrawnObject): DrawnObject['fields'] =>
      fields.map((field) => (field[0] === index ? [index, answer] : field));
    const changed = objects.map((object) => (object.id === holder ? { ...object, fields: patched(object) } : object));
    return { roots, objects: changed, wrongSlot: `${holder}.${index}`, complaint: '' };
  }
  if (type !== 'read' || index > 0) {
    const what = type === 'read' ? `Word ${index}` : `The ${type}`;
    return { roots, objects, wrongSlot: String(holder), complaint: `${what} of object ${holder} is ${answer}.` };
  }
  const changed = [...roots.filter(([other]) => other !== root), [root, answer ?? 0] as const];
  changed.sort(([left], [right]) => left - right);
  return { roots: changed, objects, wrongSlot: `r${root}`, complaint: `Word 0 of r${root} is ${answer}.` };
}

interface Point {
  readonly x: number;
  readonly y: number;
}

const heightOf = ({ fields }: DrawnObject): number => BOX.head + fields.length * BOX.field;

/** An object's column is its distance from the roots. Both graphs of a step have the same places. */
function layOut({ roots, objects }: GcObservation): Map<number, Point> {
  const byId = new Map(objects.map((object) => [object.id, object]));
  const places = new Map<number, Point>();
  const tops: number[] = [];
  const spread = (starts: readonly number[]): void => {
    const queue = starts.map((id) => [id, 0]);
    for (const [id, column] of queue) {
      const object = byId.get(id);
      if (!object || places.has(id)) continue;
      const y = tops[column] ?? 6;
      tops[column] = y + heightOf(object) + BOX.gapY;
      places.set(id, { x: BOX.firstX + column * (BOX.width + BOX.gapX), y });
      for (const [, referent] of object.fields) queue.push([referent ?? 0, column + 1]);
    }
  };
  spread(roots.map(([, id]) => id));
  for (const { id } of objects) spread([id]);
  return places;
}
