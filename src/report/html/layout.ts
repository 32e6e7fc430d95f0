// Defines the document, style sheet and common elements of every HTML page.
import type { LabelledField } from '../text/table.ts';
import { html, type Markup } from './markup.ts';

/** The common style sheet. Mark kinds differ in pattern or label as well as colour, to be legible in greyscale. */
const PAGE_STYLE = html`<style>
:root { color-scheme: light dark; --background: #fff; --foreground: #1b1f24; --muted: #57606a; --border: #d8dee4; --highlight: #f3f5f7;
  --finished: #1f63b5; --failed: #c4162a; --killed: #b45f06; --suspended: #7a9cc6; --best: #1a7f55; }
@media (prefers-color-scheme: dark) {
  :root { --background: #14171c; --foreground: #e8ebef; --muted: #a3adb8; --border: #343b44; --highlight: #1d222a;
    --finished: #6cb0ff; --failed: #ff7b86; --killed: #f0b24a; --suspended: #6f8db3; --best: #5cd6a0; }
}
body { max-width: 62rem; margin: 2rem auto; padding: 0 1rem; background: var(--background); color: var(--foreground);
  font: 15px/1.5 system-ui, sans-serif; }
h1 { font-size: 1.45rem; line-height: 1.25; margin: 0; }
h2 { font-size: 1.1rem; margin: 2.2rem 0 .4rem; }
h3 { font-size: 1rem; font-weight: 500; margin: .9rem 0 .1rem; }
ul, .remedy { margin: .1rem 0; }
li { overflow-wrap: anywhere; }
code { display: inline-block; background: var(--highlight); padding: .1rem .35rem; }
.assessment { font-size: 1.15rem; line-height: 1.4; margin: .5rem 0 1rem; }
.failure { color: var(--failed); }
#failures { margin: .6rem 0; }
.note, dt { color: var(--muted); }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .1rem 1.2rem; margin: 0; }
dd { margin: 0; }
dl.note { margin-top: .6rem; font-size: .85rem; }
.scroll { overflow-x: auto; }
.chart { width: 100%; min-width: 40rem; display: block; }
svg text { fill: var(--muted); font-size: 12px; }
svg .heading { fill: var(--foreground); font-weight: 600; font-size: 13px; }
svg .name { fill: var(--background); font-size: 11px; pointer-events: none; }
.scroll:has(> #results) { max-height: 32rem; }
#plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(24rem, 100%), 1fr)); gap: 1rem; }
#plots circle { fill-opacity: .7; }
.grid { stroke: var(--border); }
.lane { fill: var(--highlight); }
.finished { fill: var(--finished); }
.failed { fill: var(--failed); }
.best { fill: var(--best); }
.killed { fill: url(#hatch); }
.suspended { fill: url(#dots); }
rect.finished, rect.failed, rect.best { stroke: var(--background); stroke-width: .6; }
rect.thin { stroke: none; }
rect.killed { stroke: var(--killed); stroke-width: .8; }
rect.suspended { stroke: var(--suspended); stroke-width: .6; }
.chart rect:not(.lane):hover { stroke: var(--foreground); stroke-width: 1.5; }
#hatch path { stroke: var(--killed); stroke-width: 1.6; }
#dots circle { fill: var(--suspended); }
.curve { fill: none; stroke-width: 2.2; stroke: var(--finished); }
.curve.fifo { stroke: var(--killed); stroke-dasharray: 8 4; }
.curve.optimum { stroke: var(--best); stroke-dasharray: 2 3; }
.legend { display: flex; flex-wrap: wrap; gap: .2rem 1.4rem; color: var(--muted); margin: .3rem 0; }
.legend svg { vertical-align: -2px; margin-right: .4rem; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .6rem; text-align: left; border-bottom: 1px solid var(--border); white-space: nowrap; }
th { color: var(--muted); font-weight: 500; white-space: normal; vertical-align: bottom; }
.number { text-align: right; }
.elastic, .sentence { white-space: normal; overflow-wrap: anywhere; min-width: 10rem; }
tbody tr:hover { background: var(--highlight); }
</style>`;

const FILL_PATTERNS = html`<svg width="0" height="0" aria-hidden="true" style="position:absolute"><defs>
<pattern id="hatch" width="5" height="5" patternUnits="userSpaceOnUse" patternTransform="rotate(45)"><path d="M2.5 0v5"/></pattern>
<pattern id="dots" width="4" height="4" patternUnits="userSpaceOnUse"><circle cx="2" cy="2" r="1.1"/></pattern>
</defs></svg>`;

/** Returns a self-contained page without scripts. `styles` are added to the common style sheet. */
export const renderPage = (title: string, body: Markup, ...styles: Markup[]): string =>
  html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>bscale: ${title}</title>${PAGE_STYLE}${styles}</head><body>${FILL_PATTERNS}
${body}
</body></html>
`.source;

export const renderLegend = (entries: readonly Markup[]): Markup =>
  html`<div class="legend">${entries.map((entry) => html`<span>${entry}</span>`)}</div>`;

export const renderDefinitions = (fields: readonly LabelledField[]): Markup[] =>
  fields.map(([term, definition]) => html`<dt>${term}</dt><dd>${definition}</dd>`);
