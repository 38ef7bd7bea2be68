// The page of sources, which follows their state as it changes.

import { get, post } from './api.js';
import { el, fill, region } from './dom.js';
import { capital, number, when } from './format.js';
import { preview } from './preview.js';
import { activity, chart, failures, newestFirst, runTable, shownRuns, sideNames } from './runs.js';
import { announce, badge, button, confirmAction, empty, failure, heading, notice } from './widgets.js';

const kinds = Object.keys(sideNames);
const sidesOf = (source) => kinds.map((kind) => source[kind]);
const allRuns = (side) => [...side.runs, ...side.narrow_runs];
const latestHeld = (side) => newestFirst(allRuns(side)).find((run) => run.status === 'held');
const busy = (source) => source.fences.length > 0 || sidesOf(source).some((side) => side.running || side.pending);

function state(source) {
  const sides = sidesOf(source);
  const ended = (status) => sides.some((side) => side.runs[0]?.status === status);
  if (source.stopped) return ['bad', 'Stopped'];
  if (source.problems.length) return ['bad', 'Needs attention'];
  if (sides.some((side) => side.running)) return ['busy', 'Running'];
  if (sides.some((side) => side.held)) return ['warn', 'Held'];
  if (ended('failed')) return ['bad', 'Failing'];
  if (ended('partial')) return ['warn', 'Partial'];
  if (busy(source)) return ['busy', 'Waiting'];
  return sides.every((side) => side.last_complete) ? ['good', 'Healthy'] : ['plain', 'Not synced'];
}

const shownItems = 10;

// listed is a notice with the first of some items, or nothing if there are none.
function listed(tone, title, items, draw) {
  if (!items.length) return null;
  const more = items.length - shownItems;
  return notice(tone, el('div', el('strong', title),
    el('ul.problems', items.slice(0, shownItems).map((item) => el('li', draw(item)))),
    more > 0 && el('p.muted', `And ${number(more)} more.`)));
}

// A refusal has a notice of its own, and a fence with a cause is among the problems.
const obstacles = (problems, fences) => [
  listed('bad', 'Revocations may not apply', problems.filter((problem) => problem.kind !== 'refused'),
    ({ kind, cause, since }) => [el('code', kind), ' ', capital(cause), since && el('span.muted', ' · began ', when(since))]),
  listed('busy', 'Closed by a fence while the documents are rewritten', fences.filter((fence) => !fence.cause),
    ({ covers, since }) => [capital(covers), el('span.muted', ' · raised ', when(since))]),
];

function sidePanel(kind) {
  const figures = region('div.figures', (indexed, complete, next) => [
    el('div', el('h3', sideNames[kind]), el('p.figure', number(indexed))),
    el('div.muted', el('p', complete ? ['Complete ', when(complete)] : 'Never complete'), el('p', next ? ['Next run ', when(next)] : 'No run scheduled')),
  ]);
  const bars = region('div', chart);
  const doing = region('p.activity', activity);
  const panel = el('div.side', figures, bars, doing);
  panel.show = (side) => {
    figures.show(side.indexed, side.last_complete, side.next_run);
    bars.show(side.runs);
    doing.show({ running: side.running, progress: side.progress, pending: side.pending, last: side.runs[0] });
  };
  return panel;
}

function sourceCard({ name, type }, refresh) {
  let source;
  const ask = async (request, done) => {
    await post(`sources/${encodeURIComponent(name)}/sync`, request);
    announce(done);
    refresh();
  };
  const release = () => {
    const held = kinds.filter((kind) => source[kind].held);
    const details = held.map((kind) => [notice('warn', capital(source[kind].held)), preview(latestHeld(source[kind]))]);
    confirmAction(`Release the held run of ${name}?`,
      [details, el('p.muted', 'The source is read again, and what it says then is applied, however large the change.')],
      'Release', () => ask({ kind: held.includes('content') ? 'full' : 'access_control', force: true }, `Asked to release ${name}.`));
  };
  const choice = el('select', { 'aria-label': `What to sync of ${name}` },
    el('option', { value: 'full' }, 'Everything'), el('option', { value: 'incremental' }, 'Changes'), el('option', { value: 'access_control' }, 'People'));
  const runNow = () => ask({ kind: choice.value }, `Asked for a run of ${name}.`).catch((error) => announce(capital(error.message)));

  const status = region('span', badge);
  const holds = region('div.stack', (stopped, reasons) => [
    stopped && notice('bad', el('div', el('strong', 'Searches are refused: '), stopped)),
    reasons.length && notice('warn', el('div', el('strong', 'Held: '), reasons.join('; ')), button('Review', release, `Review the held run of ${name}`)),
  ]);
  const inTheWay = region('div.stack', obstacles);
  const problems = region('div.stack', (runs) => runs.map(failures));
  const panels = kinds.map(sidePanel);
  const runs = region('div', runTable);
  const card = el('section.card.stack.source', { 'aria-label': name },
    el('header', el('h2', name), el('span.muted', type), status, el('div.actions', choice, button('Run now', runNow, `Run now: ${name}`))),
    holds, inTheWay, el('div.sides', panels), problems, el('details', el('summary', 'History'), runs));
  card.show = (latest) => {
    source = latest;
    const sides = sidesOf(source);
    status.show(...state(source));
    holds.show(source.stopped, sides.map((side) => side.held).filter(Boolean));
    inTheWay.show(source.problems, source.fences);
    problems.show(sides.map((side) => side.runs[0]));
    panels.forEach((panel, i) => panel.show(sides[i]));
    runs.show(sides.flatMap(allRuns));
  };
  return card;
}

export function sourcesPage() {
  const problem = region('div', (message) => message && failure({ message: `${message}. What is shown may be out of date.` }));
  const list = el('div.stack');
  let names, cards, timer;
  let latest = 0;

  function show(sources) {
    const now = JSON.stringify(sources.map((source) => [source.name, source.type]));
    if (now !== names) {
      names = now;
      cards = sources.map((source) => sourceCard(source, refresh));
      fill(list, cards.length ? cards : empty('The configuration has no sources.'));
    }
    cards.forEach((card, i) => card.show(sources[i]));
  }

  async function refresh() {
    const turn = ++latest;
    clearTimeout(timer);
    const { sources, error } = await get('status', { runs: shownRuns }).catch((error) => ({ error }));
    if (turn !== latest) return;
    problem.show(error?.message);
    if (!error) show(sources ?? []);
    timer = setTimeout(poll, sources?.some(busy) ? 1000 : 4000);
  }

  function poll() {
    if (!list.isConnected) return;
    if (document.hidden) timer = setTimeout(poll, 500);
    else refresh();
  }

  refresh();
  return [heading('Sources', 'What is indexed, how fresh it is, and what needs you.'), problem, list];
}
