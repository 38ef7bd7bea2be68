// The parts that the pages share. A tone is good, warn, bad, busy or plain.

import { el, fill } from './dom.js';
import { capital } from './format.js';

export const heading = (title, about) => el('div.heading', el('h1', title), el('p.muted', about));
export const badge = (tone, text) => el(`span.badge.${tone}`, text);
export const notice = (tone, ...content) => el(`div.notice.${tone}`, content);
export const failure = (error) => el('div.notice.bad', { role: 'alert' }, capital(error.message));
export const empty = (text) => el('p.empty', text);
export const field = (label, control) => el('label.field', el('span', label), control);
export const input = (name, attributes) => el('input', { name, autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false', ...attributes });
export const button = (text, onclick, label) => el('button', { type: 'button', onclick, 'aria-label': label }, text);

export function table(columns, rows) {
  return el('div.scroll', el('table',
    el('thead', el('tr', columns.map((column) => el('th', { scope: 'col' }, column)))),
    el('tbody', rows.map((cells) => el('tr', cells.map((cell) => el('td', cell)))))));
}

export function form(selector, submit, ...content) {
  const onsubmit = (event) => {
    event.preventDefault();
    submit(Object.fromEntries(new FormData(event.target)));
  };
  return el(`form.${selector}`, { onsubmit }, content);
}

// An outlet shows what an asynchronous function draws, or why it failed. Only the latest counts.
export function outlet() {
  const element = el('div.stack');
  let latest = 0;
  element.load = async (draw) => {
    const turn = ++latest;
    element.ariaBusy = 'true';
    const content = await draw().catch(failure);
    if (turn !== latest) return;
    element.ariaBusy = 'false';
    fill(element, content);
  };
  return element;
}

let announcementTimer;

export function announce(text) {
  const announcement = document.getElementById('announcement');
  fill(announcement, text);
  clearTimeout(announcementTimer);
  announcementTimer = setTimeout(() => fill(announcement), 4000);
}

// confirmAction asks before calling act, and stays open to say why if that fails.
export function confirmAction(title, content, verb, act) {
  const problem = el('div');
  const onclick = async () => {
    proceed.disabled = true;
    try {
      await act();
      dialog.close();
    } catch (error) {
      fill(problem, failure(error));
      proceed.disabled = false;
    }
  };
  const proceed = el('button.danger', { onclick }, verb);
  const cancel = button('Cancel', () => dialog.close());
  const dialog = el('dialog', { 'aria-label': title, onclose: () => dialog.remove() },
    el('div.stack', el('h2', title), content, problem), el('div.actions', cancel, proceed));
  document.querySelector('main').append(dialog);
  dialog.showModal();
  cancel.focus({ preventScroll: true });
}
