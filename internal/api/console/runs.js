// A source's runs: the one in progress, the chart, the failures and the table.

import { el } from './dom.js';
import { count, duration, moment, number, when } from './format.js';
import { badge, empty, notice, table } from './widgets.js';

export const shownRuns = 30;
export const sideNames = { content: 'Documents', access_control: 'People' };
export const newestFirst = (runs) => runs.toSorted((a, b) => new Date(b.started) - new Date(a.started));

const tones = { ok: 'good', partial: 'warn', held: 'warn', failed: 'bad' };

function changes(run) {
  const counts = ['created', 'updated', 'deleted', 'failed'].filter((name) => run[name]);
  return counts.map((name) => `${number(run[name])} ${name}`).join(', ') || 'no changes';
}

// activity says what a side is doing, or else what it last did.
export function activity({ running, progress, pending, last }) {
  if (running) {
    const measured = progress?.expected >= progress?.seen && progress.expected > 0;
    const seen = progress && `${number(progress.seen)}${measured ? ` of about ${number(progress.expected)}` : ''} read, ${changes(progress)}`;
    return [el('progress', { 'aria-label': 'Progress', ...(measured && { value: progress.seen, max: progress.expected }) }), seen ?? 'Running'];
  }
  return [last ? `Last run ${last.status} in ${duration(last.seconds)}, ${changes(last)}` : 'No run yet', pending && ` · ${count(pending, 'task')} waiting`];
}

// chart has a bar for each run, the newest last, as tall as the run was long.
export function chart(runs) {
  const longest = Math.max(...runs.map((run) => run.seconds), 0.001);
  const bars = runs.toReversed().map((run) => {
    const bar = el(`span.bar.${tones[run.status]}`, { title: `${moment(run.started)}: ${run.status} in ${duration(run.seconds)}, ${changes(run)}` });
    bar.style.height = `${12 + (88 * run.seconds) / longest}%`;
    return bar;
  });
  const label = `${count(runs.length, 'run')}, ${runs.filter((run) => run.status !== 'ok').length} not ok`;
  return el('div.chart', { role: 'img', 'aria-label': label }, Array.from({ length: shownRuns - runs.length }, () => el('span.bar')), bars);
}

const problemList = (run) => run.problems && el('ul.problems', run.problems.map((problem) =>
  el('li', problem.id && el('code', problem.id), ' ', problem.warning && 'Warning: ', problem.message)));

// failures describes a side's latest run, if anything went wrong that its being held does not say.
export function failures(run) {
  if (!run?.problems && (!run?.message || run.status === 'held')) return null;
  const unlisted = run.failed + run.warnings - (run.problems?.length ?? 0);
  return notice(run.status === 'ok' ? 'plain' : tones[run.status], el('div',
    el('strong', `${sideNames[run.kind]}: `), (run.status !== 'held' && run.message) || 'the last run reported problems',
    problemList(run), unlisted > 0 && el('p.muted', `And ${number(unlisted)} more.`)));
}

export function runTable(runs) {
  if (!runs.length) return empty('No run yet.');
  const newest = newestFirst(runs).slice(0, shownRuns);
  return table(['Started', 'Of', 'Cause', 'Status', 'Took', 'Result'], newest.map((run) => [
    when(run.started), sideNames[run.kind], run.cause, badge(tones[run.status], run.status), duration(run.seconds),
    [`${number(run.seen)} read, ${changes(run)}`, run.message && el('p.muted', run.message), problemList(run)],
  ]));
}
