// Whose access a held run would change.

import { el } from './dom.js';
import { count, number, people } from './format.js';
import { notice, table } from './widgets.js';

function shift(tone, sign, documents, examples = []) {
  if (!documents) return el('span.muted', 'Nothing');
  return [el(`strong.toned.${tone}`, sign, count(documents, 'document')), el('p.muted', el('code', examples.join(', '), documents > examples.length && ', …'))];
}

export function preview(run) {
  const change = run?.preview;
  if (!change || change.unknown) {
    return notice('plain', `There is no preview of who is affected${change ? `: ${change.unknown}` : '.'}`);
  }
  if (!change.gaining && !change.losing) return el('p', 'Releasing it changes nobody’s access.');
  const total = (label, n) => el('div.side', el('h3', label), el('p.figure', people(n)));
  return [
    el('div.totals', total('Would gain access', change.gaining), total('Would lose access', change.losing)),
    table(['Person', 'Gains', 'Loses'], change.people.map((person) => [
      person.user, shift('warn', '+', person.gains, person.gain_examples), shift('bad', '−', person.loses, person.loss_examples),
    ])),
    Math.max(change.gaining, change.losing) > change.people.length && el('p.muted', `These are the ${number(change.people.length)} largest changes.`),
  ];
}
