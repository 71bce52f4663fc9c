/** For pictures, in a page or in a file of their own. Whatever has a colour also has a pattern, a shape or a word. */
export const PICTURE_STYLE = `
:root { color-scheme: light dark; --paper: #fff; --ink: #1b1f24; --soft: #57606a; --line: #aab2bb; --fill: #e3edf9; --wash: #f3f5f7; --blue: #0b5cad; --orange: #a84a00; --warm: #fde9d2; --red: #b3132b; }
@media (prefers-color-scheme: dark) { :root { --paper: #14181d; --ink: #e8ecf1; --soft: #a5afba; --line: #5b6570; --fill: #1d3450; --wash: #1e242b; --blue: #7db8f7; --orange: #ffb066; --warm: #4a3015; --red: #ff8d9b; } }
svg { font: 12px system-ui, sans-serif; fill: var(--ink); background: var(--paper); }
svg .soft { fill: var(--soft); } svg .middle { text-anchor: middle; } svg .end { text-anchor: end; } svg .strong { font-weight: 700; }
svg .grid { stroke: var(--line); stroke-width: .5; } svg .stroke { fill: none; stroke: var(--ink); }
svg .cell { fill: var(--paper); stroke: var(--line); } svg .header { fill: var(--wash); } svg .slot { fill: var(--fill); }
svg .written { fill: var(--warm); stroke: var(--orange); stroke-width: 2.5; } svg .dead { fill: url(#hatch); stroke: var(--line); }
svg .culprit { stroke: var(--red); stroke-width: 4; } svg .pointer { fill: none; stroke: var(--blue); stroke-width: 1.4; marker-end: url(#head); }
svg .thread { fill: none; stroke: var(--orange); stroke-width: 1.6; stroke-dasharray: 5 3; marker-end: url(#head); }
svg .s0, svg .s1, svg .s2, svg .s3 { fill: none; stroke-width: 1.8; stroke: var(--blue); }
svg .s1 { stroke: var(--orange); stroke-dasharray: 6 3; } svg .s2 { stroke: var(--ink); stroke-dasharray: 1.5 3; } svg .s3 { stroke: var(--red); stroke-dasharray: 9 3 2 3; }
svg .stays { fill: var(--blue); } svg .moves { fill: url(#dots); stroke: var(--orange); stroke-width: .5; }
`;

export const PAGE_STYLE = `${PICTURE_STYLE}
body { margin: 0 auto; padding: 1rem 1.5rem 3rem; max-width: 90rem; font: 15px/1.45 system-ui, sans-serif; color: var(--ink); background: var(--paper); overflow-wrap: anywhere; }
h1 { font-size: 1.3rem; } h2 { font-size: 1.1rem; margin: .6rem 0; } h3 { font-size: .95rem; margin: 0 0 .4rem; } h4 { font-size: .85rem; margin: .7rem 0 .2rem; color: var(--soft); }
p { margin: .4rem 0; } pre { background: var(--wash); padding: .7rem 1rem; overflow: auto; max-height: 22rem; font-size: 13px; }
nav { display: flex; gap: .6rem; align-items: center; position: sticky; top: 0; padding: .5rem 0; background: var(--paper); border-bottom: 1px solid var(--line); }
nav input { flex: 1; } nav button { font: inherit; padding: .2rem .8rem; } nav output, .key { color: var(--soft); font-size: 13px; }
table { border-collapse: collapse; font-size: 14px; } th, td { padding: .15rem .9rem .15rem 0; text-align: left; border-bottom: 1px solid var(--line); }
.panels { display: flex; flex-wrap: wrap; gap: 1rem; } .panel { flex: 1 1 22rem; min-width: 0; border: 1px solid var(--line); padding: .7rem; }
.scroll { overflow-x: auto; } .chart { width: 100%; max-width: 62rem; height: auto; } .wrong { color: var(--red); font-weight: 700; }
.row { display: flex; align-items: center; gap: .5rem; margin: .2rem 0; font-size: 13px; } .row > span:first-child { flex: 0 0 9.5rem; color: var(--soft); }
.blocks { display: flex; flex: 1; min-width: 0; border: 1px solid var(--ink); } .blocks span { min-width: 0; overflow: hidden; white-space: nowrap; text-align: center; border-right: 1px solid var(--line); min-height: 1.5em; }
.used { background: var(--fill); } .changed { background: var(--warm); font-weight: 700; outline: 2px solid var(--orange); outline-offset: -2px; }
.expired { text-decoration: line-through; background: repeating-linear-gradient(135deg, var(--wash) 0 4px, var(--paper) 4px 8px); }
`;
