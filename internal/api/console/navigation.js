// The address names only the page. What the page was asked lives in the history entry, so Back
// works, and yet no link from elsewhere can make the console search or act.

export const asked = () => history.state ?? {};

export function remember(question) {
  history.replaceState(question, '');
}

export function go(page, question) {
  history.pushState(question, '', `#${page}`);
  dispatchEvent(new Event('popstate'));
}
