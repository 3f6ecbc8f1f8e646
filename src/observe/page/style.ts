const COLOURS = `
:root {
  --page: #f4f6f9; --card: #fff; --line: #e1e6ed; --track: #edf0f5; --text: #18212f; --soft: #5a6678;
  --granted: #2470e0; --waited: #e9a115; --refused: #d6334a; --failed: #7d4bd6; --good: #17905a;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0d1219; --card: #151c26; --line: #273140; --track: #212a37; --text: #e5eaf2; --soft: #96a3b6;
    --granted: #4c93f7; --waited: #efb53f; --refused: #f2647a; --failed: #ab86f5; --good: #3cc386;
  }
}
.granted { --tone: var(--granted) }
.waited { --tone: var(--waited) }
.refused { --tone: var(--refused) }
.failed { --tone: var(--failed) }
.good { --tone: var(--good) }
.plain { --tone: var(--soft) }`;

const BASICS = `
* { box-sizing: border-box; margin: 0 }
[hidden] { display: none !important }
body {
  max-width: 1240px; margin: auto; padding: 0 24px 40px; background: var(--page); color: var(--text);
  font: 14px/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums; overflow-wrap: anywhere;
}
h1 { display: flex; align-items: center; gap: 10px; font-size: 21px; letter-spacing: -.02em }
h1 svg { width: 28px }
h2 { font-size: 14px; font-weight: 600; white-space: nowrap }
strong { font-weight: 600 }
code, .name, #key { font-family: ui-monospace, Menlo, Consolas, monospace; unicode-bidi: isolate }
code, .name { font-size: 13px }
button, input {
  padding: 5px 12px; border: 1px solid var(--line); border-radius: 7px; background: var(--card);
  color: inherit; font: inherit;
}
button { cursor: pointer; white-space: nowrap }
:focus-visible { outline: 2px solid var(--granted); outline-offset: 1px }
.primary { border-color: #1f6feb; background: #1f6feb; color: #fff; font-weight: 600 }
.danger { border-color: #c92a40; background: #c92a40 }
button:disabled { opacity: .6 }
.link { min-width: 0; max-width: 100%; padding: 0; border: 0; background: none; text-align: left; vertical-align: top }
.link:hover, .empty .link, #control-error .link, .link[data-action=turn-projects] { color: var(--granted) }
.link[aria-expanded] { display: flex; align-items: center; gap: 6px }
.link[aria-expanded]::before { content: '▸'; color: var(--soft) }
.link[aria-expanded=true]::before { content: '▾' }
.field { display: flex; gap: 8px }
.field input { flex: 1; min-width: 0; padding: 7px 12px; background: var(--page) }
.choice { display: flex; padding: 2px; border-radius: 8px; background: var(--track) }
.choice button { padding: 2px 10px; border: 0; background: none; color: var(--soft); font-size: 12.5px }
.choice [aria-pressed=true] { background: var(--card); color: var(--text) }`;

const PARTS = `
.note { color: var(--soft); font-size: 12.5px }
.empty { padding: 22px 8px; color: var(--soft); text-align: center }
.name { display: block; overflow: hidden; text-overflow: ellipsis; white-space: pre }
.badge, .problem { background: color-mix(in srgb, var(--tone) 14%, var(--card)) }
.badge {
  display: inline-block; padding: 1px 9px; border-radius: 99px; font-size: 12px; white-space: nowrap;
  color: color-mix(in srgb, var(--tone) 55%, var(--text));
}
.problem { margin-bottom: 12px; padding: 10px 14px; border-left: 3px solid var(--tone); border-radius: 7px }
.problem span { display: block; font: 13px/1.6 ui-monospace, monospace; white-space: pre-wrap }
.meter { display: block; width: 100%; height: 7px; margin: 5px 0; border-radius: 4px; background: var(--track) }
.meter rect, #plot path { fill: var(--tone) }
.meter .mark { fill: var(--text) }
.spread, .left { display: flex; align-items: center; gap: 8px; min-width: 0 }
.spread { justify-content: space-between }
.right { color: var(--soft); white-space: nowrap }
.right strong { color: var(--text) }
.item { padding: 7px 0 }
table { width: 100%; border-collapse: collapse; table-layout: fixed }
th { color: var(--soft); font-size: 12px; font-weight: 400; text-align: left }
th, td { padding: 4px 0 4px 14px }
th:first-child, td:first-child { padding-left: 0 }
.ranked { position: relative; margin: -2px 0 }
.ranked .meter { position: absolute; height: 100%; margin: 0; background: none; opacity: .2 }
.ranked .link { position: relative; width: 100%; padding: 3px 7px }
.number { width: 92px; text-align: right; white-space: nowrap }
.share { width: 62px }
.rule { width: 27% }
.time { width: 64px; font-size: 12.5px; white-space: nowrap }
.answer { width: 128px; text-align: right }
.index { width: 34px; white-space: nowrap }
.entry-name { width: 28% }
.rule, .time, .index, .settings { color: var(--soft) }
dl { display: grid; grid-template-columns: auto minmax(0, 1fr); gap: 10px 20px; align-content: start; padding-top: 7px }
dt { color: var(--soft); white-space: nowrap }`;

const LOOK_UP = `
#look-up { scroll-margin: 14px }
#matches .note { margin-top: 10px }
.chips { display: flex; flex-wrap: wrap; gap: 6px; margin-top: 6px }
.chips .link { padding: 3px 10px; background: var(--track) }
#key-details { margin-top: 14px; padding-top: 14px; border-top: 1px solid var(--line) }
#key-details header { display: grid; grid-template-columns: minmax(0, 1fr) auto auto; align-items: center; gap: 10px 16px; margin-bottom: 12px }
#key-details header .link { padding: 5px; color: var(--soft) }
#key-name { white-space: normal }
#key-name code { font-size: 16px }
#key-buttons { display: flex; flex-wrap: wrap; gap: 8px; min-height: 32px }
#key-buttons button:hover { border-color: var(--soft) }
#control { display: flex; flex-wrap: wrap; align-items: end; gap: 10px; margin-bottom: 12px; padding: 12px 14px; border-radius: 7px; background: var(--page) }
#control p { width: 100% }
#control label { display: grid; flex: 1 1 170px; gap: 2px; color: var(--soft); font-size: 12.5px }
#control label:has(#control-for) { flex: 0 0 90px }
#control input { width: 100%; color: var(--text); font-size: 14px }
.columns { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(380px, 100%), 1fr)); gap: 8px 44px }`;

const LAYOUT = `
#top { display: flex; flex-wrap: wrap; align-items: center; gap: 4px 14px; padding: 18px 0 }
#top nav { margin-left: auto }
body:has(#board[hidden]) nav { display: none }
#state .badge { padding: 3px 12px; font-size: 13px; font-weight: 600 }
#board, #tiles { display: grid; gap: 14px; grid-template-columns: repeat(2, minmax(0, 1fr)) }
#tiles { grid-template-columns: repeat(4, minmax(0, 1fr)) }
.stale { opacity: .45 }
.wide { grid-column: 1 / -1 }
.card, .tile { padding: 14px 18px; border: 1px solid var(--line); border-radius: 11px; background: var(--card) }
.card > header { display: flex; align-items: center; justify-content: space-between; gap: 16px; min-height: 26px; margin-bottom: 8px }
.tile h2 { color: var(--soft); font-weight: 400 }
.tile h2::before, .entry::before {
  content: ''; display: inline-block; width: 9px; height: 9px; margin-right: 7px; border-radius: 3px; background: var(--tone);
}
.amount { color: var(--soft); white-space: nowrap }
.amount strong { margin-right: 3px; color: var(--text); font-size: 30px; letter-spacing: -.03em }
#chart { display: grid; grid-template: 170px auto / auto minmax(0, 1fr); gap: 6px 10px; margin-top: 16px }
#scale, #times { display: flex; justify-content: space-between; color: var(--soft); font-size: 11.5px; white-space: nowrap }
#scale { flex-direction: column; text-align: right; line-height: 0 }
#times { grid-area: 2 / 2 }
#plot, #quiet { grid-area: 1 / 2 }
#plot svg { display: block; width: 100%; height: 100%; overflow: visible }
#plot .grid { fill: none; stroke: var(--line); vector-effect: non-scaling-stroke }
#plot .pointed { fill: var(--track) }
#quiet { z-index: 1; place-self: center; padding: 4px 14px; background: var(--card) }
#legend { display: flex; flex-wrap: wrap; align-items: baseline; gap: 2px 20px; margin-top: 10px; font-size: 13px }
#other-answers :first-child { margin-top: 6px }
.entry { color: var(--soft) }
.entry strong { margin-left: 7px; color: var(--text) }
#recent td, #config td, .item td { border-top: 1px solid var(--line) }
.item table, #config table { margin-top: 12px }
#config td { vertical-align: baseline }
#config, #resources, #overrides { max-height: 560px; overflow-y: auto }
#bounds { display: grid; grid-template-columns: repeat(auto-fill, minmax(220px, 1fr)); column-gap: 28px }
#legend .note { margin-left: auto }
#config-source { text-align: right }
#sign-in { display: grid; gap: 10px; max-width: 440px; margin: 12vh auto; padding: 22px }
#sign-in-error:empty, #control-error:empty { display: none }
#sign-in-error, #control-error { color: var(--refused) }
@media (max-width: 860px) {
  #board { grid-template-columns: minmax(0, 1fr) }
}
@media (max-width: 600px) {
  body { padding: 0 12px 24px }
  input, #control input { font-size: 16px }
  #key-details header { grid-template-columns: minmax(0, 1fr) auto }
  #key-buttons { grid-area: 2 / 1 / 3 / 3 }
  #key-buttons button, #control button { padding-block: 8px }
  #board, #tiles { gap: 10px }
  #tiles { grid-template-columns: repeat(2, minmax(0, 1fr)) }
  #top { column-gap: 10px }
  #about { order: 1; width: 100% }
  .card, .tile { padding: 12px 14px }
  .amount strong { font-size: 25px }
  .spare, #busiest .share, #most-refused .share { display: none }
  .number { width: 76px }
  .answer { width: 112px }
  #config tr { display: grid; grid-template-columns: 34px minmax(0, 1fr) }
  #config .entry-name { width: auto }
  #config th.settings { display: none }
  #config td.settings { grid-column: 2; padding-top: 0; border: 0; font-size: 12.5px }
  #legend .note { order: -1; width: 100% }
  th, td { padding-block: 6px; padding-left: 10px }
}`;

export const STYLE = [COLOURS, BASICS, PARTS, LOOK_UP, LAYOUT].join('\n');
