import { chart, thinned } from '../../properties/report/chart.js';
import { clipped, figure, html } from '../../properties/report/markup.js';
import { type Frame, renderPage } from '../../properties/report/page.js';
import type { Transition } from '../../properties/short-term/level.js';
import { eventLines, MEMORY_KEY, machinePicture } from '../../properties/short-term/picture/memory-picture.js';
import { operationLine } from '../../spec/short-term/trace-text.js';
import type { RunFigures } from '../run-figures.js';

const MOST_FRAMES = 200;

/** Draws every step of a short run, and evenly spread ones of a long run. */
export function frameCollector(steps: number, frames: Frame[]): (transition: Transition, step: number) => void {
  const stride = Math.ceil(steps / MOST_FRAMES);
  return ({ operation, after, events }, step) => {
    if (step === 1) frames.length = 0;
    if ((steps - step) % stride !== 0) return;
    const content = [html`<p>In this step: ${eventLines(events)}.</p>`, machinePicture(after, events), MEMORY_KEY];
    frames.push({ title: `Step ${figure(step)}: ${clipped(operationLine(operation), 200)}`, content });
  };
}

export function runPage(
  title: string,
  summary: string,
  runs: readonly { readonly name: string; readonly figures: RunFigures }[],
  frames: readonly Frame[],
): string {
  const charts = runs.slice(0, 8).map(({ name, figures: { net, gross, ticks, moved } }) => [
    runs.length > 1 && html`<h3>${name}</h3>`,
    chart({
      xTitle: 'step',
      yTitle: 'bytes',
      stepped: true,
      series: [
        { name: 'net: asked for and still usable', points: thinned(net) },
        { name: 'gross: pages in use', points: thinned(gross) },
      ],
      marks: [
        { name: 'ticks', at: ticks },
        { name: 'moves', at: moved.steps },
      ],
    }),
  ]);
  return renderPage({ title, introduction: [charts, html`<pre>${summary}</pre>`], frames });
}
