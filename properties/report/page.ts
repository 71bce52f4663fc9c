import { createHash } from 'node:crypto';
import { type Content, html, Markup } from './markup.js';
import { PAGE_STYLE } from './style.js';

export interface Frame {
  readonly title: string;
  readonly content: Content;
}

export interface Page {
  readonly title: string;
  readonly introduction: Content;
  readonly frames: readonly Frame[];
  /** The frame to open at, the first by default. */
  readonly start?: number;
}

/** Frames are drawn beforehand, so the script only chooses one and never sees a user's text. */
const SCRIPT = `
const frames = document.querySelectorAll('section'), slider = document.querySelector('input');
const show = (index) => {
  slider.value = index;
  frames.forEach((frame, position) => { frame.hidden = position !== slider.valueAsNumber; });
  document.querySelector('output').textContent = (slider.valueAsNumber + 1) + ' of ' + frames.length;
};
slider.oninput = () => show(slider.value);
document.querySelectorAll('button').forEach((button) => { button.onclick = () => show(slider.valueAsNumber + Number(button.value)); });
document.onkeydown = (event) => {
  const by = { ArrowLeft: -1, ArrowRight: 1, Home: -frames.length, End: frames.length }[event.key];
  if (by && !event.altKey && !event.metaKey) event.preventDefault(), show(slider.valueAsNumber + by);
};
show(slider.value);
`;

/** The patterns and the arrowhead that pictures refer to. */
export const DEFINITIONS = html`<defs><pattern id="hatch" width="7" height="7" patternUnits="userSpaceOnUse" patternTransform="rotate(45)"><path d="M1 0v7" stroke="var(--line)" stroke-width="1.5"/></pattern><pattern id="dots" width="4" height="4" patternUnits="userSpaceOnUse"><circle cx="2" cy="2" r="1.2" fill="var(--orange)"/></pattern><marker id="head" viewBox="0 0 8 8" refX="7" refY="4" markerWidth="8" markerHeight="8" markerUnits="userSpaceOnUse" orient="auto"><path d="M0 0L8 4L0 8z" fill="var(--ink)"/></marker></defs>`;

/** One file that needs no network, and is allowed none. */
export function renderPage({ title, introduction, frames, start = 0 }: Page): string {
  const policy = `default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${createHash('sha256').update(SCRIPT).digest('base64')}'`;
  return html`<!doctype html>
<html lang="en"><meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1"><title>${title}</title><style>${new Markup(PAGE_STYLE)}</style>
<svg width="0" height="0" style="position:absolute" aria-hidden="true">${DEFINITIONS}</svg>
<h1>${title}</h1>${introduction}
<nav><button value="-1">← Back</button><button value="1">Next →</button><input type="range" aria-label="Step" min="0" max="${Math.max(0, frames.length - 1)}" value="${start}"><output></output></nav>
${frames.map((frame, index) => html`<section${index !== start && new Markup(' hidden')}><h2>${frame.title}</h2>${frame.content}</section>\n`)}
<script>${new Markup(SCRIPT)}</script></html>
`.source;
}
