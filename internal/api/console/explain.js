// The page that says why a person can or cannot see a document, and who can.

import { get, sourceNames } from './api.js';
import { el } from './dom.js';
import { capital, number, people, when } from './format.js';
import { asked, go, remember } from './navigation.js';
import { badge, button, empty, field, form, heading, input, notice, outlet, table } from './widgets.js';

const shownReaders = 500;

const notes = (answer) => answer.notes?.map((note) => notice('plain', capital(note)));
const tokens = (list) => list?.length && el('span.tokens', list.map((token) => el('code', token)));
const step = (tone, ...content) => el(`li.step.${tone}`, content);

function evidence(list) {
  return list?.length && el('section.card.stack', el('h2', 'Evidence'),
    el('dl.evidence', list.map(({ what, at }) => [el('dt', capital(what)), el('dd', at ? when(at) : 'never')])));
}

function accountStep({ account, user }) {
  if (!account) return step('plain', el('h3', 'No account'), el('p.muted', `No account was matched to ${user}.`));
  const expired = account.expires && new Date(account.expires) < Date.now();
  const name = account.name || account.login || account.id;
  const others = [...new Set([account.login, user, account.email])].filter((other) => other && other !== name);
  return step(account.disabled || expired ? 'bad' : 'good',
    el('h3', name, account.disabled && badge('bad', 'disabled'), expired && badge('bad', 'expired')),
    el('p.muted', ['Account', ...others].join(' · '), account.expires && [expired ? ' · expired ' : ' · expires ', when(account.expires)]));
}

function clauseStep({ origin, allows, reason, via, entry, entries }) {
  const decided = entries?.findIndex((other) => other.principal === entry?.principal && other.allow === entry.allow);
  const entryItem = (other, i) => el('li',
    el(`span.toned.${other.allow ? 'good' : 'bad'}`, other.allow ? 'Allow' : 'Deny'), other.name || other.principal,
    other.expires && el('span.muted', 'ends ', when(other.expires)), i === decided && badge('busy', 'decides'));
  const tone = allows ? 'good' : 'bad';
  return step(tone, el('details', { open: !allows || via?.length > 0 },
    el('summary', el('strong', origin || 'The document'), ' ', el(allows ? 'span' : 'span.toned', reason)),
    el('ol.entries', entries?.length ? entries.map(entryItem) : el('li.muted', 'It has no entries.'))));
}

function fenceStep({ covers, since, cause }) {
  return step('bad', el('h3', `A fence on ${covers}`),
    el('p', 'It hides the document from this person, whatever the tokens say.'),
    el('p.muted', 'Raised ', when(since), ' · ', cause || 'lifted once the documents behind it have been rewritten'));
}

function explanation(answer) {
  const { allowed, user, source, id } = answer;
  const tone = allowed ? 'good' : 'bad';
  return [
    el(`div.notice.verdict.${answer.lagging ? 'warn' : tone}`,
      el('div', { role: 'status' }, el('h2', `${user} `, el('strong', allowed ? 'can see' : 'cannot see'), ` ${answer.title || id}`), el('p', capital(answer.reason))),
      button('Who can see it', () => go('explain', { source, id }))),
    notes(answer),
    el('div.columns',
      el('section.card.stack', el('h2', 'From the person to the document'), el('ol',
        accountStep(answer),
        answer.clauses?.map(clauseStep),
        answer.fences?.map(fenceStep),
        step(tone, el('h3', 'In the index', answer.lagging && badge('warn', 'lags behind the source')),
          el('p', `A search as this person ${allowed ? 'finds' : 'does not find'} the document.`), tokens(answer.tokens)))),
      evidence(answer.evidence)),
  ];
}

function readers(answer) {
  const { source, id } = answer;
  const all = answer.people ?? [];
  const row = (reader) => [
    [el('strong', reader.user), reader.login !== reader.user && el('p.muted', reader.login)],
    tokens(reader.tokens),
    button('Explain', () => go('explain', { user: reader.user, source, id }), `Explain for ${reader.user}`),
  ];
  return [
    el('h2', { role: 'status' }, `${number(all.length)} of ${people(answer.known)} can see ${answer.title || id}`),
    notes(answer),
    el('div.columns',
      el('div.card.flush',
        all.length ? table(['Person', 'By the tokens', ''], all.slice(0, shownReaders).map(row)) : empty('Nobody can see it.'),
        all.length > shownReaders && empty(['The command ', el('code', 'aclsync who'), ` lists the other ${number(all.length - shownReaders)}.`])),
      evidence(answer.evidence)),
  ];
}

async function answerTo({ user, source, id }) {
  return user?.trim() ? explanation(await get('explain', { user: user.trim(), source, id })) : readers(await get('who', { source, id }));
}

export function explainPage() {
  const question = asked();
  const output = outlet();
  const sources = el('select', { name: 'source', required: true }, question.source && el('option', question.source));
  const submit = (values) => {
    remember(values);
    output.load(() => answerTo(values));
  };
  sourceNames().then(
    (names) => sources.append(...names.filter((name) => name !== question.source).map((name) => el('option', name))),
    (error) => question.id || output.load(() => Promise.reject(error)),
  );
  if (question.id) submit(question);
  return [
    heading('Explain', 'Why a person can or cannot see a document. Leave the person out to list everyone who can.'),
    form('card.fields', submit,
      field('Person', input('user', { value: question.user, autofocus: !question.id, placeholder: 'Everyone' })),
      field('Source', sources),
      field('Document', input('id', { value: question.id, class: 'wide', required: true, placeholder: 'Its id, such as a path' })),
      el('button.primary', 'Explain')),
    output,
  ];
}
