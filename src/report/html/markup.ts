import { escapeControlCharacters } from '../text/format.ts';

/** A string that is safe to embed as HTML. Only `html` creates instances. */
export class Markup {
  readonly source: string;

  constructor(source: string) {
    this.source = source;
  }
}

type TemplateValue = Markup | string | number | false | undefined | readonly TemplateValue[];

function renderValue(value: TemplateValue): string {
  if (value instanceof Markup) return value.source;
  if (value === false || value === undefined) return '';
  if (typeof value === 'number') return String(Number(value.toFixed(2)));
  if (typeof value !== 'string') return value.map(renderValue).join('');
  return escapeControlCharacters(value).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** A template tag that escapes every interpolated string. */
export function html(strings: TemplateStringsArray, ...values: TemplateValue[]): Markup {
  return new Markup(strings.map((text, index) => text + renderValue(values[index])).join(''));
}
