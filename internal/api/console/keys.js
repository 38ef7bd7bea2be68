// The page that lists, issues and invalidates keys.

import { get, post, remove } from './api.js';
import { el, fill } from './dom.js';
import { capital, count, number, when } from './format.js';
import { announce, badge, button, confirmAction, empty, field, form, heading, input, notice, outlet, table } from './widgets.js';

const shownKeys = 200;
const holder = (key) => key.user ?? key.service ?? '';

function secretNotice(issued) {
  const secret = input('secret', { value: issued.authorization, readonly: true, 'aria-label': 'Authorization header', onfocus: () => secret.select() });
  const copy = async () => {
    secret.focus();
    try {
      await navigator.clipboard.writeText(issued.authorization);
      announce('Copied.');
    } catch {
      announce('The key is selected. Copy it with the keyboard.'); // A page without TLS has no clipboard.
    }
  };
  return [
    notice('good', el('div.stack',
      el('p', el('strong', `The key for ${holder(issued)} is shown only once. `), 'Send it as the ', el('code', 'Authorization'), ' header.'),
      el('div.secret', secret, button('Copy', copy)))),
    issued.warnings?.map((warning) => notice('warn', capital(warning))),
  ];
}

function keyRow(key, reload) {
  const invalidate = () => confirmAction('Invalidate this key?',
    el('p', 'The key ', el('code', key.id), ' of ', el('strong', holder(key)), ' stops working. This cannot be undone.'),
    'Invalidate', async () => {
      await remove(`keys/${encodeURIComponent(key.id)}`);
      announce('The key is invalidated.');
      reload();
    });
  const active = key.status === 'active';
  const grants = [...(key.roles ?? []), ...(key.rules ?? [])];
  return [
    [el('strong', holder(key)), key.name !== holder(key) && el('p.muted', key.name)],
    el('code', key.id),
    [key.sources?.join(', '), grants.length && el('p.muted', grants.join(', '))],
    when(key.creation),
    !key.invalidated && when(key.expiration),
    [badge(active ? 'good' : 'plain', key.status), key.reason && el('p.muted', capital(key.reason))],
    active && button('Invalidate', invalidate, `Invalidate ${key.id} of ${holder(key)}`),
  ];
}

export function keysPage() {
  const issued = outlet();
  const list = outlet();
  const rows = el('div.card.flush');
  const filter = input('filter', { type: 'search', placeholder: 'Filter by holder, name or id', 'aria-label': 'Filter the keys', oninput: draw });
  let keys = [];

  function draw() {
    const wanted = filter.value.trim().toLowerCase();
    const matching = keys.filter((key) => `${holder(key)} ${key.name} ${key.id}`.toLowerCase().includes(wanted));
    fill(rows,
      matching.length
        ? table(['Holder', 'Id', 'Reaches', 'Issued', 'Expires', 'Status', ''], matching.slice(0, shownKeys).map((key) => keyRow(key, reload)))
        : empty(wanted ? 'No key matches.' : 'No key has been issued.'),
      matching.length > shownKeys && empty(`The filter finds the other ${number(matching.length - shownKeys)}.`));
  }

  function reload() {
    list.load(async () => {
      keys = (await get('keys')).keys.toSorted((a, b) => b.creation - a.creation);
      draw();
      return [el('div.toolbar', el('h2', count(keys.filter((key) => key.status === 'active').length, 'active key')), filter), rows];
    });
  }

  function issue({ user, name, sources, ttl }) {
    // A second press would make a key whose secret nobody sees.
    if (issued.ariaBusy === 'true') return;
    issued.load(async () => {
      const key = await post('keys', { user: user.trim(), name, sources: sources.match(/[^\s,]+/g) ?? undefined, ttl: ttl.trim() || undefined });
      reload();
      return secretNotice(key);
    });
  }

  reload();
  return [
    heading('Keys', 'A key searches as its holder, and follows their access as it changes.'),
    form('card.fields', issue,
      field('Person', input('user', { required: true, placeholder: 'Login or address' })),
      field('Name', input('name', { placeholder: 'Optional' })),
      field('Sources', input('sources', { placeholder: 'All, or a list' })),
      field('Lifetime', input('ttl', { placeholder: 'Default, or such as 8h' })),
      el('button.primary', 'Issue key')),
    issued, list,
  ];
}
