import { expect, test } from 'vitest';
import { compileNamePattern, PatternExpander } from '../../src/model/name-patterns.ts';

test.each([
  ['call-*', 'call-', true],
  ['call-*', 'call-data/.s1\nfq', true],
  ['call-*', 'recall-1', false],
  ['s?', 's😀', true],
  ['s?', 's10', false],
  ['s[1-3x]', 's2', true],
  ['s[1-3x]', 's-', false],
  ['s[!1-3]', 's4', true],
  ['s[!1-3]', 's1', false],
  ['s[3-1]', 's2', false],
  ['s[\\^-]', 's-', true],
  ['a.(b)+[*', 'a.(b)+[c', true],
  ['a.b*', 'axb', false],
])('the pattern %j against the name %j is %s', (pattern, name, isMatch) => {
  expect(compileNamePattern(pattern).test(name)).toBe(isMatch);
});

test('a pattern expands to the names in this and earlier chunks, except those of jobs with the same pattern', () => {
  const expander = new PatternExpander();
  expander.expandPatterns([{ name: 'm1' }, { name: 'other' }]);
  const [merge, , notify] = expander.expandPatterns([
    { name: 'merge', after: ['m*', 'other'] },
    { name: 'm2' },
    { afterAny: ['me*', 'unmatched-*'] },
  ]);
  expect(merge.after).toEqual(['m1', 'm2', 'other']);
  expect(notify.afterAny).toEqual(['merge', 'unmatched-*']);
});

test('an exact name takes precedence over a pattern', () => {
  const jobs = new PatternExpander().expandPatterns([{ name: 's[1]' }, { name: 's1' }, { after: ['s[1]'] }]);
  expect(jobs[2].after).toEqual(['s[1]']);
});
