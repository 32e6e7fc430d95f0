// Before a template is parsed, each placeholder is replaced by a marker: one private-use character. A marker is not
// shell syntax and survives quote removal, so it can be found in a script that is nested in another.

const FIRST_MARKER = 0xf0000;

export const MARKERS = /[\u{f0000}-\u{10ffff}]/gu;

/** Returns an endless sequence of markers that do not occur in `template`. */
export function* generateMarkers(template: string): Generator<string, never> {
  for (let codePoint = FIRST_MARKER; ; codePoint++) {
    const marker = String.fromCodePoint(codePoint);
    if (!template.includes(marker)) yield marker;
  }
}
