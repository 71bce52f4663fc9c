import { printable } from './describe.js';

/** Text that is already HTML. Only `html` makes it, so everything else is escaped. */
export class Markup {
  constructor(readonly source: string) {}
}

export type Content = Markup | string | number | false | null | undefined | readonly Content[];

function render(content: Content): string {
  if (content instanceof Markup) return content.source;
  if (Array.isArray(content)) return content.map(render).join('');
  if (typeof content === 'number') return String(Math.round(content * 100) / 100);
  return content ? printable(String(content)).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`) : '';
}

export function html(parts: TemplateStringsArray, ...contents: Content[]): Markup {
  return new Markup(parts.reduce((source, part, index) => source + render(contents[index - 1]) + part));
}

export const clipped = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, Math.max(1, length - 1))}…` : text;

export const figure = (value: number): string => value.toLocaleString('en-US');

/** The first `most` items, and a count of the rest. */
export function some(items: readonly string[], most: number): string {
  const shown = items.slice(0, most).map((item) => clipped(item, 60));
  return [...shown, ...(items.length > most ? [`and ${figure(items.length - most)} more`] : [])].join(', ') || 'none';
}

export function tableOf(head: readonly string[], rows: readonly (readonly Content[])[], most = 40): Markup {
  return html`<table><tr>${head.map((title) => html`<th>${title}</th>`)}</tr>${rows.slice(0, most).map((row) => html`<tr>${row.map((cell) => html`<td>${cell}</td>`)}</tr>`)}</table>${rows.length > most && html`<p>And ${figure(rows.length - most)} more.</p>`}`;
}

export function sideBySide(...panels: readonly (readonly [title: string, content: Content])[]): Markup {
  return html`<div class="panels">${panels.map(([title, content]) => html`<div class="panel"><h3>${title}</h3>${content}</div>`)}</div>`;
}
