// Signing in, and choosing the page.

import { signedIn, signIn, signOut } from './api.js';
import { el, fill } from './dom.js';
import { explainPage } from './explain.js';
import { capital } from './format.js';
import { keysPage } from './keys.js';
import { go } from './navigation.js';
import { searchPage } from './search.js';
import { sourcesPage } from './sources.js';
import { field, form, heading, input, outlet } from './widgets.js';

const pages = new Map([['sources', sourcesPage], ['search', searchPage], ['explain', explainPage], ['keys', keysPage]]);
const main = document.querySelector('main');
const nav = document.querySelector('nav');

function signInPage() {
  const problem = outlet();
  const submit = ({ token }) => problem.load(async () => {
    await signIn(token.trim()).catch((error) => {
      throw error.status === 401 || error.status === 403 ? new Error('That is not the admin token.') : error;
    });
    show();
  });
  return form('card.stack.sign-in', submit,
    heading('Sign in', ['Enter the value of ', el('code', 'server.admin_token'), '. Only this tab keeps it.']),
    field('Admin token', input('token', { type: 'password', required: true, autofocus: true })),
    problem,
    el('button.primary', 'Sign in'));
}

function show() {
  const name = pages.has(location.hash.slice(1)) ? location.hash.slice(1) : 'sources';
  nav.hidden = !signedIn();
  for (const link of nav.querySelectorAll('a')) link.ariaCurrent = link.hash === `#${name}` ? 'page' : null;
  document.title = `${signedIn() ? capital(name) : 'Sign in'} · aclsync`;
  fill(main, signedIn() ? pages.get(name)() : signInPage());
  (main.querySelector('[autofocus]') ?? main).focus({ preventScroll: true });
}

addEventListener('popstate', show);
addEventListener('signout', show);
addEventListener('keydown', (event) => {
  if (event.key !== '/' || event.ctrlKey || event.metaKey || !signedIn() || event.target.closest('input, select, dialog')) return;
  event.preventDefault();
  if (location.hash === '#search') main.querySelector('[name=text]').focus();
  else go('search');
});
document.getElementById('sign-out').addEventListener('click', signOut);
show();
