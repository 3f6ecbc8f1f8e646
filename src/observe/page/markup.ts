const LOGO = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32" aria-hidden="true">
<rect width="32" height="32" rx="7" fill="#1f6feb"/>
<path d="M5 10h8c5 0 3 7 8 7h6M5 16h5c5 0 3 7 8 7h9" fill="none" stroke="#fff" stroke-width="2.6" stroke-linecap="round"/>
</svg>`;

const card = (title: string, id: string, aside = ''): string =>
  `<section class="card"><header><h2>${title}</h2>${aside}</header><div id="${id}"></div></section>`;

const hint = (text: string, id?: string): string =>
  `<span class="note"${id ? ` id="${id}"` : ''}>${text}</span>`;

/** Buttons of which one is chosen, at first the first. */
function choice(action: string, options: [value: string, label: string][]): string {
  const buttons = options.map(
    ([value, label], index) =>
      `<button type="button" data-action="${action}" value="${value}" aria-pressed="${index === 0}">${label}</button>`,
  );
  return `<div class="choice">${buttons.join('')}</div>`;
}

const SPANS = choice('span', [
  ['60', '1 min'],
  ['300', '5 min'],
]);
const RECENT_KINDS = choice('recent', [
  ['requests', 'All'],
  ['refusals', 'Refused'],
]);

const VERBATIM = 'autocomplete="off" autocapitalize="off" spellcheck="false"';

const controlField = (name: string, label: string, attributes: string): string =>
  `<label>${label}<input id="control-${name}" name="${name}" ${attributes}></label>`;

const LOOK_UP = `<section class="card wide" id="look-up">
    <form id="key-form" class="field" role="search">
      <input id="key" aria-label="Look up a key" placeholder="A key, or a part of one" required ${VERBATIM}>
      <button class="primary">Look up</button>
    </form>
    <div id="matches"></div>
    <div id="key-details" hidden>
      <header>
        <h2 id="key-name"></h2>
        <div id="key-buttons"></div>
        <button type="button" class="link" data-action="close-key" aria-label="Close">✕</button>
      </header>
      <form id="control" hidden>
        <p id="control-prompt"></p>
        ${controlField('limits', 'Limits', `placeholder="10/s, 5000/h, or unlimited" required ${VERBATIM}`)}
        ${controlField('for', 'For', `value="1h" required ${VERBATIM}`)}
        ${controlField('reason', 'Reason', 'placeholder="optional" autocomplete="off"')}
        <div class="field">
          <button id="control-submit" class="primary"></button>
          <button type="button" data-action="close-control">Cancel</button>
        </div>
        <p id="control-error" role="alert"></p>
      </form>
      <div id="explanation"></div>
    </div>
  </section>`;

/** The page's frame. It holds nothing of the instance: the script fills it. */
export const markup = (style: string, script: string): string => `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>Weir status</title>
<link rel="icon" href="data:image/svg+xml,${encodeURIComponent(LOGO)}">
<style>${style}</style>
</head>
<body>
<header id="top">
  <h1>${LOGO}Weir</h1>
  <span id="state" role="status"></span>
  ${hint('', 'about')}
  <nav>
    <button type="button" id="sign-out" data-action="sign-out" hidden>Sign out</button>
    <button type="button" data-action="pause">Pause</button>
  </nav>
</header>
<noscript><p class="problem waited">This page needs JavaScript. The same figures are at /v1/status.</p></noscript>
<div id="problems"></div>
<form id="sign-in" class="card" hidden>
  <h2><label for="token">Token</label></h2>
  <p class="note">One of AUTH_TOKENS, or one of ADMIN_TOKENS to change keys and see projects too. It stays in this tab.</p>
  <div class="field">
    <input id="token" type="password" autocomplete="off" pattern=" *[!-~]* *" title="ASCII without spaces">
    <button class="primary">Sign in</button>
  </div>
  <p id="sign-in-error" role="alert"></p>
</form>
<main id="board" hidden>
  <div id="tiles" class="wide"></div>
  ${LOOK_UP}
  <section class="card wide">
    <header><h2>Answers a second</h2>${SPANS}</header>
    <div id="chart">
      <div id="scale"></div>
      <div id="plot"></div>
      <p id="quiet" class="empty">No requests in this time. Try <code>POST /rate/my-key</code></p>
      <div id="times"></div>
    </div>
    <div id="legend"></div>
    <div id="other-answers"></div>
  </section>
  ${card('Busiest keys', 'busiest', hint('last minute'))}
  ${card('Most refused keys', 'most-refused', hint('last minute, with shadow limits'))}
  ${card('Recent requests', 'recent', RECENT_KINDS)}
  ${card('Overrides', 'overrides', hint('in force now'))}
  ${card('Resources', 'resources', hint('leased, of capacity'))}
  ${card('Projects', 'projects', hint('units this cycle'))}
  ${card('Cluster', 'cluster')}
  ${card('Bounds', 'bounds', hint('', 'workers'))}
  <section class="card wide"><header><h2>Config in force</h2>${hint('', 'config-source')}</header><div id="config"></div></section>
</main>
<script type="module">${script}</script>
</body>
</html>
`;
