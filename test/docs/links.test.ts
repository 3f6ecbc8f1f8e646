import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { flagName } from '../../src/cli/options.js';
import { FLAGS } from '../../src/daemon/settings.js';
import { ROOT } from '../support/weir.js';
import { filesIn, read } from './samples.js';

const PAGES = ['README.md', ...filesIn('docs')].filter((page) => page.endsWith('.md'));

const withoutBlocks = (text) => text.replace(/^( *)(`{3,}|~{3,}).*\n[\s\S]*?^ *\2$/gm, '');

/** The anchors that GitHub gives the headings of a text. A repeated heading is numbered. */
function anchorsOf(text) {
  const seen = new Map();
  return [...withoutBlocks(text).matchAll(/^#+ +(.*)/gm)].map(([, heading]) => {
    const anchor = heading
      .replace(/\]\([^)]*\)/g, '')
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-');
    const repeats = seen.get(anchor) ?? 0;
    seen.set(anchor, repeats + 1);
    return repeats ? `${anchor}-${repeats}` : anchor;
  });
}

/** The relative links and images that lead nowhere, in a text that stands at `page`. */
function brokenLinks(page, text) {
  const prose = withoutBlocks(text).replace(/`[^`\n]*`/g, '');
  return [...prose.matchAll(/\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: +(\S+)/gm)]
    .map(([, inline, reference]) => inline ?? reference)
    .filter((link) => !/^[a-z]+:/.test(link))
    .filter((link) => {
      const [path, anchor] = link.split('#');
      if (!path) return !anchorsOf(text).includes(anchor);
      const file = join(dirname(page), decodeURI(path));
      if (!existsSync(join(ROOT, file))) return true;
      return anchor !== undefined && !anchorsOf(read(file)).includes(anchor);
    });
}

test('a missing file or heading is noticed', () => {
  const text = [
    '## `/v1/gate`, again',
    '## Twice',
    '## Twice',
    '```sh\n# Comment\necho "[a](in-a-block.md)"\n```',
    '[a](#v1gate-again) [b](#twice-1) [c](../README.md#weir) [d](https://example.com) `[e](in-code.md)`',
    '[f](#comment) ![g](absent.png) [`h`](../README.md#absent)',
    '[i]: absent.md',
  ].join('\n');
  expect(brokenLinks('docs/page.md', text)).toEqual([
    '#comment',
    'absent.png',
    '../README.md#absent',
    'absent.md',
  ]);
});

test.for(PAGES)('every relative link and anchor in %s resolves', (page) => {
  expect(brokenLinks(page, read(page))).toEqual([]);
});

test('every flag is named on some page', () => {
  const named = new Set(PAGES.flatMap((page) => read(page).match(/--[a-z][\w-]*/g) ?? []));
  const flags = Object.keys(FLAGS).map(flagName);
  expect(flags.filter((flag) => !named.has(flag))).toEqual([]);
});
