// Numbers and times in words.

import { el } from './dom.js';

export const number = (n) => n.toLocaleString('en');
export const count = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;
export const people = (n) => count(n, 'person', 'people');
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const moment = (at) => new Date(at).toLocaleString([], { dateStyle: 'medium', timeStyle: 'medium' });

export function duration(seconds) {
  if (seconds < 0.9995) return `${Math.round(seconds * 1000)} ms`;
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 90 * 60) return `${Math.round(seconds / 60)} min`;
  if (seconds < 48 * 3600) return `${Math.round(seconds / 3600)} h`;
  return `${Math.round(seconds / 86400)} days`;
}

function distance(at) {
  const seconds = (new Date(at) - Date.now()) / 1000;
  if (Math.abs(seconds) < 2) return seconds > 0 ? 'now' : 'just now';
  return seconds > 0 ? `in ${duration(seconds)}` : `${duration(-seconds)} ago`;
}

// when says how long ago or how soon, and keeps itself up to date.
export const when = (at) => el('time', { datetime: new Date(at).toISOString(), title: moment(at) }, distance(at));

setInterval(() => {
  for (const time of document.querySelectorAll('time')) {
    const text = distance(time.dateTime);
    if (time.textContent !== text) time.textContent = text;
  }
}, 1000);
